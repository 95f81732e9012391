//! A scratch folder, and the `edify` command inside it.

mod packages;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use edify::internals::zip::zip_of;
pub use packages::*;

/// `EDIFY_UNDER_TEST` names another build, such as one for Windows behind a script that starts Wine.
pub fn program() -> PathBuf {
    std::env::var_os("EDIFY_UNDER_TEST").map_or_else(|| env!("CARGO_BIN_EXE_edify").into(), PathBuf::from)
}

pub fn is_other_build() -> bool {
    std::env::var_os("EDIFY_UNDER_TEST").is_some()
}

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

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self::new();
        files.iter().for_each(|(name, contents)| scratch.write_with_mode(name, contents));
        scratch
    }

    /// The file gets mode 0644, or 0755 if it is in a `bin` folder.
    pub fn write_with_mode(&self, name: &str, contents: impl AsRef<[u8]>) {
        self.write(name, contents).chmod(name, if name.contains("bin/") { 0o755 } else { 0o644 });
    }

    pub fn chmod(&self, name: &str, mode: u32) {
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }

    pub fn zip(&self, name: &str, package: &Package) -> &Self {
        self.write(name, package.to_zip())
    }

    pub fn unzipped(&self, name: &str, package: &Package) -> &Self {
        package
            .entries
            .iter()
            .fold(self, |scratch, (entry, (bytes, _))| scratch.write(&format!("{name}/{entry}"), bytes))
    }

    /// The names in a folder, hidden ones too. A missing folder has none.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let items = fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<_> = items.map(|item| item.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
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
        self.finish(Command::new(program()).args(arguments))
    }

    /// `arguments` are split at spaces.
    pub fn run(&self, arguments: &str) -> Ran {
        self.edify(&arguments.split_whitespace().collect::<Vec<_>>())
    }

    #[track_caller]
    pub fn expect(&self, code: i32, arguments: &str) -> Ran {
        self.run(arguments).exits(code)
    }

    /// Each finding as `SEVERITY CODE` or `SEVERITY CODE:LINE`. It checks what must hold for any report.
    #[track_caller]
    pub fn findings(&self, arguments: &str) -> Vec<String> {
        let run = self.run(&format!("check --json {arguments}"));
        let report = run.json();
        assert_eq!(run.code, Some(i32::from(report["errors"] != 0)), "{run:?}");
        let summary = |finding: &serde_json::Value| {
            assert!(finding["fix"].is_string(), "{finding}");
            let line = finding["line"].as_u64().map_or(String::new(), |line| format!(":{line}"));
            format!("{} {}{line}", finding["severity"].as_str().unwrap(), finding["code"].as_str().unwrap())
        };
        report["findings"].as_array().unwrap().iter().map(summary).collect()
    }

    #[track_caller]
    pub fn assert_holds(&self, name: &str, expected: &[u8]) {
        let found = self.read(name);
        assert_eq!((found.len(), sha1(&found)), (expected.len(), sha1(expected)), "{name}");
    }

    /// Runs under `ulimit` with the options in `limit`.
    pub fn run_within(&self, limit: &str, arguments: &str) -> Ran {
        let line = format!("ulimit {limit} && exec \"$0\" {arguments}");
        self.finish(Command::new("sh").args(["-c", &line]).arg(program()))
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

/// Another build may be for Windows, which joins paths with `\`.
fn has(output: &str, text: &str) -> bool {
    output.contains(text) || is_other_build() && output.replace('\\', "/").contains(text)
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(has(&self.stderr, text), "expected {text:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(!self.stderr.contains(text), "did not expect {text:?} in:\n{}", self.stderr);
        self
    }

    /// Standard output, then standard error.
    pub fn both(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }

    /// Like `says`, on either stream.
    #[track_caller]
    pub fn shows(&self, text: &str) -> &Self {
        assert!(has(&self.both(), text), "expected {text:?} in:\n{}", self.both());
        self
    }

    #[track_caller]
    pub fn never_shows(&self, text: &str) -> &Self {
        assert!(!self.both().contains(text), "did not expect {text:?} in:\n{}", self.both());
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:#?}"))
    }

    #[track_caller]
    pub fn gives(self, result: &str) -> Self {
        self.exits(0).says(&format!("result was \"{result}\""))
    }
}
