//! `init-rc` on firmware dumps, which have lost their modes, their links and their layout.

use std::os::unix::fs::symlink;

use serde_json::json;

use super::init_rc::{MAIN, check, device, dump};
use crate::support::Scratch;

fn rule(path: &str, mode: &str) -> String {
    format!("[{path}]\nmode: {mode}\nuser: root\ngroup: root\ncaps: 0\n")
}

#[test]
fn a_programs_mode_comes_from_records_then_config_then_tables_then_androids_rules() {
    let device = device("service s /vendor/bin/s\n user radio");
    device.write("vendor/bin/s", "").chmod("vendor/bin/s", 0o664);
    device.expect(0, "init-rc check --root .").shows("from Android's built-in rules, not from the host's files");

    device.write("closed.fs", rule("vendor/bin/*", "700")).write("open.fs", rule("vendor/bin/s", "755"));
    device.expect(0, "fs-config closed.fs --out vendor/etc");
    device.expect(1, "init-rc check --root .").shows("the mode is from the tree's fs_config_files");
    device.expect(0, "init-rc check --root . --fs-config open.fs").shows("from --fs-config");

    device
        .write("script", "set_metadata(\"/vendor/bin/s\", uid, 0, gid, 0, mode, 0700);")
        .expect(0, "run script --root .");
    device.expect(1, "init-rc check --root . --fs-config open.fs").shows("the mode is from the sandbox's records");
}

#[test]
fn the_hosts_execute_bit_counts_where_the_neighbours_have_kept_theirs() {
    let device = device("service s /system/bin/a\nservice t /system/etc/t");
    ["a", "b", "c"].iter().for_each(|name| device.write_with_mode(&format!("system/bin/{name}"), ""));
    device.write("system/etc/t", "").chmod("system/etc/t", 0o755);
    device.chmod("system/bin/a", 0o644);
    assert_eq!(check(&device, ""), "1 not-executable");
    ["system/bin/b", "system/bin/c", "system/etc/t"].iter().for_each(|name| device.chmod(name, 0o644));
    assert_eq!(check(&device, ""), "2 not-executable");
}

#[test]
fn a_hosts_mode_never_hides_a_script_and_a_rule_does() {
    let device = device("bogus");
    device.chmod(MAIN, 0o666);
    assert_eq!(check(&device, ""), "1 outside-section");
    device.write("a.fs", rule(MAIN, "664"));
    assert_eq!(check(&device, "--fs-config a.fs"), "null insecure-script");
}

#[test]
fn a_dump_is_read_as_the_device_would_mount_it() {
    let imports = "import /vendor/etc/init/hw/init.${ro.hardware}.rc";
    let scratch = Scratch::with(&[
        (&format!("dump/system/{MAIN}"), imports),
        ("dump/system/system/bin/sh", ""),
        ("dump/system/system/system_ext/etc/init/a.rc", "service a /system/vendor/bin/link"),
        ("dump/system/odm/etc", "/vendor/odm/etc"),
        ("dump/vendor/odm/etc/init/b.rc", ""),
        ("dump/vendor/etc/init/hw/init.kettle.rc", ""),
        ("dump/vendor/etc/init/hw/init.project.rc", ""),
        ("dump/vendor/etc/fstab.kettle", ""),
        ("dump/vendor/bin/other", ""),
    ]);
    symlink("/system/bin/sh", scratch.path("dump/vendor/bin/link")).unwrap();
    symlink("/system/etc", scratch.path("dump/system/etc")).unwrap();
    let files = json!([
        format!("/{MAIN}"),
        "/vendor/etc/init/hw/init.kettle.rc",
        "/system_ext/etc/init/a.rc",
        "/odm/etc/init/b.rc"
    ]);
    assert_eq!(scratch.expect(0, "init-rc dump --root dump --json").json()["files"], files);
    scratch.expect(0, "init-rc check dump").shows("no findings").shows("ro.hardware is taken to be kettle");
}

#[test]
fn an_unpacked_apex_replaces_an_updatable_service_with_its_newest_script() {
    let device = device("service s /gone\n updatable");
    let script = |program| format!("service s /apex/a.b/bin/{program}\n override");
    device.write("system/apex/a.b.release/bin/new", "").write("system/apex/a.b.release/etc/init.rc", script("old"));
    device.write("system/apex/a.b.release/etc/init.33rc", script("new"));
    assert_eq!(check(&device, "--prop ro.build.version.sdk=33"), "");
    assert_eq!(dump(&device, "--prop ro.build.version.sdk=32")["services"][0]["program"], "/apex/a.b/bin/old");
}

#[test]
fn a_loop_of_links_ends() {
    let device = device("service s /a");
    symlink("/a", device.path("a")).unwrap();
    assert_eq!(check(&device, ""), "1 not-executable");
}

#[test]
fn the_main_script_is_the_boards_if_that_imports_the_chips() {
    let hardware = |script| {
        let device = device("import /vendor/etc/init/hw/init.${ro.hardware}.rc");
        device.write("vendor/etc/init/hw/init.qcom.rc", "import /vendor/etc/init/hw/${ro.product.name}.rc");
        device.write("vendor/etc/init/hw/init.kettle.rc", script).write("vendor/etc/init/hw/tea.rc", "");
        device.write("vendor/build.prop", "ro.product.vendor.device=kettle\nro.product.vendor.name=tea");
        let files = dump(&device, "")["files"].take();
        assert_eq!(files.as_array().unwrap().last().unwrap(), "/vendor/etc/init/hw/tea.rc");
        files[1].clone()
    };
    assert_eq!(hardware(""), "/vendor/etc/init/hw/init.qcom.rc");
    assert_eq!(hardware("import /vendor/etc/init/hw/init.qcom.rc"), "/vendor/etc/init/hw/init.kettle.rc");
}

#[test]
fn a_dump_without_its_ramdisk_still_has_its_main_script_checked() {
    let scratch = Scratch::with(&[("vendor/etc/init/hw/init.qcom.rc", "bogus"), ("vendor/ueventd.rc", "")]);
    assert_eq!(check(&scratch, "--android 8.1"), "null missing-script, 1 outside-section");
    scratch.expect(1, "init-rc check --root vendor").shows("one partition without --root");
}
