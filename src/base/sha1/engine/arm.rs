//! 32-bit ARM: the SHA instructions of an ARMv8 processor, or else NEON with four lanes.
//!
//! Stable Rust has intrinsics for neither, so arm.s holds the inner loops.
#![allow(unsafe_code)]

use super::rounds::{Schedule, compress_several, rounds};
use super::{Block, Engine, Lanes, MAY_USE_SHA_INSTRUCTIONS, State, Stream};

std::arch::global_asm!(include_str!("arm.s"), options(raw));

unsafe extern "C" {
    fn edify_sha1_armv8(state: &mut State, blocks: *const Block, count: usize);
    fn edify_sha1_neon_expand(blocks: &[&Block; 4], schedule: &mut Schedule<4>);
    fn edify_sha1_neon_rounds(state: &mut [[u32; 4]; 5], schedule: &Schedule<4>);
}

pub(super) fn engines() -> [Option<Engine>; 2] {
    const HWCAP_NEON: libc::c_ulong = 1 << 12;
    const HWCAP2_SHA1: libc::c_ulong = 1 << 2;
    // SAFETY: The call takes a number, and gives 0 for one that the kernel does not know.
    let [first, second] = [libc::AT_HWCAP, libc::AT_HWCAP2].map(|kind| unsafe { libc::getauxval(kind) });
    let has_neon = first & HWCAP_NEON != 0;
    let has_sha = MAY_USE_SHA_INSTRUCTIONS && has_neon && second & HWCAP2_SHA1 != 0;
    let lanes = Some(Lanes { count: 4, worthwhile: 3, compress: several });
    [
        has_sha.then_some(Engine { name: "SHA", compress: armv8, lanes: None }),
        has_neon.then_some(Engine { name: "NEON", compress: one, lanes }),
    ]
}

fn armv8(state: &mut State, blocks: &[Block]) {
    if !blocks.is_empty() {
        // SAFETY: `engines` has found the instructions. The routine reads so many blocks, at any alignment.
        unsafe { edify_sha1_armv8(state, blocks.as_ptr(), blocks.len()) };
    }
}

fn one(state: &mut State, blocks: &[Block]) {
    let ((groups, rest), mut schedule) = (blocks.as_chunks::<4>(), Schedule([[0; 4]; 80]));
    for group in groups {
        // SAFETY: `engines` has found NEON, and the routine stays within its arguments.
        unsafe { edify_sha1_neon_expand(&group.each_ref(), &mut schedule) };
        (0..4).for_each(|lane| rounds(state, |round| schedule.0[round][lane]));
    }
    sha1::block_api::compress(state, rest);
}

fn several(streams: &mut [Stream<'_>]) {
    // SAFETY: As above.
    compress_several(streams, |state, blocks, schedule| unsafe {
        edify_sha1_neon_expand(blocks, schedule);
        edify_sha1_neon_rounds(state, schedule);
    });
}
