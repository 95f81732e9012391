//! Refuses work that this machine's memory cannot hold. Running out would end the process without a word, or midway.

use super::host;

/// Any machine that can start this program has so much.
const ALWAYS_THERE: u64 = 16 << 20;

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
    require_within(needed, free())
}

/// For work that has begun to take its share since `free` was measured.
pub(crate) fn require_within(needed: u64, free: u64) -> Result<(), Shortage> {
    if needed <= free { Ok(()) } else { Err(Shortage { needed, free }) }
}

pub(crate) fn free() -> u64 {
    host::free_memory().unwrap_or(u64::MAX)
}
