//! `edify apply`: which images and trees come out, and what happens to the user's files.

use crate::support::*;

/// Build A has 8 blocks. Build B moves one, patches one, and has two more. Its boot image is shorter.
struct Builds {
    system: [Vec<u8>; 2],
    boot: [Vec<u8>; 2],
    full: Package,
    incremental: Package,
}

fn builds() -> Builds {
    let (old, patched, added) = (random_blocks(1, 8), random_blocks(2, 1), random_blocks(3, 2));
    let new = [&old[7 * BLOCK..], &patched, &old[2 * BLOCK..], &added].concat();
    let boot = [random_blocks(4, 3), random_blocks(5, 2)[..6144].to_vec()];
    let full = Package::new(update("system") + "package_extract_file(\"boot.img\", \"/dev/block/by-name/boot\");")
        .with_image("system", &old)
        .with("boot.img", &boot[0])
        .with(METADATA, "post-build=acme/A\n");

    let (before, patch) = (&old[BLOCK..2 * BLOCK], bsdiff(&old[BLOCK..2 * BLOCK], &patched));
    let (moved, length, from, to) = (sha1(&old[7 * BLOCK..]), patch.len(), sha1(before), sha1(&patched));
    let commands = format!("move {moved} 2,0,1 1 2,7,8\nbsdiff 0 {length} {from} {to} 2,1,2 1 2,1,2\nnew 2,8,10");
    // The two packages spell the partitions' folder differently.
    let [old_boot, new_boot] =
        boot.each_ref().map(|image| format!("EMMC:/dev/block/bootdevice/by-name/boot:{}:{}", image.len(), sha1(image)));
    let script = update_of("system", "\"/dev/block/platform/soc/by-name/system\"")
        + &format!("patch_partition(\"{new_boot}\", \"{old_boot}\", package_extract_file(boot.p)) || abort(E3008);");
    let incremental = Package::new(script)
        .with_blocks("system", &commands, &added, &patch)
        .with("boot.p", bsdiff(&boot[0], &boot[1]))
        .with(METADATA, "pre-build=acme/A\npost-build=acme/B\n");
    Builds { system: [old, new], boot, full, incremental }
}

impl Builds {
    fn scratch(&self) -> Scratch {
        let scratch = Scratch::new();
        scratch.zip("full.zip", &self.full).zip("inc.zip", &self.incremental);
        scratch.write("old/system.img", &self.system[0]).write("old/boot.img", &self.boot[0]);
        scratch
    }

    #[track_caller]
    fn assert_in(&self, scratch: &Scratch, folder: &str, build: usize) {
        assert_eq!(scratch.list(folder), ["boot.img", "system.img"]);
        scratch.assert_holds(&format!("{folder}/system.img"), &self.system[build]);
        scratch.assert_holds(&format!("{folder}/boot.img"), &self.boot[build]);
    }
}

#[test]
fn packages_run_in_turn_and_end_with_sizes_and_hashes() {
    let builds = builds();
    let scratch = builds.scratch();
    scratch.run("apply full.zip --out a").exits(0);
    builds.assert_in(&scratch, "a", 0);
    let run = scratch.run("apply full.zip inc.zip --out b").exits(0);
    builds.assert_in(&scratch, "b", 1);
    let line = run.stdout.lines().last().unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(line.replace('\\', "/"), format!("b/system.img 40960 bytes SHA-1 {} (raw)", sha1(&builds.system[1])));
    scratch.run("apply inc.zip full.zip inc.zip inc.zip --source old --out c").exits(0);
    builds.assert_in(&scratch, "c", 1);
}

