//! A scratch folder, and the `edify` command inside it.
#![allow(dead_code, reason = "each test file uses its own part")]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use edify::internals::zip::zip_of;
use sha1::{Digest, Sha1};

pub const SCRIPT: &str = "META-INF/com/google/android/updater-script";

pub struct Scratch(tempfile::TempDir);

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.read(name)).into()
    }

    pub fn exists(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    /// Writes `update.zip`.
    pub fn package(&self, script: &str, entries: &[(&str, &[u8])]) {
        self.write("update.zip", zip_of(&[&[(SCRIPT, script.as_bytes())], entries].concat()));
    }

    pub fn edify(&self, arguments: &[&str]) -> Ran {
        self.finish(Command::new(env!("CARGO_BIN_EXE_edify")).args(arguments))
    }

    pub fn finish(&self, command: &mut Command) -> Ran {
        let output = command.current_dir(self.0.path()).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
        Ran { code: output.status.code(), stdout, stderr }
    }

    /// Runs `update.zip` on the folder `device`, with recovery's lines in the file `pipe`.
    pub fn install(&self, options: &[&str]) -> Ran {
        self.edify(&[&["run", "update.zip", "--root", "device", "--pipe", "pipe"], options].concat())
    }

    pub fn run_script(&self, script: &str, options: &[&str]) -> Ran {
        self.package(script, &[]);
        self.install(options)
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "expected {text:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(!self.stderr.contains(text), "did not expect {text:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn gives(self, result: &str) -> Self {
        self.exits(0).says(&format!("result was \"{result}\""))
    }
}

pub fn sha1(bytes: &[u8]) -> String {
    Sha1::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}
