//! `edify fs-config`, through the command line.

use std::fs;

use crate::support::Scratch;

const OUTPUTS: [&str; 6] =
    ["fs_config_files", "fs_config_dirs", "passwd", "group", "generated_oem_aid.h", "android_filesystem_config.h"];

fn rule(path: &str, mode: &str, user: &str, caps: &str) -> String {
    format!("[{path}]\nmode: {mode}\nuser: {user}\ngroup: AID_SYSTEM\ncaps: {caps}\n")
}

fn rules(paths: &str) -> String {
    paths.split(' ').map(|path| rule(path, "755", "root", "0")).collect()
}

fn aid(name: &str, value: &str) -> String {
    format!("[{name}]\nvalue: {value}\n")
}

fn text(scratch: &Scratch, name: &str) -> String {
    fs::read_to_string(scratch.path(name)).unwrap()
}

fn outputs(scratch: &Scratch, arguments: &str) -> [Vec<u8>; 6] {
    scratch.expect(0, &format!("fs-config {arguments} --out out"));
    OUTPUTS.map(|name| fs::read(scratch.path("out").join(name)).unwrap())
}

/// The paths of a binary table, parted by spaces.
fn paths(mut table: &[u8]) -> String {
    let mut paths = Vec::new();
    while let [low, high, ..] = *table {
        let record;
        (record, table) = table.split_at(u16::from_le_bytes([low, high]).into());
        paths.push(str::from_utf8(&record[16..]).unwrap().trim_end_matches('\0'));
    }
    paths.join(" ")
}

#[test]
fn a_record_has_the_documented_bytes() {
    let config = rule("bin/a", "04750", "abc", "net_raw NET_RAW 0b1 020 0x100000000") + &aid("AID_ABC", "2901");
    let [files, folders, passwd, group, ..] = outputs(&Scratch::with(&[("a.fs", &config)]), "a.fs");
    assert_eq!(files, b"\x18\0\xe8\x09\x55\x0b\xe8\x03\x11\x20\0\0\x01\0\0\0bin/a\0\0\0");
    assert_eq!(folders, b"");
    assert_eq!(passwd, b"abc::2901:2901::/:/bin/sh\n");
    assert_eq!(group, b"abc::2901:\n");
}

#[test]
fn without_a_partition_the_order_of_the_files_does_not_show() {
    let scratch = Scratch::with(&[("a.fs", &rules("ac a b* acd d/ an")), ("b.fs", &rules("a* aa ac* d/e/ c/"))]);
    let generated = outputs(&scratch, "a.fs b.fs");
    assert_eq!(paths(&generated[0]), "a aa ac acd an ac* a* b*");
    assert_eq!(paths(&generated[1]), "d/e/ c/ d/");
    assert_eq!(outputs(&scratch, "b.fs a.fs"), generated);
}

#[test]
fn a_partition_takes_its_own_paths_and_aids_in_input_order() {
    let config = rules("vendor/z* vendor/a* system/vendor/b odm/c bin/d vendor/y/ vendor/y/x/")
        + &aid("AID_VENDOR_V", "2900")
        + &aid("AID_SYSTEM_EXT_E", "7500");
    let scratch = Scratch::with(&[("a.fs", &config)]);
    let [files, folders, _, group, ..] = outputs(&scratch, "a.fs --partition vendor");
    assert_eq!([paths(&files), paths(&folders)], ["system/vendor/b vendor/z* vendor/a*", "vendor/y/ vendor/y/x/"]);
    assert_eq!(group, b"vendor_v::2900:\n");
    assert_eq!(paths(&outputs(&scratch, "a.fs --partition system --exclude vendor,odm")[0]), "bin/d");
    scratch.expect(0, "fs-config a.fs --partition vendor --out out").shows("comes first and covers it");
}

#[test]
fn aids_are_sorted_keep_their_spelling_and_name_their_file() {
    let (first, second) = (aid("AID_A", "5000") + &aid("AID_B", "05526"), aid("AID_C", "0xB55"));
    let scratch = Scratch::with(&[("a.fs", &first), ("b.fs", &(second + &rules("x")))]);
    outputs(&scratch, "a.fs b.fs");
    let header = text(&scratch, "out/generated_oem_aid.h");
    let defines: Vec<_> = header.lines().filter(|line| line.starts_with("#define AID_")).collect();
    assert_eq!(defines, ["#define AID_C 0xB55", "#define AID_B 05526", "#define AID_A 5000"]);
    assert!(header.contains("/* Defined in file \"a.fs\", line 3 */\n#define AID_B"), "{header}");
    assert!(text(&scratch, "out/android_filesystem_config.h").contains("Defined in file \"b.fs\", line 3"));
}

