//! Tells a reader beside the writing when blocks have got their last contents.

use std::ops::Range;
use std::sync::{Condvar, Mutex, PoisonError};

use crate::base::parallel::lock;
use crate::install::blockimg::plan::Plan;
use crate::install::blockimg::readiness::survey::Verdict;

pub(crate) struct Finality<'a> {
    last_writers: &'a [(Range<u64>, u32)],
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    has_written: Vec<bool>,
    /// The step that the one reader waits for.
    awaited: Option<usize>,
    is_abandoned: bool,
}

impl<'a> Finality<'a> {
    pub fn new(plan: &'a Plan<'_>, verdicts: &[Verdict]) -> Self {
        let has_written = verdicts.iter().map(|&verdict| verdict == Verdict::Done).collect();
        let state = Mutex::new(State { has_written, awaited: None, is_abandoned: false });
        Self { last_writers: &plan.last_writers, state, changed: Condvar::new() }
    }

    pub fn has_written(&self, step: usize) {
        let mut state = lock(&self.state);
        state.has_written[step] = true;
        if state.awaited == Some(step) {
            self.changed.notify_all();
        }
    }

    /// The update has failed.
    pub fn abandon(&self) {
        lock(&self.state).is_abandoned = true;
        self.changed.notify_all();
    }

    /// Waits until no step will write these blocks any more. False if the update has failed.
    pub fn wait_for(&self, blocks: &Range<u64>) -> bool {
        let first = self.last_writers.partition_point(|(written, _)| written.end <= blocks.start);
        let mut state = lock(&self.state);
        for &(_, step) in self.last_writers[first..].iter().take_while(|(written, _)| written.start < blocks.end) {
            state.awaited = Some(step as usize);
            let is_pending = |state: &mut State| !state.has_written[step as usize] && !state.is_abandoned;
            state = self.changed.wait_while(state, is_pending).unwrap_or_else(PoisonError::into_inner);
        }
        !state.is_abandoned
    }
}
