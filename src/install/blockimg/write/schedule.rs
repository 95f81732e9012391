//! Decides which step may do what next. It does no I/O, and knows nothing of threads.
//!
//! Steps are admitted in the list's order, while their results fit in memory. An admitted step is prepared once its
//! source is written, and committed once all that it overwrites is safe from a cut. A checkpoint makes all
//! committed steps safe at once, and is put off until work would otherwise run out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::install::blockimg::plan::hazards::Steps;
use crate::install::blockimg::plan::{Plan, Work};
use crate::install::blockimg::readiness::survey::Verdict;
use crate::install::blockimg::storage::journal::Record;

/// The memory for steps that are under way. The largest step may pass it, but only a little.
const BUDGET: u64 = 28 << 20;
const BESIDE_THE_LARGEST: u64 = 8 << 20;

/// A step's bytes of memory.
#[derive(Clone, Copy, Default)]
pub(crate) struct Need {
    /// From its admission until it is prepared.
    pub working: u64,
    /// From its admission until it is committed.
    pub result: u64,
    /// The part of `working` that only makes it faster.
    pub optional: u64,
    /// It spends far more time on each byte than other steps do.
    pub recompresses: bool,
}

pub(crate) enum Task<P> {
    Prepare(usize),
    Commit(usize, P),
}

struct Node<P> {
    is_done: bool,
    need: Need,
    /// How many steps it still waits for, before it can read and before it can write.
    reads_wait: u32,
    writes_wait: u32,
    readers: Steps,
    overwriters: Steps,
    prepared: Option<P>,
}

/// `P` is a prepared result.
pub(crate) struct Schedule<P> {
    nodes: Vec<Node<P>>,
    admitted: usize,
    reserved: u64,
    budget: u64,
    to_prepare: BinaryHeap<Reverse<usize>>,
    to_commit: BinaryHeap<Reverse<usize>>,
    preparing: usize,
    pub most_preparing: usize,
    committing: usize,
    uncommitted: usize,
    /// Prepared steps that wait for a checkpoint, or for a step that does.
    held: usize,
    /// Committed since the last checkpoint. `None` if the plan needs no journal.
    unrecorded: Option<Vec<Record>>,
}

