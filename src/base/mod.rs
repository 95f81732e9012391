//! Text, numbers, limits, threads, SHA-1 and exit codes. Nothing here knows of Android's formats or of scripts.
//!
//! It uses no other wing.

pub(crate) mod bytes_map;
pub(crate) mod feed;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod number;
pub(crate) mod parallel;
pub(crate) mod sha1;
pub(crate) mod status;
pub(crate) mod text;
