//! `edify apply`: taking out a part with `--only`, loose transfer lists, and the forms of `--source`.

use crate::support::*;

/// Changes block 0 of a partition from `old` to `new`, with the checks of a real incremental around it.
fn patching(package: Package, partition: &str, old: &[u8], new: &[u8]) -> (Package, String) {
    let (patch, path) = (bsdiff(old, new), format!("\"/dev/block/by-name/{partition}\""));
    let command = format!("bsdiff 0 {} {} {} 2,0,1 1 2,0,1", patch.len(), sha1(old), sha1(new));
    let script = format!(
        "range_sha1({path}, \"2,0,1\") == {} ||\nabort(E1004);\n{}if range_sha1({path}, \"2,0,1\") != {} then abort(E1006) endif;\n",
        sha1(old),
        update(partition),
        sha1(new)
    );
    (package.with_blocks(partition, &command, b"", &patch), script)
}

fn incremental(old: &[u8], new: &[u8]) -> Package {
    let (package, system) = patching(Package::default(), "system", old, new);
    let (package, vendor) = patching(package, "vendor", old, new);
    package
        .with(SCRIPT, system + &vendor + "package_extract_file(boot.img, /dev/block/mmcblk0p7)")
        .with("boot.img", "kernel")
}

#[test]
fn only_neither_decodes_the_rest_nor_asks_for_its_source() {
    let (scratch, old, new) = (Scratch::new(), random_blocks(1, 1), random_blocks(2, 1));
    scratch.zip("inc.zip", &incremental(&old, &new)).write("old/vendor.img", &old).write("old/system.img", "wrong");
    scratch.run("apply inc.zip --only boot -o a").exits(0);
    assert_eq!((scratch.list("a"), scratch.text("a/mmcblk0p7.img")), (vec!["mmcblk0p7.img".into()], "kernel".into()));
    scratch.run("apply inc.zip --only VENDOR.img --source old -o b").exits(0);
    assert_eq!((scratch.list("b").len(), scratch.read("b/vendor.img")), (1, new));
    scratch.run("apply inc.zip --only vendor -o c").exits(7).says("needs vendor.img of").says("updater-script:6:");
    scratch
        .run("apply inc.zip --only vendor,odm -o c")
        .exits(6)
        .says("odm is written; --only takes mmcblk0p7, system, vendor");

    let script =
        update("system") + "package_extract_dir(d, /data); set_perm(0, 0, 0, /data/a); write_value(x, /dev/boot)";
    let package = Package::new(script).with_blocks("system", "new 2,0,9", b"", b"").with("d/a", "a");
    scratch.zip("full.zip", &package).run("apply full.zip --only boot -o d").exits(0);
    scratch.run("apply full.zip --only data -o e").exits(0);
    assert_eq!([scratch.list("d"), scratch.list("e")], [vec!["boot.img"], vec![".edify", "data"]]);
}

#[test]
fn only_leaves_out_nothing_that_the_rest_of_the_script_counts_on() {
    let scratch = Scratch::new();
    let only_boot = |script: &str| {
        let package = Package::new(script).with("boot.img", "kernel").with("system/build.prop", "a=b");
        scratch.zip("a.zip", &package.with("ops", "no op list")).run("apply a.zip --android 4.0 --only boot -o out")
    };
    let (system, boot) = ("package_extract_dir(system, /system);", "package_extract_file(boot.img, /dev/block/boot)");
    only_boot(&format!("{system} retouch_binaries(/system/build.prop, 0); {boot}")).exits(0);
    only_boot(&format!("{system} if file_getprop(/system/build.prop, a) == b then {boot} endif")).exits(0);
    assert_eq!(scratch.list("out"), ["boot.img"]);
    only_boot(&format!("if getprop(a) then {boot} endif")).exits(1).says("has written nothing named boot");

    let table = "assert(update_dynamic_partitions(package_extract_file(ops)));";
    only_boot(&format!("{table} map_partition(system); {boot}")).exits(0);
    only_boot(&format!("{table} package_extract_file(boot.img, map_partition(boot))")).exits(7);
}

#[test]
fn only_also_does_the_work_that_a_wanted_image_is_made_from() {
    let (scratch, boot, recovery) = (Scratch::new(), b"kernel", b"recovery");
    let script = format!(
        "package_extract_file(a, /dev/block/boot); patch_partition(\"EMMC:/dev/block/recovery:8:{}\", \
         \"EMMC:/dev/block/boot:6:{}\", package_extract_file(p)) || abort()",
        sha1(recovery),
        sha1(boot)
    );
    scratch.zip("a.zip", &Package::new(script).with("a", boot).with("p", bsdiff(boot, recovery)));
    scratch.run("apply a.zip --only recovery -o out").exits(0);
    assert_eq!((scratch.list("out").len(), scratch.read("out/recovery.img")), (1, recovery.into()));
}

