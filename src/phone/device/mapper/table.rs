//! A mapped device's table, as the kernel reports it.

use std::ops::Range;

use rustix::fs::makedev;

use super::control::{self, FLAGS_AT, Request, SECTOR, TARGET};

pub(in crate::phone) struct Table(Vec<u8>);

impl Table {
    /// `None` if that is no mapped device.
    pub fn of(number: u64) -> Option<Self> {
        control::exchange(Request::TableOf(number), "").ok().map(Self)
    }

    /// Each target's bytes, with the device and the offset that they come from. `None` unless all are linear.
    pub fn linear_targets(&self) -> Option<Vec<(Range<u64>, u64, u64)>> {
        const WAS_CUT_SHORT: u32 = 1 << 8;
        let answer = &self.0[..];
        let word = |bytes: &[u8], at: usize| Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?));
        let sectors =
            |bytes: &[u8], at: usize| u64::from_ne_bytes(*bytes.get(at..)?.first_chunk()?).checked_mul(SECTOR);
        let text = |bytes| std::ffi::CStr::from_bytes_until_nul(bytes).ok()?.to_str().ok();
        if word(answer, FLAGS_AT)? & WAS_CUT_SHORT != 0 {
            return None;
        }
        let (targets, mut at) = (answer.get(word(answer, 16)? as usize..)?, 0);
        let next = |_| {
            let target = targets.get(at..)?;
            at = word(target, 20)? as usize;
            let (source, offset) = text(target.get(TARGET..)?)?.split_once(' ')?;
            let (start, offset) = (sectors(target, 0)?, offset.parse::<u64>().ok()?.checked_mul(SECTOR)?);
            (text(&target[24..TARGET])? == "linear").then_some((
                start..start + sectors(target, 8)?,
                device_number(source)?,
                offset,
            ))
        };
        (0..word(answer, 20)?).map(next).collect()
    }
}

/// From `MAJOR:MINOR`.
pub(in crate::phone) fn device_number(text: &str) -> Option<u64> {
    let (major, minor) = text.split_once(':')?;
    Some(makedev(major.parse().ok()?, minor.parse().ok()?))
}
