//! An update that meets a fault at any operation ends right when it is run again.
//!
//! The ignored tests are the same sweeps with more seeds and faults. CI runs them.

use edify::internals::patches::bsdiff;
use edify::internals::updates::{BlockUpdate, Choices, Fault, Scenario, Shape, SyncKind};
use sha1::{Digest, Sha1};

const FAULTS: [Fault; 4] = [Fault::PowerCut, Fault::Kill, Fault::Eio, Fault::NoSpace];

fn update(version: u8, is_orderly: bool, seed: u64) -> BlockUpdate {
    BlockUpdate::generate(
        Shape { version, blocks: 28, commands: 12, width: 3, is_orderly },
        &mut Choices::new(seed, &[]),
    )
}

fn assert_survives(scenario: &Scenario, fault: Fault, seed: u64, list: &str) {
    let operations = scenario.survives_everywhere(fault, None, seed).unwrap_or_else(|story| panic!("{story}\n{list}"));
    assert!(operations >= 8, "only {operations} operations were tried");
}

/// Any eight seeds in a row give each version of list, orderly and not.
fn every_version_survives(fault: Fault, seeds: impl IntoIterator<Item = u64>) {
    for seed in seeds {
        let update = update(1 + (seed % 4) as u8, seed & 4 == 0, seed);
        assert_survives(&Scenario::of_block_updates(&[&update]), fault, seed, &update.list);
    }
}

#[test]
fn block_updates_survive_a_power_cut_anywhere() {
    every_version_survives(Fault::PowerCut, 0..8);
}

#[test]
fn block_updates_survive_a_kill_anywhere() {
    every_version_survives(Fault::Kill, [0, 5, 2, 7]);
}

#[test]
fn block_updates_survive_an_io_error_anywhere() {
    every_version_survives(Fault::Eio, [4, 1, 6, 3]);
}

#[test]
fn block_updates_survive_a_full_disk_anywhere() {
    every_version_survives(Fault::NoSpace, [0, 1, 6, 7]);
}

#[test]
#[ignore = "slow"]
fn more_block_updates_survive_every_fault() {
    for fault in FAULTS {
        every_version_survives(fault, 0..24);
    }
}

#[test]
fn a_finished_partition_stays_right_while_the_next_is_resumed() {
    let updates = [&update(2, true, 50), &update(4, true, 51), &update(4, false, 52)];
    assert_survives(&Scenario::of_block_updates(&updates), Fault::PowerCut, 0, "");
}

fn call(function: &str, index: usize) -> String {
    format!("{function}(/dev/p{index}, package_extract_file(p{index}.list), p{index}.new, p{index}.patch.dat)")
}

fn has_hash(index: usize, image: &[u8]) -> String {
    format!("range_sha1(/dev/p{index}, \"2,0,{}\") == {}", image.len() / 4096, sha1(image))
}

#[test]
fn full_updates_side_by_side_survive_every_fault() {
    for (seed, fault) in (0..).zip(FAULTS) {
        let choices = &mut Choices::new(seed, &[]);
        let updates = [6, 12, 9].map(|blocks| BlockUpdate::full(choices.data(blocks * 4096), choices));
        let calls = [0, 1, 2].map(|index| call("block_image_update", index)).join(", ");
        let script = format!("assert({calls}, {})", has_hash(2, &updates[2].target));
        assert_survives(&Scenario::of_script(&script, &updates.each_ref(), &[]), fault, seed, "");
    }
}

/// The script of Android's release tools, whose hashes and first patches are worked out early.
fn assert_survives_between_hashes(fault: Fault, seed: u64) {
    let updates = [update(4, true, 70 + seed), update(3, false, 80 + seed)];
    let opening = |index: usize| {
        format!("assert({} || {});", has_hash(index, &updates[index].source), call("block_image_verify", index))
    };
    let closing = |index: usize| {
        format!("assert({}, {});", call("block_image_update", index), has_hash(index, &updates[index].target))
    };
    let script = [opening(0), opening(1), closing(0), closing(1)].concat();
    assert_survives(&Scenario::of_script(&script, &updates.each_ref(), &[]), fault, seed, &updates[0].list);
}

#[test]
fn updates_between_their_hashes_survive_a_power_cut() {
    assert_survives_between_hashes(Fault::PowerCut, 0);
}

