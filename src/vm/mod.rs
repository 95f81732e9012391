//! Values, the interface for host functions, and the loop that runs a verified program. No I/O.

mod abort;
mod evidence;
mod functions;
mod link;
mod machine;
mod value;

pub(crate) use abort::Cause;
pub use abort::{Abort, AbortKind};
pub(crate) use evidence::{Site, Traced};
pub use functions::{Args, Functions, Thunks};
pub use link::{LinkError, Linked};
pub use value::Value;
