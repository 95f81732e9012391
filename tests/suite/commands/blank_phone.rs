//! The one simulated phone, as both `run --blank` and `apply` have it.

use std::fs::File;

use crate::support::*;

const BOTH: [&str; 2] = ["run a.zip --blank --root out", "apply a.zip --out out"];

fn in_both(package: &Package, check: impl Fn(&Scratch, Ran, bool)) {
    for command in BOTH {
        let scratch = Scratch::new();
        check(&scratch, scratch.zip("a.zip", package).run(command), command.starts_with("run"));
    }
}

#[test]
fn it_has_the_folders_that_phones_have_and_shows_only_those_in_use() {
    let script = "package_extract_file(a, /system/bin/a); symlink(a, /system/xbin/b); delete(/system/app/gone);
        set_metadata_recursive(/system/addon.d, uid, 0); package_extract_file(a, /data/local/tmp/a)";
    in_both(&Package::new(script).with("a", "a"), |scratch, ran, _| {
        ran.exits(0).never_says("warning");
        assert_eq!([scratch.text("out/system/bin/a"), scratch.text("out/data/local/tmp/a")], ["a", "a"]);
        assert_eq!(scratch.list("out/system"), ["addon.d", "bin", "xbin"]);
    });
    in_both(&Package::new("package_extract_file(a, /system/app/Mine/a)").with("a", "a"), |scratch, ran, _| {
        ran.exits(0).says("the folder /system/app/Mine was made for this file");
        assert!(scratch.exists("out/system/app/Mine/a"));
    });
    let ran = Scratch::new().run_script("symlink(a, /system/app/Mine/a)", &["--blank", "--android", "4.1"]);
    ran.exits(0).says("the folder /system/app/Mine was made");
}

#[test]
fn a_folder_that_no_phone_would_have_fails_the_write_and_that_is_said() {
    let ends = [
        "package_extract_file(a, /nowhere/a)",
        "format(ext4, EMMC, /dev/block/system, 0, /system); package_extract_file(a, /system/bin/a)",
        "delete_recursive(/system/bin); package_extract_file(a, /system/bin/a)",
    ];
    for script in ends {
        in_both(&Package::new(script).with("a", "a"), |scratch, ran, is_run| {
            ran.exits(if is_run { 0 } else { 7 }).says("failed and the script went on");
            assert!(!scratch.exists("out/system/bin") && !scratch.exists("out/nowhere"), "{script}");
        });
    }
}

