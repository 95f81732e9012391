//! `edify sign` and `edify check --cert`. CI holds both against OpenSSL and signapk too.

use std::process::Command;

use pkcs8::der::Decode;
use pkcs8::pkcs5::pbes2;

use super::keys::*;
use super::{NONE, elf};
use crate::support::*;

fn package() -> Package {
    Package::new("ui_print(a)").with(UPDATER, elf(183)).with(METADATA, "")
}

/// With a.zip, and s.zip that the key `me` has signed.
fn signed() -> Scratch {
    let scratch = Scratch::new();
    scratch.zip("a.zip", &package()).p256_key("me").p256_key("you").sign("a.zip", "me", "s.zip");
    scratch
}

fn with_comment(zip: &[u8], comment: &[u8]) -> Vec<u8> {
    [&zip[..zip.len() - 2], &(comment.len() as u16).to_le_bytes(), comment].concat()
}

#[test]
fn a_signature_verifies_and_leaves_the_entries_alone() {
    let scratch = signed();
    scratch.rsa_key("old", RSA_SHA1).rsa_key("new", RSA_SHA256);
    let plain = scratch.read("a.zip");
    for key in ["me", "old", "new"] {
        scratch.sign("a.zip", key, "once.zip").sign("s.zip", key, "twice.zip");
        assert_eq!(scratch.findings(&format!("once.zip --cert {key}.x509.pem --android 14 --aosp")), NONE);
        assert!(scratch.read("once.zip").starts_with(&plain[..plain.len() - 2]));
        assert_eq!(scratch.read("once.zip"), scratch.read("twice.zip"));
    }
    scratch.expect(1, "check once.zip --cert old.x509.pem").shows("signed with SHA-256").shows("picks SHA-1");
    assert_eq!(scratch.findings("once.zip --android 4.4"), NONE);
    assert_eq!(scratch.findings("once.zip --android 4.3"), ["warning wrong-key"]);
    assert_eq!(scratch.findings("s.zip --android 4.4 --cert me.x509.pem"), ["error wrong-key"]);
}

#[test]
fn check_tells_a_wrong_key_from_changed_bytes() {
    let scratch = signed();
    assert_eq!(scratch.findings("a.zip --cert me.x509.pem"), ["error unsigned"]);
    assert_eq!(scratch.findings("s.zip --cert you.x509.pem"), ["error wrong-key"]);
    scratch.run("check s.zip --cert you.x509.pem").shows("the zip is intact").shows("CN=me");
    // The first entry's date, which no CRC covers.
    let mut zip = scratch.read("s.zip");
    zip[12] ^= 1;
    scratch
        .write("s.zip", zip)
        .expect(1, "check s.zip --cert me.x509.pem")
        .shows("the key is right, but the zip has changed");
    scratch.expect(1, "check s.zip --cert you.x509.pem").shows("the key is not trusted, and the zip has changed");
    assert_eq!(scratch.findings("s.zip --android 9"), ["warning bad-signature"]);
    scratch.write("script", "a").expect(2, "check script --cert me.x509.pem");
}

#[test]
fn only_a_signature_that_was_verified_is_called_good() {
    let scratch = signed();
    scratch.zip("bare.zip", &Package::default().with("a", "a")).sign("bare.zip", "me", "signed-bare.zip");
    for zip in ["s.zip", "signed-bare.zip"] {
        scratch.run(&format!("check {zip} --cert me.x509.pem")).says("the signature is good");
        scratch.run(&format!("check {zip} --cert you.x509.pem")).never_says("is good").shows("wrong-key");
        scratch.run(&format!("check {zip}")).never_says("is good");
    }
    scratch.run("check bare.zip --cert me.x509.pem").never_says("is good").shows("unsigned");
}

#[test]
fn any_key_of_an_otacerts_zip_will_do() {
    let scratch = signed();
    let certificate = |name: &str| scratch.read(&format!("{name}.x509.pem"));
    let others = Package::default().with("a/you.x509.pem", certificate("you")).with("me.txt", certificate("me"));
    assert_eq!(scratch.zip("certs.zip", &others).findings("s.zip --cert certs.zip"), ["error wrong-key"]);
    let both = others.with("b/me.x509.pem", certificate("me"));
    assert_eq!(scratch.zip("certs.zip", &both).findings("s.zip --cert certs.zip"), NONE);
    scratch
        .zip("certs.zip", &both.with("c.x509.pem", "?"))
        .expect(1, "check s.zip --cert certs.zip")
        .says("c.x509.pem");
    scratch.expect(1, "check s.zip --cert a.zip").says("no entry's name ends with x509.pem");
}

