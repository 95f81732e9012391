//! Block updates under a limit on memory: refused before a write, or else carried through.

use std::io::Write;

use crate::support::{Package, Ran, Scratch, update_of};

const RUN: &str = "run update.zip --root device";
const BLOCKS_A_MIB: u64 = 256;
const OLD_SIZE: usize = 32 << 20;
const MOVE_OF_16_MIB: &str = "move 2,4096,8192 4096 2,0,4096\n";
/// The MiB by which the free memory may differ between two runs.
const NOISE: u64 = 7;

/// The MiB that a refusal says are needed, and those that it says are free.
fn figures(refusal: &Ran) -> [u64; 2] {
    ["needs about ", "of memory, and "].map(|before| {
        let (_, rest) = refusal.stderr.split_once(before).unwrap();
        rest.split(' ').next().unwrap().parse().unwrap()
    })
}

/// Each partition has 32 MiB of zeros. After `commands`, it gets so many MiB of ones behind them, from Brotli.
fn updates_of(partitions: &[(&str, u64)], commands: &str, patches: &[u8], is_verified: bool) -> Scratch {
    let updates = String::from_iter(partitions.iter().map(|(name, _)| update_of(name, &format!("/dev/{name}"))));
    let checks = if is_verified { updates.replace("block_image_update", "block_image_verify") } else { String::new() };
    let (scratch, mut package) = (Scratch::new(), Package::new(checks + &updates));
    for (name, mib) in partitions {
        // The window of Android's release tools.
        let mut encoder = brotli::CompressorWriter::new(Vec::new(), 4096, 1, 24);
        encoder.write_all(&vec![1; (mib << 20) as usize]).unwrap();
        let list = format!("2\n0\n0\n0\n{commands}new 2,8192,{}\n", (32 + mib) * BLOCKS_A_MIB);
        package = package
            .with(&format!("{name}.transfer.list"), list)
            .with(&format!("{name}.new.dat.br"), encoder.into_inner())
            .with(&format!("{name}.patch.dat"), patches)
            .deflating(&format!("{name}.patch.dat"));
        scratch.write(&format!("device/dev/{name}"), vec![0; OLD_SIZE]);
    }
    scratch.zip("update.zip", &package);
    scratch
}

/// Frees what each refusal asks for, until the package installs. Gives the limit at which it did, and the refusals' needs.
/// No refusal may come after a write to the system partition.
fn follow_advice(scratch: &Scratch) -> (u64, Vec<u64>) {
    let (mut mib, mut needs) = (30, Vec::new());
    loop {
        let ran = scratch.run_within(&format!("-d {}", mib << 10), RUN);
        if ran.code == Some(0) {
            return (mib, needs);
        }
        let [needed, free] = figures(&ran.exits(7).says("the update needs"));
        assert!(scratch.read("device/dev/system") == vec![0; OLD_SIZE]);
        mib += (needed - free).max(1);
        needs.push(needed);
    }
}

#[test]
fn a_small_partition_does_not_vouch_for_a_large_one() {
    let scratch = updates_of(&[("vendor", 1), ("system", 20)], "", b"", false);
    assert!(!follow_advice(&scratch).1.is_empty());
    assert!(scratch.read("device/dev/system")[OLD_SIZE..] == vec![1; 20 << 20]);
}

#[test]
fn what_an_update_has_given_back_is_free_for_the_next() {
    let (alone, _) = follow_advice(&updates_of(&[("system", 20)], MOVE_OF_16_MIB, b"", false));
    let scratch = updates_of(&[("system", 20), ("vendor", 20)], MOVE_OF_16_MIB, b"", true);
    scratch.run_within(&format!("-d {}", (alone + NOISE) << 10), RUN).exits(0);
}

#[test]
fn the_decoder_and_held_patches_count_once() {
    let least = |mib, patches: &[u8]| follow_advice(&updates_of(&[("system", mib)], MOVE_OF_16_MIB, patches, false));
    let ((plain, _), (with_more, needs)) = (least(1, b""), least(20, &vec![0; 8 << 20]));
    // The decoder is reckoned at 3 and at 27 MiB.
    assert!(with_more.abs_diff(plain + 24 + 8) <= NOISE, "{plain} and {with_more}");
    // The decoder, early results, the move, and the plan rounded up.
    assert_eq!(needs.last(), Some(&(27 + 6 + 16 + 1)));
}

#[test]
fn a_list_or_a_command_that_memory_cannot_hold_is_refused_before_a_write() {
    let large_move = "move 2,100000,200000 100000 2,0,100000\n";
    // 284 MiB are within the limit of 293, but leave no room for the threads.
    let close_move = "move 2,100000,172704 72704 2,0,72704\n";
    for (limit, commands, subject) in [
        ("-v", "zero 2,0,1\n".repeat(500_000), "the list needs"),
        ("-v", large_move.into(), "with this command, the update needs"),
        ("-d", close_move.into(), "with this command, the update needs"),
    ] {
        let scratch = Scratch::new();
        let package = Package::new(update_of("system", "/dev/system")).with_blocks("system", "", b"", b"");
        let list = format!("2\n0\n0\n0\nzero 2,200000,200001\n{commands}");
        scratch.zip("update.zip", &package.without("system.transfer.list").with("system.transfer.list", list));
        scratch.write("device/dev/system", "old");
        let partition = std::fs::File::options().write(true).open(scratch.path("device/dev/system")).unwrap();
        partition.set_len(100_000 * 4096).unwrap();
        scratch.run_within(&format!("{limit} 300000"), RUN).exits(7).says(subject);
        assert_eq!(partition.metadata().unwrap().len(), 100_000 * 4096);
    }
}
