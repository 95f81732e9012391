//! Looking at a partition without changing it.

use std::path::Path;
use std::thread;

use super::error::BlockError;
use super::storage::disk::Disk;
use super::storage::opened::Opened;
use crate::base::feed::Feed;
use crate::base::sha1;
use crate::formats::ext4::Mounted;
use crate::formats::transfer_list::Sha1;
use crate::formats::transfer_list::ranges::{BLOCK, Ranges};
use crate::install::device::{Action, Device, Doing, FileError, Open};

/// Blocks that are read at a time.
const PIECE: u64 = 256;

/// SHA-1 cannot be shared among cores, but another thread can do the reading.
pub(crate) fn range_sha1(device: &dyn Device, path: &Path, blocks: &Ranges) -> Result<Sha1, BlockError> {
    let partition = Opened::partition(device, path, Open::Read)?;
    partition.require_size(blocks.end() * BLOCK)?;
    let (disk, mut sha1) = (Disk::new(&partition, None), sha1::Sha1::new());
    if blocks.blocks() <= 2 * PIECE {
        disk.scan(blocks, &mut Vec::new(), |piece| sha1.update(piece))?;
        return Ok(sha1.finish());
    }
    thread::scope(|scope| {
        let (producer, mut feed) = Feed::new();
        scope.spawn(move || {
            for (piece, (place, mut buffer)) in blocks.in_pieces(PIECE).zip(std::iter::from_fn(|| producer.reserve())) {
                let length = disk.read_piece(piece, &mut buffer).map(<[u8]>::len).map_err(|error| error.source);
                buffer.truncate(*length.as_ref().unwrap_or(&0));
                if place.send(length.map(|_| buffer)).is_err() {
                    break;
                }
            }
        });
        while let piece @ [_, ..] = feed.take(u64::MAX).doing(Action::Read, path)? {
            sha1.update(piece);
        }
        Ok::<_, FileError>(())
    })?;
    Ok(sha1.finish())
}

pub(crate) fn mounted(device: &dyn Device, path: &Path) -> Result<Option<Mounted>, BlockError> {
    Ok(Opened::partition(device, path, Open::Read)?.mounted()?)
}
