//! AVX2 with eight lanes, and SSSE3 with four.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::rounds::{Word, compress_several};
use super::vector::{self, Vector};
use super::{Block, Engine, LIBRARY, Lanes, MAY_USE_SHA_INSTRUCTIONS, State, Stream};

pub(super) fn engines() -> [Option<Engine>; 3] {
    let has_ssse3 = is_x86_feature_detected!("ssse3");
    let has_avx2 =
        is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2");
    let has_sha = MAY_USE_SHA_INSTRUCTIONS && is_x86_feature_detected!("sha");
    let (avx2, ssse3) = (has_avx2.then_some(AVX2), has_ssse3.then_some(SSSE3));
    // Eight full lanes outrun even the SHA instructions.
    let lanes = avx2.and_then(|avx2| avx2.lanes).map(|lanes| Lanes { worthwhile: 7, ..lanes });
    [has_sha.then_some(Engine { name: "SHA", lanes, ..LIBRARY }), avx2, ssse3]
}

/// Defines an engine, which may be used only on a processor with these features, and its vector's arithmetic.
macro_rules! engine {
    ($engine:ident, $features:literal, $vector:ident, lanes: $count:literal, worthwhile: $worthwhile:literal,
     $add:ident, $xor:ident, $and:ident, $left:ident, $right:ident) => {
        const $engine: Engine = {
            #[target_feature(enable = $features)]
            fn one(state: &mut State, blocks: &[Block]) {
                // SAFETY: This function has the vector's features.
                unsafe { vector::compress_one::<$count, $vector>(state, blocks) };
            }
            #[target_feature(enable = $features)]
            fn several(streams: &mut [Stream<'_>]) {
                // SAFETY: This function has the vector's features.
                compress_several(streams, |state, blocks, schedule| unsafe {
                    vector::compress_lanes::<$count, $vector>(state, blocks, schedule);
                });
            }
            Engine {
                name: stringify!($engine),
                // SAFETY: `engines` gives this one out only after it has found the features.
                compress: |state, blocks| unsafe { one(state, blocks) },
                lanes: Some(Lanes {
                    count: $count,
                    worthwhile: $worthwhile,
                    // SAFETY: As above.
                    compress: |streams| unsafe { several(streams) },
                }),
            }
        };

        impl Word for $vector {
            #[inline(always)]
            fn add(self, other: Self) -> Self {
                // SAFETY: A value proves that the processor has the instructions.
                Self(unsafe { $add(self.0, other.0) })
            }

            #[inline(always)]
            fn xor(self, other: Self) -> Self {
                // SAFETY: As above.
                Self(unsafe { $xor(self.0, other.0) })
            }

            #[inline(always)]
            fn and(self, other: Self) -> Self {
                // SAFETY: As above.
                Self(unsafe { $and(self.0, other.0) })
            }

            #[inline(always)]
            fn rotate<const LEFT: i32, const RIGHT: i32>(self) -> Self {
                // SAFETY: As above.
                Self(unsafe { $xor($left::<LEFT>(self.0), $right::<RIGHT>(self.0)) })
            }
        }
    };
}

engine!(AVX2, "avx2,bmi1,bmi2", Eight, lanes: 8, worthwhile: 3,
    _mm256_add_epi32, _mm256_xor_si256, _mm256_and_si256, _mm256_slli_epi32, _mm256_srli_epi32);
engine!(SSSE3, "ssse3", Four, lanes: 4, worthwhile: 3,
    _mm_add_epi32, _mm_xor_si128, _mm_and_si128, _mm_slli_epi32, _mm_srli_epi32);

#[derive(Clone, Copy)]
struct Eight(__m256i);

#[derive(Clone, Copy)]
struct Four(__m128i);

/// The shuffle that makes four words big-endian.
const SWAP: [u8; 16] = [3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12];

#[inline(always)]
fn vector_of(bytes: [u8; 16]) -> __m128i {
    // SAFETY: Both are 16 plain bytes.
    unsafe { transmute(bytes) }
}

#[inline(always)]
fn quarter_of(block: &Block, quarter: usize) -> __m128i {
    vector_of(block.as_chunks().0[quarter])
}

impl Vector<8> for Eight {
    #[inline(always)]
    unsafe fn load(words: &[u32; 8]) -> Self {
        // SAFETY: Both are 32 plain bytes.
        Self(unsafe { transmute::<[u32; 8], __m256i>(*words) })
    }

    #[inline(always)]
    unsafe fn transpose(blocks: &[&Block; 8], quarter: usize) -> [Self; 4] {
        // SAFETY: The caller promises AVX2.
        unsafe {
            let swap = _mm256_broadcastsi128_si256(vector_of(SWAP));
            let mut rows = [swap; 4];
            for (lane, row) in rows.iter_mut().enumerate() {
                let both = _mm256_set_m128i(quarter_of(blocks[lane + 4], quarter), quarter_of(blocks[lane], quarter));
                *row = _mm256_shuffle_epi8(both, swap);
            }
            let [a, b, c, d] = rows;
            let (ab_low, ab_high) = (_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
            let (cd_low, cd_high) = (_mm256_unpacklo_epi32(c, d), _mm256_unpackhi_epi32(c, d));
            [
                Self(_mm256_unpacklo_epi64(ab_low, cd_low)),
                Self(_mm256_unpackhi_epi64(ab_low, cd_low)),
                Self(_mm256_unpacklo_epi64(ab_high, cd_high)),
                Self(_mm256_unpackhi_epi64(ab_high, cd_high)),
            ]
        }
    }

    #[inline(always)]
    fn store(self) -> [u32; 8] {
        // SAFETY: Both are 32 plain bytes.
        unsafe { transmute(self.0) }
    }
}

impl Vector<4> for Four {
    #[inline(always)]
    unsafe fn load(words: &[u32; 4]) -> Self {
        // SAFETY: Both are 16 plain bytes.
        Self(unsafe { transmute::<[u32; 4], __m128i>(*words) })
    }

    #[inline(always)]
    unsafe fn transpose(blocks: &[&Block; 4], quarter: usize) -> [Self; 4] {
        // SAFETY: The caller promises SSSE3.
        unsafe {
            let mut rows = [vector_of(SWAP); 4];
            for (row, block) in rows.iter_mut().zip(blocks) {
                *row = _mm_shuffle_epi8(quarter_of(block, quarter), vector_of(SWAP));
            }
            let [a, b, c, d] = rows;
            let (ab_low, ab_high) = (_mm_unpacklo_epi32(a, b), _mm_unpackhi_epi32(a, b));
            let (cd_low, cd_high) = (_mm_unpacklo_epi32(c, d), _mm_unpackhi_epi32(c, d));
            [
                Self(_mm_unpacklo_epi64(ab_low, cd_low)),
                Self(_mm_unpackhi_epi64(ab_low, cd_low)),
                Self(_mm_unpacklo_epi64(ab_high, cd_high)),
                Self(_mm_unpackhi_epi64(ab_high, cd_high)),
            ]
        }
    }

    #[inline(always)]
    fn store(self) -> [u32; 4] {
        // SAFETY: Both are 16 plain bytes.
        unsafe { transmute(self.0) }
    }
}
