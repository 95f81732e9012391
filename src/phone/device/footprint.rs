//! Follows a block device down to the disk: through device-mapper's tables, and through a partition's place.

use std::fs::{self, File};
use std::ops::Range;
use std::os::fd::AsRawFd;

use rustix::fs::{major, makedev, minor};

use crate::install::device::footprint::{Footprint, Medium};

const SECTOR: u64 = 512;
/// Mappings of mappings. A phone has one level, or two.
const DEEPEST: u32 = 4;

pub(super) fn of_block_device(number: u64, size: u64) -> Option<Footprint> {
    let mut footprint = Footprint(Vec::new());
    follow(number, 0..size, DEEPEST, &mut footprint).map(|()| footprint)
}

fn follow(number: u64, bytes: Range<u64>, depth: u32, footprint: &mut Footprint) -> Option<()> {
    let Some(table) = mapping_table(number) else {
        let (medium, start) = place_on_disk(number).unwrap_or((Medium::Opaque(number), 0));
        footprint.0.push((medium, start + bytes.start..start + bytes.end));
        return Some(());
    };
    for (mapped, source, offset) in linear_targets(&table)? {
        let (start, end) = (bytes.start.max(mapped.start), bytes.end.min(mapped.end));
        if start < end {
            let below = offset + (start - mapped.start)..offset + (end - mapped.start);
            follow(source, below, depth.checked_sub(1)?, footprint)?;
        }
    }
    Some(())
}

/// An enforcing policy hides these files. Logical partitions on one super partition can be told apart without them.
fn place_on_disk(number: u64) -> Option<(Medium, u64)> {
    let folder = fs::canonicalize(format!("/sys/dev/block/{}:{}", major(number), minor(number))).ok()?;
    let (disk, start) = match fs::read_to_string(folder.join("start")) {
        Ok(start) => (folder.parent()?, start.trim().parse::<u64>().ok()? * SECTOR),
        Err(_) => (&*folder, 0),
    };
    // Loop devices, mappings and arrays have no hardware behind them.
    disk.join("device").exists().then_some(())?;
    Some((Medium::Disk(device_number(fs::read_to_string(disk.join("dev")).ok()?.trim())?), start))
}

fn device_number(text: &str) -> Option<u64> {
    let (major, minor) = text.split_once(':')?;
    Some(makedev(major.parse().ok()?, minor.parse().ok()?))
}

/// The size of the kernel's `struct dm_ioctl`, and of its `struct dm_target_spec`.
const HEADER: usize = 312;
const TARGET: usize = 40;

/// The kernel's answer to a request for the table, if this is a mapped device.
#[allow(unsafe_code)]
fn mapping_table(number: u64) -> Option<Vec<u8>> {
    const SIZE: usize = 64 << 10;
    const TABLE_STATUS: u32 = 3 << 30 | (HEADER as u32) << 16 | 0xfd << 8 | 12;
    const WANTS_TABLE: usize = 1 << 4;
    let control = ["/dev/device-mapper", "/dev/mapper/control"].iter().find_map(|path| File::open(path).ok())?;
    let mut message = vec![0; SIZE];
    let fields = [4, 0, 0, SIZE, HEADER, 0, 0, WANTS_TABLE].map(|field| (field as u32).to_ne_bytes());
    message[..32].copy_from_slice(fields.as_flattened());
    message[40..48].copy_from_slice(&number.to_ne_bytes());
    // SAFETY: The kernel reads and writes no more than the size in the header, which is the message's length.
    (unsafe { libc::ioctl(control.as_raw_fd(), TABLE_STATUS as _, message.as_mut_ptr()) } == 0).then_some(message)
}

/// Each target's bytes, with the device and the offset that they come from. `None` unless all are linear.
fn linear_targets(answer: &[u8]) -> Option<Vec<(Range<u64>, u64, u64)>> {
    const WAS_CUT_SHORT: u32 = 1 << 8;
    let word = |bytes: &[u8], at: usize| Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?));
    let sectors = |bytes: &[u8], at: usize| u64::from_ne_bytes(*bytes.get(at..)?.first_chunk()?).checked_mul(SECTOR);
    let text = |bytes| std::ffi::CStr::from_bytes_until_nul(bytes).ok()?.to_str().ok();
    if word(answer, 28)? & WAS_CUT_SHORT != 0 {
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
