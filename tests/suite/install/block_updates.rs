//! Block updates: every form of their data, and a message for each way in which they fail.

use crate::support::{Package, SCRIPT, Scratch, brotli, random_blocks, sha1, update};
use edify::internals::patches::{bsdiff, imgdiff};
use edify::internals::phases::zstd_frames;
use edify::internals::updates::{BlockUpdate, Choices, Fault, Scenario, Shape};
use edify::internals::zip::zip_of;

const BLOCK: usize = 4096;
const UPDATE: &str =
    "block_image_update(/dev/system, package_extract_file(list), new.br, patches) || abort(\"E1001: no\")";

fn data(seed: u64, size: usize) -> Vec<u8> {
    Choices::new(seed, &[]).data(size)
}

fn list(commands: &str) -> Vec<u8> {
    format!("4\n0\n0\n0\n{commands}\n").into()
}

#[test]
fn new_data_comes_in_any_form() {
    let plain = data(1, 1300 * BLOCK);
    let (packed, frames) = (brotli(&plain), zstd_frames(&plain));
    // Frames that end inside a block.
    let odd_frames =
        [zstd_frames(&plain[..5000]), zstd_frames(&plain[5000..5001]), zstd_frames(&plain[5001..])].concat();
    let forms: [&[(&str, &[u8])]; 6] = [
        &[("new.br", &packed)],
        &[("new", &plain)],
        &[("new.0", &plain[..999]), ("new.1", b""), ("new.2", &plain[999..])],
        &[("new.br", &packed[..50]), ("new.br.1", &packed[50..])],
        &[("new.zst", &frames)],
        &[("new.zst", &odd_frames)],
    ];
    for entries in forms {
        let scratch = Scratch::new();
        scratch.package(
            UPDATE,
            &[entries, &[("list", &list("new 4,1,1299,0,1\nnew 2,1299,1300")), ("patches", b"")]].concat(),
        );
        scratch.install(&["--blank"]).gives("t");
        let expected = [&plain[1298 * BLOCK..1299 * BLOCK], &plain[..1298 * BLOCK], &plain[1299 * BLOCK..]].concat();
        assert!(scratch.read("device/dev/system") == expected, "{}", entries[0].0);
        assert!(scratch.text("pipe").contains("set_progress 1.000000\nlog bytes_written_system: 5324800\n"));
    }
}

/// Users have stored zips with such entries.
#[test]
fn version_1_zstd_frames_are_read() {
    let frame = b"\x50\x2a\x4d\x18\x04\0\0\0\x12\0\0\0\x28\xb5\x2f\xfd\0\x58\x4d\0\0\x10xx\x01\0\xfb\xf7\x01\x16";
    let scratch = Scratch::new();
    scratch.package(UPDATE, &[("list", &list("new 2,0,2")), ("new.zst", &frame.repeat(2)), ("patches", b"")]);
    scratch.install(&["--blank"]).gives("t");
    assert!(scratch.read("device/dev/system") == [b'x'; 2 * BLOCK]);
}

#[test]
fn deflated_patch_data_that_is_too_large_to_hold_is_read_in_any_order() {
    let (scratch, old, new) = (Scratch::new(), data(1, 2 * BLOCK), data(2, 2 * BLOCK));
    let patches = [0, BLOCK].map(|at| bsdiff(&old[at..][..BLOCK], &new[at..][..BLOCK]));
    let (size, gap) = (patches[0].len(), 9 << 20);
    let commands = format!("2\n0\n0\n0\nbsdiff {} {size} 2,1,2 1 2,1,2\nbsdiff 0 {size} 2,0,1 1 2,0,1\n", size + gap);
    scratch.write("device/dev/system", old);
    scratch
        .package(UPDATE, &[("list", commands.as_bytes()), ("new", b""), ("patches", &patches.join(&vec![0; gap][..]))]);
    scratch.install(&[]).gives("t");
    assert!(scratch.read("device/dev/system") == new);
}

/// A device with four blocks, and a package for it.
fn scenario(commands: &str, new_data: &[u8], patches: &[u8]) -> Scenario {
    let source = data(1, 4 * BLOCK);
    Scenario::new(
        UPDATE,
        &[("list", &list(commands)), ("new.br", new_data), ("patches", patches)],
        &[("/dev/system", &source, &source)],
    )
}

#[track_caller]
fn assert_refused_unwritten(scenario: &Scenario, complaint: &str, cause: Option<u32>) {
    let flash = scenario.device();
    let pipe = scenario.run(&flash, false).pipe;
    let ending = cause.map_or(String::new(), |cause| {
        format!("log cause: {cause}\n{}", if cause == 115 { "retry_update\n" } else { "" })
    });
    assert!(pipe.contains(complaint) && pipe.ends_with(&format!("log error: 1001\n{ending}")), "{pipe}");
    assert_eq!(scenario.first_wrong_file(&flash), None, "{pipe}");
}

