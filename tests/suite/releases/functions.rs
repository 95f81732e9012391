//! Each difference, on both sides of its release.

use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{Package, Scratch, bsdiff, sha1};

const ABORTS: &str = "aborts";

fn phone() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("device/tmp/f", "hello").write("device/tmp/empty", "").write("device/tmp/junk", "junk\nk=v\n");
    scratch.write("device/tmp/big", format!("k=v\n{}", "#".repeat(70_000))).write("device/tmp/plain", "k=v\njunk");
    scratch.write("device/dev/block/boot", [7; 4096]).write("device/tmp/patch", bsdiff(b"hello", b"jello"));
    scratch
}

/// `outcomes` are `RELEASE=VALUE` or `RELEASE=aborts`, and an empty release is none.
#[track_caller]
fn expect(call: &str, outcomes: &str) {
    for (release, outcome) in outcomes.split(' ').map(|pair| pair.split_once('=').unwrap()) {
        let scratch = phone();
        scratch.package(call, &[("a", b"a")]);
        let ran = scratch.install(&["--android", release][..if release.is_empty() { 0 } else { 2 }]);
        let found = ran.stderr.split("result was \"").nth(1).and_then(|rest| rest.split('"').next());
        assert_eq!(found.or((ran.code == Some(7)).then_some(ABORTS)), Some(outcome), "{call} on {release}: {ran:#?}");
    }
}

#[test]
fn older_updaters_go_on_after_a_failure() {
    expect("set_perm(0, 0, 0755, /gone) + on", "4.0=on 4.1=aborts =aborts");
    expect("unmount(/system) + on", "7.1=on 8=aborts =aborts");
    expect("set_metadata(/gone, uid, 0) + on", "4.4=on 7=on 8=aborts 11=ton 15=aborts =aborts");
    expect("set_metadata_recursive(/gone, uid, 0) + on", "7=on 8=aborts");
    expect("symlink(a, /tmp) + on", "4.0=on 4.1=aborts");
    expect("symlink(\"\", /tmp/l) + on", "4.0=on 4.1=aborts");
    expect("retouch_binaries(/gone, x); undo_retouch_binaries(/gone, x); on", "4.0=on");
    expect("format(yaffs, MTD, system) + format(rfs, BML, /dev/block/boot)", "2.3=system/dev/block/boot");
    expect("write_raw_image(/tmp/f, /dev/block/boot, x)", "7=/dev/block/boot 8=aborts");
    expect("write_value(a, \"\") + on", "7=on 8=aborts");
    expect("sha1_check(package_extract_file(gone)) + on", "7=on 8=aborts =aborts");
    expect("write_raw_image(package_extract_file(gone), /dev/block/boot) + on", "7=on");
    expect("block_image_update(/dev/block/boot, text, a, a) + on", "5=on 15=on =aborts");
    expect("apply_patch(/tmp/f, \"-\", nohash, 5, nohash, package_extract_file(a)) + on", "4.4=on =aborts");
    expect("package_extract_file(a, /dev/block/gone)", "2.3=t 15=t =");
}

#[test]
fn older_updaters_abort_where_newer_ones_go_on() {
    expect("file_getprop(/tmp/junk, k)", "4.4=aborts 5=v =v");
    expect("file_getprop(/tmp/plain, k)", "4.4=v");
    expect("file_getprop(/tmp/empty, k)", "7=aborts 8= =");
    expect("file_getprop(/tmp/big, k)", "9=aborts 10=v");
    expect("sha1_check(read_file(/gone))", &format!("4.3=aborts 4.4= 9= 10={0} ={0}", sha1(b"")));
    expect("sha1_check(read_file(/tmp/empty))", &format!("4.4={}", sha1(b"")));
    expect("rename(/gone, /tmp/f)", "4.4=aborts 5=/tmp/f");
    expect("symlink(a, /new/l)", "4.0= 4.1=aborts 4.2= 8=t =t");
    expect("retouch_binaries(/gone, x) + on", "2.3=ton 4.0=aborts 4.1=ton");
    expect("format(vfat, EMMC, /dev/block/boot, 0, /x)", "2.3=aborts 15=aborts");
    expect("get_stage(/gone)", "7=aborts 8= =");
}

#[test]
fn older_updaters_read_numbers_loosely() {
    expect("sleep(0.5) + show_progress(0.5, 1.5) + set_progress(\"0,5\")", "7=0.50.50,5 8=aborts =aborts");
    expect("less_than_int(\"\", 5) + greater_than_int(5, 4.4) + on", "7=on 8=aborts =aborts");
    expect("less_than_int(1, 99999999999999999999)", "7=t 8=aborts");
    expect("apply_patch_space(1x)", "6=t 7=aborts");
    expect("apply_patch_space(1, 2) + file_getprop(/tmp/plain, k, x)", "7=tv 8=aborts");
    expect("format(ext4, EMMC, /dev/block/boot, /system)", "4.0=/dev/block/boot 8=aborts");
}

