//! `init-rc check` on loose files and source trees, and against a baseline.

use super::init_rc::{MAIN, check, device};
use crate::support::Scratch;

fn findings(scratch: &Scratch, code: i32, arguments: &str) -> Vec<String> {
    let report = scratch.expect(code, &format!("init-rc check --json {arguments}")).json();
    let tell = |it: &serde_json::Value| {
        format!("{}:{} {} {}", it["file"], it["line"], it["severity"], it["code"]).replace('"', "")
    };
    report["findings"].as_array().unwrap().iter().map(tell).collect()
}

fn save_baseline(scratch: &Scratch, arguments: &str) {
    scratch.write("old.json", scratch.run(&format!("init-rc check --json {arguments}")).stdout);
}

#[test]
fn a_source_tree_is_checked_without_what_only_a_device_has() {
    let main = "import /vendor/etc/init/hw/init.${a}.rc\nimport /vendor/etc/init/hw/init.ubs.rc\n\
                on post-fs-dat\n start vold\n start unseen\n start ketled\n exec -- /vendor/bin/x\n\
                service kettled /vendor/bin/kettled\n class late-start\n user tea\n group vendor_common sytem";
    let scratch = Scratch::with(&[
        ("tree/config.fs", "[AID_TEA]\nvalue: 2901"),
        ("tree/etc/init.main.rc", main),
        ("tree/etc/init.recovery.rc", "service kettled /x"),
        ("tree/etc/init.usb.rc", "service kettled /x"),
        ("tree/etc/ueventd.qcom.rc", "/dev/a 0660 root"),
        ("tree/.git/a.rc", "bogus"),
    ]);
    let expected = [
        "main.rc:2 warning missing-import",
        "main.rc:3 warning untriggered-event",
        "main.rc:6 warning unknown-service",
        "main.rc:9 warning unstarted-class",
        "main.rc:11 warning unknown-group",
        "main.rc:11 error unknown-group",
        "usb.rc:1 warning duplicate-service",
    ];
    let expected = expected.map(|it| format!("tree/etc/init.{it}")).into_iter();
    let expected: Vec<_> = expected.chain(["tree/etc/ueventd.qcom.rc:1 error argument-count".into()]).collect();
    assert_eq!(findings(&scratch, 1, "tree"), expected);
    assert_eq!(findings(&scratch, 0, "tree/etc/init.usb.rc tree/etc/init.usb.rc"), [""; 0]);
    scratch.write("empty/a.txt", "").expect(1, "init-rc check empty").shows("no .rc file");
    scratch.expect(1, "init-rc check none.rc").shows("none.rc");
    scratch.expect(2, "init-rc check");
}

#[test]
fn a_file_with_a_root_stands_in_for_the_devices_own() {
    let scratch = Scratch::with(&[
        (&format!("phone/{MAIN}"), "bogus\nservice s /bin/s"),
        ("phone/bin/s", ""),
        ("phone/vendor/etc/init/t.rc", "service t /bin/s"),
        ("t.rc", "service t /bin/gone"),
        ("new.rc", "service s /bin/s"),
    ]);
    let expected = ["new.rc:1 error duplicate-service", "t.rc:1 error missing-program"];
    assert_eq!(findings(&scratch, 1, "t.rc new.rc --root phone"), expected);
}

#[test]
fn a_baseline_leaves_only_what_is_new_although_lines_have_moved() {
    let old = "service s /bin/s\nservice s /bin/s\nservice gone /gone\n disabled\non boot\n chmod 1\n";
    let device = device(old);
    save_baseline(&device, "--root .");
    device.write(MAIN, format!("# moved\n\n{old}"));
    device
        .expect(0, "init-rc check --root . --baseline old.json")
        .shows("no findings")
        .shows("accounts for 3 findings");

    // The same fault on another line, and a warning that has become an error.
    device.write(MAIN, format!("on init\n chmod 2\n start gone\n{old}"));
    assert_eq!(check(&device, "--baseline old.json"), "2 argument-count, 6 missing-program");
    device.write(MAIN, format!("{old} chmod 1\n"));
    assert_eq!(check(&device, "--baseline old.json"), "7 argument-count");
}

