//! The `edify` command line: arguments in, text out. Each command has a file.

mod outcome;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Compile, check and run Android update scripts and packages.
#[derive(Parser)]
#[command(name = "edify", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    match Cli::parse().command {}
}
