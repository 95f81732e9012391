//! A block's two prefix codes, as tables that say all that a symbol does.

use super::input::Input;

/// Words up to this length take one look into a table.
const QUICK: usize = 11;
const LONGEST: usize = 15;
/// In bytes: 316 lengths of at most seven bits, and what comes before them.
pub(super) const LONGEST_HEADER: usize = 300;

/// What a symbol does, packed so that a shift can take its count from the entry as it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry(u32);

impl Entry {
    const RARE: u32 = 1 << 7;
    /// This bit is also the size of a table, so it leads to the next one without a shift.
    const LENGTH: u32 = 1 << 13;
    const LITERAL: u32 = 1 << 31;
    /// The start of a longer word, or no symbol at all.
    const UNKNOWN: Self = Self(Self::RARE);
    const BLOCK_END: Self = Self(Self::RARE | 1 << 16);

    /// A symbol for `least` and what its extra bits add to that.
    const fn new(kind: u32, least: usize, extra_bits: usize) -> Self {
        Self(kind | (least as u32) << 16 | extra_bits as u32)
    }

    fn with_word(self, length: usize) -> Self {
        Self(self.0 + length as u32 * 0x101)
    }

    #[inline(always)]
    pub fn is_rare(self) -> bool {
        self.0 & Self::RARE != 0
    }

    pub fn is_block_end(self) -> bool {
        self.is_rare() && self.0 >> 16 == 1
    }

    #[inline(always)]
    pub fn is_length(self) -> bool {
        self.0 & Self::LENGTH != 0
    }

    #[inline(always)]
    pub fn is_literal(self) -> bool {
        self.0 & Self::LITERAL != 0
    }

    /// In its lowest six bits, how many the word and its extra bits take.
    #[inline(always)]
    pub fn size(self) -> u32 {
        self.0
    }

    /// The byte, length or distance, given the bits that start with its word.
    #[inline(always)]
    pub fn value(self, bits: u64) -> usize {
        let extra = (bits as u32 & !u32::MAX.wrapping_shl(self.size())).wrapping_shr(self.0 >> 8);
        (self.0 >> 16 & 0x7fff) as usize + extra as usize
    }
}

static LITERALS_AND_LENGTHS: [Entry; 288] = {
    let (mut entries, mut symbol) = ([Entry::UNKNOWN; _], 0);
    while symbol < 286 {
        entries[symbol] = match symbol {
            ..256 => Entry::new(Entry::LITERAL, symbol, 0),
            256 => Entry::BLOCK_END,
            257..265 => Entry::new(Entry::LENGTH, symbol - 254, 0),
            265..285 => {
                Entry::new(Entry::LENGTH, ((4 + (symbol - 1) % 4) << ((symbol - 261) / 4)) + 3, (symbol - 261) / 4)
            }
            _ => Entry::new(Entry::LENGTH, 258, 0),
        };
        symbol += 1;
    }
    entries
};

static DISTANCES: [Entry; 32] = {
    let (mut entries, mut symbol) = ([Entry::UNKNOWN; _], 0);
    while symbol < 30 {
        entries[symbol] = match symbol {
            ..4 => Entry::new(0, symbol + 1, 0),
            _ => Entry::new(0, ((2 + symbol % 2) << (symbol / 2 - 1)) + 1, symbol / 2 - 1),
        };
        symbol += 1;
    }
    entries
};

/// First for literals and lengths, then for distances.
pub(super) struct Codes {
    tables: [[Entry; 1 << QUICK]; 2],
    words: [Words; 2],
    are_fixed: bool,
}

/// A canonical code: shorter words come first, and those of one length are in the order of their symbols.
struct Words {
    /// By length: the value after its last word, where each word is padded to the longest length.
    ends: [usize; LONGEST + 1],
    /// By length: where its entries start.
    firsts: [usize; LONGEST + 2],
    entries: [Entry; 288],
}

impl Codes {
    pub fn new() -> Self {
        Self { tables: [[Entry::UNKNOWN; _]; 2], words: [Words::NONE; 2], are_fixed: false }
    }

