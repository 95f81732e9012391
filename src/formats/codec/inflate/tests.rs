//! Against classic zlib's streams, and zlib-rs's verdicts.

use zlib_rs::DeflateFlush;

use super::branchless::Decoder;
use crate::formats::patch::deflate::{self, Settings};
use crate::internals::zip::{any_deflate_stream_agrees, inflate_by_zlib};

fn deflated(plain: &[u8], level: i32, memory_level: i32, strategy: i32) -> Vec<u8> {
    deflate::compress(plain, Settings { level, method: 8, window_bits: -15, memory_level, strategy }).unwrap()
}

/// By the quick decoder alone, which the careful one would otherwise cover for.
fn quickly(mut decoder: Box<Decoder>, mut stream: &[u8], piece: usize) -> Option<Vec<u8>> {
    let (mut plain, mut buffer) = (Vec::new(), vec![0; piece]);
    while let count @ 1.. = decoder.read(&mut stream, &mut buffer)? {
        plain.extend_from_slice(&buffer[..count]);
    }
    Some(plain)
}

/// Literals that are far from equally common, and matches of every length and distance.
fn sample(size: usize, random: &mut fastrand::Rng) -> Vec<u8> {
    let (mut bytes, farthest, longest) =
        (vec![0], [3, 40, 32_768][random.usize(..3)], [0, 8, 40, 600][random.usize(..4)]);
    while bytes.len() < size {
        bytes.extend((0..random.usize(1..20)).map(|_| random.u8(..) >> random.u32(1..).trailing_zeros().min(7)));
        let (start, end) =
            (bytes.len() - random.usize(1..=farthest.min(bytes.len())), bytes.len() + random.usize(..=longest));
        while bytes.len() < end {
            bytes.extend_from_within(start..bytes.len().min(start + end - bytes.len()));
        }
    }
    bytes.truncate(size);
    bytes
}

#[test]
fn the_quick_decoder_reads_all_that_zlib_writes() {
    let mut random = fastrand::Rng::with_seed(1);
    for (round, size) in (0..).zip((0..20).chain([300, 5000].repeat(20)).chain([70_000, 350_000].repeat(5))) {
        let Some(decoder) = Decoder::new() else { return };
        let plain = sample(size, &mut random);
        let stream = deflated(&plain, [6, 0, 1, 9][round % 4], random.i32(1..=9), [0, 0, 2, 3, 4][round % 5]);
        let stream = [&stream[..], &b"what follows"[..round % 12]].concat();
        assert!(quickly(decoder, &stream, [100, 1 << 20][round % 2]) == Some(plain), "round {round}");
    }
}

/// Each symbol's word, its first bit first, in a complete code of any shape.
fn any_code(symbols: usize, random: &mut fastrand::Rng) -> Vec<Vec<bool>> {
    let mut lengths = vec![0];
    while lengths.len() < symbols {
        let split = if random.bool() { lengths.len() - 1 } else { random.usize(..lengths.len()) };
        if lengths[split] < 15 {
            lengths[split] += 1;
            lengths.push(lengths[split]);
        }
    }
    random.shuffle(&mut lengths);
    let word = |symbol: usize| {
        let earlier = (0..symbols).filter(|&other| (lengths[other], other) < (lengths[symbol], symbol));
        let value: u32 = earlier.map(|other| 1 << (lengths[symbol] - lengths[other])).sum();
        (0..lengths[symbol]).rev().map(|bit| value >> bit & 1 == 1).collect()
    };
    (0..symbols).map(word).collect()
}

fn bits_of(number: usize, count: usize) -> impl DoubleEndedIterator<Item = bool> {
    (0..count).map(move |bit| number >> bit & 1 == 1)
}