#[test]
fn each_cause_has_its_own_message_and_is_found_before_the_first_write() {
    let (source, zeros) = (data(1, 4 * BLOCK), "0".repeat(40));
    let (first, nothing) = (sha1(&source[..BLOCK]), brotli(b""));
    let refused = |commands: &str, patches: &[u8], complaint: &str, cause| {
        assert_refused_unwritten(&scenario(&format!("zero 2,3,4\n{commands}"), &nothing, patches), complaint, cause);
    };
    refused("zero 2,3", b"", "line 6 of the transfer list: \"2,3\" is not a set of blocks", Some(100));
    refused("move 0 2,0,1", b"", "\"0\" is not a SHA-1", Some(100));
    refused(&format!("move {first} 2,1,2 1 - x:2,0,1"), b"", "the stash \"x\" does not exist", Some(100));
    refused("zero 2,4,5", b"", "/dev/system is too small: it has 16384 bytes, and 20480 are needed", Some(105));
    refused(
        &format!("move {zeros} 2,1,2 1 2,0,1"),
        b"",
        &format!("blocks 0 of /dev/system have the SHA-1 {first}, but the update needs {zeros}"),
        None,
    );
    refused(
        &format!("move {first} 2,1,2 1 2,0,1\nnew 2,2,3"),
        b"",
        "the new data ends early: new.br has 0 bytes, and the list needs 4096",
        Some(114),
    );
    let patch = format!("bsdiff 0 32 {first} {zeros} 2,1,2 1 2,0,1");
    refused(&patch, b"short", "patches has 5 bytes, and the list needs 32", Some(114));
    refused(&patch, &[&b"SBDIFF10"[..], &[0; 24]].concat(), "unknown format SBDIFF10", Some(115));
    refused("abort", b"", "the list says to abort", None);

    let mut full_cache = scenario(&format!("move {} 2,1,3 2 2,0,2", sha1(&source[..2 * BLOCK])), &nothing, b"");
    full_cache.limits.push(("/cache", 5000));
    assert_refused_unwritten(
        &full_cache,
        "the cache is full: the update needs 24576 bytes in /cache, and 5000 are free",
        Some(101),
    );

    let entries = [(SCRIPT, UPDATE.as_bytes()), ("list", &list("zero 2,0,1")), ("new.br", b"intact"), ("patches", b"")];
    assert_refused_unwritten(
        &Scenario::of_zip(zip_of(&entries), &[]),
        "the partition /dev/system is missing",
        Some(102),
    );
    let mut zip = zip_of(&entries);
    let at = zip.windows(6).position(|bytes| bytes == b"intact").unwrap();
    zip[at] ^= 1;
    assert_refused_unwritten(
        &Scenario::of_zip(zip, &[("/dev/system", &source, &source)]),
        "new.br is corrupt: its CRC",
        Some(114),
    );
}

#[test]
fn a_source_that_was_mounted_read_write_says_so() {
    let (scratch, mut source) = (Scratch::new(), vec![0; 2 * BLOCK]);
    source[1024 + 0x2c..][..14].copy_from_slice(&[0x80, 0x51, 1, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0x53, 0xef]);
    scratch.write("device/dev/system", source);
    let commands = list(&format!("move {} 2,1,2 1 2,0,1", "1".repeat(40)));
    scratch.package(
        &format!("check_first_block(/dev/system); {UPDATE}"),
        &[("list", &commands), ("new", b""), ("patches", b"")],
    );
    let ran = scratch.install(&[]).exits(7).says("it was mounted read-write 3 times, last on 1970-01-02");
    assert!(ran.stdout.starts_with("Device was remounted R/W 3 times\n"));
}

#[test]
fn imgdiff_recompresses_and_names_a_mismatch() {
    let text =
        |step: usize| (0..40_000).map(|index| format!("{} ", index * index % step)).collect::<String>().into_bytes();
    let [source, target, mut patch] = imgdiff(&[(&text(997), &text(991)), (&text(89), &text(1009))]);
    let scratch = Scratch::new();
    let script =
        format!("apply_patch(/f, /g, {}, {}, {}, package_extract_file(p))", sha1(&target), target.len(), sha1(&source));
    scratch.write("device/f", &source);
    // The first chunk's level.
    let level = 24 + 44;
    patch[level] = 1;
    scratch.package(&script, &[("p", &patch)]);
    scratch.install(&[]).gives("").says("recompression mismatch");
    assert!(!scratch.exists("device/g"));
    patch[level] = 6;
    scratch.package(&script, &[("p", &patch)]);
    scratch.install(&[]).gives("t");
    assert!(scratch.read("device/g") == target);
}

