//! Packages in, images out: runs each package's script on a stand-in for the phone. docs/apply.md has the rules.

mod assume;
mod copy;
mod error;
mod functions;
mod metadata;
mod needs;
mod publish;
mod source;
mod update;
mod watch;
mod workbench;
mod workspace;

pub(crate) use assume::{Assumption, Subject};
pub(crate) use functions::HASH_CHECKS;
pub(crate) use publish::{Contents, Product, publish};
pub(crate) use source::Source;
pub(crate) use update::{Chain, Update, Verdict};
pub(crate) use workbench::Workbench;
pub(crate) use workspace::Workspace;
