//! `edify apply`.

use std::path::{Path, PathBuf};

use bumpalo::Bump;

use super::console::Console;
use super::device_options::Answers;
use super::input::{Compiled, open_package};
use super::outcome::{Failure, Outcome, counted, emit, tell, tell_finding};
use super::release::Android;
use super::run::{explain_abort, list_skipped_programs};
use crate::base::status::Status;
use crate::base::text::printable;
use crate::formats::package;
use crate::formats::package::Scrutiny;
use crate::install::device::host::use_recovery_umask;
use crate::install::screen::{Ending, Message, Screen};
use crate::language::bytecode::Purpose;
use crate::language::catalog;
use crate::pc::apply::{Assumption, Chain, Contents, Product, Source, Subject, Update, Verdict, Workbench, Workspace};
use crate::pc::finding::Finding;
use crate::pc::sandbox::Sandbox;
use crate::pc::{apply, check};

/// Turn update packages into partition images
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  edify apply full.zip --out images/                     Writes system.img, boot.img and so on
  edify apply full.zip inc1.zip inc2.zip --out images/   Each update on top of the last
  edify apply inc.zip --source old/ --out new/ --sparse  From old images, to sparse ones

A result that is in the way is kept as NAME.~1~. After a failure, nothing in the folder has changed.")]
pub(super) struct Arguments {
    /// The packages, oldest first: zips or unzipped folders
    #[arg(required = true, value_name = "ZIP")]
    packages: Vec<PathBuf>,
    /// The folder for the images; it is made if missing
    #[arg(short, long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    out: PathBuf,
    /// The folder with the old NAME.img files, raw or sparse; they are never changed
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    source: Option<PathBuf>,
    /// Write images in Android's sparse format
    #[arg(long)]
    sparse: bool,
    #[command(flatten)]
    answers: Answers,
    #[command(flatten)]
    android: Android,
}

/// A package in each of its forms.
struct Step<'a> {
    path: &'a Path,
    compiled: &'a Compiled,
    update: Update<'a>,
}

pub(super) fn run(arguments: Arguments) -> Outcome {
    arguments.refuse_wrong_usage()?;
    let source = arguments.source.as_deref().map(Source::open).transpose()?.unwrap_or_default();
    // Every refusal comes before the first package runs, which may take minutes.
    let compiled: Vec<_> =
        arguments.packages.iter().map(|path| arguments.android.fit(open(path)?)).collect::<Result<_, _>>()?;
    let arena = Bump::new();
    let steps = arguments
        .packages
        .iter()
        .zip(&compiled)
        .map(|(path, compiled)| Step::new(path, compiled, arguments.android, &arena));
    let steps: Vec<_> = steps.collect::<Result<_, _>>()?;
    refuse_broken_chain(&steps)?;
    if !all_link(&steps, &arguments.answers) {
        return Ok(Status::Refused);
    }

    use_recovery_umask();
    let workspace = Workspace::create(&arguments.out, &source)?;
    let inputs: Vec<_> = source.paths().chain(arguments.packages.iter().cloned()).collect();
    let mut sandbox = Sandbox::open(&workspace.device())?;
    arguments.answers.set_properties(&mut sandbox)?;
    let mut workbench = Workbench::new(sandbox, workspace.device().canonicalize()?, source);
    for step in &steps {
        if !step.apply(&mut workbench, &arguments.answers)? {
            return Ok(Status::Aborted);
        }
    }
    list_skipped_programs(&workbench.sandbox);
    workbench.sandbox.save_records()?;

    let mut console = Console::new();
    let products = apply::publish(&workspace, &workbench, &inputs, arguments.sparse, &mut console);
    console.send(Message::Ended(&Ending::Succeeded { result: Vec::new(), cause: None }));
    list(&products?)?;
    Ok(Status::Done)
}

