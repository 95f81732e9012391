//! `edify check`.

use std::path::{Path, PathBuf};

use super::input::{Input, open_package};
use super::outcome::{Failure, Outcome, report_findings};
use crate::base::status::Status;
use crate::formats::package;
use crate::pc::check;
use crate::pc::check::{Abi, Code, Release, Target};
use crate::pc::finding::Finding;

/// Find what would fail on a phone, without running anything
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  edify check update.zip                               The script, the entries and the lists
  edify check update.zip --android 9 --abi arm64-v8a   Also what that phone would refuse
  edify check updater-script --json                    Findings for a program to read

It exits 1 on an error, and 0 on warnings alone.")]
pub(super) struct Arguments {
    /// A script, an .edc file, a zip or an unzipped package
    input: PathBuf,
    /// Also report what the stock updater of this release refuses, such as 4.4, 9 or 15
    #[arg(long, value_name = "N")]
    android: Option<Release>,
    /// That updater is AOSP's own, without the file functions that LineageOS kept
    #[arg(long, requires = "android")]
    aosp: bool,
    /// The phone's processor, which update-binary must be built for
    #[arg(long)]
    abi: Option<Abi>,
    /// A vendor's function that the updater has
    #[arg(long = "function", value_name = "NAME")]
    functions: Vec<String>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(Arguments { input, android, aosp, abi, functions, json }: Arguments) -> Outcome {
    let target = Target { release: android, is_plain_aosp: aosp, abi, vendor_functions: functions };
    let findings = match open(&input) {
        Ok(Input::Script(script)) => check::script(&input, &script, &target),
        Ok(Input::Bytecode(bytecode)) => check::bytecode(&input, &bytecode, &target),
        Ok(Input::Package(package)) => check::package(&input, &package, &target),
        Err(failure) if failure.status == Status::Refused => vec![refusal(&input, &failure)],
        Err(failure) => return Err(failure),
    };
    report_findings(&findings, json)
}

/// A folder that holds a package one level down is opened too, so that it gets the finding that its zip would.
fn open(path: &Path) -> Result<Input, Failure> {
    Input::open(path).or_else(|failure| {
        let mut inside = path.read_dir().into_iter().flatten().flatten();
        if inside.any(|item| item.path().join(package::SCRIPT).exists()) {
            return open_package(path).map(Input::Package);
        }
        Err(failure)
    })
}

fn refusal(path: &Path, failure: &Failure) -> Finding {
    let name = path.display().to_string();
    let message = failure.message.strip_prefix(&format!("{name}: ")).unwrap_or(&failure.message);
    let finding = if path.is_dir() {
        Code::NoScript.error(message).with_fix("give the folder that holds META-INF, or the script itself")
    } else {
        Code::BadZip.error(message).with_fix("download the zip again, or make it again")
    };
    finding.in_file(name)
}
