//! Keeps the generated parser in step with its grammar.
//!
//! Building lalrpop takes a sixth of a first build, so its output is committed, and only `generate-parser` runs it.

use std::{fs, io};

const GRAMMAR: &str = "grammar/edify.lalrpop";
const PARSER: &str = "grammar/generated/edify.rs";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=grammar");
    let stamp = format!("// @generated from {GRAMMAR} ({:016x}). Do not edit.\n", fnv1a(&fs::read(GRAMMAR)?));
    #[cfg(feature = "generate-parser")]
    generate(&stamp)?;
    if !fs::read_to_string(PARSER).is_ok_and(|parser| parser.starts_with(&stamp)) {
        let folder = std::env::current_dir()?;
        println!("cargo::error={PARSER} does not match {GRAMMAR}");
        println!("cargo::error=run `cargo check --features generate-parser` in {}", folder.display());
    }
    Ok(())
}

/// The standard library's hash may change with the compiler.
fn fnv1a(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

#[cfg(feature = "generate-parser")]
fn generate(stamp: &str) -> io::Result<()> {
    let scratch = std::path::PathBuf::from(std::env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    // The output names the features, and must not vary with those of this build.
    let generated =
        lalrpop::Configuration::new().set_features([]).set_in_dir("grammar").set_out_dir(&scratch).process();
    generated.map_err(|error| io::Error::other(error.to_string()))?;
    let parser = stamp.to_owned() + &fs::read_to_string(scratch.join("edify.rs"))?;
    fs::create_dir_all("grammar/generated")?;
    // A write makes Cargo run this script again.
    if fs::read_to_string(PARSER).is_ok_and(|old| old == parser) { Ok(()) } else { fs::write(PARSER, parser) }
}
