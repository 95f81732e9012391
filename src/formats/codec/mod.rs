//! Decoders, set up in the same way wherever they are used.

mod bzip2;

use std::io::Read;

use brotli_decompressor::{BrotliDecoderParameter, Decompressor};

pub(crate) use self::bzip2::Bzip2;

/// Standard Brotli only. The large-window extension would let a few bytes ask for a gigabyte.
pub(crate) fn brotli<R: Read>(input: R, buffer_size: usize) -> Decompressor<R> {
    let mut decoder = Decompressor::new(input, buffer_size);
    decoder.set_parameter(BrotliDecoderParameter::BROTLI_DECODER_PARAM_LARGE_WINDOW, 0);
    decoder
}
