//! A scratch folder in which the tests of `fs-config` and `init-rc` run the program.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

pub struct Scratch(tempfile::TempDir);

pub struct Ran {
    pub code: i32,
    pub output: String,
    pub errors: String,
}

impl Scratch {
    /// Each file gets mode 0644, or 0755 if it is in a `bin` folder.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, content)| scratch.write(name, content));
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self.chmod(name, if name.contains("bin/") { 0o755 } else { 0o644 });
    }

    pub fn chmod(&self, name: &str, mode: u32) {
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(mode)).unwrap();
    }

    /// Runs `edify` with arguments that are parted by spaces, and checks its exit code.
    #[track_caller]
    pub fn expect(&self, code: i32, arguments: &str) -> Ran {
        let ran = self.run(arguments);
        assert_eq!(ran.code, code, "edify {arguments}\n{}{}", ran.output, ran.errors);
        ran
    }

    pub fn run(&self, arguments: &str) -> Ran {
        let mut command = Command::new(env!("CARGO_BIN_EXE_edify"));
        let result = command.args(arguments.split_whitespace()).current_dir(self.0.path()).output().unwrap();
        let [output, errors] = [result.stdout, result.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran { code: result.status.code().unwrap(), output, errors }
    }
}

impl Ran {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.output).unwrap()
    }

    #[track_caller]
    pub fn assert_says(&self, text: &str) {
        assert!(
            self.output.contains(text) || self.errors.contains(text),
            "no {text} in\n{}{}",
            self.output,
            self.errors
        );
    }
}
