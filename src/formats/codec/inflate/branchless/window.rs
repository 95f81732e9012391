//! The latest output, which matches are copied from, and the loop that adds to it.

use std::hint::select_unpredictable;

use super::code::Codes;
use super::input::Input;

const FARTHEST: usize = 32 << 10;
/// No symbol starts past here, but for the one that follows it on the same refill.
const FULL: usize = 160 << 10;
/// Each symbol copies so many bytes, however few of them count.
const STRIDE: usize = 32;
/// From here on each byte has its own value, so that a literal is copied as a match is.
const BYTES: usize = FULL + 2 * (258 + STRIDE);
const SIZE: usize = BYTES + 258 + STRIDE;

/// It exists only on a processor with AVX2 and BMI2.
pub(super) struct Window {
    bytes: Box<[u8; SIZE]>,
    at: usize,
    /// The bytes before this one are handed on.
    given: usize,
    /// Of the match whose distance comes next, or 0.
    length: usize,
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
            (0..=u8::MAX).for_each(|byte| bytes[BYTES + usize::from(byte)] = byte);
            Self { bytes: bytes.try_into().expect("that size"), at: 0, given: 0, length: 0 }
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
    pub fn decode(&mut self, input: &mut Input, codes: &Codes) -> Option<Stop> {
        // SAFETY: `new` has found these instructions.
        unsafe { self.decode_wide(input, codes) }
    }

    /// A literal copies from `BYTES` and advances by one. A length copies in vain, and a distance copies its match.
    #[target_feature(enable = "avx2,bmi2")]
    fn decode_wide(&mut self, input: &mut Input, codes: &Codes) -> Option<Stop> {
        let (bytes, last_refill, compressed) = (&mut *self.bytes, input.last_refill(), &*input.bytes);
        let (mut bits, mut at, mut length) = (input.bits, self.at, self.length);
        bits.refill(compressed);
        let mut entry = codes.look_up(length > 0, bits.held);
        let stop = 'symbols: loop {
            if at >= FULL || bits.next > last_refill {
                break Stop::Paused;
            }
            // Two symbols leave enough of the 64 bits for a look at the third, so that look never waits for this.
            bits.refill(compressed);
            for _ in 0..2 {
                if entry.is_rare() {
                    entry = codes.search(length > 0, bits.held);
                    if entry.is_rare() {
                        bits.skip(entry.size());
                        break 'symbols entry.is_block_end().then_some(Stop::BlockEnd)?;
                    }
                }
                let (symbol, value) = (entry, entry.value(bits.held));
                bits.skip(symbol.size());
                entry = codes.look_up(symbol.is_length(), bits.held);

                // A match from before the stream's start wraps to far past the window.
                let from = select_unpredictable(length > 0, at.wrapping_sub(value), BYTES + value);
                if length > value || length > STRIDE || from > SIZE - STRIDE {
                    copy_long(bytes, value, at, length)?;
                } else {
                    bytes.copy_within(from..from + STRIDE, at);
                }
                at += length + usize::from(symbol.is_literal());
                length = select_unpredictable(symbol.is_length(), value, 0);
            }
        };
        (input.bits, self.at, self.length) = (bits, at, length);
        Some(stop)
    }
}

/// For a match that is longer than a stride, or overlaps itself.
#[cold]
#[inline(never)]
fn copy_long(bytes: &mut [u8; SIZE], distance: usize, to: usize, length: usize) -> Option<()> {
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