#[test]
fn a_repeat_names_both_files_and_lines() {
    for (first, second, places) in [
        (rules("x y"), rules("y"), "at a.fs:6 and at b.fs:1"),
        (rules("x x"), String::new(), "at a.fs:1 and at a.fs:6"),
        (aid("AID_A", "2901"), aid("AID_A", "2902"), "at a.fs:1 and at b.fs:1"),
        (aid("AID_A", "2901"), aid("AID_B", "0xb55"), "at a.fs:2 and at b.fs:2"),
    ] {
        Scratch::with(&[("a.fs", &first), ("b.fs", &second)]).expect(1, "fs-config a.fs b.fs --out o").shows(places);
    }
}

#[test]
fn a_faulty_file_is_explained_and_nothing_is_written() {
    for (config, options, message) in [
        ("[x]\nmode: 755\nuser: root\ngroup: root".into(), "", "no `caps` option"),
        ("[AID_A]".into(), "", "no `value` option"),
        (rule("x", "75", "root", "0"), "", "a.fs:2:7"),
        (rule("x", "17777", "root", "0"), "", "the largest is 7777"),
        (rule("x", "755 # rwx", "root", "0"), "", "a comment needs a line of its own"),
        (rule("x", "755", "raido", "0"), "", "did you mean `radio`?"),
        (rule("x", "755", "1000", "0"), "", "write `system`"),
        (rule("x", "755", "root", "CAP_KILL"), "", "did you mean `KILL`?"),
        (rules(&"x".repeat(4096)), "", "limit of 4095 bytes"),
        (aid("AID_a", "2901"), "", "upper-case"),
        (aid("AID_RADIO", "2901"), "", "platform AID 1001"),
        (aid("AID_A", "6000"), "", "2900-2999 or 5000-5999"),
        (aid("AID_ABC", "2901"), "--partition vendor", "name of a partition"),
        (aid("AID_ODM_A", "2901"), "--partition vendor", "odm AIDs lie in 6500-6999"),
    ] {
        let scratch = Scratch::with(&[("a.fs", &config)]);
        scratch.expect(1, &format!("fs-config a.fs --out out {options}")).shows(message);
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn an_output_that_cannot_be_written_leaves_the_others_as_they_were() {
    let scratch = Scratch::with(&[("a.fs", &rules("x")), ("out/fs_config_files", "old"), ("out/group/in-the-way", "")]);
    scratch.expect(1, "fs-config a.fs --out out").shows("cannot write out/group");
    assert_eq!(text(&scratch, "out/fs_config_files"), "old");
    assert_eq!(fs::read_dir(scratch.path("out")).unwrap().count(), 2);
}

#[test]
fn the_platforms_header_is_not_overwritten_by_the_table_of_the_same_name() {
    let (name, header) = ("android_filesystem_config.h", "#define AID_ROOT 0");
    let scratch = Scratch::with(&[("a.fs", ""), (name, header)]);
    scratch.expect(2, &format!("fs-config a.fs --aid-header {name} --out .")).shows("is an input");
    assert_eq!(text(&scratch, name), header);
}

#[test]
fn however_a_file_was_saved_it_gives_the_same_outputs() {
    let clean = aid("AID_A", "2901") + &rule("café", "755", "a", "KILL\n  BPF");
    let scratch = Scratch::with(&[("a.fs", &clean)]);
    let expected = outputs(&scratch, "a.fs");
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [windows.into_bytes(), utf16, [clean.as_bytes(), b"# caf\xe9"].concat()] {
        scratch.write_with_mode("a.fs", saved);
        assert_eq!(outputs(&scratch, "a.fs"), expected);
    }
    scratch.write_with_mode("a.fs", b"[caf\xe9]");
    scratch.expect(1, "fs-config a.fs --out out").shows("not valid UTF-8");
}

#[test]
fn a_header_replaces_the_platforms_ids_and_ranges() {
    let header = "#define AID_SYSTEM 7 /* c */\n/*\n#define AID_RADIO 1\n*/\n#define AID_APP_START 10000\n\
                  #define AID_OEM_RESERVED_START 100\n#define AID_OEM_RESERVED_END 0x70\n";
    let scratch = Scratch::with(&[("h", header), ("a.fs", &(aid("AID_A", "112") + &rule("x", "755", "a", "0")))]);
    assert_eq!(outputs(&scratch, "a.fs --aid-header h")[0][4..8], [112, 0, 7, 0]);

    scratch.write_with_mode("a.fs", aid("AID_A", "2901") + &rule("x", "755", "radio", "0"));
    let ran = scratch.expect(1, "fs-config a.fs --aid-header h --out out");
    ran.shows("lie in 100-112");
    ran.shows("user \"radio\" is neither");

    scratch.write_with_mode("a.fs", aid("AID_A", "101"));
    for (line, message) in [
        ("AID_X 101", "already that of platform AID"),
        ("AID_X 7", "two AIDs"),
        ("AID_ODM_RESERVED_END 9", "_START"),
        ("AID_ODM_RESERVED_START 112\n#define AID_ODM_RESERVED_END 120", "overlaps"),
    ] {
        scratch.write_with_mode("h", format!("{header}#define {line}"));
        scratch.expect(1, "fs-config a.fs --aid-header h --out out").shows(message);
    }
}

#[test]
fn the_script_has_a_call_for_each_covered_path() {
    let config = rule("vendor/bin/*", "750", "radio", "NET_RAW") + &rule("vendor/bin/", "2751", "root", "0");
    let scratch = Scratch::with(&[("a.fs", &config), ("tree/bin/a\");\n#", ""), ("tree/etc/uncovered", "")]);
    std::os::unix::fs::symlink("/", scratch.path("tree/bin/link")).unwrap();
    let script = scratch.expect(0, "fs-config a.fs --script tree --prefix /vendor/").stdout;
    let expected = [
        r#"set_metadata("/vendor", "uid", 0, "gid", 2000, "mode", 0755);"#,
        r#"set_metadata("/vendor/bin", "uid", 0, "gid", 1000, "mode", 02751);"#,
        r#"set_metadata("/vendor/bin/a\");\n#", "uid", 1001, "gid", 1000, "mode", 0750, "capabilities", 0x2000);"#,
        r#"set_metadata("/vendor/etc", "uid", 0, "gid", 2000, "mode", 0755);"#,
    ];
    assert_eq!(script.lines().skip(1).collect::<Vec<_>>(), expected);
    scratch.expect(1, "fs-config a.fs --script tree").shows("--prefix");
}

#[test]
fn the_script_gives_other_paths_the_built_in_rules_of_the_release() {
    let scratch = Scratch::with(&[("a.fs", ""), ("tree/system/bin/logd", ""), ("tree/system/bin/sh", "")]);
    let ran = scratch.expect(0, "fs-config a.fs --script tree");
    ran.shows(r#"bin", "uid", 0, "gid", 2000, "mode", 0751)"#).shows(r#"sh", "uid", 0, "gid", 2000, "mode", 0755"#);
    ran.shows(r#"logd", "uid", 1036, "gid", 1036, "mode", 0550, "capabilities", 0x0)"#);
    scratch.expect(0, "fs-config a.fs --script tree --android 9").shows(r#"0550, "capabilities", 0x440000040)"#);
}

#[test]
fn a_rule_near_a_partitions_name_gets_a_warning() {
    let scratch = Scratch::with(&[("a.fs", &rules("vendr/bin/x system/prodcut/y odm/z system/bin/a firmware/b"))]);
    let ran = scratch.expect(0, "fs-config a.fs --out o --partition vendor");
    ran.shows("did you mean `vendor`?").shows("did you mean `product`?");
    assert_eq!(ran.both().matches("warning[unused-rule]").count(), 2);
}

#[test]
fn the_comparison_names_each_path_that_differs_and_how() {
    let config = rule("bin/*", "755", "radio", "KILL");
    let scratch = Scratch::with(&[("a.fs", &config), ("phone/bin/right", ""), ("phone/bin/wrong", "")]);
    let install = scratch.expect(0, "fs-config a.fs --script phone").stdout;
    let damage = r#"set_metadata("/bin/wrong", "uid", 2000, "mode", 0700, "capabilities", 0x0);"#;
    scratch.write_with_mode("script", install + damage);
    scratch.expect(0, "run script --root phone");
    let findings = scratch.expect(1, "fs-config a.fs --compare phone --json").json()["findings"].take();
    assert_eq!(findings.as_array().unwrap().len(), 1);
    assert_eq!(findings[0]["file"], "/bin/wrong");
    assert_eq!(
        findings[0]["message"],
        "user is shell, not radio; mode is 0700, not 0755; capabilities are none, not KILL"
    );
}

#[test]
fn wrong_usage_has_its_own_exit_code() {
    for arguments in ["a.fs", "--out o", "a.fs --out o --exclude odm", "a.fs --script t --compare t"] {
        Scratch::with(&[]).expect(2, &format!("fs-config {arguments}"));
    }
}
