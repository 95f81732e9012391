//! A table that gives a literal, or a whole match, in one look. Each look must wait for the one before.

use super::code::{Code, Kind, widen};

/// A step's words have at most so many bits. With a distance's extra bits it takes at most 13 more.
const BITS: usize = 12;
// One refill must do for two steps and the next look.
const _: () = assert!(2 * (BITS + 13) + BITS <= 64);
/// The longest match that is a step.
pub(super) const STRIDE: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Step {
    /// The literal, or the distance before its extra bits are added.
    pub least: u16,
    /// 1 for a literal. A match is no longer than its distance.
    pub length: u8,
    /// The bits before the distance's extra bits.
    pub words_size: u8,
}

/// The next look needs only a step's size. That comes a cycle sooner from a table of bytes at the very start.
#[repr(C)]
pub(super) struct Steps {
    /// In bits, or 0 where the next symbol is no step.
    sizes: [u8; 1 << BITS],
    steps: [Step; 1 << BITS],
}

impl Steps {
    pub const NONE: Self = Self { sizes: [0; _], steps: [Step { least: 0, length: 0, words_size: 0 }; _] };

    /// The size of the step that `bits` start with, and the step.
    #[inline(always)]
    pub fn look_up(&self, bits: u64) -> (u32, &Step) {
        let index = bits as usize % (1 << BITS);
        (self.sizes[index].into(), &self.steps[index])
    }

    pub fn fill<const L: usize, const D: usize>(&mut self, literals: &Code<L>, distances: &Code<D>) {
        // How a match can start: a word with its extra bits, how many bits that is, and the match's length.
        let mut starts = Vec::<(usize, usize, u8)>::with_capacity(STRIDE);
        self.sizes[0] = 0;
        for bits in 1..=BITS {
            widen(&mut self.sizes, bits);
            widen(&mut self.steps, bits);
            let words_size = bits as u8;
            for &(start, size, length) in starts.iter().filter(|&&(_, size, _)| size < bits) {
                // This also leaves out the two words that mean no distance.
                for (word, distance) in distances.words(bits - size).filter(|(_, it)| it.least >= length.into()) {
                    let step = Step { least: distance.least, length, words_size };
                    self.set(start | word << size, size as u8 + distance.size, step);
                }
            }
            for (word, symbol) in literals.words(bits) {
                let (least, size) = (symbol.least, usize::from(symbol.size));
                if symbol.kind == Kind::Literal {
                    self.set(word, words_size, Step { least, length: 1, words_size });
                } else if symbol.kind == Kind::Number {
                    let values = (0..1 << (size - bits)).zip(least..=STRIDE as u16);
                    starts.extend(values.map(|(extra, length)| (word | extra << bits, size, length as u8)));
                }
            }
        }
    }

    fn set(&mut self, index: usize, size: u8, step: Step) {
        (self.sizes[index], self.steps[index]) = (size, step);
    }
}
