//! Reads the partition before the first write, to learn what each step will find there.

use sha1::Digest;

use super::disk::Disk;
use super::error::{BlockError, StepError, WrongSource};
use super::list::Sha1;
use super::plan::{Plan, Step, Work};
use super::ranges::Ranges;
use crate::device::FileError;
use crate::parallel;
use crate::text::hex;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    /// The journal has the step, and the partition agrees.
    Done,
    /// The source is right, and has this CRC. The step compares that, which costs far less than a second SHA-1.
    Ready { source_crc32: u32 },
    /// The source is gone, but the target is right already, and has this CRC.
    Applied { target_crc32: u32 },
    /// The step has no source, or no hash, or reads what an earlier step is still to write.
    Unchecked,
}

/// Whether the partition and the stash still hold what a journal says. They do not if the phone was flashed since.
pub(super) fn journal_holds(plan: &Plan<'_>, disk: &Disk<'_>, done: &[Option<u32>]) -> Result<bool, BlockError> {
    let mut is_read = vec![false; done.len()];
    for (step, _) in plan.steps.iter().zip(done).filter(|(_, done)| done.is_none()) {
        step.reads_after.iter().for_each(|&writer| is_read[writer as usize] = true);
    }
    let claims = plan.steps.iter().zip(done).zip(is_read).filter_map(|((step, crc32), is_read)| {
        (is_read || !matches!(step.work, Work::Stash { .. })).then_some((step.checked_blocks(), (*crc32)?))
    });
    let holds = parallel::try_map(&claims.collect::<Vec<_>>(), |buffer, &(blocks, expected)| {
        match disk.crc32(blocks, buffer) {
            Err(error) if error.source.kind() == std::io::ErrorKind::UnexpectedEof => Ok(false),
            found => found.map(|found| found == expected),
        }
    })?;
    Ok(holds.into_iter().all(|holds| holds))
}

/// Checks every source that can be checked now, on all cores.
pub(super) fn survey(plan: &Plan<'_>, disk: &Disk<'_>, done: &[Option<u32>]) -> Result<Vec<Verdict>, BlockError> {
    // A step's source is at hand if each writer of it is done, or only copies what is at hand.
    let mut is_at_hand = Vec::with_capacity(done.len());
    for step in &plan.steps {
        let has_written = |&writer: &u32| {
            let writer = writer as usize;
            done[writer].is_some() || (matches!(plan.steps[writer].work, Work::Stash { .. }) && is_at_hand[writer])
        };
        is_at_hand.push(step.reads_after.iter().all(has_written));
    }
    let indices: Vec<_> = (0..done.len()).collect();
    parallel::try_map(&indices, |buffer, &index| match (done[index], is_at_hand[index], &plan.steps[index]) {
        (Some(_), ..) => Ok(Verdict::Done),
        (None, false, _) => Ok(Verdict::Unchecked),
        (None, true, step) => judge(step, disk, done, buffer).map_err(|error| error.on_line(step.line)),
    })
}

fn judge(step: &Step<'_>, disk: &Disk<'_>, done: &[Option<u32>], buffer: &mut Vec<u8>) -> Result<Verdict, StepError> {
    let hashes = match step.work {
        // Its blocks may be overwritten before any step has hashed the copy.
        Work::Stash { is_named: true } => {
            return Ok(Verdict::Ready { source_crc32: disk.crc32(&step.source_origin(), buffer)? });
        }
        Work::Transform(transform) => transform.hashes,
        _ => None,
    };
    let Some(hashes) = hashes else { return Ok(Verdict::Unchecked) };
    let source = step.source.iter().map(|piece| match piece.copy {
        Some((stasher, _)) if done[stasher as usize].is_some() => piece.blocks(),
        _ => piece.origin.clone(),
    });
    let (found, source_crc32) = digests(disk, &source.collect(), buffer)?;
    if found == hashes.source {
        return Ok(Verdict::Ready { source_crc32 });
    }
    match digests(disk, &step.target, buffer) {
        Ok((sha1, target_crc32)) if sha1 == hashes.target && !step.overwrites_results => {
            Ok(Verdict::Applied { target_crc32 })
        }
        Err(error) if error.source.kind() != std::io::ErrorKind::UnexpectedEof => Err(error.into()),
        _ => Err(wrong_source(step, disk, &hashes.source, &found)),
    }
}

fn digests(disk: &Disk<'_>, blocks: &Ranges, buffer: &mut Vec<u8>) -> Result<(Sha1, u32), FileError> {
    let (mut sha1, mut crc32) = (sha1::Sha1::new(), crc32fast::Hasher::new());
    disk.scan(blocks, buffer, |piece| {
        sha1.update(piece);
        crc32.update(piece);
    })?;
    Ok((sha1.finalize().into(), crc32.finalize()))
}

pub(super) fn wrong_source(step: &Step<'_>, disk: &Disk<'_>, expected: &Sha1, found: &Sha1) -> StepError {
    let (path, mounted) = (disk.partition.path.into(), disk.partition.mounted().ok().flatten());
    Box::new(WrongSource { path, blocks: step.source_origin(), expected: hex(expected), found: hex(found), mounted })
        .into()
}
