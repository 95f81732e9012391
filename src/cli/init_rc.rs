//! `edify init-rc`.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::device_options::{pair, read_properties};
use super::outcome::{Failure, Outcome, counted, emit, report_findings, tell, tell_finding};
use crate::base::status::Status;
use crate::base::text::printable;
use crate::pc::finding::{Finding, Severity};
use crate::pc::fs_config::{Dialect, ReadError, Release, read_limited};
use crate::pc::init_rc::check::baseline::Baseline;
use crate::pc::init_rc::device::installed::{Installed, Settings};
use crate::pc::init_rc::device::layout;
use crate::pc::init_rc::view::{dump, tokens};
use crate::pc::init_rc::{Boot, Sources, check};

const EXAMPLES: &str = "\
Examples:
  edify init-rc check --root phone --fs-config config.fs
  edify init-rc check --root dump --json > old.json
  edify init-rc check --root dump --baseline old.json
  edify init-rc check device/acme/kettle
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
    Dump {
        /// The folder that stands for the device's /, such as a sandbox after a run, or a firmware dump
        #[arg(long, value_name = "DIR")]
        root: PathBuf,
        #[command(flatten)]
        device: Device,
    },
    /// Find what would fail when the device boots
    Check(Check),
}

#[derive(clap::Args)]
struct Check {
    /// Loose .rc files, or a device's source tree; with --root they are checked as part of that device
    #[arg(value_name = "PATH", required_unless_present = "root")]
    paths: Vec<PathBuf>,
    /// The folder that stands for the device's /, such as a sandbox after a run, or a firmware dump
    #[arg(long, value_name = "DIR")]
    root: Option<PathBuf>,
    /// Report only what is new since this output of --json
    #[arg(long, value_name = "JSON")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    device: Device,
}

#[derive(clap::Args)]
struct Device {
    /// Set a property, over those of the device and of --props
    #[arg(long, value_name = "K=V", value_parser = pair)]
    prop: Vec<(String, String)>,
    /// Read properties from a file, over those of the device
    #[arg(long, value_name = "FILE")]
    props: Vec<PathBuf>,
    /// Take further users, groups and modes from this config.fs; may be repeated
    #[arg(long, value_name = "FILE")]
    fs_config: Vec<PathBuf>,
    /// Read the platform's ids from this android_filesystem_config.h [default: Android 15's]
    #[arg(long, value_name = "FILE")]
    aid_header: Option<PathBuf>,
    /// The release whose rules hold [default: the device's ro.build.version.release]
    #[arg(long, value_name = "N")]
    android: Option<Release>,
    /// Accept this command or option of the device's own init, with any arguments; may be repeated
    #[arg(long, value_name = "WORD", value_delimiter = ',')]
    keyword: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: Arguments) -> Outcome {
    match arguments.job {
        Job::Tokens { file } => print_tokens(&file),
        Job::Dump { root, device } => print_dump(&root, &device),
        Job::Check(arguments) => run_check(arguments),
    }
}

fn print_tokens(path: &Path) -> Outcome {
    let file = read(path)?;
    let findings =
        tokens::findings(path.as_os_str().as_encoded_bytes(), &file).map_err(|error| Failure::of_file(path, error))?;
    findings.iter().for_each(tell_finding);
    if findings.iter().any(|finding| finding.severity == Severity::Error) {
        return Ok(Status::Failed);
    }
    let rows: Vec<_> = tokens::to_json(&file).iter().map(|row| format!("  {row}")).collect();
    emit(if rows.is_empty() { "[]\n".into() } else { format!("[\n{}\n]\n", rows.join(",\n")) })?;
    Ok(Status::Done)
}

