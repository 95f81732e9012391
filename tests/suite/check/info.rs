//! `edify info`.

use std::os::unix::fs::FileExt;

use serde_json::{Value, json};

use super::elf;
use crate::support::*;

#[track_caller]
fn info(package: &Package) -> Value {
    Scratch::new().zip("a.zip", package).expect(0, "info a.zip --json").json()
}

/// Each as `NAME SIZE METHOD`, and its marks.
fn partitions(info: &Value) -> Vec<String> {
    let summary = |it: &Value| {
        let marks: String = ["patched", "logical"]
            .map(|mark| if it[mark] == true { format!(" {mark}") } else { String::new() })
            .concat();
        format!("{} {} {}{marks}", it["name"].as_str().unwrap(), it["size"], it["method"].as_str().unwrap())
    };
    info["partitions"].as_array().unwrap().iter().map(summary).collect()
}

#[test]
fn a_full_package_tells_its_phone_its_partitions_and_its_makers() {
    let script = r#"assert(getprop("ro.product.device") == "kettle" || "pot" == getprop("ro.build.product"));
        msm.verify(a); msm.verify(b);
        update_dynamic_partitions(package_extract_file("ops"));
        package_extract_file("boot.img", add_slot_suffix("/dev/block/by-name/boot"));
        package_extract_dir("install", "/tmp/install");"#;
    let package = Package::new(format!("{script}{}{}", update_of("system", "map_partition(system)"), update("odm")))
        .with_image("system", &random_blocks(1, 2))
        .with_image("odm", &random_blocks(1, 3))
        .with("ops", "resize system 16384")
        .with("boot.img", "12345")
        .with("install/a", "a")
        .with(METADATA, "pre-device=kettle\r\npost-build=a/b/c:10/d\r\npost-timestamp=86400\r\n")
        .with(UPDATER, [&elf(183)[..], b"patch_partition"].concat());
    let scratch = Scratch::new();
    scratch.zip("a.zip", &package).p256_key("me").sign("a.zip", "me", "s.zip");
    let info = scratch.expect(0, "info s.zip --json").json();
    assert_eq!(partitions(&info), ["boot 5 image", "system 16384 blocks logical", "odm 12288 blocks"]);
    let keys = ["devices", "build", "incremental", "needs_builds", "cache", "vendor_functions"];
    let expected = json!([["kettle", "pot"], "a/b/c:10/d", false, [], 0, ["msm.verify"]]);
    assert_eq!(json!(keys.map(|key| &info[key])), expected);
    assert_eq!(["kind", "processor", "release"].map(|key| &info["updater"][key]), ["stock", "arm64-v8a", "10"]);
    assert_eq!(info["signer"]["subject"], "CN=me");
    scratch.expect(0, "info s.zip").shows("kettle, pot").shows("1970-01-02").shows("16384 bytes  blocks, logical");
    assert_eq!(scratch.unzipped("a", &package).expect(0, "info a --json").json()["signer"], Value::Null);
}

#[test]
fn an_incremental_tells_the_build_and_the_cache_that_it_needs() {
    let hash = sha1(b"");
    let script = format!(
        r#"ui_print("Target: a:9/new");
        getprop("ro.build.fingerprint") == "a:9/old" || getprop("ro.build.fingerprint") == "a:9/new" || abort();
        apply_patch_space(5000);
        patch_partition("EMMC:/dev/block/boot:77:{hash}", "EMMC:/dev/block/boot:66:{hash}", package_extract_file(p));
        {}"#,
        update("system")
    );
    let list = |stashed: u32| format!("4\n1\n1\n{stashed}\nmove {hash} 2,8,9 1 2,0,1\n");
    let found = info(&Package::new(&script).with("system.transfer.list", list(3)));
    assert_eq!(partitions(&found), ["boot 77 image patched", "system 36864 blocks patched"]);
    let keys = ["build", "incremental", "needs_builds", "cache"];
    assert_eq!(json!(keys.map(|key| &found[key])), json!(["a:9/new", true, ["a:9/old"], 12288]));
    assert_eq!(info(&Package::new(script).with("system.transfer.list", list(1)))["cache"], 5000);
}

