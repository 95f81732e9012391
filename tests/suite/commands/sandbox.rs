//! The sandbox's rules, and the functions that work on its files.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::support::Scratch;

#[test]
fn no_path_leaves_the_folder() {
    let scratch = Scratch::new();
    scratch.write("outside/keep", "safe");
    scratch.write("device/data/x", "");
    symlink(scratch.path("outside"), scratch.path("device/planted")).unwrap();
    let script = r#"symlink("../../outside", /data/up); symlink(/, /data/top);
        write_value(a, /data/top/../a); write_value(x, /data/up/keep); write_value(x, /planted/keep);
        write_value(x, /../outside/keep); delete_recursive(/../outside, /planted/, /data/up/);
        write_value(x, /.edify/metadata);
        package_extract_dir(d, /data) + read_file(/planted/keep) + read_file(/a)"#;
    scratch.package(script, &[("d/../../../outside/keep", b"x"), ("d/fine", b"x")]);
    scratch.install(&[]).gives("a").says("has `..` in its name");
    assert_eq!(scratch.text("outside/keep"), "safe");
    assert!(!scratch.exists("a") && !scratch.exists("device/data/fine") && !scratch.exists("device/.edify"));
    scratch.edify(&["eval", "a", "--root", "/"]).exits(1).says("this machine's own /");
}

#[test]
fn a_partition_is_never_truncated_and_is_made_only_with_blank() {
    let scratch = Scratch::new();
    scratch.write("device/dev/block/long", "0123456789");
    scratch.write("device/dev/block/short", "0");
    let script = "package_extract_file(image, /dev/block/long) + package_extract_file(image, /dev/block/short) + \
        package_extract_file(image, /dev/block/by/name)";
    scratch.package(script, &[("image", b"abc")]);
    scratch.install(&[]).gives("tt").says("no such partition");
    scratch.install(&["--blank"]).gives("ttt");
    assert_eq!(
        ["long", "short", "by/name"].map(|name| scratch.text(&format!("device/dev/block/{name}"))),
        ["abc3456789", "abc", "abc"]
    );
}

#[test]
fn a_corrupt_entry_does_not_touch_what_is_there() {
    let scratch = Scratch::new();
    scratch.write("device/dev/boot", "old image");
    scratch.write("device/system/a.br", "old file");
    scratch.package(
        "package_extract_file(d/a.br, /dev/boot) + package_extract_dir(d, /system)",
        &[("d/a.br", b"new image")],
    );
    let mut zip = scratch.read("update.zip");
    let at = zip.windows(9).position(|bytes| bytes == b"new image").unwrap();
    zip[at] ^= 1;
    scratch.write("update.zip", zip);
    scratch.install(&[]).exits(6).says("d/a.br is corrupt");
    assert_eq!(
        (scratch.text("device/dev/boot"), scratch.text("device/system/a.br")),
        ("old image".into(), "old file".into())
    );
}

#[test]
fn format_empties_the_folder_that_the_partition_is_mounted_on() {
    let forms = [
        "format(MTD, system)",
        "format(ext4, EMMC, /dev/p9); mount(ext4, EMMC, /dev/p9, /system)",
        "mount(ext4, EMMC, /dev/p9, /system); unmount(/system); format(ext4, EMMC, /dev/p9, 0)",
        "format(ext4, EMMC, /dev/p9, 0, /system); write_value(x, /system/new); mount(ext4, EMMC, /dev/p9, /system)",
        "format(ext4, EMMC, /dev/block/system, 0, /)",
        "format(MTD, p3); delete_recursive(/system/old); run_program(/sbin/mount, /system); write_value(x, /system/new); mount(MTD, p3, /system)",
    ];
    for script in forms {
        let scratch = Scratch::new();
        scratch.write("device/system/old/file", "");
        scratch.write("device/data/kept", "");
        scratch.run_script(script, &[]).exits(0);
        assert!(!scratch.exists("device/system/old") && scratch.exists("device/data/kept"), "{script}");
        assert_eq!(scratch.exists("device/system/new"), script.contains("/system/new"));
    }
}

#[test]
fn programs_are_listed_and_not_started_but_mounts_are_kept() {
    let scratch = Scratch::new();
    let script = r#"run_program(/sbin/busybox, mount, "-o", rw, "-t", ext4, /dev/p1, /vendor) + is_mounted(/vendor/) +
        run_program(/bin/umount, /dev/p1) + is_mounted(/vendor) + run_program(/bin/touch, started) + sleep(9999)"#;
    scratch
        .run_script(script, &[])
        .gives("0/vendor/009999")
        .says("skipped 1 program")
        .says("\"/bin/touch\" \"started\"");
    assert!(!scratch.exists("started") && !scratch.exists("device/started"));
}

#[test]
fn cache_and_tmp_are_always_there() {
    Scratch::new().run_script("set_metadata(/cache, mode, 0770); write_value(a, /tmp/a)", &[]).gives("t");
}

#[test]
fn a_reboot_ends_the_run_and_the_stage_outlives_it() {
    let scratch = Scratch::new();
    scratch.write("device/dev/misc", [&b"boot-recovery"[..], &[0; 4083]].concat());
    let script = "get_stage(/dev/misc) || (set_stage(/dev/misc, 2/2); reboot_now(/dev/misc, recovery); abort())";
    scratch.run_script(script, &[]).exits(0).says("reboot_now() ended the run");
    assert_eq!(scratch.read("device/dev/misc")[..32], [0; 32]);
    scratch.install(&[]).gives("2/2");
}

#[test]
fn a_user_who_is_not_root_can_do_it_all_and_gets_records() {
    let scratch = Scratch::new();
    let script = "package_extract_dir(d, /system);
        set_metadata_recursive(/system, uid, 1000, gid, 2000, dmode, 0555, fmode, 0, capabilities, 0xc0, selabel, u:r:x:s0);
        write_value(again, /system/bin/a); rename(/system/bin/a, /system/bin/b); delete(/system/gone); read_file(/system/bin/b)";
    scratch.package(script, &[("d/bin/a", b"a"), ("d/gone", b"")]);
    fs::create_dir_all(scratch.path("device/system")).unwrap();
    for folder in ["device", "device/system"] {
        // It fails for a user who is not root, who owns the folders already.
        let _ = std::os::unix::fs::chown(scratch.path(folder), Some(65534), Some(65534));
    }
    fs::set_permissions(scratch.path("device/system"), fs::Permissions::from_mode(0o555)).unwrap();
    fs::copy(env!("CARGO_BIN_EXE_edify"), scratch.path("edify")).unwrap();
    fs::set_permissions(scratch.path(""), fs::Permissions::from_mode(0o777)).unwrap();
    // Through a shell, because another test's child may still hold the fresh copy open for writing.
    let mut command = Command::new("sh");
    command.args(["-c", "until ./edify --version >/dev/null 2>&1 || [ $((n += 1)) -gt 500 ]; do :; done; ./edify run update.zip --root device"]);
    if rustix::process::geteuid().is_root() {
        command.uid(65534).gid(65534);
    }
    scratch.finish(&mut command).gives("again");
    let records = "edify sandbox records 1\n\
        /system\t1000\t2000\t0555\tu:r:x:s0\t\n\
        /system/bin\t1000\t2000\t0555\tu:r:x:s0\t\n\
        /system/bin/b\t1000\t2000\t0000\tu:r:x:s0\tc0\n";
    assert_eq!(scratch.text("device/.edify/metadata"), records);
}