#[test]
fn a_loose_list_is_read_with_its_data_in_any_form() {
    let (scratch, data) = (Scratch::new(), random_blocks(1, 2));
    let forms = [("raw.new.dat", data.clone()), ("br.new.dat.br", brotli(&data)), ("my xz.new.dat.xz", xz(&data))];
    for (name, bytes) in
        forms.into_iter().chain([("cut.new.dat", data[..99].into()), ("cut.new.dat.1", data[99..].into())])
    {
        let list = format!("in/{}.transfer.list", name.split('.').next().unwrap());
        scratch.write(&format!("in/{name}"), bytes).write(&list, "4\r\n2\r\n0\r\n0\r\nerase 2,0,4\r\nnew 2,1,3\r\n");
    }
    let image = [&[0; BLOCK], &data[..], &[0; BLOCK]].concat();
    scratch.run("apply in/br.transfer.list in/br.new.dat.br in/raw.new.dat -o one").exits(0).shows("(raw)");
    scratch.run("apply in --only cut -o one").exits(0);
    assert_eq!(scratch.list("one"), ["br.img", "cut.img", "raw.img"]);
    scratch.run("apply in -o in").exits(0);
    ["raw", "br", "my xz", "cut"].iter().for_each(|name| scratch.assert_holds(&format!("in/{name}.img"), &image));

    scratch.write("alone/odm.transfer.list", "4\n1\n0\n0\nnew 2,0,1\n");
    scratch.run("apply alone/odm.transfer.list -o none").exits(6).says("no odm.new.dat beside odm.transfer.list");
    let cut = scratch.write("alone/odm.new.dat", "cut").run("apply alone -o none").exits(7);
    cut.says("cannot make odm.img").says("odm.new.dat has 3 bytes").never_says("block_image_update");
    assert!(!scratch.exists("none"));
}

#[test]
fn a_result_that_ends_before_its_file_system_gets_a_warning() {
    let mut ext4 = vec![0; BLOCK];
    [(1028, 3), (1048, 2), (1080, 0x53), (1081, 0xef)].into_iter().for_each(|(at, byte)| ext4[at] = byte);
    let scratch = Scratch::new();
    scratch.unzipped("in", &Package::default().with_image("odm", &ext4));
    scratch.expect(0, "apply in -o out").says("truncate -s 12288");
    ext4[1028] = 1;
    scratch.write("in/odm.new.dat", ext4).expect(0, "apply in -o out").never_says("cut short");
}

#[test]
fn a_loose_incremental_takes_a_source() {
    let (scratch, old, new) = (Scratch::new(), random_blocks(1, 1), random_blocks(2, 1));
    scratch.unzipped("in", &patching(Package::default(), "odm", &old, &new).0).write("old/odm.img", &old);
    scratch.run("apply in -o out").exits(7).says("needs odm.img");
    scratch.run("apply in --source old -o out").exits(0);
    scratch.assert_holds("out/odm.img", &new);
}

/// A sparse image of `total` blocks that holds only one.
fn chunk(total: u32, at: u32, block: &[u8]) -> Vec<u8> {
    let skip = |blocks| words(&[0xcac3, blocks, 12]);
    let header = words(&[0xed26_ff3a, 1, 28 | 12 << 16, 4096, total, 3, 0]);
    [header, skip(at), words(&[0xcac1, 1, 12 + 4096]), block.into(), skip(total - at - 1)].concat()
}

#[test]
fn a_source_may_come_in_chunks() {
    let (scratch, old, new) = (Scratch::new(), random_blocks(1, 3), random_blocks(2, 1));
    let (package, script) = patching(Package::default(), "system", &old[..BLOCK], &new);
    scratch.zip("inc.zip", &package.with(SCRIPT, script));
    for (number, block) in (0..).zip(old.chunks(BLOCK)) {
        scratch.write(&format!("old/system.img_sparsechunk.{number}"), chunk(3, number, block));
    }
    for source in ["old", "old/system.img_sparsechunk.1"] {
        scratch.run(&format!("apply inc.zip --source {source} -o out")).exits(0);
        scratch.assert_holds("out/system.img", &[&new, &old[BLOCK..]].concat());
    }
    std::fs::remove_file(scratch.path("old/system.img_sparsechunk.1")).unwrap();
    scratch.run("apply inc.zip --source old -o none").exits(1).says("chunk 1 is missing");
}

#[test]
fn every_file_and_partition_of_another_build_is_listed() {
    let (scratch, old, new) = (Scratch::new(), random_blocks(1, 1), random_blocks(2, 1));
    let check = |name| format!("apply_patch_check(/system/{name}, {}, {}) || abort();\n", sha1(b"new"), sha1(b"old"));
    scratch.zip("files.zip", &Package::new(["a", "b", "c", "d", "e"].map(check).concat()));
    scratch
        .write("old/system/a", "old")
        .write("old/system/b", "?")
        .write("old/system/c", "new")
        .write("old/system/d", "?");
    let ran = scratch.run("apply files.zip --source old -o out").exits(7).says("3 in all");
    ran.says("\n  /system/b has the SHA-1").says("\n  /system/d has the SHA-1").says("\n  /system/e is missing");

    scratch
        .zip("inc.zip", &incremental(&old, &new))
        .write("old/system.img", [1; BLOCK])
        .write("old/vendor.img", [1; BLOCK]);
    scratch.run("apply inc.zip --source old -o out").exits(7).says("2 in all").says("by-name/vendor have the SHA-1");
}

#[test]
fn a_large_image_has_its_true_hash_in_the_list() {
    let (scratch, data) = (Scratch::new(), random_blocks(1, 4).repeat(768));
    let commands = "new 2,1,3073\nzero 2,0,1\nerase 2,3073,3080";
    scratch.unzipped("in", &Package::default().with_blocks("system", commands, &data, b""));
    let ran = scratch.run("apply in -o out").exits(0);
    ran.shows(&format!("{}  (raw)", sha1(&[&[0; BLOCK], &data[..], &[0; 7 * BLOCK]].concat())));
}
