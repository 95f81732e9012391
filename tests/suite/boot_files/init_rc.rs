//! `edify init-rc`, through the command line.

use std::os::unix::fs::symlink;

use crate::support::Scratch;
use serde_json::{Value, json};

pub(super) const MAIN: &str = "system/etc/init/hw/init.rc";

/// A device with this first script and the program `/bin/s`.
pub(super) fn device(script: &str) -> Scratch {
    Scratch::with(&[(MAIN, script), ("bin/s", "")])
}

pub(super) fn dump(device: &Scratch, options: &str) -> Value {
    device.expect(0, &format!("init-rc dump --root . --json {options}")).json()
}

/// Each finding's line and code. The exit code must agree with them.
pub(super) fn check(device: &Scratch, options: &str) -> String {
    let ran = device.run(&format!("init-rc check --root . --json {options}"));
    let report = ran.json();
    assert_eq!(ran.code, Some(i32::from(report["errors"] != 0)));
    let findings = report["findings"].as_array().unwrap().iter();
    findings.map(|it| format!("{} {}", it["line"], it["code"].as_str().unwrap())).collect::<Vec<_>>().join(", ")
}

#[test]
fn tokens_are_those_of_the_bytes_and_a_loss_is_explained() {
    let ran =
        device("\u{feff}on boot\r\n  write \"a b\" \\\n c\nstart \"x").expect(0, &format!("init-rc tokens {MAIN}"));
    assert_eq!(ran.json(), json!([[1, ["\u{feff}on", "boot"]], [3, ["write", "a b", "c"]]]));
    ran.shows("byte-order mark");
    ran.shows("never closed");
}

#[test]
fn the_tree_decides_the_load_order() {
    let [system, system_ext, vendor, odm, product] =
        ["system", "system_ext", "vendor", "odm", "product"].map(|partition| format!("/{partition}/etc/init/a.rc"));
    let device = Scratch::with(&[("init.rc", ""), ("other.rc", "")]);
    [&system, &system_ext, &vendor, &odm, &product].iter().for_each(|path| device.write_with_mode(&path[1..], ""));
    assert_eq!(dump(&device, "")["files"], json!(["/init.rc", system, product, odm, vendor]));

    device.write_with_mode(MAIN, "");
    assert_eq!(dump(&device, "")["files"], json!([format!("/{MAIN}"), system, system_ext, vendor, odm, product]));

    device.write_with_mode("default.prop", "ro.boot.init_rc=/other.rc\n");
    assert_eq!(dump(&device, "")["files"], json!(["/other.rc"]));
    assert_eq!(check(&device, "--prop ro.boot.init_rc=/none.rc"), "null missing-script");
}

#[test]
fn imports_follow_their_file_depth_first() {
    let device = Scratch::with(&[
        ("init.rc", "import /${hw}.rc\nimport /${none:-d}\non boot\n start first"),
        ("props", "hw=a"),
        ("a.rc", "import b.rc\non boot\n start second"),
        ("b.rc", ""),
        ("d/z", ""),
        ("d/B.rc", ""),
        ("d/sub/skipped.rc", ""),
    ]);
    symlink("/b.rc", device.path("d/link.rc")).unwrap();
    let dump = dump(&device, "--props props");
    assert_eq!(dump["files"], json!(["/init.rc", "/a.rc", "b.rc", "/d/B.rc", "/d/z"]));
    assert_eq!(dump["actions"][1]["commands"], json!([{ "line": 3, "words": ["start", "second"] }]));
    for note in ["/d/link.rc is skipped: it is a symbolic link", "/odm/etc/init is missing"] {
        assert!(dump["notes"].as_array().unwrap().contains(&note.into()), "{dump}");
    }
    assert!(check(&device, "").starts_with("1 unset-property"));
}

#[test]
fn a_cycle_is_stopped_under_any_spelling_and_a_repeat_is_not_one() {
    let device = device("import /a.rc\nimport /b.rc\nimport /b.rc\nimport /none.rc");
    device.write_with_mode("a.rc", "import /link/../system/etc/init/hw");
    device.write_with_mode("b.rc", "service s /bin/s");
    symlink("/bin", device.path("link")).unwrap();
    assert_eq!(check(&device, ""), "1 import-cycle, 1 duplicate-service, 4 missing-import");
}