#[test]
fn a_misspelt_import_is_the_one_new_finding_and_hides_none() {
    let script = |name| format!("import /never.rc\nimport /{name}.rc\non boot\n start s");
    let device = device(&script("kettle"));
    device.write("kettle.rc", "service s /bin/s\n bogus");
    save_baseline(&device, "--root .");
    device.write(MAIN, script("ketle"));
    device.expect(1, "init-rc check --root .").shows("did you mean `/kettle.rc`?").shows("1 error, 2 warnings");
    assert_eq!(findings(&device, 1, "--root . --baseline old.json"), [format!("/{MAIN}:2 error missing-import")]);
}

#[test]
fn a_baseline_must_be_a_whole_report() {
    let device = device("bogus");
    save_baseline(&device, "--root .");
    let report = device.text("old.json");
    device
        .write("wide.json", format!("\u{feff}{report}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let only_new = device.expect(0, "init-rc check --root . --baseline wide.json --json").stdout;
    for (text, message) in [("no findings", "not JSON"), ("{}", "not the output"), (&*only_new, "made with --baseline")]
    {
        device.write("old.json", text).expect(1, "init-rc check --root . --baseline old.json").shows(message);
    }
}

#[test]
fn a_source_tree_defines_users_and_shows_slips_in_paths() {
    let main = "import /vendor/etc/int/hw/a.rc\non fs\n mount_all /vendor/etc/fstb.qcom\n exec -- /vendr/bin/x\n\
                service s /vendor/bin/init.qcom.shh\n user tea\n group pot lid";
    let scratch = Scratch::with(&[
        ("a.rc", main),
        ("fstab.qcom", ""),
        ("bin/init.qcom.sh", ""),
        ("etc/passwd", "lid::2903:2903::/:/bin/sh"),
        ("ids.fs", "[AID_TEA]\nvalue: 2901"),
        ("config.fs", "[AID_POT]\nvalue: 2902\n[vendor/a]\nmode: 644\nuser: tea\ngroup: tea\ncaps: 0"),
    ]);
    let expected = [(1, "import"), (3, "fstab"), (4, "program"), (5, "program")];
    assert_eq!(
        findings(&scratch, 0, "."),
        expected.map(|(line, what)| format!("./a.rc:{line} warning missing-{what}"))
    );
}

#[test]
fn what_a_source_tree_cannot_confirm_is_reported_once_it_is_new() {
    let old = "import /common.rc\non boot\n start elsewhere\n";
    let scratch = Scratch::with(&[("tree/a.rc", old)]);
    save_baseline(&scratch, "tree");
    scratch.write(
        "tree/a.rc",
        format!("import /nowhere.rc\n{old} start nobody\n mount_all /fstab.x\nservice s /s\n class kettles"),
    );
    assert_eq!(findings(&scratch, 0, "tree"), [""; 0]);
    let expected =
        ["1 error missing-import", "5 warning unknown-service", "6 warning missing-fstab", "8 warning unstarted-class"];
    assert_eq!(findings(&scratch, 1, "tree --baseline old.json"), expected.map(|it| format!("tree/a.rc:{it}")));

    // The first release's reports have no such list.
    scratch.write("old.json", r#"{"errors": 0, "warnings": 0, "findings": []}"#);
    assert_eq!(findings(&scratch, 0, "tree --baseline old.json"), [""; 0]);
}

#[test]
fn a_dropped_import_and_an_idle_trigger_are_new() {
    let device = device("import /kettle.rc\non boot\n trigger spare");
    device.write("kettle.rc", "").write("factory.rc", "");
    save_baseline(&device, "--root .");
    device.write(MAIN, "on boot\n trigger spare\n trigger idle");
    assert_eq!(check(&device, ""), "");
    assert_eq!(check(&device, "--baseline old.json"), "null ignored-script, 3 unused-event");
    device.write(MAIN, "import /teapot.rc\non boot\n trigger spare");
    assert_eq!(check(&device, "--baseline old.json"), "1 missing-import");
    device.write(MAIN, format!("import /{}", MAIN.replace("etc", "ect")));
    device.run("init-rc check --root .").shows(&format!("did you mean `/{MAIN}`?"));
}
