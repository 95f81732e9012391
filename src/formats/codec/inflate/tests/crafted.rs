//! Streams that are put together bit by bit, because zlib writes none like them.

use super::{Decoder, quickly};
use crate::formats::codec::inflate::branchless::FULL;
use crate::internals::zip::inflate_by_zlib;

fn bits_of(number: usize, count: usize) -> impl DoubleEndedIterator<Item = bool> {
    (0..count).map(move |bit| number >> bit & 1 == 1)
}

/// Each symbol's word, its first bit first.
fn words(lengths: &[usize]) -> Vec<Vec<bool>> {
    let word = |symbol: usize| {
        let earlier = (0..lengths.len()).filter(|&it| lengths[it] > 0 && (lengths[it], it) < (lengths[symbol], symbol));
        bits_of(earlier.map(|other| 1 << (lengths[symbol] - lengths[other])).sum(), lengths[symbol]).rev().collect()
    };
    (0..lengths.len()).map(word).collect()
}

/// A coded block that is not the last.
struct Block {
    bits: Vec<bool>,
    literals: Vec<Vec<bool>>,
    distances: Vec<Vec<bool>>,
}

impl Block {
    fn fixed() -> Self {
        let literals = words(&[&[8; 144][..], &[9; 112], &[7; 24], &[8; 8]].concat());
        Self { bits: vec![false, true, false], literals, distances: words(&[5; 32]) }
    }

    fn dynamic(literals: &[usize], distances: &[usize]) -> Self {
        let counts = [(0, 1), (2, 2), (literals.len() - 257, 5), (distances.len() - 1, 5), (15, 4)];
        // Each length of a word is itself a word of four bits.
        let header = counts.into_iter().chain([(0, 3); 3]).chain([(4, 3); 16]);
        let mut bits = Vec::from_iter(header.flat_map(|(number, count)| bits_of(number, count)));
        bits.extend(literals.iter().chain(distances).flat_map(|&length| bits_of(length, 4).rev()));
        Self { bits, literals: words(literals), distances: words(distances) }
    }

    fn literal(mut self, symbol: usize) -> Self {
        self.bits.extend(&self.literals[symbol]);
        self
    }

    /// By the two symbols. `extra` supplies the extra bits of both.
    fn copy(mut self, length: usize, distance: usize, extra: usize) -> Self {
        self = self.literal(length);
        self.bits.extend(bits_of(extra >> 16, if (265..285).contains(&length) { (length - 261) / 4 } else { 0 }));
        self.bits.extend(&self.distances[distance]);
        self.bits.extend(bits_of(extra, (distance / 2).saturating_sub(1)));
        self
    }
}

/// So many bytes in stored blocks, then the blocks, and an empty last one.
fn stream(stored: usize, blocks: impl IntoIterator<Item = Block>) -> Vec<u8> {
    let mut stream = Vec::new();
    for piece in Vec::from_iter((0..stored).map(|index| (index % 251) as u8)).chunks(60_000) {
        let size = piece.len() as u16;
        stream.extend([&[0], &size.to_le_bytes()[..], &(!size).to_le_bytes(), piece].concat());
    }
    let bits = Vec::from_iter(blocks.into_iter().flat_map(|block| block.literal(256).bits).chain(bits_of(3, 10)));
    stream.extend(bits.chunks(8).map(|byte| byte.iter().rfold(0, |high, &bit| high << 1 | u8::from(bit))));
    stream
}

#[track_caller]
fn assert_is_read(stream: &[u8]) {
    let mut plain = Vec::new();
    assert_eq!(inflate_by_zlib(stream, |bytes| plain.extend_from_slice(bytes)), Ok(true));
    assert!(Decoder::new().is_none_or(|decoder| quickly(decoder, stream, 1 << 20) == Some(plain)));
}

/// The lengths of a complete code of any shape.
fn any_code(symbols: usize, random: &mut fastrand::Rng) -> Vec<usize> {
    let mut lengths = vec![0];
    while lengths.len() < symbols {
        let split = if random.bool() { lengths.len() - 1 } else { random.usize(..lengths.len()) };
        if lengths[split] < 15 {
            lengths[split] += 1;
            lengths.push(lengths[split]);
        }
    }
    random.shuffle(&mut lengths);
    lengths
}

