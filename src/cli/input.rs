//! A command's INPUT: a script, an `.edc` file, a zip or a folder, told apart by content.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::outcome::Failure;
use crate::base::limits;
use crate::base::memory;
use crate::base::status::Status;
use crate::base::text::LineIndex;
use crate::formats::package;
use crate::formats::package::{Package, PackageError};
use crate::install::script;
use crate::install::script::ScriptError;
use crate::language::bytecode::{Program, Purpose};
use crate::language::cost;
use crate::language::syntax::SyntaxError;
use crate::language::{bytecode, catalog, syntax};
use crate::pc::finding::Finding;

pub(crate) enum Input {
    Script(Vec<u8>),
    Bytecode(Vec<u8>),
    Package(Package),
}

impl Input {
    pub fn open(path: &Path) -> Result<Self, Failure> {
        if path.is_dir() {
            if [package::SCRIPT, package::BYTECODE].iter().any(|name| path.join(name).exists()) {
                return open_package(path).map(Self::Package);
            }
            return Err(Failure::refused(path, no_script_in(path)));
        }
        let failed = |error| Failure::of_file(path, error);
        let (mut file, mut bytes) = (File::open(path).map_err(failed)?, Vec::new());
        file.by_ref().take(4).read_to_end(&mut bytes).map_err(failed)?;
        if matches!(bytes[..], [b'P', b'K'] | [b'P', b'K', 1..=8, ..]) {
            return open_package(path).map(Self::Package);
        }
        let is_bytecode = bytecode::has_magic(&bytes);
        // One byte past the limit is enough for the refusal.
        let limit = if is_bytecode { limits::BYTECODE_BYTES } else { limits::SCRIPT_BYTES };
        file.take(limit).read_to_end(&mut bytes).map_err(failed)?;
        let needed = if is_bytecode { cost::of_bytecode(bytes.len() as u64) } else { cost::of_script(&bytes) };
        // What is past the limit gets the limit's own message.
        if bytes.len() as u64 <= limit {
            memory::require(needed).map_err(|shortage| Failure::refused(path, format_args!("it {shortage}")))?;
        }
        Ok(if is_bytecode { Self::Bytecode(bytes) } else { Self::Script(bytes) })
    }
}

pub(crate) fn open_package(path: &Path) -> Result<Package, Failure> {
    Package::open(path).map_err(|error| match error {
        PackageError::Io(_) => Failure::of_file(path, error),
        _ => Failure::refused(path, error),
    })
}

/// Looks only one level down, because a folder that is no package may be huge.
fn no_script_in(folder: &Path) -> PackageError {
    let mut inside = folder.read_dir().into_iter().flatten().flatten();
    let top = inside.find(|item| item.path().join(package::SCRIPT).exists());
    let similar = top.map(|top| format!("{}/{}", top.file_name().display(), package::SCRIPT));
    PackageError::NoEntry { name: package::SCRIPT.into(), similar }
}

/// An input as bytecode, with what messages need to point into its script.
pub(crate) struct Compiled {
    /// The input as the user gave it.
    pub path: PathBuf,
    /// The script's name in messages.
    pub name: String,
    pub bytecode: Vec<u8>,
    /// Whether the bytecode was compiled just now.
    pub is_fresh: bool,
    /// The script's file.
    pub script: Option<Vec<u8>>,
    pub package: Option<Package>,
    /// Why a package's own bytecode was passed over.
    pub note: Option<String>,
}

impl Compiled {
    pub fn open(path: &Path, purpose: Purpose) -> Result<Self, Failure> {
        let name = path.display().to_string();
        match Input::open(path)? {
            Input::Script(script) => Self::of_script(name, script, purpose),
            Input::Bytecode(bytecode) => {
                Ok(Self { path: path.into(), name, bytecode, is_fresh: false, script: None, package: None, note: None })
            }
            Input::Package(package) => Self::of_package(path, package, purpose),
        }
    }