#[test]
fn a_source_is_never_changed() {
    let builds = builds();
    let scratch = builds.scratch();
    scratch.run("apply inc.zip --source old --out new").exits(0);
    builds.assert_in(&scratch, "new", 1);
    scratch.run("apply inc.zip --source old --out new/../old").exits(2).shows("never changed");
    std::fs::create_dir(scratch.path("links")).unwrap();
    for name in ["system.img", "boot.img"] {
        std::os::unix::fs::symlink(format!("../old/{name}"), scratch.path("links").join(name)).unwrap();
    }
    scratch.run("apply inc.zip --source links --out old").exits(1).shows("would replace the input");
    builds.assert_in(&scratch, "old", 0);
}

#[test]
fn sparse_images_go_out_and_come_in() {
    let builds = builds();
    let scratch = builds.scratch();
    let run = scratch.run("apply full.zip --sparse --out sparse").exits(0);
    let sparse = scratch.read("sparse/system.img");
    let header = words(&[0xed26_ff3a, 1, 28 | 12 << 16, 4096, 8, 1, 0, 0xcac1, 8, 12 + 8 * 4096]);
    assert!(sparse == [header, builds.system[0].clone()].concat());
    run.shows(&sha1(&sparse)).shows(&sha1(&builds.system[0]));
    scratch.run("apply inc.zip --source sparse --out new").exits(0);
    builds.assert_in(&scratch, "new", 1);

    scratch.write("sparse/system.img", &sparse[..9000]);
    scratch.run("apply inc.zip --source sparse --out bad").exits(1).shows("system.img: the sparse image is cut short");
    assert!(!scratch.path("bad").exists());
}

#[test]
fn a_padded_dump_still_patches() {
    let (builds, padding) = (builds(), [0xff; 5 * BLOCK]);
    let scratch = builds.scratch();
    scratch.write("dump/SYSTEM.img", [&builds.system[0], &padding[..]].concat());
    scratch.write("dump/boot", [&builds.boot[0], &padding[..]].concat());
    scratch.run("apply inc.zip --source dump --out new").exits(0);
    scratch.assert_holds("new/boot.img", &builds.boot[1]);
    scratch.assert_holds("new/system.img", &[&builds.system[1], &padding[2 * BLOCK..]].concat());
}

#[test]
fn an_incremental_without_its_source_says_what_it_needs() {
    let scratch = builds().scratch();
    scratch
        .run("apply inc.zip --out new")
        .exits(7)
        .shows("needs boot.img, system.img of the build acme/A")
        .shows("--source");
    std::fs::remove_file(scratch.path("old/boot.img")).unwrap();
    scratch.run("apply inc.zip --source old --out new").exits(7).shows("old lacks boot.img\n");
    assert!(!scratch.path("new").exists());
}

#[test]
fn a_wrong_source_or_order_fails_and_changes_nothing() {
    let builds = builds();
    let scratch = builds.scratch();
    scratch.write("old/system.img", random_blocks(9, 8)).write("out/system.img", "mine");
    scratch.run("apply inc.zip --source old --out out").exits(7).shows("another build").shows("acme/A");
    scratch.zip("other.zip", &builds.full.with(METADATA, "post-build=acme/Z"));
    scratch.run("apply other.zip inc.zip --out out").exits(6).shows("acme/A, but other.zip leaves acme/Z");
    scratch.run("apply inc.zip --source old --out out --stub block_image_update=t").exits(2).shows("hash check");
    assert_eq!((scratch.list("out"), scratch.read("out/system.img")), (vec!["system.img".into()], b"mine".into()));
}

#[test]
fn a_failed_write_fails_even_if_the_script_goes_on() {
    let (scratch, data) = (Scratch::new(), random_blocks(1, 2));
    let script = "block_image_update(/dev/block/system, package_extract_file(system.transfer.list), system.new.dat, \
        system.patch.dat);\npackage_extract_file(a, /dev/block/boot);";
    scratch.zip("a.zip", &Package::new(script).with("a", "a").with_blocks("system", "new 2,0,3", &data, b""));
    scratch.run("apply a.zip --out out").exits(7).shows("block_image_update() failed").never_shows("incremental");
    assert!(!scratch.path("out").exists());

    let script =
        "package_extract_file(b, /tmp/b); package_extract_file(b, /dev/boot) || package_extract_file(a, /dev/boot)";
    scratch.zip("a.zip", &Package::new(script).with("a", "a")).run("apply a.zip --out out").exits(0);
    scratch.zip("a.zip", &Package::new("run_program(/tmp/dd)")).run("apply a.zip --out none").exits(1).shows("/tmp/dd");
}

