//! The partition and the stash as one space of blocks, so that a plan treats both alike.

use std::io;
use std::ops::Range;
use std::path::Path;

use super::error::BlockError;
use super::journal::{self, Journal};
use super::ranges::{BLOCK, Ranges};
use super::superblock::Mounted;
use crate::device::{Action, Device, Doing, FileError, Open, Storage};

/// The stash's first block. No partition reaches it.
pub(super) const STASH: u64 = 1 << 40;
/// Blocks that are read at a time for a hash. They stay in the processor's cache.
const PIECE: u64 = 64;

/// An open partition or file, and its name for messages.
pub(super) struct Opened<'a> {
    pub storage: Box<dyn Storage>,
    pub path: &'a Path,
}

impl<'a> Opened<'a> {
    pub fn partition(device: &dyn Device, path: &'a Path, how: Open) -> Result<Self, BlockError> {
        match device.open(path, how).doing(Action::Open, path) {
            Ok(storage) => Ok(Self { storage, path }),
            Err(error) if error.source.kind() == io::ErrorKind::NotFound => Err(BlockError::MissingPartition(error)),
            Err(error) => Err(error.into()),
        }
    }

    pub fn size(&self) -> Result<u64, FileError> {
        self.storage.size().doing(Action::Read, self.path)
    }

    pub fn require_size(&self, needed: u64) -> Result<(), BlockError> {
        let size = self.size()?;
        if size >= needed { Ok(()) } else { Err(BlockError::TooSmall { path: self.path.into(), size, needed }) }
    }

    pub fn read(&self, buffer: &mut [u8], offset: u64) -> Result<(), FileError> {
        self.storage.read_exact_at(buffer, offset).doing(Action::Read, self.path)
    }

    pub fn write(&self, bytes: &[u8], offset: u64) -> Result<(), FileError> {
        self.storage.write_all_at(bytes, offset).doing(Action::Write, self.path)
    }

    pub fn sync(&self) -> Result<(), FileError> {
        self.storage.sync().doing(Action::Sync, self.path)
    }

    pub fn mounted(&self) -> Result<Option<Mounted>, FileError> {
        let mut block = [0; BLOCK as usize];
        self.read(&mut block, 0).map(|()| Mounted::of_first_block(&block))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Disk<'a> {
    pub partition: &'a Opened<'a>,
    /// The resume file, and the offset of the stash in it.
    stash: Option<(&'a Opened<'a>, u64)>,
}

impl<'a> Disk<'a> {
    pub fn new(partition: &'a Opened<'a>, journal: Option<&'a Journal<'a>>) -> Self {
        Self { partition, stash: journal.map(|journal| (&journal.file, journal::file_size(journal.logged.len(), 0))) }
    }

    fn place(&self, block: u64) -> (&Opened<'_>, u64) {
        match (block.checked_sub(STASH), self.stash) {
            (None, _) => (self.partition, block * BLOCK),
            (Some(slot), Some((file, start))) => (file, start + slot * BLOCK),
            (Some(_), None) => unreachable!("a plan that stashes has a resume file"),
        }
    }

    /// Reads into `buffer`, which grows if it must.
    pub fn read_piece<'b>(&self, blocks: Range<u64>, buffer: &'b mut Vec<u8>) -> Result<&'b [u8], FileError> {
        let ((file, offset), length) = (self.place(blocks.start), bytes_in(&blocks));
        buffer.resize(buffer.len().max(length), 0);
        file.read(&mut buffer[..length], offset).map(|()| &buffer[..length])
    }

    /// Fills `buffer`, which has the size of the blocks.
    pub fn read(&self, blocks: &Ranges, mut buffer: &mut [u8]) -> Result<(), FileError> {
        blocks.iter().try_for_each(|range| {
            let (file, offset) = self.place(range.start);
            file.read(buffer.split_off_mut(..bytes_in(&range)).expect("a buffer of the right size"), offset)
        })
    }

    /// Shows the blocks to `visit` a piece at a time, so that a check needs little memory.
    pub fn scan(&self, blocks: &Ranges, buffer: &mut Vec<u8>, mut visit: impl FnMut(&[u8])) -> Result<(), FileError> {
        blocks.in_pieces(PIECE).try_for_each(|piece| self.read_piece(piece, buffer).map(&mut visit))
    }

    pub fn crc32(&self, blocks: &Ranges, buffer: &mut Vec<u8>) -> Result<u32, FileError> {
        let mut crc32 = crc32fast::Hasher::new();
        self.scan(blocks, buffer, |piece| crc32.update(piece)).map(|()| crc32.finalize())
    }

    /// Writes `bytes` from the start of `block`, and starts them on their way to the storage.
    pub fn write_at(&self, block: u64, bytes: &[u8]) -> Result<(), FileError> {
        // For less, the call costs more than it takes off the next sync.
        const WORTH_WRITEBACK: usize = 64 << 10;
        let (file, offset) = self.place(block);
        file.write(bytes, offset)?;
        if bytes.len() >= WORTH_WRITEBACK {
            file.storage.start_writeback(offset, bytes.len() as u64);
        }
        Ok(())
    }

    pub fn write(&self, blocks: &Ranges, mut bytes: &[u8]) -> Result<(), FileError> {
        blocks.iter().try_for_each(|range| {
            self.write_at(range.start, bytes.split_off(..bytes_in(&range)).expect("data of the right size"))
        })
    }

    pub fn erase(&self, blocks: Range<u64>) -> Result<(), FileError> {
        let erased = self.partition.storage.discard(blocks.start * BLOCK, (blocks.end - blocks.start) * BLOCK);
        erased.doing(Action::Other("erase blocks of"), self.partition.path)
    }
}

/// For a range that is known to fit in memory.
pub(super) fn bytes_in(blocks: &Range<u64>) -> usize {
    ((blocks.end - blocks.start) * BLOCK) as usize
}
