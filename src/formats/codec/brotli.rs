//! Standard Brotli, by `brotli-decompressor`.

use std::io::Read;

use brotli_decompressor::reader::DecompressorCustomAlloc;
use brotli_decompressor::{Allocator, BrotliDecoderParameter, StandardAlloc};

use crate::base::host;

/// For a stream that is likely to be short, such as one of a patch.
pub(crate) fn short(input: impl Read) -> impl Read {
    decoder(input, 4 << 10, Bytes { in_large_pages: false })
}

/// For a stream that is likely to fill its window many times.
pub(crate) fn long(input: impl Read) -> impl Read {
    // A run of literals that passes the end of the buffer takes a slow path.
    decoder(input, 1 << 20, Bytes { in_large_pages: true })
}

/// The large-window extension is refused, because it would let a few bytes ask for a gigabyte.
fn decoder(input: impl Read, buffer_size: usize, mut bytes: Bytes) -> impl Read {
    let (buffer, standard) = (bytes.alloc_cell(buffer_size), StandardAlloc::default);
    let mut decoder = DecompressorCustomAlloc::new(input, buffer, bytes, standard(), standard());
    decoder.set_parameter(BrotliDecoderParameter::BROTLI_DECODER_PARAM_LARGE_WINDOW, 0);
    decoder
}

struct Bytes {
    /// Matches come from all over a window of 16 MiB, which is more small pages than a processor keeps track of.
    in_large_pages: bool,
}

impl Allocator<u8> for Bytes {
    type AllocatedMemory = <StandardAlloc as Allocator<u8>>::AllocatedMemory;

    fn alloc_cell(&mut self, length: usize) -> Self::AllocatedMemory {
        let mut bytes = vec![0; length];
        if self.in_large_pages {
            host::prefer_large_pages(&mut bytes);
        }
        bytes.into()
    }

    fn free_cell(&mut self, _: Self::AllocatedMemory) {}
}
