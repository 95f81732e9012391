//! Dynamic partitions in the sandbox, through the `edify` command.

use std::fs;
use std::path::PathBuf;

use crate::support::Scratch;

const FULL: &str = "remove_all_groups\nadd_group main 16384\nadd system main\nadd vendor main\n\
    resize system 8192\nresize vendor 1";
const RECORD: &str = "device/.edify/logical-partitions";

struct Device(Scratch);

impl Device {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let device = Self(Scratch::new());
        for (name, contents) in files {
            fs::create_dir_all(device.partition("")).unwrap();
            fs::write(device.partition(name), contents).unwrap();
        }
        device
    }

    fn partition(&self, name: &str) -> PathBuf {
        self.0.path("device/dev/block/mapper").join(name)
    }

    fn sizes(&self) -> String {
        let files = fs::read_dir(self.partition("")).into_iter().flatten().flatten();
        let mut sizes: Vec<_> =
            files.map(|file| format!("{}={}", file.file_name().display(), file.metadata().unwrap().len())).collect();
        sizes.sort();
        sizes.join(" ")
    }

    /// What the run said, as an error if it failed.
    fn run(&self, script: &str, list: &str, options: &[&str]) -> Result<String, String> {
        self.0.write("package/ops", list).write("script", script);
        let ran = self.0.edify(&[&["run", "script", "--package", "package", "--root", "device"], options].concat());
        if ran.code == Some(0) { Ok(ran.both()) } else { Err(ran.both()) }
    }

    fn update(&self, list: &str) -> Result<String, String> {
        self.run(r#"assert(update_dynamic_partitions(package_extract_file("ops")))"#, list, &[])
    }

    fn map(&self, name: &str, options: &[&str]) -> Result<String, String> {
        self.run(
            &format!(r#"ui_print(map_partition("{name}") || abort()); assert(unmap_partition("{name}"))"#),
            "",
            options,
        )
    }
}

#[test]
fn a_blank_folder_gets_files_and_remembers_its_groups() {
    let device = Device::with(&[]);
    device.update(FULL).unwrap();
    assert_eq!(device.sizes(), "system=8192 vendor=4096");
    assert!(device.map("system", &[]).unwrap().contains("/dev/block/mapper/system\n"));
    let error = device.update("remove vendor\nresize system 20000").unwrap_err();
    assert!(error.contains("line 2 of the op list: the group main may hold 16384 bytes"), "{error}");
    assert_eq!(device.sizes(), "system=8192 vendor=4096", "a list that fails changes nothing");
    assert!(device.update("add odm other").unwrap_err().contains("the groups are: default, main"));
}

#[test]
fn the_users_files_keep_their_contents_and_are_in_the_groups_that_the_list_uses() {
    let device = Device::with(&[("system", &[1; 8192]), ("vendor", &[2; 8192]), ("odm", &[3; 4096]), ("oem", b"odd")]);
    let list = "remove odm\nresize vendor 4096\nresize_group main 99999\nadd_group new 0\nmove vendor new\n\
        add odm main\nresize odm 4096\nresize system 12288\nresize vendor 8192";
    device.update(list).unwrap();
    let read = |name| fs::read(device.partition(name)).unwrap();
    assert!(read("system") == [&[1; 8192][..], &[0; 4096]].concat());
    assert!(read("vendor") == [[2; 4096], [0; 4096]].concat());
    assert!(read("odm") == [0; 4096] && read("oem") == b"odd");
    device.update("remove_all_groups").unwrap();
    assert_eq!(device.sizes(), "");
}

#[test]
fn a_list_is_passed_over_only_while_its_result_stands() {
    let device = Device::with(&[]);
    device.update(FULL).unwrap();
    let list = "add odm main\nresize odm 4096";
    device.update(list).unwrap();
    fs::write(device.partition("odm"), [7; 4096]).unwrap();
    assert!(device.update(list).unwrap().contains("an earlier run has applied this op list"));
    assert!(fs::read(device.partition("odm")).unwrap() == [7; 4096]);

    fs::remove_file(device.partition("odm")).unwrap();
    assert!(!device.update(list).unwrap().contains("an earlier run"));
    assert_eq!(device.sizes(), "odm=4096 system=8192 vendor=4096");
}

#[test]
fn a_record_of_version_1_opens_and_its_changes_are_finished() {
    let device = Device::with(&[("system", &[1; 8192]), ("odm", b"")]);
    let settled =
        "edify logical partitions 1\nspace 65536\ngroup main 0\npartition system main\npartition vendor main\n";
    let record = device.0.path(RECORD);
    fs::create_dir_all(record.parent().unwrap()).unwrap();
    fs::write(&record, format!("{settled}remove odm\nresize system 4096 4096\nresize vendor 0 8192\n")).unwrap();
    device.map("vendor", &[]).unwrap();
    assert_eq!(
        (device.sizes(), fs::read_to_string(&record).unwrap()),
        ("system=4096 vendor=8192".into(), settled.into())
    );

    for (text, expected) in
        [(settled.replace(" 1\n", " 2\n"), "a newer edify"), (settled.replace("65536", "x"), "line 2")]
    {
        fs::write(&record, text).unwrap();
        let error = device.update(FULL).unwrap_err();
        assert!(error.contains(expected) && error.contains("logical-partitions"), "{error}");
    }
}

#[test]
fn mapping_needs_a_partition_unless_the_folder_is_blank() {
    let device = Device::with(&[("system_b", &[0; 4096])]);
    assert!(device.map("system", &[]).unwrap_err().contains("no partition system; the partitions are: system_b"));
    assert!(device.map("system", &["--prop", "ro.boot.slot_suffix=_b"]).unwrap().contains("mapper/system_b\n"));
    assert!(device.map("odm", &["--blank"]).unwrap().contains("mapper/odm\n"));
    assert!(device.map("../by-name/boot", &["--blank"]).unwrap_err().contains("is not a name"));
    device.update("add odm default").unwrap();
    assert!(device.map("odm", &[]).unwrap_err().contains("has a size of 0"));
}

#[test]
fn the_table_stays_unless_each_list_that_is_sure_to_run_fits() {
    const UPDATE: &str = r#"assert(update_dynamic_partitions(package_extract_file("ops")));"#;
    let write = |place: &str, list: &str| {
        format!(r#"block_image_update({place}, package_extract_file("{list}"), "new.dat", "patch.dat")"#)
    };
    let (system, odm) = (r#"map_partition("system")"#, r#"map_partition("odm")"#);
    let cases = [
        (
            format!("ui_print(1); {} || abort()", write(system, "3")),
            Some("3 needs 12288 bytes, and system would have 8192"),
        ),
        (write(r#""/dev/block/mapper/vendor""#, "3") + "; 1", Some("vendor would have 4096")),
        (format!("assert({})", write(odm, "2")), Some("there is no partition odm")),
        (format!("assert({})", write(system, "gone")), Some("gone")),
        (format!("assert({})", write(system, "unsound")), Some("unsound could not run: line 1")),
        (format!("assert({})", write(system, "2")), None),
        (format!(r#"if getprop("ro.never") then {} endif"#, write(system, "3")), None),
        (format!(r#"update_dynamic_partitions(package_extract_file("grow")); assert({})"#, write(system, "3")), None),
    ];
    for (rest, refusal) in cases {
        let device = Device::with(&[("old", b"data")]);
        device.0.write("package/2", "4\n2\n0\n0\nzero 2,0,2\n").write("package/3", "4\n3\n0\n0\nzero 2,0,3\n");
        device.0.write("package/unsound", "9\n").write("package/grow", "resize system 12288");
        device.0.write("package/new.dat", "").write("package/patch.dat", "");
        let ran = device.run(&format!("{UPDATE}{rest}"), FULL, &[]);
        assert_eq!(device.sizes() == "old=4", refusal.is_some(), "{rest}: {ran:?}");
        match refusal {
            Some(reason) => assert!(ran.as_ref().is_err_and(|said| said.contains(reason)), "{rest}: {ran:?}"),
            None => assert!(ran.is_ok(), "{rest}: {ran:?}"),
        }
    }
}
