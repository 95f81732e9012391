//! How many arguments a function takes.

use std::fmt;
use std::ops::{Bound, RangeBounds};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Arity {
    pub least: usize,
    pub most: usize,
    /// Arguments past the least come in groups of this size.
    pub group: usize,
}

impl Arity {
    pub const fn between(least: usize, most: usize) -> Self {
        Self { least, most, group: 1 }
    }

    pub const fn exactly(count: usize) -> Self {
        Self::between(count, count)
    }

    pub const fn at_least(least: usize) -> Self {
        Self::between(least, usize::MAX)
    }

    pub const fn then_pairs(least: usize) -> Self {
        Self { group: 2, ..Self::at_least(least) }
    }

    pub fn of_range(counts: &impl RangeBounds<usize>) -> Self {
        let least = match counts.start_bound() {
            Bound::Included(&least) => least,
            Bound::Excluded(below) => below.saturating_add(1),
            Bound::Unbounded => 0,
        };
        match counts.end_bound() {
            Bound::Included(&most) => Self::between(least, most),
            Bound::Excluded(above) => Self::between(least, above.saturating_sub(1)),
            Bound::Unbounded => Self::at_least(least),
        }
    }

    pub fn accepts(self, count: usize) -> bool {
        (self.least..=self.most).contains(&count) && (count - self.least).is_multiple_of(self.group)
    }

    /// The message for a call that this does not accept.
    pub fn complaint(self, name: &[u8], count: usize) -> String {
        format!("{}() expects {self}, got {count}", crate::base::text::printable(name))
    }
}

impl fmt::Display for Arity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { least, most, group } = *self;
        match (least, most) {
            _ if group > 1 => write!(out, "{least}, {}, {}, ... arguments", least + group, least + 2 * group),
            (0, 0) => write!(out, "no arguments"),
            (1, 1) => write!(out, "1 argument"),
            (_, usize::MAX) => write!(out, "{least} or more arguments"),
            _ if least == most => write!(out, "{least} arguments"),
            _ if least + 1 == most => write!(out, "{least} or {most} arguments"),
            _ => write!(out, "{least} to {most} arguments"),
        }
    }
}
