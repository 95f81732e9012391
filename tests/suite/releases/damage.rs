//! A damaged zip is refused before anything is written.

use edify::internals::zip::any_manifest_is_safe;

use crate::support::{MANIFEST, Package, Scratch};

const SCRIPT: &str =
    "delete_recursive(/system); package_extract_dir(system, /system); package_extract_file(gone, /x); t";

fn packed() -> Scratch {
    let scratch = Scratch::new();
    let package =
        Package::new(SCRIPT).with("system/text", "many words ".repeat(40)).with("system/stored.br", "as it is");
    scratch.unzipped("in", &package.with("unused", "no call names this one".repeat(3))).write("updater", "#!/sbin/sh");
    scratch.expect(0, "pack in --updater updater -o packed.zip");
    scratch
}

#[test]
fn a_flipped_bit_is_refused_or_changes_nothing() {
    let (scratch, mut random) = (packed(), fastrand::Rng::with_seed(12));
    let (whole, mut refused) = (scratch.read("packed.zip"), 0);
    for at in (0..whole.len()).step_by(11) {
        let mut zip = whole.clone();
        zip[at] ^= 1 << random.u8(..8);
        drop(std::fs::remove_dir_all(scratch.path("device")));
        scratch.write("update.zip", zip).write("device/system/old", "");
        let ran = scratch.install(&[]);
        let expected: &[_] = if ran.code == Some(6) { &["old"] } else { &["stored.br", "text"] };
        assert_eq!(scratch.list("device/system"), expected, "byte {at}: {ran:#?}");
        if ran.code == Some(6) {
            refused += 1;
        } else {
            assert_eq!((ran.code, scratch.read("device/system/text")), (Some(0), scratch.read("in/system/text")));
        }
    }
    assert!(refused > whole.len() / 22, "most bytes matter, but only {refused} flips were refused");
}

#[test]
fn an_entry_that_the_manifest_does_not_know_is_checked_by_its_own_crc() {
    let scratch = packed();
    let script = format!("package_extract_file(\"{MANIFEST}\", /manifest)");
    scratch.edify(&["eval", &script, "--package", "packed.zip", "--root", "peek"]).exits(0);
    let manifest = scratch.text("peek/manifest");
    assert!(manifest.contains(&format!("deflated {:08x} 440 ", crc32fast::hash(&scratch.read("in/system/text")))));

    // The same contents compressed anew, and other contents.
    for text in ["many words ".repeat(40), "edited".into()] {
        let package =
            Package::new(SCRIPT).with(MANIFEST, &manifest).with("system/text", &text).deflating("system/text");
        scratch.zip("update.zip", &package).install(&[]).exits(0);
        assert_eq!(scratch.text("device/system/text"), text);

        let mut zip = package.to_zip();
        let at = zip.windows(text.len()).position(|bytes| bytes == text.as_bytes()).unwrap();
        zip[at] ^= 1;
        scratch.write("update.zip", zip).install(&[]).exits(6).says("system/text is corrupt").says("download it again");
    }
}

#[test]
fn damage_that_shows_only_later_never_ends_in_success() {
    let scratch = Scratch::new();
    let names: Vec<_> = (0..150).map(|number| format!("system/{number:03}")).collect();
    let add = |package: Package, name: &String| package.with(name, [b'x'; 60_000]).deflating(name);
    let mut zip = names.iter().fold(Package::new(SCRIPT), add).to_zip();
    let at = zip.windows(8).rposition(|bytes| bytes == b"xxxxxxxx").unwrap();
    zip[at] ^= 1;
    scratch.write("update.zip", zip).install(&[]).exits(7).says("system/149 is corrupt");
}

#[test]
fn any_manifest_is_read_or_explained() {
    let mut random = fastrand::Rng::with_seed(3);
    let words = ["release ", "habits ", "deflated ", "32-bit ", "4.4", "9 ", "ff ", "\n", "\r\n", "\u{e9}", "-1 "];
    for _ in 0..2000 {
        any_manifest_is_safe(
            (0..random.usize(..9)).map(|_| random.choice(words).unwrap()).collect::<String>().as_bytes(),
        );
    }
}
