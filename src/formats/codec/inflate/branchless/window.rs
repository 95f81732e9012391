//! The latest output, which matches are copied from, and the loop that adds to it.

use std::arch::x86_64::_bzhi_u32;
use std::hint::select_unpredictable;

use super::code::{Code, Kind};
use super::input::{Bits, Input};
use super::steps::{STRIDE, Step};
use super::tables::Tables;

const FARTHEST: usize = 32 << 10;
const LONGEST_MATCH: usize = 258;
/// No round starts past here. A copy writes whole strides, however few of their bytes count.
pub(crate) const FULL: usize = 160 << 10;
/// `bytes[ZERO - b]` is `b`, so that a literal is copied as a match is. No match's last stride gets that far.
const ZERO: usize = FULL + LONGEST_MATCH + STRIDE + u8::MAX as usize;
const SIZE: usize = ZERO + STRIDE;

/// It exists only on a processor with AVX2 and BMI2.
pub(super) struct Window {
    bytes: Box<[u8; SIZE]>,
    at: usize,
    /// The bytes before this one are handed on.
    given: usize,
}

pub(super) enum Stop {
    /// For more room or more input.
    Paused,
    BlockEnd,
}

impl Window {
    pub fn new() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2")).then(|| {
            let mut bytes = vec![0; SIZE];
            (0..=u8::MAX).for_each(|byte| bytes[ZERO - usize::from(byte)] = byte);
            Self { bytes: bytes.try_into().expect("that size"), at: 0, given: 0 }
        })
    }

    pub fn is_drained(&self) -> bool {
        self.given == self.at
    }

    pub fn give(&mut self, buffer: &mut [u8]) -> usize {
        let count = buffer.len().min(self.at - self.given);
        buffer[..count].copy_from_slice(&self.bytes[self.given..][..count]);
        self.given += count;
        count
    }

    /// For a drained window.
    pub fn make_room(&mut self) {
        if self.at >= FULL {
            self.bytes.copy_within(self.at - FARTHEST..self.at, 0);
            (self.at, self.given) = (FARTHEST, FARTHEST);
        }
    }

    pub fn room(&self) -> usize {
        FULL - self.at
    }

    pub fn append(&mut self, bytes: &[u8]) {
        self.bytes[self.at..][..bytes.len()].copy_from_slice(bytes);
        self.at += bytes.len();
    }

    #[allow(unsafe_code)]
    pub fn decode(&mut self, input: &mut Input, tables: &Tables) -> Option<Stop> {
        // SAFETY: `new` has found these instructions.
        unsafe { self.decode_wide(input, tables) }
    }

    #[target_feature(enable = "avx2,bmi2")]
    fn decode_wide(&mut self, input: &mut Input, tables: &Tables) -> Option<Stop> {
        let (bytes, last_refill, compressed) = (&mut *self.bytes, input.last_refill(), &*input.bytes);
        let (mut bits, mut at) = (input.bits, self.at);
        bits.refill(compressed);
        let stop = loop {
            // Two steps take at most 50 of the 64 bits, and any other match 48. So this look need not wait for the refill.
            let (size, step) = tables.steps.look_up(bits.held);
            if at >= FULL || bits.next > last_refill {
                break Stop::Paused;
            }
            bits.refill(compressed);
            if size > 0 {
                at = take_step(bytes, at, &mut bits, size, step)?;
                if let (size @ 1.., step) = tables.steps.look_up(bits.held) {
                    at = take_step(bytes, at, &mut bits, size, step)?;
                }
                continue;
            }
            match next_symbol(&tables.literals, &mut bits) {
                (Kind::Literal, byte) => (bytes[at], at) = (byte as u8, at + 1),
                (Kind::Number, length) => {
                    let (Kind::Number, distance) = next_symbol(&tables.distances, &mut bits) else { return None };
                    copy_match(bytes, distance, at, length)?;
                    at += length;
                }
                (Kind::BlockEnd, _) => break Stop::BlockEnd,
                (Kind::Unknown, _) => return None,
            }
        };
        (input.bits, self.at) = (bits, at);
        Some(stop)
    }
}

/// Gives where the next one goes.
#[inline]
#[target_feature(enable = "avx2,bmi2")]
fn take_step(bytes: &mut [u8; SIZE], to: usize, bits: &mut Bits, size: u32, step: &Step) -> Option<usize> {
    let extra = _bzhi_u32(bits.held as u32, size).wrapping_shr(step.words_size.into());
    bits.skip(size);
    // A match from before the stream's start wraps to far past the window.
    let from = select_unpredictable(step.length > 1, to, ZERO).wrapping_sub(usize::from(step.least) + extra as usize);
    (from <= SIZE - STRIDE).then(|| bytes.copy_within(from..from + STRIDE, to))?;
    Some(to + usize::from(step.length))
}

#[inline(always)]
fn next_symbol<const TABLE: usize>(code: &Code<TABLE>, bits: &mut Bits) -> (Kind, usize) {
    let symbol = code.symbol(bits.held);
    let value = symbol.value(bits.held);
    bits.skip(symbol.size.into());
    (symbol.kind, value)
}

/// Any match, also one that is longer than a stride, or overlaps itself.
#[inline(always)]
fn copy_match(bytes: &mut [u8; SIZE], distance: usize, to: usize, length: usize) -> Option<()> {
    let (from, mut done, mut period) = (to.checked_sub(distance)?, 0, distance);
    while done < length && period < STRIDE {
        // The pattern doubles each time.
        bytes.copy_within(from..from + STRIDE, to + done);
        (done, period) = (done + period, 2 * period);
    }
    while done < length {
        bytes.copy_within(to + done - period..to + done - period + STRIDE, to + done);
        done += STRIDE;
    }
    Some(())
}
