//! `edify init-rc`.

use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::device_options::Answers;
use super::outcome::{Failure, Outcome, emit, report_findings, tell_finding};
use crate::base::status::Status;
use crate::pc::finding::{Finding, Severity};
use crate::pc::fs_config::folder::Folder;
use crate::pc::fs_config::{Accounts, Dialect, ReadError, read_limited};
use crate::pc::init_rc::device::installed;
use crate::pc::init_rc::view::{dump, tokens};
use crate::pc::init_rc::{Boot, Release};
use crate::pc::sandbox::Sandbox;

const EXAMPLES: &str = "\
Examples:
  edify init-rc check --root phone --fs-config config.fs
  edify init-rc dump --root phone --prop ro.hardware=qcom --json
  edify init-rc tokens vendor/etc/init/kettled.rc";

/// Read and check a device's boot scripts
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(subcommand)]
    job: Job,
}

#[derive(clap::Subcommand)]
enum Job {
    /// Print a script's lines as init's tokenizer makes them, as JSON
    Tokens {
        /// An .rc file
        file: PathBuf,
    },
    /// Load a device's scripts in boot order, and print its services and actions
    Dump(Device),
    /// Find what would fail when the device boots
    Check(Device),
}

#[derive(clap::Args)]
struct Device {
    /// The folder that stands for the device's /, such as a sandbox after a run
    #[arg(long, value_name = "DIR")]
    root: PathBuf,
    /// Set a property, over those of the device and of --props
    #[arg(long, value_name = "K=V", value_parser = super::device_options::pair)]
    prop: Vec<(String, String)>,
    /// Read properties from a file, over those of the device
    #[arg(long, value_name = "FILE")]
    props: Vec<PathBuf>,
    /// Take further users and groups from this config.fs; may be repeated
    #[arg(long, value_name = "FILE")]
    fs_config: Vec<PathBuf>,
    /// Read the platform's ids from this android_filesystem_config.h [default: Android 15's]
    #[arg(long, value_name = "FILE")]
    aid_header: Option<PathBuf>,
    /// The release whose keywords hold [default: the device's ro.build.version.release]
    #[arg(long, value_name = "N")]
    android: Option<Release>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: Arguments) -> Outcome {
    match arguments.job {
        Job::Tokens { file } => print_tokens(&file),
        Job::Dump(device) => print_dump(&device),
        Job::Check(device) => check(&device),
    }
}

fn print_tokens(path: &Path) -> Outcome {
    let file = read(path)?;
    let findings =
        tokens::findings(path.as_os_str().as_bytes(), &file).map_err(|error| Failure::of_file(path, error))?;
    findings.iter().for_each(tell_finding);
    if findings.iter().any(|finding| finding.severity == Severity::Error) {
        return Ok(Status::Failed);
    }
    let rows: Vec<_> = tokens::to_json(&file).iter().map(|row| format!("  {row}")).collect();
    emit(if rows.is_empty() { "[]\n".into() } else { format!("[\n{}\n]\n", rows.join(",\n")) })?;
    Ok(Status::Done)
}

/// init boots in spite of a script's errors, so they do not fail the dump.
fn print_dump(device: &Device) -> Outcome {
    let accounts = device.accounts()?.map_err(|findings| super::fs_config::refuse(&findings))?;
    let (boot, _) = device.load(accounts)?;
    let findings = boot.findings();
    if device.json {
        emit(format!("{:#}\n", dump::to_json(&boot, &findings)))?;
    } else {
        emit(dump::to_text(&boot))?;
    }
    findings.iter().for_each(tell_finding);
    Ok(if boot.is_empty() { Status::Failed } else { Status::Done })
}

fn check(device: &Device) -> Outcome {
    let findings = match device.accounts()? {
        Ok(accounts) => {
            let (mut boot, folder) = device.load(accounts)?;
            boot.check_programs(&folder);
            boot.findings()
        }
        Err(findings) => findings,
    };
    report_findings(&findings, device.json)
}

impl Device {
    /// The users and groups, or the faults of the files that define them.
    fn accounts(&self) -> Result<Result<Accounts, Vec<Finding>>, Failure> {
        let (config, findings) = super::fs_config::load(&self.fs_config, self.aid_header.as_deref(), &Dialect::Either)?;
        Ok(config.map(|config| config.accounts).ok_or(findings))
    }

    fn load(&self, accounts: Accounts) -> Result<(Boot, Folder), Failure> {
        let mut sandbox = Sandbox::inspect(&self.root)?;
        sandbox.set_properties(installed::properties(&sandbox)?.entries);
        let answers =
            Answers { properties: self.prop.clone(), property_files: self.props.clone(), ..Answers::default() };
        answers.set_properties(&mut sandbox)?;
        let folder = Folder::new(sandbox);
        Ok((Boot::load(&folder, accounts, self.android)?, folder))
    }
}

fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    File::open(path).map_err(ReadError::from).and_then(read_limited).map_err(|error| Failure::of_file(path, error))
}