    #[inline(always)]
    pub fn look_up(&self, is_distance: bool, bits: u64) -> Entry {
        self.tables[usize::from(is_distance)][bits as usize % (1 << QUICK)]
    }

    /// For a word whose entry in the table is rare.
    #[cold]
    #[inline(never)]
    pub fn search(&self, is_distance: bool, bits: u64) -> Entry {
        let Words { ends, firsts, entries } = &self.words[usize::from(is_distance)];
        let word = usize::from((bits as u16).reverse_bits() >> 1);
        let entry = |length: usize| entries[firsts[length] + ((word - ends[length - 1]) >> (LONGEST - length))];
        ends.iter().position(|&end| word < end).map_or(Entry::UNKNOWN, entry)
    }

    pub fn set_fixed(&mut self) -> Option<()> {
        if !self.are_fixed {
            self.set(&[&[8; 144][..], &[9; 112], &[7; 24], &[8; 8]].concat(), &[5; 32])?;
            self.are_fixed = true;
        }
        Some(())
    }

    pub fn read(&mut self, input: &mut Input) -> Option<()> {
        const ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
        let (literals, distances, given) = (257 + input.take(5), 1 + input.take(5), 4 + input.take(4));
        let (mut lengths_of_lengths, mut table) = ([0; ORDER.len()], [Entry::UNKNOWN; 128]);
        ORDER[..given].iter().for_each(|&symbol| lengths_of_lengths[symbol] = input.take(3) as u8);
        let words = Words::new(&lengths_of_lengths, &LITERALS_AND_LENGTHS);
        words.filter(|words| words.is_complete() && literals <= 286 && distances <= 30)?.fill(&mut table);

        let mut lengths = Vec::with_capacity(literals + distances);
        while lengths.len() < literals + distances {
            let entry = table[input.peek() as usize % table.len()];
            input.bits.skip(entry.size());
            match entry.value(0) {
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
        self.are_fixed = false;
        self.words = [Words::new(literals, &LITERALS_AND_LENGTHS)?, Words::new(distances, &DISTANCES)?];
        self.words.iter().zip(&mut self.tables).for_each(|(words, table)| words.fill(table));
        Some(())
    }
}

impl Words {
    const NONE: Self = Self { ends: [0; _], firsts: [0; _], entries: [Entry::UNKNOWN; _] };

    /// A length of 0 leaves a symbol out. The words must use up all bit strings, unless none has more than one bit.
    fn new(lengths: &[u8], meanings: &[Entry]) -> Option<Self> {
        let (mut words, mut counts) = (Self::NONE, [0; LONGEST + 1]);
        lengths.iter().for_each(|&length| counts[usize::from(length)] += 1);
        for (length, count) in counts.into_iter().enumerate().skip(1) {
            words.ends[length] = words.ends[length - 1] + (count << (LONGEST - length));
            words.firsts[length + 1] = words.firsts[length] + count;
        }
        let mut places = words.firsts;
        for (length, meaning) in lengths.iter().map(|&length| usize::from(length)).zip(meanings).filter(|it| it.0 > 0) {
            words.entries[places[length]] = meaning.with_word(length);
            places[length] += 1;
        }
        (words.is_complete() || counts[1] <= 1 && words.ends[1] == words.ends[LONGEST]).then_some(words)
    }

    fn is_complete(&self) -> bool {
        self.ends[LONGEST] == 1 << LONGEST
    }

    /// The table for words of one more bit is that for the shorter ones twice over, and then the new words.
    fn fill(&self, table: &mut [Entry]) {
        table[0] = Entry::UNKNOWN;
        for length in 1..=table.len().ilog2() as usize {
            table.copy_within(..1 << (length - 1), 1 << (length - 1));
            for (index, &entry) in self.entries[self.firsts[length]..self.firsts[length + 1]].iter().enumerate() {
                let word = self.ends[length - 1] + (index << (LONGEST - length));
                table[usize::from(((word << 1) as u16).reverse_bits())] = entry;
            }
        }
    }
}
