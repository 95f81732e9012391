//! The memory that steps take, and how much they may take at once.

use crate::base::memory;

/// What an update may take besides its largest step, and the part of that for the program, its threads and its hashes.
const ALLOWED: u64 = 64 << 20;
const FOR_PROGRAM: u64 = 14 << 20;
const A_PLANNED_STEP: u64 = 800;
const LEAST_SPARE: u64 = 6 << 20;
const MOST_SPARE: u64 = 28 << 20;

/// A step's bytes of memory.
#[derive(Clone, Copy, Default)]
pub(crate) struct Need {
    /// While it is prepared.
    pub working: u64,
    /// From then until it is committed.
    pub result: u64,
    /// The part of `working` that only makes it faster.
    pub optional: u64,
    /// It spends far more time on each byte than other steps do.
    pub recompresses: bool,
}

impl Need {
    pub fn total(&self) -> u64 {
        self.working + self.result
    }

    /// Whether the step keeps a core busy. Any other only copies.
    pub fn computes(&self) -> bool {
        self.working > 0
    }
}

pub(crate) fn largest(needs: &[Need]) -> u64 {
    needs.iter().map(Need::total).max().unwrap_or(0)
}

/// What steps may take besides the largest. `taken` bytes are for decoders, and for what was read or patched ahead.
pub(crate) fn spare(needs: &[Need], taken: u64) -> u64 {
    let taken = taken + FOR_PROGRAM + needs.len() as u64 * A_PLANNED_STEP;
    let spare = ALLOWED.saturating_sub(taken).clamp(LEAST_SPARE, MOST_SPARE);
    let all = needs.iter().map(Need::total).fold(0, u64::saturating_add);
    if memory::require(all.min(largest(needs) + spare) + taken).is_ok() { spare } else { LEAST_SPARE }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_get_only_what_the_inputs_leave() {
        let needs = [Need { result: 4096, ..Need::default() }];
        assert_eq!([0, 30, 43, 60].map(|taken| spare(&needs, taken << 20).div_ceil(1 << 20)), [28, 20, 7, 6]);
        assert_eq!(spare(&[Need { result: 1 << 60, ..Need::default() }], 0), LEAST_SPARE);
    }
}