/// An encoder gives its long words to rare symbols, so it seldom writes the longest ones in a row.
fn any_block(random: &mut fastrand::Rng) -> Vec<bool> {
    let (literals, distances) = (any_code(286, random), any_code(30, random));
    // Each length of a word is itself a word of four bits.
    let header = [(0, 1), (2, 2), (29, 5), (29, 5), (15, 4), (0, 9)].into_iter().chain([(4, 3); 16]);
    let mut bits = Vec::from_iter(header.flat_map(|(number, count)| bits_of(number, count)));
    bits.extend(literals.iter().chain(&distances).flat_map(|word| bits_of(word.len(), 4).rev()));
    let mut matches = Vec::from_iter((257..286).flat_map(|length| (0..30).map(move |distance| (length, distance))));
    if random.bool() {
        // Those that are just short enough for one look, or just too long.
        matches.retain(|&(length, distance)| (11..=13).contains(&(literals[length].len() + distances[distance].len())));
    }
    for _ in 0..1000 {
        let Some(&(length, distance)) = random.choice(&matches).filter(|_| random.u8(..4) > 0) else {
            bits.extend(&literals[random.usize(..256)]);
            continue;
        };
        bits.extend(&literals[length]);
        bits.extend(bits_of(random.usize(..), if (265..285).contains(&length) { (length - 261) / 4 } else { 0 }));
        bits.extend(&distances[distance]);
        bits.extend(bits_of(random.usize(..), (distance / 2).saturating_sub(1)));
    }
    [bits, literals[256].clone()].concat()
}

#[test]
fn the_quick_decoder_reads_codes_of_any_shape() {
    let mut random = fastrand::Rng::with_seed(5);
    for round in 0..4 {
        let Some(decoder) = Decoder::new() else { return };
        let mut stream = vec![0, 0, 0x80, 0xff, 0x7f];
        stream.extend((0..32_768).map(|_| random.u8(..)));
        let last_and_empty = bits_of(3, 10);
        let bits = Vec::from_iter((0..30).flat_map(|_| any_block(&mut random)).chain(last_and_empty));
        stream.extend(bits.chunks(8).map(|byte| byte.iter().rfold(0, |high, &bit| high << 1 | u8::from(bit))));
        let mut plain = Vec::new();
        assert_eq!(inflate_by_zlib(&stream, |bytes| plain.extend_from_slice(bytes)), Ok(true));
        assert!(quickly(decoder, &stream, 1 << 20) == Some(plain), "round {round}");
    }
}

#[test]
fn the_quick_decoder_reads_past_flushes_and_empty_blocks() {
    let Some(decoder) = Decoder::new() else { return };
    let (plain, mut stream) = (sample(3000, &mut fastrand::Rng::with_seed(4)), vec![0; 8000]);
    let mut encoder = zlib_rs::Deflate::new(6, false, 15);
    let flushes = [DeflateFlush::PartialFlush, DeflateFlush::SyncFlush, DeflateFlush::FullFlush];
    for (piece, flush) in plain.chunks(100).zip(flushes.into_iter().cycle()).chain([(&[][..], DeflateFlush::Finish)]) {
        let written = encoder.total_out() as usize;
        encoder.compress(piece, &mut stream[written..], flush).unwrap();
    }
    assert!(quickly(decoder, &stream[..encoder.total_out() as usize], 4096) == Some(plain));
}

#[test]
fn a_match_may_reach_back_the_whole_window_and_not_before_the_start() {
    let Some(decoder) = Decoder::new() else { return };
    let stored = |size: u16| {
        let bytes = Vec::from_iter((0..size).map(|index| (index % 251) as u8));
        [&[0], &size.to_le_bytes()[..], &(!size).to_le_bytes(), &bytes].concat()
    };
    // The last block, in the fixed code: three bytes from 32,768 back, which zlib never writes.
    let farthest = [0x03, 0xde, 0xff, 0x0f, 0x00];
    let plain = quickly(decoder, &[&stored(32_768)[..], &farthest].concat(), 4096).unwrap();
    assert_eq!(plain[32_768..], [0, 1, 2]);
    assert_eq!(quickly(Decoder::new().unwrap(), &[&stored(32_767)[..], &farthest].concat(), 4096), None);
}

#[test]
fn damage_gives_what_zlib_rs_gives() {
    let mut random = fastrand::Rng::with_seed(2);
    for (level, strategy) in [(0, 0), (6, 0), (6, 4)] {
        let stream = deflated(&sample(if level == 0 { 5 } else { 250 }, &mut random), level, 1, strategy);
        (0..=stream.len()).for_each(|length| any_deflate_stream_agrees(&stream[..length]));
        for bit in 0..8 * stream.len().min(60) {
            let mut damaged = stream.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            any_deflate_stream_agrees(&damaged);
        }
    }
}

#[test]
fn the_careful_decoder_goes_on_where_the_quick_one_has_stopped() {
    let stream = deflated(&sample(400_000, &mut fastrand::Rng::with_seed(3)), 6, 8, 0);
    any_deflate_stream_agrees(&stream[..stream.len() - 9]);
}