#[test]
fn a_comment_stays_unless_recovery_would_refuse_it() {
    let (scratch, zip) = (signed(), package().to_zip());
    scratch.write("c.zip", with_comment(&zip, b"my words")).sign("c.zip", "me", "d.zip").sign("d.zip", "you", "e.zip");
    assert!(scratch.read("e.zip")[zip.len()..].starts_with(b"my words\0\x30"));
    assert_eq!(scratch.findings("e.zip --cert you.x509.pem"), NONE);
    scratch.write("c.zip", with_comment(&zip, &[b'a'; 65_400]));
    scratch.expect(1, "sign c.zip --key me.pk8 --cert me.x509.pem -o f.zip").says("room for 65535");
    assert!(!scratch.exists("f.zip"));

    // The mark of an end record hides in the text, too near the end of the file to be taken for one by its length.
    let mut hidden = scratch.read("e.zip");
    hidden[zip.len()..][..4].copy_from_slice(b"PK\x05\x06");
    assert!(scratch.write("g.zip", hidden).findings("g.zip --cert you.x509.pem")[0].starts_with("error bad-"));
}

#[test]
fn a_damaged_signature_is_read_or_explained() {
    let (scratch, mut random) = (signed(), fastrand::Rng::with_seed(1));
    let (zip, start) = (scratch.read("s.zip"), scratch.read("a.zip").len() - 22);
    for _ in 0..40 {
        let mut damaged = zip.clone();
        damaged[random.usize(start..zip.len())] = random.u8(..);
        edify::internals::signature::read_signature(&damaged);
    }
    let key = scratch.read("me.pk8");
    (0..key.len()).for_each(|length| edify::internals::signature::read_signature(&key[..length]));
}

#[test]
fn a_key_signs_alike_however_it_was_saved() {
    let scratch = signed();
    let (key, certificate) = (pem("PRIVATE KEY", &scratch.read("me.pk8")), scratch.text("me.x509.pem"));
    let both = format!("Bag Attributes\n{key}{certificate}");
    let windows = format!("\u{feff}{}", both.replace('\n', "\r\n"));
    for file in [utf16(&both), both.replace('\n', " ").into(), windows.into(), both.into()] {
        scratch.write("both", file).expect(0, "sign a.zip --key both --cert both -o t.zip");
        assert_eq!(scratch.read("t.zip"), scratch.read("s.zip"));
    }
}

#[test]
fn a_password_comes_from_a_file_or_the_environment() {
    let scratch = signed();
    let scheme = pbes2::Parameters::generate_pbkdf2_sha256_aes256cbc(16, b"salt", [7; 16]).unwrap();
    let plain = scratch.read("me.pk8");
    let locked = pkcs8::PrivateKeyInfoRef::from_der(&plain).unwrap().encrypt_with_params(scheme, "sé same").unwrap();
    scratch.write("locked.pk8", locked.as_bytes()).write("right", "sé same\r\n").write("wrong", "sesame\n");
    let sign = "sign a.zip --key locked.pk8 --cert me.x509.pem -o t.zip";
    scratch.expect(1, sign).says("the key has a password");
    scratch.expect(1, &format!("{sign} --password-file wrong")).says("locked.pk8: the password is wrong");
    assert!(!scratch.exists("t.zip"));
    scratch.expect(0, &format!("{sign} --password-file right"));
    assert_eq!(scratch.read("t.zip"), scratch.read("s.zip"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_edify"));
    scratch.finish(command.args(sign.split(' ')).env("EDIFY_KEY_PASSWORD", "sé same")).exits(0);
}

#[test]
fn bad_input_is_named_and_nothing_is_written() {
    let (scratch, mut damaged) = (signed(), package().to_zip());
    let script = memchr::memmem::find(&damaged, b"ui_print").unwrap();
    damaged[script] ^= 1;
    scratch.rsa_key("wide", RSA_SHA512).write("damaged.zip", damaged).write("cut.pk8", &scratch.read("me.pk8")[..50]);
    let before = scratch.list(".");
    for (zip, key, certificate, code, cause) in [
        ("a.zip", "you.pk8", "me.x509.pem", 1, "you.pk8: the key does not belong to the certificate"),
        ("a.zip", "me.x509.pem", "me.x509.pem", 1, "it is a certificate, and not a private key"),
        ("a.zip", "me.pk8", "me.pk8", 1, "it is a private key, and not a certificate"),
        ("a.zip", "cut.pk8", "me.x509.pem", 1, "cut short"),
        ("a.zip", "wide.pk8", "wide.x509.pem", 1, "picks the hash"),
        ("damaged.zip", "me.pk8", "me.x509.pem", 6, "updater-script is corrupt"),
        ("me.pk8", "me.pk8", "me.x509.pem", 6, "not a zip"),
    ] {
        scratch.expect(code, &format!("sign {zip} --key {key} --cert {certificate} -o t.zip")).says(cause);
    }
    for output in ["a.zip", "me.pk8"] {
        scratch.expect(2, &format!("sign a.zip --key me.pk8 --cert me.x509.pem -o {output}")).says("is an input");
    }
    scratch.expect(2, "sign a.zip -o t.zip");
    assert_eq!(scratch.list("."), before);
}

#[test]
fn pack_signs_in_the_same_step() {
    let scratch = signed();
    let pack = "pack s.zip --updater updater --key you.pk8 --cert you.x509.pem -o p.zip";
    let packed =
        scratch.write("updater", elf(183)).expect(0, pack).says("signed by \"CN=you\"").never_says("signing again");
    packed.says(&format!("{} bytes", scratch.read("p.zip").len()));
    assert_eq!(scratch.findings("p.zip --cert you.x509.pem"), NONE);
}
