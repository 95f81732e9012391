//! A change to the grammar cannot leave the committed parser behind.

use std::fs;
use std::process::Command;

use crate::support::Scratch;

const GRAMMAR: &str = "grammar/edify.lalrpop";
const PARSER: &str = "grammar/generated/edify.rs";

#[test]
fn the_build_stops_when_the_parser_is_stale_or_missing() {
    let scratch = Scratch::new();
    for file in [GRAMMAR, PARSER] {
        scratch.write(file, fs::read(file).unwrap());
    }
    let compiler = Command::new("rustc").args(["--edition=2024", "build.rs", "-o"]).arg(scratch.path("build")).status();
    assert!(compiler.unwrap().success());
    let stops = || scratch.finish(&mut Command::new(scratch.path("build"))).exits(0).stdout.contains("cargo::error=");

    assert!(!stops());
    let grammar = scratch.text(GRAMMAR);
    scratch.write(GRAMMAR, grammar.replace("Token::Plus", "Token::Not"));
    assert!(stops());
    scratch.write(GRAMMAR, grammar);
    fs::remove_file(scratch.path(PARSER)).unwrap();
    assert!(stops());
}