    pub fn of_package(path: &Path, package: Package, purpose: Purpose) -> Result<Self, Failure> {
        let name = path.join(package::SCRIPT).display().to_string();
        let chosen = script::choose(&package, purpose).map_err(|error| match error {
            ScriptError::Syntax(error) => syntax_failure(&name, &error),
            error => Failure::refused(path, error),
        })?;
        let note = chosen.note();
        let is_fresh = note.is_some() || package.find(package::BYTECODE).is_none();
        Ok(Self {
            path: path.into(),
            name,
            bytecode: chosen.bytecode,
            is_fresh,
            script: chosen.script,
            package: Some(package),
            note,
        })
    }

    /// Bytecode from before the manifest has decided some integer tests in the newest release's way.
    pub fn for_any_release(mut self, purpose: Purpose) -> Result<Self, Failure> {
        if let Some((package, script)) = self.package.as_ref().zip(self.script.as_ref()) {
            script::require_memory(package, script).map_err(|error| Failure::refused(&self.path, error))?;
        }
        let is_old =
            !self.is_fresh && self.package.as_ref().is_some_and(|package| package.find(package::MANIFEST).is_none());
        if let Some(script) = self.script.clone().filter(|_| is_old) {
            self.bytecode = Self::of_script(self.name.clone(), script, purpose)?.bytecode;
            self.is_fresh = true;
        }
        Ok(self)
    }

    pub fn of_script(name: String, script: Vec<u8>, purpose: Purpose) -> Result<Self, Failure> {
        let bytecode =
            crate::language::compile::compile_for(purpose, &script).map_err(|error| syntax_failure(&name, &error))?;
        Ok(Self {
            path: name.clone().into(),
            name,
            bytecode,
            is_fresh: true,
            script: Some(script),
            package: None,
            note: None,
        })
    }

    pub fn load(&self) -> Result<Program<'_>, Failure> {
        Program::load(&self.bytecode).map_err(|error| Failure::refused(Path::new(&self.name), error))
    }

    /// The decoded script.
    pub fn source(&self) -> Option<std::borrow::Cow<'_, [u8]>> {
        Some(syntax::decode(self.script.as_ref()?).ok()?.bytes)
    }

    /// Gives each finding its line of the script. It points at `word` if the line has that, and else at the whole line.
    pub fn locate<'a>(&self, findings: impl IntoIterator<Item = (Finding, usize, &'a str)>) -> Vec<Finding> {
        let source = self.source().unwrap_or_default();
        let lines = LineIndex::new(&source);
        let locate = |(finding, line, word): (Finding, usize, &str)| {
            let Some(span) = lines.span_of(line).filter(|_| !source.is_empty()) else {
                return finding.in_file(format!("{}, line {line} of its script", self.name));
            };
            let text = &source[span.clone()];
            let span = match memchr::memmem::find(text, word.as_bytes()).filter(|_| !word.is_empty()) {
                Some(at) => span.start + at..span.start + at + word.len(),
                None => span.end - text.trim_ascii_start().len()..span.end,
            };
            finding.in_file(&self.name).at(lines.locate(span))
        };
        findings.into_iter().map(locate).collect()
    }

    /// Findings for the first of these functions, each given by its name and line.
    pub fn unknown_functions(
        &self,
        functions: &[(String, usize)],
        start: fn(&'static str, String) -> Finding,
    ) -> Vec<Finding> {
        const MOST_SHOWN: usize = 50;
        self.locate(functions.iter().take(MOST_SHOWN).map(|(name, line)| {
            let fix = match catalog::nearest(name) {
                Some(known) => format!("did you mean {known}?"),
                None => format!("if it is a vendor's function, stand in for it in a run with --stub {name}=t"),
            };
            (start("unknown-function", format!("unknown function {name}()")).with_fix(fix), *line, &name[..])
        }))
    }
}

fn syntax_failure(name: &str, error: &SyntaxError) -> Failure {
    Failure::new(Status::Refused, format_args!("{name}: {error}")).shown_as(vec![Finding::from(error).in_file(name)])
}
