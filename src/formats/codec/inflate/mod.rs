//! Raw deflate. zlib-rs decides what is damaged, and says how. A quicker decoder goes first, until anything is amiss.

#[cfg(target_arch = "x86_64")]
mod branchless;
#[cfg(all(test, feature = "internals", target_arch = "x86_64"))]
mod tests;

use std::io::{self, BufRead, BufReader, Read};

use zlib_rs::{InflateFlush, Status};

#[derive(Debug, thiserror::Error)]
pub(crate) enum InflateError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("{0}")]
    Damaged(&'static str),
}

/// One stream. More bytes may follow it.
pub(crate) struct Inflate<R> {
    /// At the stream's start, for as long as the quick decoder reads a clone.
    source: R,
    buffer_size: usize,
    #[cfg(target_arch = "x86_64")]
    quick: Option<(R, Box<branchless::Decoder>)>,
    careful: Option<(BufReader<R>, Box<zlib_rs::Inflate>)>,
    /// The bytes that the quick decoder has given, and the careful one has not passed yet.
    given: u64,
    has_ended: bool,
}

impl<R: Read + Clone> Inflate<R> {
    /// The source has `size` bytes.
    pub fn new(source: R, size: u64) -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            quick: branchless::Decoder::new().map(|decoder| (source.clone(), decoder)),
            source,
            buffer_size: size.clamp(1, 128 << 10) as usize,
            careful: None,
            given: 0,
            has_ended: false,
        }
    }

    /// Whether a read that gave nothing met the stream's end, and not just the source's.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// `buffer` is not empty.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize, InflateError> {
        #[cfg(target_arch = "x86_64")]
        match self.quick.as_mut().and_then(|(source, decoder)| decoder.read(source, buffer)) {
            Some(count) => {
                (self.given, self.has_ended) = (self.given + count as u64, count == 0);
                return Ok(count);
            }
            None => self.quick = None,
        }
        // The caller's buffer may have a single byte.
        let mut again = vec![0; self.given.min(64 << 10) as usize];
        while self.given > 0 {
            let length = self.given.min(again.len() as u64) as usize;
            match self.read_carefully(&mut again[..length])? {
                0 => return Ok(0),
                count => self.given -= count as u64,
            }
        }
        self.read_carefully(buffer)
    }

    fn read_carefully(&mut self, buffer: &mut [u8]) -> Result<usize, InflateError> {
        let (input, state) = self.careful.get_or_insert_with(|| {
            (BufReader::with_capacity(self.buffer_size, self.source.clone()), zlib_rs::Inflate::new(false, 15).into())
        });
        loop {
            let (compressed, read_before, written_before) = (input.fill_buf()?, state.total_in(), state.total_out());
            let has_input = !compressed.is_empty();
            let status = state
                .decompress(compressed, buffer, InflateFlush::NoFlush)
                .map_err(|error| InflateError::Damaged(state.error_message().unwrap_or(error.as_str())))?;
            input.consume((state.total_in() - read_before) as usize);
            let count = (state.total_out() - written_before) as usize;
            self.has_ended = status == Status::StreamEnd;
            if count > 0 || self.has_ended || !has_input {
                return Ok(count);
            }
        }
    }
}