#[test]
fn what_is_in_the_way_is_kept() {
    let builds = builds();
    let scratch = builds.scratch();
    scratch.write("out/system.img", "mine").write("out/system.img.~1~", "older").write("out/notes", "notes");
    scratch.write("out/.edify-unfinished-killed/lock", "").write("out/.edify-unfinished-killed/device/a", "");
    for _ in 0..2 {
        scratch.run("apply full.zip --out out").exits(0);
        assert_eq!(scratch.list("out"), ["boot.img", "notes", "system.img", "system.img.~1~", "system.img.~2~"]);
    }
    assert_eq!([scratch.read("out/system.img.~1~"), scratch.read("out/system.img.~2~")], [&b"older"[..], b"mine"]);
}

#[test]
fn an_image_has_the_size_of_its_list_in_any_compression() {
    let data = random_blocks(1, 2);
    let package = Package::default().with_blocks("vendor", "erase 2,5,9\nnew 2,1,3\nzero 2,3,5", b"", b"");
    for (name, bytes) in [("vendor.new.dat.xz", xz(&data)), ("vendor.new.dat.br", brotli(&data))] {
        let script = update("vendor").replace("vendor.new.dat", name);
        let scratch = Scratch::new();
        scratch
            .zip("a.zip", &package.clone().with(SCRIPT, script).with(name, bytes))
            .run("apply a.zip -o out")
            .exits(0);
        scratch.assert_holds("out/vendor.img", &[&[0; BLOCK], &data[..], &[0; 6 * BLOCK]].concat());
    }
}

