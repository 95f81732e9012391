//! `edify apply` with dynamic partitions.

use crate::support::*;

const OPERATIONS: &str = "assert(update_dynamic_partitions(package_extract_file(\"dynamic_partitions_op_list\")));\n";

fn mapped_update(partition: &str) -> String {
    update_of(partition, &format!("map_partition(\"{partition}\")"))
}

fn padded(image: &[u8], blocks: usize) -> Vec<u8> {
    [image, &vec![0; blocks * BLOCK - image.len()]].concat()
}

/// Its lists end before its partitions do. It maps system before the op list, as LineageOS does for a backup.
fn full(system: &[u8], vendor: &[u8]) -> Package {
    let before = "package_extract_file(boot.img, /dev/block/boot); run_program(/tmp/backup, map_partition(system));\n";
    let list = "remove_all_groups\nadd_group main 1048576\nadd system main\nadd vendor main\n\
        resize system 24576\nresize vendor 16384\n";
    Package::new([before, OPERATIONS, &mapped_update("system"), &mapped_update("vendor")].concat())
        .with("dynamic_partitions_op_list", list)
        .with("boot.img", "kernel")
        .with_image("system", system)
        .with_image("vendor", vendor)
}

/// It shrinks vendor to its second block, and grows system by a copy of its first.
fn incremental(system: &[u8], vendor: &[u8]) -> Package {
    Package::new([&mapped_update("vendor"), OPERATIONS, &mapped_update("system")].concat())
        .with("dynamic_partitions_op_list", "resize vendor 4096\nresize_group main 2097152\nresize system 40960\n")
        .with_blocks("vendor", &format!("move {} 2,0,1 1 2,1,2", sha1(&vendor[BLOCK..])), b"", b"")
        .with_blocks("system", &format!("move {} 2,7,8 1 2,0,1", sha1(&system[..BLOCK])), b"", b"")
}

#[test]
fn images_have_the_sizes_of_the_op_list() {
    let (scratch, system, vendor) = (Scratch::new(), random_blocks(1, 3), random_blocks(2, 2));
    scratch.zip("full.zip", &full(&system, &vendor)).zip("inc.zip", &incremental(&system, &vendor));
    scratch.run("apply full.zip --sparse --out sparse").exits(0);
    scratch.run("apply full.zip --out old").exits(0);
    assert_eq!(scratch.list("old"), ["boot.img", "system.img", "vendor.img"]);
    scratch.assert_holds("old/system.img", &padded(&system, 6));
    scratch.assert_holds("old/vendor.img", &padded(&vendor, 4));

    let grown = padded(&[&padded(&system, 7), &system[..BLOCK]].concat(), 10);
    let ways =
        ["full.zip inc.zip", "inc.zip --source old", "inc.zip --source sparse", "full.zip inc.zip full.zip inc.zip"];
    for (out, way) in ways.iter().enumerate() {
        scratch.run(&format!("apply {way} --out {out}")).exits(0);
        scratch.assert_holds(&format!("{out}/system.img"), &grown);
        scratch.assert_holds(&format!("{out}/vendor.img"), &vendor[BLOCK..]);
    }
    scratch.run("apply inc.zip --out none").exits(7).shows("--source DIR with system.img, vendor.img");
}

#[test]
fn a_package_may_resize_a_partition_that_it_does_not_add() {
    let (scratch, system) = (Scratch::new(), random_blocks(1, 3));
    let package = Package::new(OPERATIONS.to_owned() + &mapped_update("system")).with_image("system", &system);
    scratch.zip("a.zip", &package.with("dynamic_partitions_op_list", "resize system 20480\nresize odm 4096\n"));
    scratch.run("apply a.zip --out out").exits(0);
    // Nothing is known of odm's contents.
    assert_eq!(scratch.list("out"), ["system.img"]);
    scratch.assert_holds("out/system.img", &padded(&system, 5));
    scratch.run("apply a.zip --out slot --prop ro.boot.slot_suffix=_a").exits(0);
    scratch.assert_holds("slot/system_a.img", &padded(&system, 5));
}

#[test]
fn a_partition_that_becomes_logical_is_one_image() {
    let (scratch, system, vendor) = (Scratch::new(), random_blocks(1, 3), random_blocks(2, 2));
    let physical = Package::new(update("system") + &update("vendor"));
    scratch.zip(
        "old.zip",
        &physical.with_image("system", &random_blocks(3, 9)).with_image("vendor", &random_blocks(4, 9)),
    );
    scratch.zip("new.zip", &full(&system, &vendor)).run("apply old.zip new.zip --out out").exits(0);
    scratch.assert_holds("out/system.img", &padded(&system, 6));
    scratch.assert_holds("out/vendor.img", &padded(&vendor, 4));
}
