//! From a raw image to a sparse one.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use super::{CHUNK_HEADER, FILL, HEADER, LARGEST_IMAGE, MAGIC, MAJOR_VERSION, PIECE, RAW, SparseError};

/// A chunk's data waits in memory, because its header comes first.
const LONGEST_RAW: usize = 16 << 20;

/// The format has only whole blocks. A smaller block than the usual one saves a boot image from being padded.
pub(crate) fn block_size_for(size: u64) -> u64 {
    [4096, 2048, 1024, 512].into_iter().find(|&block| size.is_multiple_of(block)).unwrap_or(4096)
}

/// Zeros become fill chunks. A flasher leaves a "don't care" chunk's blocks as they were, which would fail verity.
pub(crate) fn encode(raw: impl Read, size: u64, sparse: impl Write + Seek) -> Result<(), SparseError> {
    if size > LARGEST_IMAGE {
        return Err(SparseError::TooLarge(size));
    }
    let block_size = block_size_for(size);
    let blocks = size.div_ceil(block_size);
    let mut raw = BufReader::with_capacity(PIECE, raw.take(size).chain(io::repeat(0).take(blocks * block_size - size)));
    let mut chunks = Chunks { output: BufWriter::new(sparse), count: 0, pattern: None, blocks: 0, data: Vec::new() };
    chunks.output.write_all(&[0; HEADER])?;
    let mut block = vec![0; block_size as usize];
    for _ in 0..blocks {
        raw.read_exact(&mut block)?;
        chunks.push(&block)?;
    }
    chunks.end_chunk()?;

    let Chunks { mut output, count, .. } = chunks;
    output.rewind()?;
    output.write_all(&MAGIC)?;
    output.write_all([MAJOR_VERSION, 0, HEADER as u16, CHUNK_HEADER as u16].map(u16::to_le_bytes).as_flattened())?;
    output.write_all([block_size as u32, blocks as u32, count, 0].map(u32::to_le_bytes).as_flattened())?;
    Ok(output.flush()?)
}

struct Chunks<W: Write> {
    output: BufWriter<W>,
    count: u32,
    /// Of the chunk that is being gathered, unless it is raw.
    pattern: Option<[u8; 4]>,
    blocks: u32,
    data: Vec<u8>,
}

impl<W: Write> Chunks<W> {
    fn push(&mut self, block: &[u8]) -> io::Result<()> {
        let pattern = block.first_chunk().copied().filter(|_| block[4..] == block[..block.len() - 4]);
        if pattern != self.pattern || self.data.len() >= LONGEST_RAW {
            self.end_chunk()?;
        }
        (self.pattern, self.blocks) = (pattern, self.blocks + 1);
        if pattern.is_none() {
            self.data.extend_from_slice(block);
        }
        Ok(())
    }

    fn end_chunk(&mut self) -> io::Result<()> {
        if self.blocks == 0 {
            return Ok(());
        }
        let (kind, data) = self.pattern.as_ref().map_or((RAW, &self.data[..]), |pattern| (FILL, pattern));
        let header = [kind.into(), self.blocks, (CHUNK_HEADER + data.len()) as u32];
        self.output.write_all(header.map(u32::to_le_bytes).as_flattened())?;
        self.output.write_all(data)?;
        (self.count, self.blocks) = (self.count + 1, 0);
        self.data.clear();
        Ok(())
    }
}