#[test]
fn a_file_based_package_leaves_a_tree_that_the_next_one_patches() {
    let (scratch, old, new) = (Scratch::new(), b"version 1", b"version 22");
    let script = r#"format("MTD", "system"); mount("MTD", "system", "/system"); mount("MTD", "userdata", "/data");
        package_extract_dir("system", "/system"); symlink("a", "/system/bin/b");
        set_perm(0, 2000, 0750, "/system/bin/a");
        package_extract_file("boot.img", "/tmp/boot.img"); write_raw_image("/tmp/boot.img", "boot");"#;
    scratch.zip(
        "full.zip",
        &Package::new(script).with("system/bin/a", old).with("system/gone", "").with("boot.img", "kernel"),
    );
    let script = format!(
        "delete(/system/gone); package_extract_file(p, /system/new/p);
        apply_patch(/system/bin/a, \"-\", {}, 10, {}, package_extract_file(p)) || abort(); unmount(/system);",
        sha1(new),
        sha1(old)
    );
    scratch.zip("inc.zip", &Package::new(script).with("p", bsdiff(old, new)));

    scratch.run("apply full.zip --out a").exits(0).shows("in 3 files");
    assert_eq!(scratch.list("a"), [".edify", "boot.img", "system"]);
    scratch.run("apply inc.zip --out b").exits(7).shows("needs system/");
    scratch.run("apply inc.zip --source a --out b").exits(0);
    assert_eq!([scratch.read("a/system/bin/b"), scratch.read("b/system/bin/b")], [&old[..], new]);
    assert_eq!([scratch.list("a/system"), scratch.list("b/system")], [["bin", "gone"], ["bin", "new"]]);
    assert!(String::from_utf8(scratch.read("b/.edify/metadata")).unwrap().contains("2000"));
    scratch.run("apply full.zip --source b --out c").exits(0);
    assert_eq!(scratch.list("c/system"), ["bin", "gone"]);
}

#[test]
fn a_two_step_package_runs_through_its_stages() {
    let script = r#"if get_stage(/dev/block/misc) == "2/3" then
          package_extract_file(recovery, /dev/block/recovery); set_stage(/dev/block/misc, "3/3"); reboot_now(/dev/block/misc, recovery);
        else if get_stage(/dev/block/misc) == "3/3" then
          package_extract_file(boot, /dev/block/boot); set_stage(/dev/block/misc, "");
        else
          package_extract_file(recovery, /dev/block/boot); set_stage(/dev/block/misc, "2/3"); reboot_now(/dev/block/misc, "");
        endif; endif;"#;
    let scratch = Scratch::new();
    scratch.zip("a.zip", &Package::new(script).with("recovery", "the recovery").with("boot", "kernel"));
    scratch.run("apply a.zip --out out").exits(0);
    assert_eq!((scratch.list("out").len(), scratch.read("out/boot.img")), (2, b"kernel".into()));
    scratch.zip("a.zip", &Package::new("set_stage(misc, get_stage(misc) + x); reboot_now(misc, \"\")"));
    scratch.run("apply a.zip --out out").exits(7).shows("keeps rebooting");
}

#[test]
fn links_that_a_script_makes_do_not_lead_out_of_the_workspace() {
    let scratch = Scratch::new();
    let outside = scratch.write("outside/by-name/boot", "mine").path("outside");
    let script = format!("delete_recursive(/dev/block); symlink(\"{}\", /dev/block);", outside.display());
    scratch
        .zip("1.zip", &Package::new(script))
        .zip("2.zip", &Package::new("write_value(new, /dev/block/by-name/boot)"));
    scratch.run("apply 1.zip --out out").exits(1).shows("wrote no partition");
    scratch.run("apply 1.zip 2.zip --out out");
    assert_eq!(
        (scratch.list("outside"), scratch.read("outside/by-name/boot")),
        (vec!["by-name".into()], b"mine".into())
    );
}

#[test]
fn what_is_no_package_is_refused() {
    let scratch = Scratch::new();
    scratch.write("script", "sleep(1)").run("apply script --out out").exits(6).shows("not a zip");
    scratch
        .zip("a.zip", &Package::default().with("payload.bin", ""))
        .run("apply a.zip --out out")
        .exits(6)
        .shows("A/B");
    scratch.run("apply a.zip --out out --source script").exits(1).shows("takes the folder");
    assert_eq!(scratch.list(""), ["a.zip", "script"]);
}

#[test]
fn a_second_result_in_one_folder_keeps_the_records_of_the_other_trees() {
    let scratch = Scratch::new();
    for (tree, file) in [("system", "a"), ("vendor", "old"), ("vendor", "new")] {
        let script = format!("package_extract_file(a, /{tree}/{file}); set_perm(1000, 0, 0600, /{tree}/{file})");
        scratch.zip("a.zip", &Package::new(script).with("a", "a")).run("apply a.zip --out out").exits(0);
    }
    let records = scratch.text("out/.edify/metadata");
    assert_eq!(
        Vec::from_iter(records.lines().skip(1).flat_map(|line| line.split('\t').next())),
        ["/system/a", "/vendor/new"]
    );
}

#[test]
fn the_journal_of_a_killed_run_counts_in_a_source_and_not_over_a_new_result() {
    let scratch = Scratch::new();
    let journal = "/system/b\t\t\t\t\t\ta\n/system/b%\n";
    for folder in ["old", "out"] {
        scratch.write(&format!("{folder}/system/a"), "text").write(&format!("{folder}/system/b"), "a");
        scratch.write(&format!("{folder}/.edify/journal"), journal);
    }
    scratch.zip(
        "a.zip",
        &Package::new("write_value(read_file(/system/b), /system/c); delete(/system/b); write_value(x, /system/b)"),
    );
    scratch.run("apply a.zip --source old --out out").exits(0);
    scratch.run("eval read_file(/system/b)+read_file(/system/c) --root out").exits(0).shows("xtext");
}