impl Arguments {
    fn refuse_wrong_usage(&self) -> Result<(), Failure> {
        let refuse = |message: String| Err(Failure::new(Status::WrongUsage, message));
        if let Some((name, _)) = self.answers.stubs.iter().find(|(name, _)| apply::HASH_CHECKS.contains(&&name[..])) {
            return refuse(format!("--stub cannot replace {name}(): apply never skips a hash check"));
        }
        let is_out =
            |folder: &&PathBuf| folder.canonicalize().is_ok_and(|folder| self.out.canonicalize().ok() == Some(folder));
        match self.source.iter().chain(&self.packages).find(is_out) {
            Some(input) => {
                refuse(format!("{} is an input, which is never changed; name another --out", input.display()))
            }
            None => Ok(()),
        }
    }
}

/// A lone script is refused as no zip, and an A/B update for what it is.
fn open(path: &Path) -> Result<Compiled, Failure> {
    if path.is_file() {
        let package = open_package(path)?;
        if package.find("payload.bin").is_some() && package.find(package::SCRIPT).is_none() {
            return Err(Failure::refused(path, "it is an A/B update, which has a payload.bin and no edify script"));
        }
    }
    Compiled::open(path, Purpose::Running)
}

fn refuse_broken_chain(steps: &[Step<'_>]) -> Result<(), Failure> {
    for (earlier, later) in steps.iter().zip(&steps[1..]) {
        if let Some(Chain { made, needed }) = later.update.break_after(&earlier.update) {
            let message = format_args!(
                "it updates the build {needed}, but {} leaves {made}; give the packages oldest first, with none left out",
                earlier.path.display()
            );
            return Err(Failure::refused(later.path, message));
        }
    }
    Ok(())
}

/// Shows each unknown function, and the options that stand in for the vendors' ones.
fn all_link(steps: &[Step<'_>], answers: &Answers) -> bool {
    let mut options = Vec::new();
    for Step { compiled, update, .. } in steps {
        let unknown = &answers.unanswered(&update.program);
        let stubs = update.stubs_for(unknown.iter().map(|(name, _)| name));
        for (mut finding, (name, value)) in compiled.unknown_functions(unknown, Finding::error).into_iter().zip(stubs) {
            let option = format!("--stub {}", for_shell(&format!("{name}={value}")));
            if catalog::nearest(&name).is_none() {
                finding = finding.with_fix(format!("it is a vendor's function, which needs the phone; pass {option}"));
            }
            tell_finding(&finding);
            options.extend(Some(option).filter(|option| !options.contains(option)));
        }
    }
    if !options.is_empty() {
        tell(format_args!("to go on without what they do on a phone, add: {}", options.join(" ")));
    }
    options.is_empty()
}

fn for_shell(word: &str) -> String {
    let is_plain = word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"=_.,:/+-".contains(&byte));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}

impl<'a> Step<'a> {
    fn new(path: &'a Path, compiled: &'a Compiled, android: Android, arena: &'a Bump) -> Result<Self, Failure> {
        let package = compiled.package.as_ref().ok_or_else(|| Failure::refused(path, "it is not a zip or a folder"))?;
        let update = Update::new(
            package,
            android.provenance(Some((package, path)))?,
            compiled.load()?,
            compiled.source().as_deref(),
            arena,
        );
        package.require_whole(Scrutiny::QUICK).map_err(|error| Failure::refused(path, error))?;
        Ok(Self { path, compiled, update: update.map_err(|error| Failure::refused(path, error))? })
    }

    /// Gives whether it succeeded, and explains why not.
    fn apply(&self, workbench: &mut Workbench, answers: &Answers) -> Result<bool, Failure> {
        tell(format_args!("applying {}", self.path.display()));
        tell(format_args!("following {}", self.update.provenance));
        self.compiled.note.iter().for_each(|note| tell(format_args!("note: {note}")));
        let warning = self.compiled.source().and_then(|source| check::legacy_encoding(&source));
        self.compiled.locate(warning.map(|(finding, line)| (finding, line, ""))).iter().for_each(tell_finding);
        for (subject, Assumption { value, is_from_metadata }) in self.update.prepare(workbench, &answers.stubs)? {
            let place = if let Subject::InFile { file, .. } = &subject {
                format!(" in {}", printable(file))
            } else {
                String::new()
            };
            let origin = if is_from_metadata { "the package's metadata" } else { "the script's comparison" };
            tell(format_args!("assuming {}={}{place}, from {origin}", printable(subject.name()), printable(&value)));
        }
        match self.update.run(workbench, &|functions| answers.add_stubs(functions), &mut Console::new())? {
            Verdict::Done { unset_properties } => {
                if !unset_properties.is_empty() {
                    let names = unset_properties.join(", ");
                    tell(format_args!("note: the script found these unset, which --prop would change: {names}"));
                }
                return Ok(true);
            }
            Verdict::Aborted(report) => explain_abort(self.compiled, &report),
            Verdict::FailedWrites(calls) => {
                let findings = calls.iter().map(|(line, function)| {
                    let message =
                        format!("{function}() failed and the script went on, so the result would be incomplete");
                    (Finding::error("failed-write", message), *line, &function[..])
                });
                self.compiled.locate(findings).iter().for_each(tell_finding);
            }
            Verdict::KeepsRebooting => tell("error: the script keeps rebooting into new stages, and never ends"),
        }
        self.explain_source(workbench);
        Ok(false)
    }

    fn explain_source(&self, workbench: &Workbench) {
        let needs = self.update.old_contents(workbench);
        if needs.is_empty() {
            if let Some(file) = workbench.missed_file() {
                let file = printable(file.as_os_str().as_encoded_bytes());
                tell(format_args!("help: {file} is not here; give it below --source, or its properties with --prop"));
            }
            return;
        }
        let names = |needs: &mut dyn Iterator<Item = &(String, bool)>| {
            needs.map(|need| &need.0[..]).collect::<Vec<_>>().join(", ")
        };
        let (all, missing) = (names(&mut needs.iter()), names(&mut needs.iter().filter(|(_, is_there)| !is_there)));
        let build = self
            .update
            .old_build()
            .map_or("the build that it was made for".into(), |build| format!("the build {build}"));
        let level = if missing.is_empty() { "note" } else { "error" };
        tell(format_args!("{level}: {} is an incremental update: it needs {all} of {build}", self.path.display()));
        match &workbench.source.folder {
            _ if missing.is_empty() => {}
            Some(folder) => tell(format_args!("help: {} lacks {missing}", folder.display())),
            None => tell(format_args!(
                "help: pass --source DIR with {missing} in it, or name that build's full package first"
            )),
        }
    }
}

fn list(products: &[Product]) -> std::io::Result<()> {
    let name = |path: &Path| printable(path.as_os_str().as_encoded_bytes());
    for Product { path, earlier, contents, .. } in products {
        if let Some(earlier) = earlier {
            tell(format_args!("note: the {} that was there is now {}", name(path), name(earlier)));
        }
        let image = path.with_extension("img");
        if matches!(contents, Contents::Tree { .. }) && products.iter().any(|other| other.path == image) {
            tell(format_args!(
                "warning: the files in {}/ are not in {}; apply mounts no image",
                name(path),
                name(&image)
            ));
        }
    }
    let width = products.iter().map(|product| name(&product.path).chars().count() + 1).max().unwrap_or(0);
    let line = |product: &Product| {
        let (name, details) = match &product.contents {
            Contents::Image { file, raw } => {
                let raw = raw.as_ref().map(|raw| format!("  (sparse; raw: {} bytes  SHA-1 {})", raw.size, raw.sha1));
                (
                    name(&product.path),
                    format!("{:>11} bytes  SHA-1 {}{}", file.size, file.sha1, raw.unwrap_or_default()),
                )
            }
            Contents::Tree { files, bytes } => {
                let slash = if product.path.is_dir() { "/" } else { "" };
                (name(&product.path) + slash, format!("{bytes:>11} bytes  in {}", counted(*files, "file")))
            }
            Contents::Records => (name(&product.path), "the files' owners, modes and labels".into()),
        };
        format!("{name:width$} {details}\n")
    };
    emit(products.iter().map(line).collect::<String>())
}
