//! A prefix code, and what its symbols mean.

const LONGEST: usize = 15;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Literal,
    /// A match's length or its distance.
    Number,
    BlockEnd,
    /// No symbol, or in a table the start of a longer word.
    Unknown,
}

#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub kind: Kind,
    /// Its value before the extra bits are added.
    pub least: u16,
    /// The bits of its word, and those with its extra bits.
    word_size: u8,
    pub size: u8,
}

impl Symbol {
    const UNKNOWN: Self = Self::new(Kind::Unknown, 0, 0);

    const fn new(kind: Kind, least: usize, extra_bits: usize) -> Self {
        Self { kind, least: least as u16, word_size: 0, size: extra_bits as u8 }
    }

    /// The byte, length or distance, given the bits that start with its word.
    #[inline(always)]
    pub fn value(self, bits: u64) -> usize {
        usize::from(self.least) + ((bits & !(u64::MAX << self.size)) >> self.word_size) as usize
    }
}

pub(super) static LITERALS_AND_LENGTHS: [Symbol; 288] = {
    let (mut symbols, mut index) = ([Symbol::UNKNOWN; _], 0);
    while index < 286 {
        symbols[index] = match index {
            ..256 => Symbol::new(Kind::Literal, index, 0),
            256 => Symbol::new(Kind::BlockEnd, 0, 0),
            257..265 => Symbol::new(Kind::Number, index - 254, 0),
            265..285 => {
                Symbol::new(Kind::Number, ((4 + (index - 1) % 4) << ((index - 261) / 4)) + 3, (index - 261) / 4)
            }
            _ => Symbol::new(Kind::Number, 258, 0),
        };
        index += 1;
    }
    symbols
};

pub(super) static DISTANCES: [Symbol; 32] = {
    let (mut symbols, mut index) = ([Symbol::UNKNOWN; _], 0);
    while index < 30 {
        symbols[index] = match index {
            ..4 => Symbol::new(Kind::Number, index + 1, 0),
            _ => Symbol::new(Kind::Number, ((2 + index % 2) << (index / 2 - 1)) + 1, index / 2 - 1),
        };
        index += 1;
    }
    symbols
};

/// A canonical code: shorter words come first, and those of one length are in the order of their symbols.
///
/// The short words are found in a table with so many entries, a power of two.
pub(super) struct Code<const TABLE: usize> {
    table: [Symbol; TABLE],
    /// By length: the value after its last word, where each word is padded to the longest length.
    ends: [usize; LONGEST + 1],
    /// By length: where its symbols start.
    firsts: [usize; LONGEST + 2],
    symbols: [Symbol; 288],
}

impl<const TABLE: usize> Code<TABLE> {
    pub const NONE: Self =
        Self { table: [Symbol::UNKNOWN; _], ends: [0; _], firsts: [0; _], symbols: [Symbol::UNKNOWN; _] };

    /// A length of 0 leaves a symbol out. The words must use up all bit strings, unless none has more than one bit.
    pub fn set(&mut self, lengths: &[u8], meanings: &[Symbol]) -> Option<()> {
        let mut counts = [0; LONGEST + 1];
        lengths.iter().for_each(|&length| counts[usize::from(length)] += 1);
        for (length, count) in counts.into_iter().enumerate().skip(1) {
            self.ends[length] = self.ends[length - 1] + (count << (LONGEST - length));
            self.firsts[length + 1] = self.firsts[length] + count;
        }
        (self.is_complete() || counts[1] <= 1 && self.ends[1] == self.ends[LONGEST]).then_some(())?;

        let mut places = self.firsts;
        for (&length, &meaning) in lengths.iter().zip(meanings).filter(|(length, _)| **length > 0) {
            let place = &mut places[usize::from(length)];
            self.symbols[*place] = Symbol { word_size: length, size: length + meaning.size, ..meaning };
            *place += 1;
        }
        self.table[0] = Symbol::UNKNOWN;
        for length in 1..=TABLE.ilog2() as usize {
            widen(&mut self.table, length);
            for place in self.firsts[length]..self.firsts[length + 1] {
                self.table[self.word(length, place)] = self.symbols[place];
            }
        }
        Some(())
    }

    pub fn is_complete(&self) -> bool {
        self.ends[LONGEST] == 1 << LONGEST
    }

    /// The words of so many bits, each with its symbol.
    pub fn words(&self, length: usize) -> impl Iterator<Item = (usize, Symbol)> {
        (self.firsts[length]..self.firsts[length + 1]).map(move |place| (self.word(length, place), self.symbols[place]))
    }

    /// With its first bit lowest, as the stream has it.
    fn word(&self, length: usize, place: usize) -> usize {
        let padded = self.ends[length - 1] + ((place - self.firsts[length]) << (LONGEST - length));
        usize::from(((padded << 1) as u16).reverse_bits())
    }

    /// The one whose word `bits` start with.
    #[inline(always)]
    pub fn symbol(&self, bits: u64) -> Symbol {
        let symbol = self.table[bits as usize % TABLE];
        if symbol.kind == Kind::Unknown { self.search(bits) } else { symbol }
    }

    #[cold]
    #[inline(never)]
    fn search(&self, bits: u64) -> Symbol {
        let Self { ends, firsts, symbols, .. } = self;
        let padded = usize::from((bits as u16).reverse_bits() >> 1);
        let symbol = |length: usize| symbols[firsts[length] + ((padded - ends[length - 1]) >> (LONGEST - length))];
        ends.iter().position(|&end| padded < end).map_or(Symbol::UNKNOWN, symbol)
    }
}

/// The table for so many bits is that for one bit less twice over. Only the words of that length are then missing.
pub(super) fn widen<T: Copy>(table: &mut [T], bits: usize) {
    table.copy_within(..1 << (bits - 1), 1 << (bits - 1));
}
