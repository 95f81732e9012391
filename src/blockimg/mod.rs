//! Block updates: parse a transfer list, plan it, apply it, and resume it after a cut.
//!
//! One rule keeps an update safe: a block is overwritten only after the journal shows, on the storage, that every
//! step that reads it is done. So each step that is not in the journal can always run again.

mod disk;
mod earlier_run;
mod error;
mod execute;
mod feed;
mod hash_tree;
mod hazards;
mod inputs;
mod inspect;
mod journal;
pub(crate) mod list;
pub(crate) mod new_data;
mod patch_data;
mod perform;
mod plan;
pub(crate) mod ranges;
mod readiness;
mod schedule;
pub(crate) mod superblock;
mod survey;
mod update;

pub(crate) use error::BlockError;
pub(crate) use inspect::{mounted, range_sha1};
pub(crate) use readiness::Checked;
pub(crate) use update::{Event, Update};
