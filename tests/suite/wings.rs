//! A wing uses only the wings that it may.

use std::fs;
use std::path::Path;

const BELOW_DEVICES: &[&str] = &["install", "formats", "language", "base"];

const WINGS: [(&str, &[&str]); 7] = [
    ("base", &[]),
    ("language", &["base"]),
    ("formats", &["base"]),
    ("install", &["formats", "language", "base"]),
    ("phone", BELOW_DEVICES),
    ("pc", BELOW_DEVICES),
    ("cli", &["pc", "install", "formats", "language", "base"]),
];

/// What the paths in a file name at the crate's root. `depth` is how many modules down the file is.
fn roots_named(code: &str, depth: usize) -> Vec<&str> {
    let (before, tests) = code.split_once("\nmod tests {").unwrap_or((code, ""));
    let lines = before
        .lines()
        .chain(tests.lines().skip_while(|line| *line != "}"))
        .filter(|line| !line.trim_start().starts_with("//"));
    let to_root = ["crate::".to_owned(), "super::".repeat(depth)];
    let paths = lines.flat_map(|line| to_root.iter().flat_map(move |start| line.split(start.as_str()).skip(1)));
    // A path that opens a brace at the root gives an empty name, which no wing may use.
    paths
        .map(|path| path.split(|character: char| !character.is_alphanumeric() && character != '_').next().unwrap())
        .collect()
}

fn trespasses(folder: &Path, depth: usize, allowed: &[&str]) -> Vec<String> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|item| item.unwrap().path()) {
        if path.ends_with("tests.rs") || path.ends_with("tests") {
            continue;
        }
        if path.is_dir() {
            found.extend(trespasses(&path, depth + 1, allowed));
        } else {
            let code = fs::read_to_string(&path).unwrap();
            let roots = roots_named(&code, depth + usize::from(!path.ends_with("mod.rs")));
            let foreign = roots.into_iter().filter(|root| !allowed.contains(root));
            found.extend(foreign.map(|root| format!("{} uses crate::{root}", path.display())));
        }
    }
    found
}

#[test]
fn no_wing_uses_one_that_it_may_not() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (wing, below) in WINGS {
        assert_eq!(trespasses(&source.join(wing), 1, &[below, &[wing]].concat()), [""; 0]);
    }
    let mut names: Vec<_> = fs::read_dir(source).unwrap().map(|item| item.unwrap().file_name()).collect();
    names.retain(|name| !WINGS.iter().any(|(wing, _)| name == wing));
    names.sort();
    assert_eq!(names, ["bin", "lib.rs"], "all other code belongs in a wing");
}

#[test]
fn each_way_to_name_a_wing_is_seen() {
    let code = "use crate::pc::x;\n// crate::cli\nlet a = super::super::phone::y(super::z);\nuse crate::{pc};";
    assert_eq!(roots_named(code, 2), ["pc", "phone", ""]);
}