#[test]
#[ignore = "slow"]
fn updates_between_their_hashes_survive_every_fault() {
    for (seed, fault) in (0..).zip(FAULTS) {
        assert_survives_between_hashes(fault, seed);
    }
}

/// With no room to spare, each stash block is used again as soon as it is free. And a second run finds the cache taken
/// by one partition's stash when it asks for room, or verifies the other partition.
fn assert_survives_with_the_smallest_cache(seed: u64) {
    let updates = [update(4 - (seed % 3) as u8, seed.is_multiple_of(2), seed), update(4, true, seed + 10)];
    let with_cache = |blocks: u64| {
        let prelude = format!("assert(apply_patch_space({}));", blocks * 4096);
        let mut scenario = Scenario::of_block_updates_after(&prelude, &[&updates[0], &updates[1]]);
        scenario.limits.push(("/cache", blocks * 4096));
        scenario
    };
    let smallest = (0..100).map(with_cache).find(|scenario| scenario.run(&scenario.device(), false).succeeded);
    assert_survives(&smallest.unwrap(), Fault::PowerCut, seed, &updates[0].list);
}

#[test]
fn block_updates_survive_with_the_smallest_cache() {
    assert_survives_with_the_smallest_cache(60);
}

#[test]
#[ignore = "slow"]
fn more_block_updates_survive_with_the_smallest_cache() {
    (61..66).for_each(assert_survives_with_the_smallest_cache);
}

fn sha1(bytes: &[u8]) -> String {
    Sha1::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A file, a partition by the old function and one by the new, each checked first as Android's scripts do.
fn patches(has_room_for_two_files: bool) -> Scenario {
    let choices = &mut Choices::new(9, &[]);
    let (old, new, padding) = (choices.data(30_000), choices.data(31_000), choices.data(9000));
    let (old_sha1, new_sha1) = (sha1(&old), sha1(&new));
    let script = format!(
        "assert(apply_patch_check(/system/f, {new_sha1}, {old_sha1}));
         assert(apply_patch_check(MTD:boot:30000:{old_sha1}:31000:{new_sha1}));
         assert(patch_partition_check(EMMC:/dev/dtbo:31000:{new_sha1}, EMMC:/dev/dtbo:30000:{old_sha1}));
         assert(apply_patch(/system/f, \"-\", {new_sha1}, 31000, {old_sha1}, package_extract_file(p)));
         assert(apply_patch(MTD:boot:30000:{old_sha1}:31000:{new_sha1}, \"-\", {new_sha1}, 31000, {old_sha1}, package_extract_file(p)));
         assert(patch_partition(EMMC:/dev/dtbo:31000:{new_sha1}, EMMC:/dev/dtbo:30000:{old_sha1}, package_extract_file(p)));"
    );
    let (before, after) = ([&old, &padding[..]].concat(), [&new, &padding[1000..]].concat());
    let files = [("/system/f", &old[..], &new[..]), ("/dev/boot", &before, &after), ("/dev/dtbo", &before, &after)];
    let mut scenario = Scenario::new(&script, &[("p", &bsdiff(&old, &new))], &files);
    scenario.limits.extend((!has_room_for_two_files).then_some(("/system", 40_000)));
    scenario
}

#[test]
fn patched_files_and_partitions_survive_every_fault() {
    for (fault, seed) in FAULTS.into_iter().flat_map(|fault| (0..4).map(move |seed| (fault, seed))) {
        assert_survives(&patches(seed % 2 == 0), fault, seed, "");
    }
}

/// These tests would be worthless if they passed without the syncs.
#[test]
fn taking_out_any_kind_of_sync_is_noticed() {
    for kind in [SyncKind::Partition, SyncKind::Stash, SyncKind::Journal, SyncKind::Folder] {
        let fails = |seed| {
            let scenario = Scenario::of_block_updates(&[&update(4, true, seed)]);
            scenario.survives_everywhere(Fault::PowerCut, Some(kind), seed).is_err()
        };
        assert!((0..8).any(fails), "block updates pass without {kind:?} syncs");
    }
    for kind in [SyncKind::Partition, SyncKind::WholeFile, SyncKind::Folder] {
        let fails = |seed| patches(true).survives_everywhere(Fault::PowerCut, Some(kind), seed).is_err();
        assert!((0..8).any(fails), "patches pass without {kind:?} syncs");
    }
}
