//! The exit codes of both programs.

use std::process::ExitCode;

/// Users know 6 and 7 from recovery's screen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Status {
    Done = 0,
    Failed = 1,
    WrongUsage = 2,
    /// Nothing ran.
    Refused = 6,
    Aborted = 7,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}
