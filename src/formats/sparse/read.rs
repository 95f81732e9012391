//! From a sparse image to a raw one.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;

use crc32fast::Hasher;

use super::{
    CHUNK_HEADER, CRC32, DONT_CARE, FILL, HEADER, LARGEST_IMAGE, MAGIC, MAJOR_VERSION, PIECE, RAW, SparseError,
};

struct Input<R>(BufReader<R>);

impl<R: Read> Input<R> {
    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes).map(|()| bytes)
    }

    fn u16(&mut self) -> io::Result<u16> {
        self.bytes().map(u16::from_le_bytes)
    }

    fn u32(&mut self) -> io::Result<u32> {
        self.bytes().map(u32::from_le_bytes)
    }

    /// A later minor version may have longer headers.
    fn skip(&mut self, length: usize) -> io::Result<()> {
        self.0.read_exact(&mut vec![0; length])
    }
}

/// Writes the raw image into `raw`, which is empty. Zeros become holes.
pub(crate) fn expand(sparse: impl Read, raw: &File) -> Result<(), SparseError> {
    let mut input = Input(BufReader::new(sparse));
    let (magic, major, _minor) = (input.bytes()?, input.u16()?, input.u16()?);
    let (header, chunk_header) = (usize::from(input.u16()?), usize::from(input.u16()?));
    let (block, blocks, chunks, _checksum) = (u64::from(input.u32()?), input.u32()?, input.u32()?, input.u32()?);
    if major != MAJOR_VERSION {
        return Err(SparseError::Version(major));
    }
    if magic != MAGIC || header < HEADER || chunk_header < CHUNK_HEADER || block == 0 || !block.is_multiple_of(4) {
        return Err(SparseError::Header);
    }
    let size = block * u64::from(blocks);
    if size > LARGEST_IMAGE {
        return Err(SparseError::TooLarge(size));
    }
    input.skip(header - HEADER)?;

    let mut output = Output { raw, offset: 0, crc32: Hasher::new(), buffer: vec![0; PIECE] };
    for number in 1..=chunks {
        let (kind, _spare, length, stored) =
            (input.u16()?, input.u16()?, block * u64::from(input.u32()?), input.u32()?);
        input.skip(chunk_header - CHUNK_HEADER)?;
        let fault = |fault| Err(SparseError::Chunk { number, fault });
        match (kind, u64::from(stored).checked_sub(chunk_header as u64)) {
            (RAW | FILL | DONT_CARE, _) if length > size - output.offset => return fault("passes the image's end"),
            (RAW, Some(data)) if data == length => output.write(length, |piece| input.0.read_exact(piece))?,
            (FILL, Some(4)) => output.fill(length, input.bytes()?)?,
            (DONT_CARE, Some(0)) => output.fill(length, [0; 4])?,
            (CRC32, Some(4)) => {
                let (expected, found) = (input.u32()?, output.crc32.clone().finalize());
                if expected != found {
                    return Err(SparseError::Checksum { expected, found });
                }
            }
            (RAW | FILL | DONT_CARE | CRC32, _) => return fault("has a size that does not fit its kind"),
            _ => return fault("is of an unknown kind"),
        }
    }
    if output.offset != size {
        return Err(SparseError::BlockCount { expected: blocks, found: output.offset / block });
    }
    // Vendors append signatures, which do no harm. A second image would be half of this one.
    if input.bytes().is_ok_and(|next| next == MAGIC) {
        return Err(SparseError::Continues);
    }
    Ok(raw.set_len(size)?)
}

struct Output<'a> {
    raw: &'a File,
    offset: u64,
    crc32: Hasher,
    buffer: Vec<u8>,
}

impl Output<'_> {
    fn write(&mut self, length: u64, mut produce: impl FnMut(&mut [u8]) -> io::Result<()>) -> io::Result<()> {
        for done in (0..length).step_by(PIECE) {
            let piece = &mut self.buffer[..(length - done).min(PIECE as u64) as usize];
            produce(piece)?;
            self.crc32.update(piece);
            write_unless_zero(self.raw, piece, self.offset + done)?;
        }
        self.offset += length;
        Ok(())
    }

    fn fill(&mut self, length: u64, pattern: [u8; 4]) -> io::Result<()> {
        if pattern != [0; 4] {
            return self.write(length, |piece| {
                piece.as_chunks_mut().0.fill(pattern);
                Ok(())
            });
        }
        // The CRC of a run of zeros, by doubling: gigabytes of them must not take time.
        let mut zeros = Hasher::new();
        zeros.update(&[0]);
        for bit in 0..u64::BITS - length.leading_zeros() {
            if length >> bit & 1 == 1 {
                self.crc32.combine(&zeros);
            }
            zeros.combine(&zeros.clone());
        }
        self.offset += length;
        Ok(())
    }
}

/// For a new file, where what is not written is a hole.
pub(crate) fn write_unless_zero(file: &File, piece: &[u8], offset: u64) -> io::Result<()> {
    let is_zero = piece.first() == Some(&0) && piece[1..] == piece[..piece.len() - 1];
    if is_zero { Ok(()) } else { file.write_all_at(piece, offset) }
}
