//! `edify completions`.

use clap::CommandFactory;

use super::outcome::{Outcome, emit};
use crate::base::status::Status;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  edify completions bash > ~/.local/share/bash-completion/completions/edify
  edify completions fish > ~/.config/fish/completions/edify.fish")]
pub(super) struct Arguments {
    shell: clap_complete::Shell,
}

pub(super) fn run(arguments: Arguments) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut super::Cli::command(), "edify", &mut script);
    emit(script)?;
    Ok(Status::Done)
}
