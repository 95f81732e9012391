//! The `.edc` format: released files keep working, and damaged ones are refused.

use edify::{Args, Functions, LoadError, Program, Value};
use sha2::{Digest, Sha256};

const SOURCE: &[u8] = include_bytes!("../../data/bytecode/version1.edify");
/// Users have stored such files. Never write this one anew.
const VERSION_1: &[u8] = include_bytes!("../../data/bytecode/version1.edc");

fn transcript(bytecode: &[u8]) -> Vec<String> {
    let record =
        |lines: &mut Vec<String>, args: &Args<'_, '_>| lines.push(format!("{:?}", args.iter().collect::<Vec<_>>()));
    let mut functions = Functions::new();
    for name in ["log", "ui_print"] {
        functions.eager(name, .., move |lines, args| {
            record(lines, args);
            Ok(Value::EMPTY)
        });
    }
    functions.eager("getprop", 1..=1, |_, args| {
        Ok([(b"a", "alpha"), (b"n", "42")]
            .iter()
            .find(|(name, _)| args.string(0) == Ok(&name[..]))
            .map_or("", |found| found.1)
            .into())
    });
    let mut lines = Vec::new();
    let abort = Program::load(bytecode).unwrap().link(&functions).unwrap().run(&mut lines).unwrap_err();
    [lines, vec![abort.to_string()]].concat()
}

#[test]
fn the_version_1_file_runs_as_its_source_says() {
    let expected = [
        r#"["joined: alpha!", "yes"]"#,
        r#"["t", "", "fallback"]"#,
        r#"["t", ""]"#,
        r#"["", "t"]"#,
        r#"["t", ""]"#,
        r#"line 8: assert failed: getprop(n) ==\n    "43""#,
    ];
    assert_eq!(transcript(VERSION_1), expected);
    assert_eq!(transcript(&edify::compile(SOURCE).unwrap()), expected);
    assert_eq!(Program::load(VERSION_1).unwrap().source_sha256()[..], Sha256::digest(SOURCE)[..]);
}

#[test]
fn compiling_is_reproducible() {
    assert!((0..20).all(|_| edify::compile(SOURCE) == edify::compile(SOURCE)));
}

#[test]
fn every_truncation_and_every_flipped_bit_is_refused() {
    for length in 1..VERSION_1.len() {
        assert!(matches!(Program::load(&VERSION_1[..length]), Err(LoadError::Truncated { .. })), "{length}");
    }
    for bit in 0..VERSION_1.len() * 8 {
        let mut damaged = VERSION_1.to_vec();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(Program::load(&damaged).is_err(), "{bit}");
    }
}

#[test]
fn a_later_version_is_named() {
    let mut later = VERSION_1.to_vec();
    later[8] = 2;
    assert_eq!(Program::load(&later).err(), Some(LoadError::UnknownVersion { found: 2, newest: 1 }));
}

/// A file as docs/bytecode.md describes it, with one register, the constant `"k"`, and the imports `f` (eager, of one
/// argument) and `g` (lazy, of one).
fn assembled(count: u8, code: &[u8]) -> Result<(), String> {
    let tables = [
        &b"\x01\x01k\x02\x01f\x01\0\x01\x01g\x01\x01\x01"[..],
        &[count, 1, code.len() as u8],
        code,
        b"\x08\0\0\0\0\x01\0\0\0\x01q",
    ];
    let body = [&[0; 32], &tables.concat()[..]].concat();
    let mut file = [&VERSION_1[..12], &(body.len() as u32 + 20).to_le_bytes(), &body].concat();
    file.extend(crc32fast::hash(&file).to_le_bytes());
    Program::load(&file).map(drop).map_err(|error| error.to_string())
}

#[test]
fn the_verifier_refuses_each_kind_of_invalid_code() {
    let valid = [0x05, 1, 0x06, 1, 0x04, 0, 1, 2, 0x06, 0];
    assert_eq!(assembled(4, &valid), Ok(()));
    let cases: [(u8, &[u8], &str); 12] = [
        (1, &[0x7f], "127 is not an opcode"),
        (1, &[0x06, 2], "slot 2 is out of range"),
        (2, &[0x01, 1, 0, 0x06, 0], "register 1 is out of range"),
        (1, &[0x06, 0x80, 0], "padded"),
        (1, &[0x01, 0, 1], "does not end with Return"),
        (2, &[0x10, 1, 0x06, 0], "passes the end of its body"),
        (2, &[0x09, 0, 1, 0, 0x06, 0], "disagree"),
        (2, &[0x08, 0, 0, 0, 0, 2, 0x06, 0], "quote passes the end"),
        (2, &[0x04, 0, 1, 0, 0x06, 0], "do not stand right before it"),
        (5, &[0x10, 1, 0x05, 1, 0x06, 1, 0x04, 0, 1, 2, 0x06, 0], "leads into a thunk"),
        (5, &[0x05, 2, 0x10, 1, 0x06, 1, 0x04, 0, 1, 3, 0x06, 0], "passes the end of its body"),
        // A thunk that would force itself.
        (4, &[0x05, 2, 0x04, 0, 1, 1, 0x06, 0, 0x06, 0], "do not stand right before it"),
    ];
    for (count, code, complaint) in cases {
        // With more code behind it, an instruction takes the decoder's quick way.
        for (more, padding) in [(0, &[][..]), (10, &[0x06, 0].repeat(10))] {
            let is_mended_by_padding = more > 0 && (complaint.contains("Return") || code == [0x10, 1, 0x06, 0]);
            let verdict = assembled(count + more, &[code, padding].concat());
            assert!(
                is_mended_by_padding || verdict.as_ref().is_err_and(|error| error.contains(complaint)),
                "{code:x?}: {verdict:?}"
            );
        }
    }
}
