//! The compressed bytes as bits, the lowest first.
//!
//! No single read looks for the source's end. Bits past it are arbitrary, and `is_within_source` tells afterwards.

use std::io::Read;

use crate::base::feed::read_fully;

/// A power of two, so that a mask keeps an index inside.
const SIZE: usize = 64 << 10;
const WORD: usize = 8;

pub(super) type Bytes = [u8; SIZE + WORD];

pub(super) struct Input {
    pub bytes: Box<Bytes>,
    pub bits: Bits,
    filled: usize,
    has_ended: bool,
}

/// Small enough to live in registers.
#[derive(Clone, Copy, Default)]
pub(super) struct Bits {
    pub held: u64,
    /// How many can be skipped: at most 63.
    count: u32,
    /// The first byte that is not held whole.
    pub next: usize,
}

impl Bits {
    /// Afterwards all 64 are the stream's, and at least 56 can be skipped.
    #[inline(always)]
    pub fn refill(&mut self, bytes: &Bytes) {
        let word = bytes[self.next % SIZE..].first_chunk().expect("a spare word");
        self.held |= u64::from_le_bytes(*word) << self.count;
        self.next += (!self.count >> 3 & 7) as usize;
        self.count |= 56;
    }

    #[inline(always)]
    pub fn skip(&mut self, count: u32) {
        self.held >>= count;
        self.count -= count;
    }

    /// The first byte of which no bit is used.
    fn first_unused(&self) -> usize {
        self.next - self.count as usize / 8
    }
}

impl Input {
    pub fn new() -> Self {
        let bytes = vec![0; SIZE + WORD].try_into().expect("that size");
        Self { bytes, bits: Bits::default(), filled: 0, has_ended: false }
    }

    /// Afterwards `wanted` bytes can be used, and [`Self::last_refill`] lies ahead, unless the source has ended.
    pub fn top_up(&mut self, mut source: &mut dyn Read, wanted: usize) -> Option<()> {
        if !self.has_ended && self.bits.next + wanted + 2 * WORD > self.filled {
            let used = self.bits.first_unused();
            self.bytes.copy_within(used..self.filled, 0);
            (self.filled, self.bits.next) = (self.filled - used, self.bits.next - used);
            // Near the end, a refill looks past the last byte. Its index must not wrap.
            let room = &mut self.bytes[self.filled..SIZE - 2 * WORD];
            let count = read_fully(&mut source, room).ok()?;
            (self.filled, self.has_ended) = (self.filled + count, count < room.len());
        }
        Some(())
    }

    /// The last [`Bits::next`] at which a refill is of use.
    pub fn last_refill(&self) -> usize {
        if self.has_ended { self.filled + WORD } else { self.filled - WORD }
    }

    pub fn is_within_source(&self) -> bool {
        self.bits.first_unused() <= self.filled
    }

    pub fn peek(&mut self) -> u64 {
        self.bits.refill(&self.bytes);
        self.bits.held
    }

    pub fn take(&mut self, count: u32) -> usize {
        let bits = self.peek() & !(u64::MAX << count);
        self.bits.skip(count);
        bits as usize
    }

    pub fn pass_padding(&mut self) {
        self.bits.skip(self.bits.count % 8);
    }

    /// From one to `most` bytes, after the padding.
    pub fn bytes(&mut self, most: usize) -> Option<&[u8]> {
        let start = self.bits.first_unused();
        self.bits = Bits { next: self.filled.min(start + most), ..Bits::default() };
        Some(&self.bytes[start..self.bits.next]).filter(|bytes| !bytes.is_empty())
    }
}
