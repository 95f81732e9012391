//! Which discards this phone may get.
//!
//! A discard destroys some eMMC chips of 2011 to 2013. Their device trees build the updater without it, and their
//! kernels are old. Leaving one out costs only speed, so doubt counts against it.

use crate::formats::release::Release;
use crate::formats::updater::Habits;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Discards {
    /// For a transfer list's `erase`.
    pub erase: bool,
    /// By the programs that make a file system.
    pub format: bool,
    /// For `wipe_block_device`.
    pub secure: bool,
}

/// A kernel's first two numbers.
type Kernel = (u32, u32);

/// Below this, a package's updater is no proof: many zips carry one that was built for another phone.
const FIRST_WITH_DISCARDS: Kernel = (3, 10);
const FIRST_BEYOND_DOUBT: Kernel = (4, 4);

impl Discards {
    /// `updater` is the package's own.
    pub fn following(updater: Option<(Release, Habits)>) -> Self {
        Self::on(kernel_in(&rustix::system::uname().release().to_string_lossy()), updater)
    }

    fn on(kernel: Kernel, updater: Option<(Release, Habits)>) -> Self {
        let is_beyond_doubt = kernel >= FIRST_BEYOND_DOUBT;
        match updater {
            _ if kernel < FIRST_WITH_DISCARDS => Self::default(),
            None => Self { erase: is_beyond_doubt, format: is_beyond_doubt, secure: is_beyond_doubt },
            Some((release, Habits { erase_discards, wipe_discards, .. })) => {
                // These discard in a retry too, and that code stays where a board has the rest compiled out.
                let is_ambiguous = (Release(7, 0)..Release(9, 0)).contains(&release);
                Self {
                    erase: erase_discards && (wipe_discards || !is_ambiguous),
                    format: wipe_discards,
                    // A board that leaves out only the secure one leaves no trace of that in its updater.
                    secure: wipe_discards && is_beyond_doubt,
                }
            }
        }
    }
}

/// What cannot be read counts as old.
fn kernel_in(release: &str) -> Kernel {
    let mut numbers = release.split(|character: char| !character.is_ascii_digit()).map(|number| number.parse().ok());
    numbers.next().flatten().zip(numbers.next().flatten()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn discards_need_the_updaters_example_or_a_new_kernel() {
        let of = |major, erase_discards, wipe_discards| {
            Some((Release(major, 0), Habits { erase_discards, wipe_discards, ..Habits::default() }))
        };
        let cases = [
            ("3.0.101-CM-g1234", of(5, true, true), [false; 3]),
            ("3.4.113", None, [false; 3]),
            ("3.10.108", None, [false; 3]),
            ("3.10.108", of(7, true, true), [true, true, false]),
            ("3.18.140-perf+", of(7, true, false), [false; 3]),
            ("4.4.302", None, [true; 3]),
            ("4.19-rc1", of(10, true, false), [true, false, false]),
            ("6.1.0", of(5, false, false), [false; 3]),
            ("unknown", of(11, true, true), [false; 3]),
        ];
        for (release, updater, [erase, format, secure]) in cases {
            assert_eq!(Discards::on(kernel_in(release), updater), Discards { erase, format, secure }, "{release}");
        }
    }
}