#[test]
fn older_updaters_give_other_values() {
    expect(r#"ui_print("a\nb") + c"#, r"6=ac 7=a\nb\nc 8=a\nbc");
    expect("ui_print(done)", "7=done");
    expect("wipe_block_device(/dev/block/boot, 4096)", "7= 8=t");
    expect("wipe_block_device(/gone, 4096)", "7= 8=t 10= 11=t =");
    let image = format!("EMMC:/dev/block/boot:2:{}", sha1(&[7; 2]));
    expect(&format!("sha1_check(read_file({image}))"), &format!("9={} ={}", sha1(&[7; 2]), sha1(b"")));
    let (old, new) = (sha1(b"hello"), sha1(b"jello"));
    expect(
        &format!("apply_patch(/tmp/f, \"-\", {new}, 5, {old}:/tmp/patch) && read_file(/tmp/f)"),
        "2.0=jello 2.2=aborts",
    );
}

#[test]
fn one_bytecode_file_serves_every_release() {
    let scratch = Scratch::new();
    scratch.write("script", "less_than_int(0x1, 9) + \"-\" + !less_than_int(3000000000, 4000000000)");
    scratch.expect(0, "compile script");
    for (release, value) in [("4.4", "-t"), ("7", "-"), ("8", "t-")] {
        scratch.run(&format!("run script.edc --android {release}")).gives(value);
    }
}

#[test]
fn extracted_files_are_as_that_updater_leaves_them() {
    for (options, mode, is_link) in [("--android 6", 0o644, false), ("--android 7", 0o600, false), ("", 0o600, true)] {
        let scratch = phone();
        scratch.unzipped(
            "p",
            &Package::new("package_extract_file(d/a, /tmp/a); package_extract_dir(d, /d)").with("d/a", "x"),
        );
        symlink("a", scratch.path("p/d/link")).unwrap();
        scratch.expect(0, &format!("run p --root device {options}"));
        assert_eq!(scratch.path("device/tmp/a").metadata().unwrap().permissions().mode() & 0o777, mode);
        assert_eq!(scratch.path("device/d/link").is_symlink(), is_link);
        assert_eq!(scratch.text("device/d/link"), if is_link { "x" } else { "a" });
    }
}

#[test]
fn a_link_gets_a_label_from_android_5() {
    for (release, is_labelled) in [("4.4", false), ("5", true)] {
        let scratch = phone();
        let script =
            "symlink(f, /tmp/l); set_metadata(/tmp/l, selabel, u:object_r:link:s0); set_metadata(/tmp/f, uid, 0)";
        scratch.run_script(script, &["--android", release]).exits(0);
        let records: String =
            scratch.list("device/.edify").iter().map(|name| scratch.text(&format!("device/.edify/{name}"))).collect();
        assert_eq!(records.contains("u:object_r:link:s0"), is_labelled, "{records}");
    }
}

#[test]
fn going_on_leaves_a_note_and_an_abort_names_a_release_that_goes_on() {
    for call in [
        "unmount(/system)",
        "set_perm(0, 0, 0, /gone)",
        "less_than_int(\"\", 5)",
        "sleep(0.5)",
        "apply_patch_space(1, 2)",
        "block_image_verify(/gone, text, a, a)",
    ] {
        let scratch = phone();
        scratch.package(call, &[("a", b"a")]);
        let ran = scratch.install(&[]).exits(7).says("do not abort here");
        let release = ran.stderr.split("--android ").nth(1).unwrap().trim_end().lines().next().unwrap();
        let ran = scratch.install(&["--android", release]).exits(0);
        assert_eq!(ran.stderr.contains("note: line 1: "), !call.contains("space"), "{ran:#?}");
    }
    phone().run_script("unmount(/system)", &["--android", "9"]).exits(7).never_says("do not abort");
    phone().run_script("set_perm(0, 0, 9x, /tmp/f)", &[]).exits(7).never_says("do not abort");
}

#[test]
fn a_failed_comparison_names_its_property() {
    let options = ["--prop", "ro.a=x", "--prop", "ro.b=y"];
    let run = |script| phone().run_script(script, &options).exits(7);
    run("getprop(ro.a) == lynx || abort()").says("\"x\" came from the property \"ro.a\"").never_says("recovery's own");
    run("assert(z == getprop(ro.a) + / + getprop(ro.b))")
        .says("\"x/y\" came from the property \"ro.a\" and the property \"ro.b\"");
    run("assert(file_getprop(/tmp/plain, k) == w)").says("\"v\" came from the property \"k\" in /tmp/plain");
    run("assert((getprop(ro.a) || getprop(ro.b)) == z)").never_says("came from the property \"ro.b\"");
}