#[test]
fn a_partition_is_one_however_its_path_is_spelled() {
    let script = "package_extract_file(a, \"/dev/block/platform/soc/by-name/boot\");
        assert(read_file(\"/dev/block/bootdevice/by-name/boot\") == old); write_raw_image(package_extract_file(b), boot)";
    in_both(&Package::new(script).with("a", "old").with("b", "new"), |scratch, ran, is_run| {
        ran.exits(0);
        assert_eq!(
            scratch.text(if is_run { "out/dev/block/platform/soc/by-name/boot" } else { "out/boot.img" }),
            "new"
        );
    });
}

#[test]
fn a_logical_partition_ends_where_its_op_list_says() {
    let writes = [
        update_of("system", "map_partition(system)"),
        "assert(package_extract_file(system.new.dat, map_partition(system)))".into(),
    ];
    for (write, (blocks, code)) in writes.iter().flat_map(|write| [(write, (8, 0)), (write, (9, 7))]) {
        let package = Package::new(format!("assert(update_dynamic_partitions(package_extract_file(ops)));{write}"))
            .with("ops", "add system default\nresize system 32768\n")
            .with_image("system", &random_blocks(1, blocks));
        in_both(&package, |_, ran, _| {
            let said = ran.exits(code).stderr;
            let refusals = ["needs 36864 bytes, and system would have 32768", "too small: it has 32768 bytes"];
            assert_eq!(refusals.iter().any(|refusal| said.contains(refusal)), code == 7, "{said}");
        });
    }
    let scratch = Scratch::new();
    scratch.write("device/dev/block/mapper/system", "1234");
    scratch.run_script("write_value(12345, map_partition(system))", &[]).gives("");
    assert_eq!(scratch.text("device/dev/block/mapper/system"), "1234");
}

#[test]
fn it_has_the_logical_partitions_that_an_op_list_counts_on() {
    let package = Package::new("assert(update_dynamic_partitions(package_extract_file(ops)), write_value(a, /dev/a))");
    in_both(&package.with("ops", "resize system 4096\nremove_all_groups\n"), |_, ran, _| drop(ran.exits(0)));
}

#[test]
fn a_program_that_was_never_extracted_fails_as_on_a_phone() {
    let cases = [
        ("run_program(/sbin/sh, /tmp/x.sh)", "32512"),
        ("run_program(/sbin/busybox, sh, \"-x\", /tmp/x.sh)", "32512"),
        ("run_program(/tmp/x.sh)", "256"),
        ("run_program(/sbin/unzip); run_program(/tmp/x.sh)", "0"),
    ];
    for (script, status) in cases {
        let package = Package::new(format!("package_extract_file(a, /dev/boot); assert(({script}) == {status})"));
        in_both(&package.with("a", "a"), |_, ran, _| drop(ran.exits(0).says("/tmp/x.sh was never extracted")));
    }
    let script = "write_value(a, /tmp/x.sh); run_program(/sbin/sh, /tmp/x.sh) + run_program(/sbin/sh, \"-c\", /tmp/y)";
    Scratch::new().run_script(script, &[]).gives("00").never_says("never extracted");
}

#[test]
fn a_program_that_may_not_be_started_and_a_folder_without_files_are_named() {
    let with = |script: &str| Package::new(format!("package_extract_file(d/a, /dev/boot); {script}")).with("d/a", "a");
    in_both(&with("package_extract_dir(d, /tmp); run_program(/tmp/a)"), |_, ran, _| {
        ran.exits(0).says("/tmp/a has the mode 0644, so a phone could not start it");
    });
    in_both(&with("package_extract_dir(e, /tmp)"), |_, ran, _| drop(ran.exits(0).says("no file below \"e\"")));
    for change in ["set_perm(0, 0, 0755, /tmp/a)", "run_program(/sbin/chmod, 755, /tmp/a)"] {
        let package = with(&format!("package_extract_dir(d, /tmp); {change}; run_program(/tmp/a)"));
        in_both(&package, |_, ran, _| drop(ran.exits(0).never_says("warning")));
    }
}

#[test]
fn its_misc_partition_has_no_stage() {
    let script = "ui_print(\"[\" + get_stage(/dev/block/misc) + \"]\"); package_extract_file(a, /dev/boot)";
    let package = Package::new(script).with("a", "a").with(METADATA, "post-sdk-level=23");
    in_both(&package, |_, ran, _| _ = ran.exits(0).shows("[]"));
    Scratch::new().zip("a.zip", &package).run("run a.zip --root device").exits(7).says("no such partition");
}

#[test]
fn a_skipped_program_may_have_mounted_a_volume() {
    let script = "run_program(/sbin/sh, \"-c\", \"mount /system\"); unmount(/system)";
    Scratch::new().run_script(script, &[]).gives("/system").says("assuming");
    Scratch::new().run_script(&format!("{script}; unmount(/system)"), &[]).exits(7);
}

#[test]
fn new_data_that_is_left_over_is_never_silent() {
    let data = random_blocks(1, 2);
    let with = |new_data: &[u8]| Package::new(update("system")).with_blocks("system", "new 2,0,2", new_data, b"");
    in_both(&with(&random_blocks(1, 3)), |_, ran, _| drop(ran.exits(0).says("4096 bytes of new data are left over")));
    in_both(&with(&brotli(&data)), |_, ran, is_run| drop(ran.exits(if is_run { 0 } else { 7 }).says("holds Brotli")));
    in_both(&with(&brotli(&[0; 2 * BLOCK])), |_, ran, _| drop(ran.exits(7).says("holds Brotli")));
    in_both(&with(&data), |_, ran, _| drop(ran.exits(0).never_says("warning")));
}

#[test]
fn a_second_run_on_a_folder_is_refused() {
    let scratch = Scratch::new();
    scratch.zip("a.zip", &Package::new("write_value(a, /a)")).write("out/mine", "");
    let first = File::open(scratch.path("out")).unwrap();
    first.lock().unwrap();
    BOTH.iter().for_each(|command| drop(scratch.run(command).exits(6).says("another edify is running on out")));
    assert_eq!(scratch.list("out"), ["mine"]);
    first.unlock().unwrap();
    BOTH.iter().for_each(|command| drop(scratch.run(command).exits(0)));
}

#[test]
fn a_folder_that_becomes_a_link_is_walked_anew() {
    for removal in ["delete_recursive(/a/b)", "rename(/a/b, /a/c)", "rename(/a, /c)"] {
        let scratch = Scratch::new();
        scratch.write("outside/keep", "safe").write("device/a/b/keep", "");
        let outside = scratch.path("outside");
        let script = format!("read_file(/a/b/keep); {removal}; symlink({outside:?}, /a/b); write_value(x, /a/b/keep)");
        scratch.run_script(&script, &[]).gives("");
        assert_eq!(scratch.text("outside/keep"), "safe", "{removal}");
    }
}
