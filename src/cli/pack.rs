//! `edify pack`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::input::Compiled;
use super::outcome::{Failure, Outcome, tell, tell_finding};
use super::output;
use crate::base::status::Status;
use crate::formats::package;
use crate::formats::package::Package;
use crate::language::bytecode::Purpose;
use crate::language::catalog;
use crate::pc::finding::Finding;
use crate::pc::pack::{PackError, Plan, Recipe, Remark, UpdaterKind};

/// Recovery copies the updater into memory.
const LARGEST_UPDATER: u64 = 256 << 20;

/// Make a flashable zip with bytecode and an updater
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  edify pack rom.zip --updater dist/aarch64/update-binary -o rom-edify.zip
  edify pack rom/ --updater dist/armv7/update-binary -o rom.zip --zstd

scripts/build-update-binary, in edify's source, builds the updaters.")]
pub(super) struct Arguments {
    /// A zip or an unzipped package
    input: PathBuf,
    /// The update-binary for the phone's processor
    #[arg(long, value_name = "FILE")]
    updater: PathBuf,
    /// The zip to write
    #[arg(short, long, value_name = "ZIP")]
    output: PathBuf,
    /// Recompress block updates' new data so that it installs faster; only edify's updater reads the result
    #[arg(long)]
    zstd: bool,
}

pub(super) fn run(Arguments { input, updater: updater_path, output, zstd }: Arguments) -> Outcome {
    [&input, &updater_path].into_iter().try_for_each(|path| output::refuse_to_overwrite(path, &output))?;
    let compiled = Compiled::open(&input, Purpose::Storing)?;
    let Some(package) = &compiled.package else {
        let message = format_args!(
            "{} is not a zip or a folder; a package has its script at {}",
            input.display(),
            package::SCRIPT
        );
        return Err(Failure::new(Status::WrongUsage, message));
    };
    let updater = read_updater(&updater_path)?;
    warn_of_functions(&compiled)?;
    let kind = UpdaterKind::of(&updater);
    if let Some(fault) = updater_fault(kind, package) {
        tell(format_args!("warning: {} {fault}", updater_path.display()));
    }

    let failed = |error| match error {
        PackError::Write(error) => Failure::of_file(&output, error),
        error => Failure::refused(&input, error),
    };
    let (script, bytecode) = (compiled.script.as_deref(), &compiled.bytecode);
    let recipe = Recipe { package, script, bytecode, updater: &updater, wants_zstd: zstd, output: &output };
    let (plan, mut packed) = (Plan::new(&recipe).map_err(failed)?, None);
    if plan.recompresses() {
        tell("recompressing the new data; for a whole ROM this takes minutes");
    }
    output::write_whole(&output, |file| {
        packed = Some(plan.write(file, &scratch_folder(&output)).map_err(failed)?);
        Ok(())
    })?;

    if let Some(packed) = packed {
        let target = if let UpdaterKind::Program { processor, .. } = kind {
            format!(", for {processor}")
        } else {
            String::new()
        };
        tell(format_args!("wrote {}: {} entries, {} bytes{target}", output.display(), packed.entries, packed.size));
        packed.remarks.iter().for_each(|remark| tell(explain(remark)));
    }
    Ok(Status::Done)
}

fn read_updater(path: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(LARGEST_UPDATER + 1).read_to_end(&mut bytes)) {
        Err(error) => Err(Failure::of_file(path, error)),
        Ok(0) => Err(Failure::of_file(path, "it is empty, and cannot be an updater")),
        Ok(size) if size as u64 > LARGEST_UPDATER => {
            Err(Failure::of_file(path, format_args!("it is larger than {} MiB", LARGEST_UPDATER >> 20)))
        }
        Ok(_) => Ok(bytes),
    }
}

/// Only a warning, because the given updater may be one that has them.
fn warn_of_functions(compiled: &Compiled) -> Result<(), Failure> {
    let unknown = catalog::unknown_in(&compiled.load()?);
    for (finding, (name, _)) in compiled.unknown_functions(&unknown, Finding::warning).into_iter().zip(&unknown) {
        let advice = "edify's updater refuses this script; remove the call, or keep the vendor's updater";
        tell_finding(&if catalog::nearest(name).is_some() { finding } else { finding.with_fix(advice) });
    }
    Ok(())
}

fn updater_fault(kind: UpdaterKind, package: &Package) -> Option<String> {
    let mut start = Vec::new();
    let old = package.find(package::UPDATER).and_then(|entry| package.reader(entry).ok());
    let old = old.and_then(|old| old.take(UpdaterKind::START as u64).read_to_end(&mut start).ok());
    Some(match (kind, old.map(|_| UpdaterKind::of(&start))) {
        (UpdaterKind::Unknown, _) => "is not a program, so recovery will not be able to start it".into(),
        (UpdaterKind::Program { needs_desktop_loader: true, .. }, _) => {
            "needs a PC's libraries, which no recovery has; use one from scripts/build-update-binary".into()
        }
        (UpdaterKind::Program { processor, .. }, Some(UpdaterKind::Program { processor: old, .. }))
            if processor != old =>
        {
            format!("is for {processor}, but the updater that it replaces is for {old}")
        }
        (UpdaterKind::Program { .. }, Some(UpdaterKind::Script)) => {
            "replaces a shell script; what that script did will no longer be done".into()
        }
        _ if package.find(format!("{}-installer", package::UPDATER)).is_some() => {
            "replaces the AROMA installer; the script will run without its menus".into()
        }
        _ => return None,
    })
}

/// Beside the output, because /tmp is often too small for a partition's image.
fn scratch_folder(output: &Path) -> PathBuf {
    match std::path::absolute(output).ok().as_deref().and_then(Path::parent) {
        Some(folder)
            if output.metadata().ok().is_none_or(|existing| existing.is_file()) && !folder.starts_with("/dev") =>
        {
            folder.into()
        }
        _ => std::env::temp_dir(),
    }
}

fn explain(remark: &Remark) -> String {
    match remark {
        Remark::LeftOutGit => "note: .git is left out".into(),
        Remark::Xz(name) => format!("warning: no updater reads {name}; --zstd converts it"),
        Remark::Kept(name) => format!("note: {name} is left as it is, because the script has another use for it"),
        Remark::ComputedNewData => "note: new data whose name the script computes is left as it is".into(),
        Remark::NothingToRecompress => "note: --zstd changed nothing, because the script names no new data".into(),
        Remark::Zstd(name) => format!("note: this zip needs edify's updater, because no other reads {name}"),
        Remark::Zip64 => "note: the zip needs zip64, which older recoveries cannot open".into(),
        Remark::WasSigned => {
            "note: the old signature is removed, so the zip needs signing again for a recovery that checks it".into()
        }
    }
}
