//! Every command names a file of another kind, and says what reads it.

use super::elf;
use crate::support::*;

const POINTER: &str = "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n";

#[track_caller]
fn is_named(scratch: &Scratch, name: &str, words: &str) {
    scratch.write("updater", elf(183));
    for command in ["run @ --root device", "apply @ --out out", "pack @ --updater updater -o new.zip"] {
        scratch.expect(6, &command.replace('@', name)).says(words).never_says("interrupted download");
    }
    scratch.expect(1, &format!("check {name}")).shows(words);
    // An image is what `info` is for.
    if !name.ends_with(".img") {
        scratch.expect(6, &format!("info {name}")).says(words);
    }
    assert!(!scratch.exists("out") && !scratch.exists("new.zip"));
}

#[test]
fn a_file_is_named_by_its_start_or_its_name() {
    let at = |offset: usize, mark: &[u8]| [&vec![0; offset][..], mark, &[0; 500]].concat();
    for (name, contents, words) in [
        ("payload.bin", at(0, b"CrAU\0\0\0\0\0\0\0\x02"), "A/B update"),
        ("rom.zip", at(0, b"OPPOENCRYPT!"), "ozip"),
        ("rom.zip", POINTER.into(), "git lfs pull"),
        ("rom.zip", "\n<!DOCTYPE html><title>Quota exceeded</title>".into(), "web page"),
        ("AP.tar.md5", at(257, b"ustar"), "tar archive"),
        ("rom.zip", at(0, b"\x1f\x8b\x08"), "gzip"),
        ("rom.zip", at(0, b"7z\xbc\xaf\x27\x1c"), "7-Zip"),
        ("UPDATE.APP", at(92, b"\x55\xaa\x5a\xa5"), "Huawei"),
        ("boot.img", at(0, b"ANDROID!"), "edify make"),
        ("super.img", at(4096, b"gDla"), "edify super unpack"),
        ("rom.OFP", random_blocks(1, 1), "oppo_decrypt"),
        ("rom.zip.crdownload", at(0, b"PK\x03\x04"), "has not finished"),
        ("rom.zip", vec![0; 10_000], "nothing but zeros"),
    ] {
        is_named(Scratch::new().write(name, contents), name, words);
    }
}

#[test]
fn a_zip_without_a_script_is_named_by_its_entries() {
    for (entries, words) in [
        (&["payload.bin", METADATA][..], "payload-dumper-go"),
        (&["AndroidManifest.xml", "classes.dex"], "APK"),
        (&["walleye/flash-all.sh", "walleye/radio.img"], "fastboot"),
        (&["META/misc_info.txt", "IMAGES/system.img"], "ota_from_target_files"),
        (&["AP_G960.tar.md5"], "Odin"),
        (&["boot.img"], "edify make"),
        (&["read me.txt", "rom.zip"], "a zip with rom.zip in it"),
    ] {
        let zip = entries.iter().fold(Package::default(), |zip, name| zip.with(name, "?"));
        is_named(Scratch::new().zip("a.zip", &zip), "a.zip", words);
    }
    is_named(Scratch::new().write("a/payload.bin", "?"), "a", "A/B update");
    is_named(Scratch::new().zip("a.zip", &Package::new(POINTER)), "a.zip", "Git LFS pointer");
}

#[test]
fn a_script_is_one_whatever_it_looks_like() {
    Scratch::new().write("a.md5", "RKFW").expect(0, "check a.md5");
}

#[test]
fn an_entry_that_would_become_a_result_is_named() {
    let script = update("system")
        + "package_extract_file(boot.img, /dev/block/boot); package_extract_dir(app, /system/app);
           package_extract_file(help.html, /system/help.html);";
    let sound = Package::new(script).with_image("system", &random_blocks(1, 1)).with("boot.img", b"\x1f\x8b\x08");
    let sound = sound.with("app/a.apk", "").with("help.html", "<html>").with("unused.img", POINTER);
    let scratch = Scratch::new();
    let of = |name, contents| scratch.zip("a.zip", &sound.clone().with(name, contents)).findings("a.zip");
    assert_eq!(of("unused.img", POINTER), super::NONE);
    assert_eq!(of("app/a.apk", POINTER), ["warning foreign-entry"]);
    assert_eq!(of("system.transfer.list", POINTER), ["error foreign-entry"]);
    assert_eq!(of("system.new.dat", "OPPOENCRYPT!"), ["error foreign-entry"]);
    assert_eq!(of("boot.img", "<html>"), ["error foreign-entry"]);
    scratch
        .write("updater", elf(183))
        .expect(0, "pack a.zip --updater updater -o b.zip")
        .says("boot.img is a web page");
}