#[test]
fn a_long_chain_of_imports_loads_and_a_multiplying_one_is_refused() {
    let device = device("import /0");
    (0..3000).for_each(|n| device.write_with_mode(&n.to_string(), format!("import /{}", n + 1)));
    assert_eq!(dump(&device, "")["files"].as_array().unwrap().len(), 3001);

    (0..40).for_each(|n| {
        device.write_with_mode(&n.to_string(), format!("import /{0}\nimport /{0}\n#{1:60000}", n + 1, ""))
    });
    device.write_with_mode("40", "");
    device.expect(1, "init-rc check --root .").shows("the limit is 100000 files or 32 MiB");
}

#[test]
fn the_dump_has_what_init_would_keep() {
    let script = "service s /bin/s\nservice s /bin/s \"a b\"\n override\n user radio\n bogus\n\
                  on empty\non fs && property:a=*\n write /x \"\"";
    let (device, file) = (device(script), format!("/{MAIN}"));
    let dump = dump(&device, "");
    let options = json!([{ "line": 3, "words": ["override"] }, { "line": 4, "words": ["user", "radio"] }]);
    let service = json!({ "name": "s", "program": "/bin/s", "arguments": ["a b"], "file": file, "line": 2,
        "user": "radio", "groups": ["root"], "classes": ["default"], "options": options });
    let action = json!({ "event": "fs", "properties": { "a": "*" }, "file": file, "line": 7,
        "commands": [{ "line": 8, "words": ["write", "/x", ""] }] });
    assert_eq!(
        [&dump["services"], &dump["actions"], &dump["errors"]],
        [&json!([service]), &json!([action]), &json!(1)]
    );
    let text = format!("# {file}:2\nservice s /bin/s \"a b\"\n    override\n    user radio\n\n# {file}:7\non fs &&");
    device.expect(0, "init-rc dump --root .").shows(&text);
}

#[test]
fn each_fault_is_found_on_its_line() {
    for (script, findings) in [
        (
            "start a\non boot\n strat a\n start\n start a b",
            "1 outside-section, 3 unknown-keyword, 4 argument-count, 5 argument-count",
        ),
        ("service s\n bogus\nservice a/b /bin/s", "1 argument-count, 3 bad-value"),
        ("service s /bin/s\n start a\n onrestart restart", "2 unknown-keyword, 3 argument-count"),
        ("on\non a b\non a && b\non property:a", "1 bad-trigger, 2 bad-trigger, 3 bad-trigger, 4 bad-trigger"),
        ("on a.b\non property:a=1 && property:a=2\non a &&", "1 bad-trigger, 2 bad-trigger, 3 bad-trigger"),
        ("service s /bin/s\nservice s /bin/s", "2 duplicate-service"),
        ("service s /bin/s\n critical\n oneshot", "1 bad-value"),
        ("on boot\n write /x \"a\n write /y \"b\"\n bogus", "2 unclosed-quote"),
        ("on boot\n write /x \"a\nb\"\n bogus", "4 unknown-keyword"),
        ("on boot\n write /x \"a\n write /y \"b", "2 long-quote"),
        ("import /bin/s\n start a", "2 outside-section"),
        (
            "service s /bin/t\nservice t /bin\nservice u /apex/a/bin/u",
            "1 missing-program, 2 not-executable, 3 unchecked-program",
        ),
        (
            "service s /bin/s\n user AID_ROOT\n group root x\n capabilities kill",
            "2 unknown-user, 3 unknown-group, 4 unknown-capability",
        ),
        ("service s /bin/s\n socket s stream 660 x y\n priority 20", "2 unknown-user, 2 unknown-group, 3 bad-value"),
        (
            "on boot\n chown x /a\n mkdir /a 755 root x\n exec - x -- /bin/s",
            "2 unknown-user, 3 unknown-group, 4 unknown-user",
        ),
        (
            "on boot\n exec - root --\n sysclktz x\n wait /a b\n restart -x s\nservice s /bin/s",
            "2 bad-value, 3 bad-value, 4 bad-value, 5 bad-value",
        ),
        (
            "on boot\n restorecon /a --force\n restorecon --x /a\n mkdir /a 755 root root key=ref",
            "2 bad-value, 3 bad-value, 4 bad-value",
        ),
        ("on boot\n setprop ctl.start s\n load_system_props\nservice s /bin/s", "2 bad-value, 3 deprecated-command"),
        ("service s /bin/s\n socket a stream 660\n socket a dgram 660\n keycodes 1 1", "3 bad-value, 4 bad-value"),
        (
            "service s /bin/s\n interface a.b::I x\n critical window=x\n file /a/../b r",
            "2 bad-value, 3 bad-value, 4 bad-value",
        ),
        ("service s /bin/s\n interface a@1.0::I x\nservice t /bin/s\n interface a@1.0::I x", "4 duplicate-interface"),
        ("service s /bin/s\n interface aidl x\nservice s /bin/s\n override\n interface aidl x", ""),
        (
            "on boot\n exec - root /bin/s\n exec root -- /bin/s\n mount_all --erly",
            "2 bad-value, 3 bad-value, 4 bad-value",
        ),
        ("service s /bin/s\n seclabel u:r:s\n seclabel u:r:s:s0", "2 bad-value"),
        ("on property:a..b=1\non property:a==1\non property:a=", "1 bad-trigger, 2 bad-trigger"),
        ("on boot\n write /a ${b\n setprop a..b c", "2 bad-expansion, 3 bad-value"),
        ("on boot\n chown ${a} oem_2901 /a\n chown 1000 u0_a5 /a\n exec /bin/s b c", ""),
    ] {
        assert_eq!(check(&device(script), ""), findings, "{script}");
    }
}