#[test]
fn apply_patch_takes_a_patch_from_read_file() {
    let scratch = Scratch::new();
    scratch.write("device/f", "old");
    scratch.write("device/p", bsdiff(b"old", b"newer"));
    let script =
        format!("apply_patch(/f, \"-\", {}, 5, {}, read_file(/p)); read_file(/f)", sha1(b"newer"), sha1(b"old"));
    scratch.run_script(&script, &[]).gives("newer");
}

#[test]
fn an_io_error_asks_recovery_for_a_retry() {
    let scenario = scenario("zero 2,0,1", &brotli(b""), b"");
    let flash = scenario.device();
    flash.arm(Fault::Eio, 0);
    let pipe = scenario.run(&flash, false).pipe;
    assert!(
        pipe.contains("cannot write /dev/system: Input/output error")
            && pipe.ends_with("log cause: 117\nretry_update\n"),
        "{pipe}"
    );
}

/// Its new data is written early, and then its moves need checkpoints.
fn update_with_new_data(seed: u64) -> BlockUpdate {
    let (source, new_data) = (data(1, 5 * BLOCK), data(seed, BLOCK));
    let list = "2\n0\n0\n0\nmove 2,4,5 1 2,3,4\nnew 2,3,4\nmove 2,2,3 1 2,1,2\nmove 2,1,2 1 2,0,1\n".into();
    let target = [&source[..BLOCK], &source[..2 * BLOCK], &new_data, &source[3 * BLOCK..4 * BLOCK]].concat();
    BlockUpdate { list, new_data, patch_data: Vec::new(), source, target }
}

#[test]
fn resume_state_is_not_trusted_for_another_package_or_after_another_flash() {
    let (first, second) = (update_with_new_data(2), update_with_new_data(3));
    let (scenario, other) = (Scenario::of_block_updates(&[&first]), Scenario::of_block_updates(&[&second]));
    let flash = scenario.device();
    assert!(
        scenario.run(&flash, false).succeeded && scenario.run(&flash, false).pipe.contains("finished 4 of 4 steps")
    );
    // The same list with other new data would find every CRC of the journal right.
    assert!(!other.run(&flash, true).pipe.contains("resuming"));
    let flash = other.device();
    assert!(other.run(&flash, false).succeeded);
    flash.put("/dev/p0", &second.source);
    assert!(!other.run(&flash, true).pipe.contains("resuming"));
    assert!(flash.get("/dev/p0") == Some(second.target));
}

#[test]
fn a_finished_update_leaves_only_its_log_in_the_cache() {
    let shape = Shape { version: 4, blocks: 400, commands: 100, width: 4, is_orderly: true };
    let scenario = Scenario::of_block_updates(&[&BlockUpdate::generate(shape, &mut Choices::new(1, &[]))]);
    let flash = scenario.device();
    assert!(scenario.run(&flash, false).succeeded && scenario.first_wrong_file(&flash).is_none());
    let sizes: Vec<_> =
        flash.files_below("/cache/recovery").iter().map(|file| flash.get(file).unwrap().len()).collect();
    assert_eq!(sizes, [BLOCK]);
}

#[test]
fn a_change_between_runs_is_mended_in_new_data_and_refused_elsewhere() {
    let update = update_with_new_data(2);
    let scenario = Scenario::of_block_updates(&[&update]);
    for (block, is_mended) in [(3, true), (2, false)] {
        let flash = scenario.device();
        assert!(scenario.run(&flash, false).succeeded);
        let mut changed = update.target.clone();
        changed[block * BLOCK] ^= 1;
        flash.put("/dev/p0", &changed);
        let ran = scenario.run(&flash, false);
        assert_eq!((ran.succeeded, ran.pipe.contains("was changed after this update began")), (is_mended, !is_mended));
        assert!(flash.get("/dev/p0").as_ref() == Some(if is_mended { &update.target } else { &changed }));
    }
}

#[test]
fn a_partition_that_was_shrunk_after_its_update_passes_a_second_run() {
    let source = data(1, 4 * BLOCK);
    let list = list(&format!("move {} 2,0,1 1 2,3,4\nerase 2,2,4", sha1(&source[3 * BLOCK..])));
    let update = BlockUpdate {
        list: String::from_utf8(list).unwrap(),
        new_data: vec![],
        patch_data: vec![],
        source,
        target: vec![],
    };
    let scenario = Scenario::of_block_updates(&[&update]);
    let flash = scenario.device();
    assert!(scenario.run(&flash, false).succeeded);
    flash.put("/dev/p0", &flash.get("/dev/p0").unwrap()[..2 * BLOCK]);
    assert!(scenario.run(&flash, false).succeeded);
}

