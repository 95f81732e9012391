//! Against classic zlib's streams, and zlib-rs's verdicts.

mod crafted;

use zlib_rs::DeflateFlush;

use super::branchless::Decoder;
use crate::formats::patch::deflate::{self, Settings};
use crate::internals::zip::any_deflate_stream_agrees;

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