#[test]
fn an_override_cannot_cross_from_the_vendor_to_the_platform() {
    let device = device("service s /bin/s");
    device.write_with_mode("vendor/etc/init/s.rc", "service s /bin/s\n override");
    device.expect(1, "init-rc check --root .").shows("cannot override");
    assert_eq!(check(&device, "--android 11"), "");
}

#[test]
fn keywords_are_those_of_the_devices_release() {
    let device = device("on boot\n load_all_props\n copy_per_line a b\n restart --only-if-running s\nservice s /bin/s");
    assert_eq!(check(&device, ""), "2 unknown-keyword");
    device.write_with_mode("system/build.prop", "ro.build.version.release=5.1.1");
    assert_eq!(check(&device, ""), "3 unknown-keyword, 4 argument-count");
    assert_eq!(check(&device, "--android 12"), "2 unknown-keyword, 4 argument-count");
}

#[test]
fn a_config_fs_of_either_dialect_defines_users() {
    let device = device("service s /bin/s\n user abc\n group odm_x");
    device.write_with_mode("a.fs", "[AID_ABC]\nvalue: 2901\n[AID_ODM_X]\nvalue: 6500");
    assert_eq!(check(&device, ""), "2 unknown-user, 3 unknown-group");
    assert_eq!(check(&device, "--fs-config a.fs"), "");
    device.write_with_mode("a.fs", "[AID_ABC]\nvalue: 1");
    assert_eq!(check(&device, "--fs-config a.fs"), "2 out-of-range");
}

#[test]
fn a_name_from_the_devices_own_passwd_group_or_c_library_is_valid() {
    let device = device("service s /bin/s\n user abc\n group def spay\n group ystem");
    device.write("vendor/etc/passwd", "abc::2901:2901::/:/bin/sh\n").write("odm/etc/group", "def::6500:\n");
    device.write("system/lib64/bootstrap/libc.so", "\0spay\0system\0");
    assert_eq!(check(&device, ""), "4 unknown-group");
}

#[test]
fn a_program_must_be_executable_for_the_services_user() {
    let device =
        device("service root /link\nservice owner /bin/s\n user radio\nservice member /bin/s\n user nfc\n group log");
    symlink("/bin/s", device.path("link")).unwrap();
    for (mode, findings) in [
        ("0110", ""),
        ("0700", "4 not-executable"),
        ("0055", "2 not-executable"),
        ("0644", "1 not-executable, 2 not-executable, 4 not-executable"),
    ] {
        device.write_with_mode("script", format!("set_metadata(\"/bin/s\", uid, 1001, gid, 1007, mode, {mode});"));
        device.expect(0, "run script --root .");
        assert_eq!(check(&device, ""), findings, "{mode}");
    }
}

#[test]
fn no_path_leaves_the_device() {
    let scratch = Scratch::with(&[("phone/init.rc", "import /../host.rc\nservice s /sh"), ("host.rc", "bogus")]);
    symlink("/bin/sh", scratch.path("phone/sh")).unwrap();
    let findings = scratch.expect(1, "init-rc check --root phone --json").json()["findings"].take();
    assert_eq!([&findings[0]["code"], &findings[1]["code"]], ["missing-import", "missing-program"]);
    assert!(!scratch.path("phone/.edify").exists());
}

#[test]
fn a_script_that_init_would_refuse_or_misread_is_reported() {
    let clean = "service s /bin/s \\\n  -v\n  user radio\n";
    let device = device(clean);
    let services = dump(&device, "")["services"].take();
    for (saved, findings) in [
        (clean.replace('\n', "\r\n").into_bytes(), ""),
        (format!("\u{feff}{clean}").into_bytes(), "1 byte-order-mark"),
        (clean.encode_utf16().flat_map(u16::to_le_bytes).collect(), "1 encoding"),
        (clean.replace('\n', "\r").into_bytes(), "1 line-ends"),
    ] {
        device.write_with_mode(MAIN, saved);
        assert_eq!(check(&device, ""), findings);
        assert_eq!(dump(&device, "")["services"], services);
    }
    assert_eq!(check(&Scratch::with(&[]), ""), "null missing-script");
}