/// An encoder gives its long words to rare symbols, so it seldom writes the longest ones in a row.
fn any_block(random: &mut fastrand::Rng) -> Block {
    let mut block = match random.u8(..5) {
        0 => Block::fixed(),
        _ => Block::dynamic(&any_code(286, random), &any_code(30, random)),
    };
    let mut matches = Vec::from_iter((257..286).flat_map(|length| (0..30).map(move |distance| (length, distance))));
    if random.bool() {
        // Those that are just short enough for one look, or just too long.
        let size = |length: usize, distance: usize| block.literals[length].len() + block.distances[distance].len();
        matches.retain(|&(length, distance)| (11..=13).contains(&size(length, distance)));
    }
    for _ in 0..1000 {
        block = match random.choice(&matches).filter(|_| random.u8(..4) > 0) {
            Some(&(length, distance)) => block.copy(length, distance, random.usize(..)),
            None => block.literal(random.usize(..256)),
        };
    }
    block
}

/// Words of two bits for these symbols, among so many.
fn code_of(symbols: &[usize], count: usize) -> Vec<usize> {
    (0..count).map(|symbol| if symbols.contains(&symbol) { 2 } else { 0 }).collect()
}

#[test]
fn codes_of_any_shape_are_read() {
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..4 {
        assert_is_read(&stream(32_768, (0..40).map(|_| any_block(&mut random))));
    }
}

#[test]
fn a_block_may_have_one_distance_or_none() {
    let literals = code_of(&[0, 1, 256, 257], 258);
    assert_is_read(&stream(0, [Block::dynamic(&literals, &[0]).literal(1)]));
    assert_is_read(&stream(0, [Block::dynamic(&literals, &[1]).literal(1).copy(257, 0, 0)]));
}

#[test]
fn a_header_that_zlib_refuses_gives_no_byte() {
    let headers = [
        (code_of(&[0, 1, 256], 257), vec![0]),
        (code_of(&[0, 1, 2, 3, 256], 257), vec![0]),
        (code_of(&[0, 1, 2, 3], 257), vec![0]),
        (code_of(&[0, 1, 2, 256], 287), vec![0]),
        (code_of(&[0, 1, 2, 256], 257), vec![0; 31]),
        (code_of(&[0, 1, 2, 256], 257), vec![2]),
        (code_of(&[0, 1, 2, 256], 257), vec![1, 2]),
        (code_of(&[0, 1, 2, 256], 257), vec![1, 1, 1]),
    ];
    for (case, (literals, distances)) in headers.iter().enumerate() {
        let Some(mut decoder) = Decoder::new() else { return };
        // More literals than one read takes, so that only the header can be at fault.
        let mut block = Block::dynamic(literals, distances);
        block.bits.extend(vec![false; 600_000]);
        let stream = stream(0, [block]);
        assert!(inflate_by_zlib(&stream, |bytes| assert!(bytes.is_empty())).is_err(), "case {case}");
        assert_eq!(decoder.read(&mut &stream[..], &mut [0]), None, "case {case}");
    }
}

#[test]
fn a_match_may_reach_back_the_whole_window_and_not_before_the_start() {
    let Some(decoder) = Decoder::new() else { return };
    // Three bytes from 32,768 back.
    let after = |stored| stream(stored, [Block::fixed().copy(257, 29, usize::MAX)]);
    assert_is_read(&after(32_768));
    assert_eq!(quickly(decoder, &after(32_768), 4096).unwrap()[32_768..], [0, 1, 2]);
    assert_eq!(quickly(Decoder::new().unwrap(), &after(32_767), 4096), None);
}

#[test]
fn the_longest_match_at_the_windows_end_spares_the_literals() {
    assert_is_read(&stream(FULL - 1, [Block::fixed().copy(285, 20, 0).literal(255).literal(254)]));
}
