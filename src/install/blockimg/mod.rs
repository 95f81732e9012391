//! Block updates: parse a transfer list, plan it, apply it, and resume it after a cut.
//!
//! One rule keeps an update safe: a block is overwritten only after the journal shows, on the storage, that every
//! step that reads it is done. So each step that is not in the journal can always run again.
//!
//! `update` goes through the stages: it checks its `inputs`, makes a `plan`, surveys the partition's `readiness`, and
//! then lets `write` work on the `storage`. `in_advance` has the part of that which need not wait for the script.

mod error;
mod in_advance;
mod inputs;
mod inspect;
mod plan;
mod readiness;
mod storage;
mod update;
mod write;

pub(crate) use error::BlockError;
#[cfg(feature = "tools")]
pub(crate) use error::StepError;
pub(crate) use in_advance::Claim;
pub(crate) use inputs::Update;
pub(crate) use inspect::{mounted, range_sha1};
pub(crate) use readiness::Checked;
pub(crate) use update::{Event, Outcome, Outset};