#[test]
fn ueventds_single_lines_end_a_subsystem() {
    let device = device("");
    device.write_with_mode(
        "system/etc/ueventd.rc",
        "import /vendor/etc/ueventd.rc\n/sys/a b 0660 root x\n/dev/a 0660 root",
    );
    device.write_with_mode("vendor/etc/ueventd.rc", "subsystem a\n dirname /a\n/dev/a* 0660 root radio\n dirname /b");
    assert_eq!(check(&device, ""), "2 unknown-group, 3 argument-count, 4 outside-section");
    assert_eq!(dump(&device, "")["ueventd"]["entries"][2]["words"], json!(["/dev/a*", "0660", "root", "radio"]));
}

#[test]
fn a_propertys_value_must_fit_its_length_and_its_type() {
    let [most, long] = [91, 92].map(|length| "x".repeat(length));
    let device = device(&format!(
        "on boot\n setprop a {most}\n setprop a {long}\n setprop ro.a {long}\n setprop b.c 2\n setprop b.d 2"
    ));
    device.write("system/etc/selinux/plat_property_contexts", "b. u:r prefix bool\nb.d u:r exact enum 1 2\n");
    assert_eq!(check(&device, ""), "3 bad-value, 5 bad-value");
    assert_eq!(check(&device, "--android 8.1"), "3 bad-value, 4 bad-value");
}

#[test]
fn a_device_that_ships_after_android_15_names_each_services_user() {
    let device = device("service s /bin/s\nservice t /bin/s\n user root");
    assert_eq!(check(&device, "--prop ro.vendor.api_level=202404"), "");
    assert_eq!(check(&device, "--prop ro.vendor.api_level=202504"), "1 missing-user");
}

#[test]
fn a_word_of_the_devices_own_init_is_a_keyword() {
    let device = device("on boot\n omc_update\n softdog 9\n rite /a b\nservice s /bin/s\n chown a b\n ueser");
    device.write("system/bin/init", "\0omc_update\0write\0chown\0ueser\0");
    assert_eq!(check(&device, ""), "3 unknown-keyword, 4 unknown-keyword, 6 unknown-keyword, 7 unknown-keyword");
    device.expect(1, "init-rc check --root .").shows("3 errors, 1 warning");
    assert_eq!(check(&device, "--keyword softdog --keyword chown,ueser"), "4 unknown-keyword");
}

#[test]
fn a_misspelt_section_is_one_fault() {
    for (script, findings) in [
        ("servce s /bin/s\n oneshot\non boot\n oneshot", "1 outside-section, 4 unknown-keyword"),
        ("on boot\nService s /bin/s\n oneshot\n bogus", "2 unknown-keyword, 4 unknown-keyword"),
        ("service s /bin/s\nonproperty:a=1\n start s\nno boot\n start s", "2 unknown-keyword, 4 unknown-keyword"),
    ] {
        assert_eq!(check(&device(script), ""), findings, "{script}");
    }
}

#[test]
fn a_character_that_only_looks_right_is_named() {
    device("on boot\n setprop a\u{a0}b").expect(1, "init-rc check --root .").shows("U+00A0, which looks like a space");
}

#[test]
fn a_word_that_every_init_holds_is_no_makers_keyword() {
    let device = device("on boot\n reboot\n chown vendor /a");
    device.write("system/bin/init", "\0reboot\0vendor\0");
    assert_eq!(check(&device, "--android 9"), "2 unknown-keyword, 3 unknown-user");
}

#[test]
fn ueventds_lines_and_a_sockets_flags_are_those_of_the_release() {
    let device = device("service s /bin/s\n socket a stream+listen 660");
    let handler = "external_firmware_handler /devices/a root /bin/s";
    let lines = format!(
        "/dev/a 0660 root root no_fnm_pathname\nparallel_restorecon_dir /a\n/dev/b 0660 1000 root\n{handler}\n{handler}"
    );
    device.write("system/etc/ueventd.rc", lines);
    assert_eq!(check(&device, "--android 13"), "3 bad-value, 5 bad-value");
    assert_eq!(
        check(&device, "--android 11"),
        "2 unknown-keyword, 1 argument-count, 2 bad-value, 3 bad-value, 5 bad-value"
    );
}
