//! What `init-rc check` finds across lines and files, and what it makes of each release.

use serde_json::json;

use super::init_rc::{MAIN, device, dump};
use crate::support::Scratch;

const STAGES: &str =
    "on late-init\n trigger boot\non boot\n class_start late_start\nservice s /bin/s\n class late_start\n";

/// Each finding's severity, code and advice, for lines after [`STAGES`].
fn told(lines: &str) -> Vec<String> {
    let report = device(&format!("{STAGES}{lines}")).run("init-rc check --root . --json --prop ro.a=1").json();
    let tell = |it: &serde_json::Value| {
        let near = it["fix"].as_str().and_then(|fix| fix.strip_prefix("did you mean")).unwrap_or_default();
        format!("{} {}{near}", it["severity"].as_str().unwrap(), it["code"].as_str().unwrap())
    };
    report["findings"].as_array().unwrap().iter().map(tell).collect()
}

#[test]
fn a_missing_program_is_an_error_only_if_every_boot_starts_it() {
    let (error, warning) = ("error missing-program", "warning missing-program");
    for (lines, finding) in [
        (" class late_start", error),
        (" class late_start\n disabled", warning),
        (" class late_start\n disabled\non boot\n enable gone", error),
        (" disabled\non boot\n trigger next\non next\n exec_start gone", error),
        (" disabled\non boot && property:ro.a=1\n start gone", error),
        (" disabled\non boot && property:ro.a=2\n start gone", warning),
        (" disabled\non property:sys.a=1\n start gone", warning),
        (" class charger\non charger\n class_start charger", warning),
        (" class late_start\n updatable", "warning unchecked-program"),
    ] {
        assert_eq!(told(&format!("service gone /bin/gone\n{lines}")), [finding], "{lines}");
    }
}

#[test]
fn a_commands_program_and_fstab_must_exist() {
    assert_eq!(
        told("on boot\n exec - root -- /bin/gone\n mount_all /fstab.x --early"),
        ["error missing-program", "error missing-fstab"]
    );
    assert_eq!(
        told("on charger\n exec_background /bin/gone\n swapon_all /fstab.x"),
        ["warning missing-program", "warning missing-fstab"]
    );
    assert_eq!(told("on boot\n exec /data/x\n symlink /a /made\n exec /made/x\n mount_all /fstab.${unset}"), [""; 0]);
    assert_eq!(told("on boot\n mount_all /sytem/fstab.${unset}"), ["error missing-fstab `/system`?"]);
}

#[test]
fn a_name_that_no_line_answers_for_is_a_warning_with_the_near_name() {
    let kettled = "service kettled /bin/s\n disabled\n interface aidl tea\n";
    for (lines, finding) in [
        ("on boot\n start ketled", "unknown-service `kettled`?"),
        ("on boot\n restart --only-if-running other", "unknown-service"),
        (" onrestart stop other", "unknown-service"),
        ("on boot\n interface_start aidl/tee", "unknown-interface `aidl/tea`?"),
        ("on boot\n class_stop late_strat", "empty-class `late_start`?"),
        ("service t /bin/s\n class late-start", "unstarted-class `late_start`?"),
        ("service t /bin/s", "unstarted-class"),
        ("on late-init\n trigger post-fs-data\non post-fs-dat\n start kettled", "untriggered-event `post-fs-data`?"),
        ("on property:init.svc.ketled=running\n stop s", "unknown-service `kettled`?"),
        ("on property:sys.boot_complete=1\n stop s", "unknown-property `sys.boot_completed`?"),
        ("on boot\n setprop tea.ready 1\n wait_for_prop tea.redy 1", "unknown-property `tea.ready`?"),
        ("on boot\n write /a ${ro.hadware}${ro.boot.mode}", "unknown-property `ro.hardware`?"),
        ("on boot\n class_start mian\nservice t /bin/s\n class main", "empty-class `main`?"),
        (
            "on boot\n class_reset animation\nservice t /bin/s\n class late_start aniation",
            "unstarted-class `animation`?",
        ),
        ("on late-init\n trigger bot", "unused-event `boot`?"),
    ] {
        assert_eq!(told(&format!("{kettled}{lines}")), [format!("warning {finding}")], "{lines}");
    }
    assert_eq!(
        told("on boot\n start ${a}\n trigger mode-${a}\n trigger spare\non mode-x\n stop s\non shutdown\n stop s"),
        [""; 0]
    );
}

#[test]
fn each_release_loads_the_partitions_in_its_own_order() {
    let device = Scratch::with(&[("init.rc", ""), (MAIN, "")]);
    for partition in ["system", "system_ext", "vendor", "odm", "product", "product_services"] {
        device.write(&format!("{partition}/etc/init/a.rc"), "service s /s");
    }
    for (release, first, partitions) in [
        ("6.0", "init.rc", ""),
        ("8.1", "init.rc", "system vendor odm"),
        ("9", "init.rc", "system product odm vendor"),
        ("10", "init.rc", "system product product_services odm vendor"),
        ("11", MAIN, "system system_ext product odm vendor"),
        ("12", MAIN, "system system_ext vendor odm product"),
    ] {
        device.write("system/build.prop", format!("ro.build.version.release={release}"));
        let later = partitions.split_whitespace().map(|partition| format!("/{partition}/etc/init/a.rc"));
        let files: Vec<_> = [format!("/{first}")].into_iter().chain(later).collect();
        assert_eq!(dump(&device, "")["files"], json!(files), "{release}");
    }
}

#[test]
fn ueventd_reads_the_old_places_only_on_a_device_that_shipped_before_android_13() {
    let device = Scratch::with(&[(MAIN, ""), ("system/etc/ueventd.rc", ""), ("vendor/ueventd.rc", "")]);
    let files = |level| {
        dump(&device, &format!("--android 14 --prop ro.product.first_api_level={level}"))["ueventd"]["files"].take()
    };
    assert_eq!(files(32), json!(["/system/etc/ueventd.rc", "/vendor/ueventd.rc"]));
    assert_eq!(files(33), json!(["/system/etc/ueventd.rc"]));
    device.expect(0, "init-rc check --root . --android 14").shows("ueventd does not read \"/vendor/ueventd.rc\"");
}

#[test]
fn an_old_vendor_partition_is_spared_android_11s_rules() {
    let device = device("service s /bin/s $a\n critical\n oneshot");
    device.expect(1, "init-rc check --root . --android 12").shows("2 errors");
    device.write("vendor/etc/selinux/plat_sepolicy_vers.txt", "29.0\n");
    device.expect(0, "init-rc check --root . --android 12").shows("no findings");
}