impl<P> Schedule<P> {
    /// With `patches_in_order`, each patch is read only after the one before.
    pub fn new(plan: &Plan<'_>, verdicts: &[Verdict], needs: &[Need], patches_in_order: bool, cores: usize) -> Self {
        let mut nodes: Vec<Node<P>> = Vec::with_capacity(plan.steps.len());
        let (mut last_new, mut last_patch) = (None, None);
        for (index, (step, (&verdict, &need))) in (0..).zip(plan.steps.iter().zip(verdicts.iter().zip(needs))) {
            let is_done = verdict == Verdict::Done;
            let (readers, overwriters) = Default::default();
            let mut node = Node { is_done, need, reads_wait: 0, writes_wait: 0, readers, overwriters, prepared: None };
            if !is_done {
                let before_in_stream = match step.work {
                    Work::New { .. } => last_new.replace(index),
                    Work::Transform(transform) if patches_in_order && transform.patch.is_some() => {
                        last_patch.replace(index)
                    }
                    _ => None,
                };
                let is_pending = |&earlier: &&u32| verdicts[*earlier as usize] != Verdict::Done;
                for &writer in step.reads_after.iter().chain(&before_in_stream).filter(is_pending) {
                    nodes[writer as usize].readers.push(index);
                    node.reads_wait += 1;
                }
                for &earlier in step.writes_after.iter().filter(is_pending) {
                    nodes[earlier as usize].overwriters.push(index);
                    node.writes_wait += 1;
                }
            }
            nodes.push(node);
        }
        let largest = needs.iter().map(|need| need.working + need.result).max().unwrap_or(0);
        Self {
            uncommitted: nodes.iter().filter(|node| !node.is_done).count(),
            nodes,
            admitted: 0,
            reserved: 0,
            budget: BUDGET.max(largest + BESIDE_THE_LARGEST),
            to_prepare: BinaryHeap::new(),
            to_commit: BinaryHeap::new(),
            preparing: 0,
            most_preparing: cores,
            committing: 0,
            held: 0,
            unrecorded: plan.needs_journal.then(Vec::new),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.uncommitted == 0
    }

    /// Commits come first: they free memory, and others wait for them.
    pub fn next_task(&mut self) -> Option<Task<P>> {
        if let Some(Reverse(step)) = self.to_commit.pop() {
            self.committing += 1;
            return self.nodes[step].prepared.take().map(|prepared| Task::Commit(step, prepared));
        }
        if self.preparing == self.most_preparing {
            return None;
        }
        while self.to_prepare.is_empty() && self.admit() {}
        let Reverse(step) = self.to_prepare.pop()?;
        self.preparing += 1;
        Some(Task::Prepare(step))
    }

    /// Whether another thread may find a task.
    pub fn may_have_task(&self) -> bool {
        let can_prepare = self.preparing < self.most_preparing && (!self.to_prepare.is_empty() || self.can_admit());
        can_prepare || !self.to_commit.is_empty()
    }

    fn can_admit(&self) -> bool {
        let fits = |node: &Node<P>| node.is_done || self.reserved + node.need.working + node.need.result <= self.budget;
        self.nodes.get(self.admitted).is_some_and(fits)
    }

    fn admit(&mut self) -> bool {
        if !self.can_admit() {
            return false;
        }
        let node = &self.nodes[self.admitted];
        if !node.is_done {
            self.reserved += node.need.working + node.need.result;
            if node.reads_wait == 0 {
                self.to_prepare.push(Reverse(self.admitted));
            }
        }
        self.admitted += 1;
        true
    }

    pub fn prepared(&mut self, step: usize, result: P) {
        let node = &mut self.nodes[step];
        node.prepared = Some(result);
        self.preparing -= 1;
        self.reserved -= node.need.working;
        if node.writes_wait == 0 { self.to_commit.push(Reverse(step)) } else { self.held += 1 }
    }

    pub fn committed(&mut self, step: usize, crc32: u32) {
        self.committing -= 1;
        self.uncommitted -= 1;
        self.reserved -= self.nodes[step].need.result;
        for reader in std::mem::take(&mut self.nodes[step].readers).into_iter().map(|reader| reader as usize) {
            self.nodes[reader].reads_wait -= 1;
            if self.nodes[reader].reads_wait == 0 && reader < self.admitted {
                self.to_prepare.push(Reverse(reader));
            }
        }
        match &mut self.unrecorded {
            Some(records) => records.push((step as u32, crc32)),
            None => self.made_safe(step),
        }
    }

    /// Whether a checkpoint would let a step go on, and memory or work is running short.
    pub fn wants_checkpoint(&self) -> bool {
        let is_short = self.reserved > self.budget / 2 || !self.can_admit();
        // Commits that are under way would only need another.
        let is_quiet = self.committing == 0 && self.to_commit.is_empty();
        let unblocks = |&(step, _): &Record| !self.nodes[step as usize].overwriters.is_empty();
        self.held > 0 && is_short && is_quiet && self.unrecorded.iter().flatten().any(unblocks)
    }

    /// The steps for the next checkpoint. Once it is on the storage, pass them to [`Self::recorded`].
    pub fn take_unrecorded(&mut self) -> Vec<Record> {
        self.unrecorded.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn recorded(&mut self, records: &[Record]) {
        records.iter().for_each(|&(step, _)| self.made_safe(step as usize));
    }

    fn made_safe(&mut self, step: usize) {
        for overwriter in std::mem::take(&mut self.nodes[step].overwriters) {
            let node = &mut self.nodes[overwriter as usize];
            node.writes_wait -= 1;
            if node.writes_wait == 0 && node.prepared.is_some() {
                self.held -= 1;
                self.to_commit.push(Reverse(overwriter as usize));
            }
        }
    }
}