#[test]
fn a_stash_needs_room_only_until_its_last_reader() {
    let commands: String = (0..40).map(|name| format!("stash {name} 2,0,1\nmove 2,1,2 1 - {name}:2,0,1\n")).collect();
    let (source, list) = (data(1, 2 * BLOCK), format!("2\n0\n0\n0\n{commands}"));
    let update = BlockUpdate { list, new_data: vec![], patch_data: vec![], target: source[..BLOCK].repeat(2), source };
    let mut scenario = Scenario::of_block_updates(&[&update]);
    scenario.limits.push(("/cache", 6 * BLOCK as u64));
    let flash = scenario.device();
    assert!(scenario.run(&flash, false).succeeded && scenario.first_wrong_file(&flash).is_none());
}

#[test]
fn a_list_that_would_take_quadratic_memory_is_refused() {
    let ranges: String = (0..60_000).map(|block| format!(",{block}")).collect();
    let commands = "stash 0 2,0,100000\n".repeat(10_000) + &format!("zero 60000{ranges}");
    let scratch = Scratch::new();
    scratch.package(UPDATE, &[("list", format!("2\n0\n0\n0\n{commands}").as_bytes()), ("new", b""), ("patches", b"")]);
    scratch.install(&[]).exits(7).says("overlap in far more ways");
}

/// The file is put together here as docs/resume.md describes version 1, which phones may hold.
#[test]
fn version_1_resume_state_is_finished() {
    use sha2::{Digest, Sha256};
    let (source, commands) = (data(1, 3 * BLOCK), b"2\n0\n0\n0\nmove 2,1,3 2 2,0,2\n");
    let mut identity = Sha256::new_with_prefix(Sha256::digest(commands));
    identity.update([0; 24]);
    let mut state = [&b"EDIFYRES\x01\0\0\0\x02\0\0\0\x01\0\0\0\0\0\0\0"[..], &identity.finalize(), &[0; 4]].concat();
    let mut covered = state.clone();
    state.extend(crc32fast::hash(&covered).to_le_bytes());
    // Step 0 has stashed block 1, which the move then began to overwrite.
    let frame = [1, 0, crc32fast::hash(&source[BLOCK..2 * BLOCK])].map(u32::to_le_bytes).concat();
    covered.extend(&frame);
    state.extend([frame, crc32fast::hash(&covered).to_le_bytes().into()].concat());
    state.resize(BLOCK, 0);
    state.extend(&source[BLOCK..2 * BLOCK]);

    let scratch = Scratch::new();
    let name: String = Sha256::digest("/dev/system")[..16].iter().map(|byte| format!("{byte:02x}")).collect();
    scratch.write(&format!("device/cache/recovery/edify/{name}.blocks"), state);
    scratch.write("device/dev/system", [&source[..BLOCK], &[7; 2 * BLOCK]].concat());
    scratch.package(UPDATE, &[("list", commands), ("new", b""), ("patches", b"")]);
    scratch.install(&[]).gives("t").says("finished 1 of 2 steps");
    assert!(scratch.read("device/dev/system") == [&source[..BLOCK], &source[..2 * BLOCK]].concat());
}

#[test]
fn a_hash_tree_is_written_top_level_first() {
    use sha2::{Digest, Sha256};
    let (scratch, source) = (Scratch::new(), data(1, 130 * BLOCK));
    let level = |blocks: &[u8]| {
        let mut hashes: Vec<u8> =
            blocks.chunks(BLOCK).flat_map(|block| Sha256::digest([b"\xab", block].concat())).collect();
        hashes.resize(hashes.len().next_multiple_of(BLOCK), 0);
        hashes
    };
    let (leaves, top) = (level(&source), level(&level(&source)));
    let root: String = level(&top)[..32].iter().map(|byte| format!("{byte:02x}")).collect();
    scratch.write("device/dev/system", &source);
    let commands = list(&format!("compute_hash_tree 2,130,133 2,0,130 sha256 ab {root}"));
    scratch.package(UPDATE, &[("list", &commands), ("new", b""), ("patches", b"")]);
    scratch.install(&[]).gives("t");
    assert!(scratch.read("device/dev/system") == [source, top, leaves].concat());
}

#[test]
fn compressed_new_data_that_is_left_over_gets_a_note() {
    for (extra, has_note) in [(0, false), (1, true)] {
        let (scratch, data) = (Scratch::new(), random_blocks(1, 2 + extra));
        let package = Package::new(update("system")).with_image("system", &data[..8192]).without("system.new.dat");
        scratch.zip("update.zip", &package.with("system.new.dat.br", brotli(&data)));
        let ran = scratch.expect(0, "run update.zip --root device --blank");
        assert_eq!(ran.both().contains("the new data has bytes left over"), has_note);
    }
}