#[test]
fn an_old_package_writes_files_and_images_from_tmp() {
    let script = r#"package_extract_dir("system", "/system"); package_extract_file("x", "/system/x");
        package_extract_file("boot.img", "/tmp/boot.img"); write_raw_image("/tmp/boot.img", "boot");"#;
    let package = Package::new(script).with("system/build.prop", "ro.build.fingerprint=old\n").with("x", "12345");
    let found = info(&package.with("boot.img", "123"));
    assert_eq!(partitions(&found), ["system 30 files", "boot 3 image"]);
    assert_eq!(found["build"], "old");
}

#[test]
fn what_cannot_be_listed_is_said() {
    let shell = info(&Package::new("#MAGISK").with(UPDATER, "#!/sbin/sh"));
    assert_eq!((&shell["updater"]["kind"], &shell["incremental"]), (&json!("shell"), &Value::Null));
    assert!(info(&Package::new("a b"))["notes"][0].as_str().unwrap().contains("does not parse"));
    let scratch = Scratch::new();
    scratch.write("script", "ui_print(a)").expect(6, "info script").says("edify check");
    scratch.write("a.zip", random_blocks(1, 1)).expect(6, "info a.zip").says("not a zip");
    scratch.write("a.img", b"\x04\x22\x4d\x18\0").expect(6, "info a.img").says("unlz4");
    scratch.expect(1, "info missing.img");
}

#[test]
fn an_image_tells_its_form_and_its_file_system() {
    let with = |fields: &[(usize, u32)]| {
        let mut image = vec![0; 2 * BLOCK];
        fields.iter().for_each(|(at, value)| image[1024 + at..][..4].copy_from_slice(&value.to_le_bytes()));
        image
    };
    let scratch = Scratch::new();
    let of = |image: &[u8]| {
        let info = scratch.write("a.img", image).expect(0, "info a.img --json").json();
        json!(["form", "size", "contents", "file_system_size"].map(|key| &info[key]))
    };
    let ext4 = with(&[(4, 2), (0x18, 2), (0x38, 0xef53), (0x60, 0x40)]);
    assert_eq!(of(&ext4), json!(["raw", 8192, "ext4", 8192]));
    assert_eq!(of(&with(&[(0, 0xe0f5_e1e2), (12, 12), (36, 1)])), json!(["raw", 8192, "erofs", 4096]));
    assert_eq!(of(&with(&[(0, 0xf2f5_2010), (16, 12), (36, 3)])), json!(["raw", 8192, "f2fs", 12288]));
    scratch.expect(0, "info a.img").shows("the image is cut short");
    assert_eq!(of(&random_blocks(1, 1)), json!(["raw", 4096, null, null]));

    let header = words(&[0xed26_ff3a, 1, 28 | 12 << 16, 4096, 9, 2, 0, 0xcac1, 2, 12 + 8192]);
    let sparse = [header, ext4, words(&[0xcac3, 7, 12])].concat();
    assert_eq!(of(&sparse), json!(["sparse", 36864, "ext4", 8192]));
    scratch.write("a.img", &sparse[..5000]).expect(6, "info a.img");
}

#[test]
fn the_bulk_of_a_zip_is_never_read() {
    // A flipped bit in the new data, which `check` finds.
    let (scratch, data) = (Scratch::new(), random_blocks(1, 64));
    scratch.zip("a.zip", &Package::new(update("system")).with_image("system", &data));
    std::fs::File::options().write(true).open(scratch.path("a.zip")).unwrap().write_all_at(b"??", 200_000).unwrap();
    assert_eq!(scratch.findings("a.zip"), ["error bad-crc"]);
    assert_eq!(scratch.expect(0, "info a.zip --json").json()["notes"], json!([]));
}