/// init boots in spite of a script's errors, so they do not fail the dump.
fn print_dump(root: &Path, device: &Device) -> Outcome {
    let settings = device.settings(&[], &mut Vec::new())?.map_err(|findings| super::fs_config::refuse(&findings))?;
    let installed = Installed::open(root, &settings)?;
    let mut boot = Boot::load(&installed, &settings, &[], &Default::default())?;
    check::imports(&mut boot, Some(&installed));
    let findings = boot.findings();
    if device.json {
        emit(format!("{:#}\n", dump::to_json(&boot, &findings)))?;
    } else {
        emit(dump::to_text(&boot))?;
    }
    findings.iter().for_each(tell_finding);
    Ok(if boot.is_empty() { Status::Failed } else { Status::Done })
}

fn run_check(Check { mut paths, mut root, baseline, device }: Check) -> Outcome {
    let read_baseline = |path: &Path| Baseline::parse(&read(path)?).map_err(|error| Failure::of_file(path, error));
    let baseline = baseline.as_deref().map(read_baseline).transpose()?;
    if root.is_none() && matches!(&paths[..], [path] if layout::is_device(path)) {
        root = paths.pop();
    }
    let (sources, mut remarks) = (Sources::gather(&paths)?, Vec::new());
    let settings = match device.settings(&sources.configs, &mut remarks)? {
        Ok(settings) => settings,
        Err(findings) => return report_findings(&findings, device.json),
    };
    let installed = root.map(|root| Installed::open(&root, &settings)).transpose()?;
    let mut boot = check::all(installed.as_ref(), &settings, &sources.scripts)?;

    let (mut findings, mut known) = (boot.findings(), None);
    remarks.append(&mut boot.remarks);
    if let Some(baseline) = baseline {
        if baseline.is_cut_short() {
            remarks.push("the baseline does not show all of its findings, so some of these may be old".into());
        }
        let all = findings.len();
        findings = baseline.keep_new(findings);
        known = Some(all - findings.len());
    }
    report(&findings, &remarks, known, device.json)
}

/// `known` counts the findings that a baseline has taken away.
fn report(findings: &[Finding], remarks: &[String], known: Option<usize>, as_json: bool) -> Outcome {
    if !as_json {
        remarks.iter().for_each(|remark| tell(format_args!("note: {}", printable(remark.as_bytes()))));
        known
            .into_iter()
            .for_each(|it| tell(format_args!("note: the baseline accounts for {}", counted(it, "finding"))));
        return report_findings(findings, false);
    }
    let errors = findings.iter().filter(|finding| finding.severity == Severity::Error).count();
    let all: Vec<_> = findings.iter().map(Finding::to_json).collect();
    let mut report = json!({ "errors": errors, "warnings": all.len() - errors, "findings": all, "notes": remarks });
    known.into_iter().for_each(|known| report["known"] = known.into());
    emit(format!("{report:#}\n"))?;
    Ok(if errors == 0 { Status::Done } else { Status::Failed })
}

impl Device {
    /// Or else the faults of the `--fs-config` files. `found` are those of a source tree, which add only names.
    fn settings(
        &self,
        found: &[PathBuf],
        remarks: &mut Vec<String>,
    ) -> Result<Result<Settings, Vec<Finding>>, Failure> {
        let load = |files: &[PathBuf]| super::fs_config::load(files, self.aid_header.as_deref(), &Dialect::Either);
        let mut config = match load(&self.fs_config)? {
            (Some(config), _) => config,
            (None, findings) => return Ok(Err(findings)),
        };
        for path in found {
            match load(std::slice::from_ref(path)) {
                Ok((Some(other), _)) => {
                    other.aids.iter().for_each(|aid| config.accounts.add(&aid.identifier, aid.value))
                }
                _ => remarks.push(format!("{} is passed over; --fs-config shows its faults", path.display())),
            }
        }
        let mut properties = Vec::new();
        for path in &self.props {
            properties.extend(read_properties(path)?.entries);
        }
        properties.extend(self.prop.iter().map(|(name, value)| (name[..].into(), value[..].into())));
        Ok(Ok(Settings { config, release: self.android, properties, keywords: self.keyword.clone() }))
    }
}

fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    File::open(path).map_err(ReadError::from).and_then(read_limited).map_err(|error| Failure::of_file(path, error))
}
