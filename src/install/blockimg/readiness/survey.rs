//! Reads the partition before the first write, to learn what each step will find there.

use sha1::Digest;

use crate::base::parallel;
use crate::base::text::hex;
use crate::formats::transfer_list::Sha1;
use crate::formats::transfer_list::ranges::Ranges;
use crate::install::blockimg::error::{BlockError, StepError, WrongSource};
use crate::install::blockimg::plan::{Piece, Plan, Step, Work};
use crate::install::blockimg::storage::disk::Disk;
use crate::install::device::FileError;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// The journal has the step, and the partition agrees.
    Done,
    /// The source is right, as far as the list can tell, and has this CRC. The step compares that, which costs far less than a second SHA-1.
    Ready { source_crc32: u32 },
    /// The source is gone, but the target is right already, and has this CRC.
    Applied { target_crc32: u32 },
    /// The step has no source, or reads what an earlier step is still to write.
    Unchecked,
}

/// Tells the sources that a survey has seen from any others.
pub(crate) fn sources_crc32(verdicts: &[Verdict]) -> u32 {
    let mut all = crc32fast::Hasher::new();
    for verdict in verdicts {
        if let Verdict::Ready { source_crc32 } = verdict {
            all.update(&source_crc32.to_le_bytes());
        }
    }
    all.finalize()
}

/// Checks every source that can be checked now, on all cores.
pub(crate) fn survey(plan: &Plan<'_>, disk: &Disk<'_>, done: &[bool]) -> Result<Vec<Verdict>, BlockError> {
    // A step's source is at hand if each writer of it is done, or only copies what is at hand.
    let mut is_at_hand = Vec::with_capacity(done.len());
    for step in &plan.steps {
        let has_written = |&writer: &u32| {
            let writer = writer as usize;
            done[writer] || (matches!(plan.steps[writer].work, Work::Stash { .. }) && is_at_hand[writer])
        };
        is_at_hand.push(step.reads_after.iter().all(has_written));
    }
    let indices: Vec<_> = (0..done.len()).collect();
    parallel::try_map(&indices, |buffer, &index| match (done[index], is_at_hand[index], &plan.steps[index]) {
        (true, ..) => Ok(Verdict::Done),
        (false, false, _) => Ok(Verdict::Unchecked),
        (false, true, step) => judge(step, disk, done, buffer).map_err(|error| error.on_line(step.line)),
    })
}

fn judge(step: &Step<'_>, disk: &Disk<'_>, done: &[bool], buffer: &mut Vec<u8>) -> Result<Verdict, StepError> {
    let hashes = match step.work {
        // Its blocks may be overwritten before any step has hashed the copy.
        Work::Stash { is_named: true } => None,
        Work::Transform(transform) => transform.hashes,
        _ => return Ok(Verdict::Unchecked),
    };
    let place = |piece: &Piece| match piece.copy {
        Some((stasher, _)) if done[stasher as usize] => piece.blocks(),
        _ => piece.origin.clone(),
    };
    let source = step.source.iter().map(place).collect();
    let Some(hashes) = hashes else { return Ok(Verdict::Ready { source_crc32: disk.crc32(&source, buffer)? }) };
    let (found, source_crc32) = digests(disk, &source, buffer)?;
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

pub(crate) fn wrong_source(step: &Step<'_>, disk: &Disk<'_>, expected: &Sha1, found: &Sha1) -> StepError {
    let (path, mounted) = (disk.partition.path.into(), disk.partition.mounted().ok().flatten());
    Box::new(WrongSource { path, blocks: step.source_origin(), expected: hex(expected), found: hex(found), mounted })
        .into()
}
