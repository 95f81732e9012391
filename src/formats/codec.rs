//! Decoders, set up in the same way wherever they are used.

use std::io::{self, Chain, Read};

use brotli_decompressor::{BrotliDecoderParameter, Decompressor};
use bzip2::bufread::BzDecoder;

/// Standard Brotli only. The large-window extension would let a few bytes ask for a gigabyte.
pub(crate) fn brotli<R: Read>(input: R, buffer_size: usize) -> Decompressor<R> {
    let mut decoder = Decompressor::new(input, buffer_size);
    decoder.set_parameter(BrotliDecoderParameter::BROTLI_DECODER_PARAM_LARGE_WINDOW, 0);
    decoder
}

/// A bzip2 stream in memory.
///
/// The decoder clears 3.6 MB of tables for a stream that may have blocks of the largest size. Every patch's streams
/// say that they may, and hardly any does. So this first claims the smallest size, and starts over if that was wrong.
pub(crate) struct Bzip2<'a> {
    stream: &'a [u8],
    decoder: BzDecoder<Chain<&'static [u8], &'a [u8]>>,
    /// The bytes given so far, until the decoder has the stream's own header.
    on_trial: Option<u64>,
}

impl<'a> Bzip2<'a> {
    pub fn new(stream: &'a [u8]) -> Self {
        match stream {
            [b'B', b'Z', b'h', b'2'..=b'9', blocks @ ..] => {
                Self { stream, decoder: BzDecoder::new((&b"BZh1"[..]).chain(blocks)), on_trial: Some(0) }
            }
            _ => Self::as_stated(stream),
        }
    }

    fn as_stated(stream: &'a [u8]) -> Self {
        Self { stream, decoder: BzDecoder::new((&b""[..]).chain(stream)), on_trial: None }
    }
}

impl Read for Bzip2<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match (self.decoder.read(buffer), &mut self.on_trial) {
            (Ok(count), Some(given)) => {
                *given += count as u64;
                Ok(count)
            }
            (Err(_), &mut Some(given)) => {
                *self = Self::as_stated(self.stream);
                io::copy(&mut self.by_ref().take(given), &mut io::sink())?;
                self.decoder.read(buffer)
            }
            (result, None) => result,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bzip2_reads_small_blocks_and_large_ones_that_follow_them() {
        let mut random = fastrand::Rng::with_seed(1);
        let noise: Vec<_> = (0..300_000).map(|_| random.u8(..)).collect();
        let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::best());
        // A flush ends a block.
        for part in [&noise[..5000], &noise[..]] {
            io::Write::write_all(&mut encoder, part).and_then(|()| io::Write::flush(&mut encoder)).unwrap();
        }
        let (stream, mut decoded) = (encoder.finish().unwrap(), Vec::new());
        let mut reader = Bzip2::new(&stream);
        reader.by_ref().take(1000).read_to_end(&mut decoded).unwrap();
        assert!(reader.on_trial.is_some());
        reader.read_to_end(&mut decoded).unwrap();
        assert!(reader.on_trial.is_none() && decoded == [&noise[..5000], &noise].concat());
    }
}
