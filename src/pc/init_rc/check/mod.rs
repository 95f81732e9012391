//! What one line says of another, or of a file: `names` and `programs`. `starts` tells what every boot runs, and
//! `baseline` what is new.

pub(crate) mod baseline;
mod names;
mod programs;
mod speller;
mod starts;

use std::collections::HashSet;

use super::device::installed::{Installed, InstalledError, Settings};
use super::device::layout;
use super::device::tree::split;
use super::parse::sections::Import;
use super::problem::Problem;
use super::startup::boot::{Boot, Corrections};
use super::startup::sources::SourceFile;
use crate::base::text::printable;
use speller::{Speller, suggest};

/// Loads the scripts, and adds what init would find out only as it runs. Without a device, only names can be checked.
pub(crate) fn all(
    device: Option<&Installed>,
    settings: &Settings,
    files: &[SourceFile],
) -> Result<Boot, InstalledError> {
    let mut boot = match device {
        Some(device) => load_as_meant(device, settings, files)?,
        None => Boot::of_files(settings, files),
    };
    run(&mut boot, device);
    Ok(boot)
}

pub(super) fn run(boot: &mut Boot, device: Option<&Installed>) {
    imports(boot, device);
    let (Boot { context, report, is_partial, remarks, .. }, speller) = (boot, Speller::default());
    let has_packed_apex = device.is_some_and(|device| layout::has_packed_apex(&device.tree));
    names::Names { context, is_partial: *is_partial, has_packed_apex, speller: &speller }.check(report);
    if let Some(device) = device {
        programs::Programs::new(device, context, *is_partial, &speller).check(report);
        remarks.extend(device.modes.remark());
    }
}

/// Reports the imports that found no file, each with the name that may be meant.
pub(crate) fn imports(boot: &mut Boot, device: Option<&Installed>) {
    let speller = Speller::default();
    let names: Vec<_> = boot.scripts.iter().chain(&boot.ueventd_scripts).map(|script| split(&script.path).1).collect();
    let known: HashSet<_> = names.iter().collect();
    for (script, Import { path, span }) in &boot.missing_imports {
        let near = match device {
            Some(device) => speller.nearest_path(&device.tree, path).map(suggest),
            None if known.contains(&split(path).1) => None,
            None => speller.nearest_file(split(path).1, names.iter().copied()).map(suggest),
        };
        // A source tree does not say where its files go, so only a slip in the name of one of them can be told.
        if device.is_some() || near.is_some() {
            boot.report.add(script, Problem::MissingImport(path.clone()).at(span.clone()).advise(near));
        }
    }
}

/// A misspelt import would hide its script's faults, and make every name that it defines a finding. So a script
/// that nothing reads is read in its place, if their names are one slip apart.
fn load_as_meant(device: &Installed, settings: &Settings, files: &[SourceFile]) -> Result<Boot, InstalledError> {
    let (boot, speller) = (Boot::load(device, settings, files, &Corrections::new())?, Speller::default());
    let places = boot.scripts.iter().chain(&boot.ueventd_scripts).filter_map(|script| script.place.as_ref());
    let mut read: HashSet<_> = places.filter_map(|place| device.tree.resolve(place).ok()).collect();
    let correct = |(_, import): &(_, Import)| {
        let meant = speller.nearest_path(&device.tree, &import.path).filter(|meant| meant.ends_with(b".rc"))?;
        read.insert(device.tree.resolve(&meant).ok()?).then(|| (import.path.clone(), meant))
    };
    let found: Vec<_> = boot.missing_imports.iter().filter_map(correct).collect();
    if found.is_empty() {
        return Ok(boot);
    }
    let mut boot = Boot::load(device, settings, files, &found.iter().cloned().collect())?;
    let remark =
        |(_, meant): &(_, Vec<u8>)| format!("{} is checked as if its import were spelt right", printable(meant));
    boot.remarks.extend(found.iter().map(remark));
    Ok(boot)
}
