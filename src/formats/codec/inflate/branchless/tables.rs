//! A block's two codes, from its header.

use std::sync::LazyLock;

use super::code::{Code, DISTANCES, LITERALS_AND_LENGTHS};
use super::input::Input;
use super::steps::Steps;

/// In bytes: 316 lengths of at most seven bits, and what comes before them.
pub(super) const LONGEST_HEADER: usize = 300;

/// Those of every fixed block.
pub(super) static FIXED: LazyLock<Box<Tables>> = LazyLock::new(|| {
    let mut tables = Box::new(Tables::NONE);
    tables.set(&[&[8; 144][..], &[9; 112], &[7; 24], &[8; 8]].concat(), &[5; 32]).expect("complete codes");
    tables
});

/// The order is fixed for the reason that [`Steps`] gives.
#[repr(C)]
pub(super) struct Tables {
    pub steps: Steps,
    /// With the lengths of matches.
    pub literals: Code<1024>,
    pub distances: Code<256>,
}

impl Tables {
    pub const NONE: Self = Self { steps: Steps::NONE, literals: Code::NONE, distances: Code::NONE };

    pub fn read(&mut self, input: &mut Input) -> Option<()> {
        const ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
        let (literals, distances, given) = (257 + input.take(5), 1 + input.take(5), 4 + input.take(4));
        let (mut lengths_of_lengths, mut code) = ([0; ORDER.len()], Code::<128>::NONE);
        ORDER[..given].iter().for_each(|&symbol| lengths_of_lengths[symbol] = input.take(3) as u8);
        code.set(&lengths_of_lengths, &LITERALS_AND_LENGTHS)?;
        (code.is_complete() && literals <= 286 && distances <= 30).then_some(())?;

        let mut lengths = Vec::with_capacity(literals + distances);
        while lengths.len() < literals + distances {
            let symbol = code.symbol(input.peek());
            input.bits.skip(symbol.size.into());
            match symbol.least {
                length @ ..16 => lengths.push(length as u8),
                16 => lengths.resize(lengths.len() + 3 + input.take(2), *lengths.last()?),
                17 => lengths.resize(lengths.len() + 3 + input.take(3), 0),
                _ => lengths.resize(lengths.len() + 11 + input.take(7), 0),
            }
        }
        (lengths.len() == literals + distances && lengths[256] > 0).then_some(())?;
        self.set(&lengths[..literals], &lengths[literals..])
    }

    fn set(&mut self, literals: &[u8], distances: &[u8]) -> Option<()> {
        self.literals.set(literals, &LITERALS_AND_LENGTHS)?;
        self.distances.set(distances, &DISTANCES)?;
        self.steps.fill(&self.literals, &self.distances);
        Some(())
    }
}
