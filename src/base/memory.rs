//! Refuses work that this machine's memory cannot hold. Running out would end the process without a word, or midway.

use std::sync::Mutex;
use std::thread;

use super::host;
use super::parallel::lock;

/// Any machine that can start this program has so much.
const ALWAYS_THERE: u64 = 16 << 20;
/// With more than this free, it does not matter what the C library has kept for reuse.
const PLENTY: u64 = 1 << 30;
pub(crate) const A_STACK: u64 = 2 << 20;
/// What a measurement leaves to the threads that are at work meanwhile.
const FOR_OTHERS: u64 = 10 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("needs about {} MiB of memory, and {} MiB are free", needed.div_ceil(1 << 20), free >> 20)]
pub(crate) struct Shortage {
    needed: u64,
    free: u64,
}

pub(crate) fn require(needed: u64) -> Result<(), Shortage> {
    if needed <= ALWAYS_THERE {
        return Ok(());
    }
    Room { free: free(), for_stacks: 0 }.require(needed)
}

pub(crate) fn free() -> u64 {
    host::free_memory().unwrap_or(u64::MAX)
}

/// What was free at one moment, for work that has begun to take its share since.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    free: u64,
    /// For the threads that were not running at that moment.
    for_stacks: u64,
}

impl Room {
    /// For work on so many more `threads`. The stacks and heap of earlier work count as used, although they would be used
    /// again. So where that matters, the heap is released, and the threads are started for the measurement.
    pub fn beside(threads: usize) -> Self {
        let room = |free, started: usize| Self { free, for_stacks: (threads - started) as u64 * A_STACK };
        let at_first = free();
        if at_first >= PLENTY {
            return room(at_first, 0);
        }
        // Recovery's policy may log each look as a denial.
        let all_fit = at_first > FOR_OTHERS + threads as u64 * A_STACK;
        host::release_idle_heap();
        let gate = Mutex::new(());
        thread::scope(|scope| {
            let closed = lock(&gate);
            let start = |_| thread::Builder::new().spawn_scoped(scope, || drop(lock(&gate))).ok();
            let waiting = Vec::from_iter((0..threads).take_while(|_| all_fit || free() > FOR_OTHERS).map_while(start));
            let room = room(free(), waiting.len());
            drop(closed);
            // Only a thread that was joined is sure to have left its stack to the next.
            waiting.into_iter().for_each(|thread| drop(thread.join()));
            room
        })
    }

    pub fn require(&self, bytes: u64) -> Result<(), Shortage> {
        let (needed, free) = (bytes.saturating_add(self.for_stacks), self.free);
        if needed <= free { Ok(()) } else { Err(Shortage { needed, free }) }
    }
}
