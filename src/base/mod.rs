//! Text, paths, numbers, limits, threads, SHA-1, exit codes, and the calls that differ between systems.
//!
//! It uses no other wing, and knows neither Android's formats nor scripts.

pub(crate) mod bytes_map;
pub(crate) mod feed;
// The phone needs only a part of it.
#[cfg_attr(not(feature = "tools"), allow(dead_code))]
pub(crate) mod host;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod number;
pub(crate) mod parallel;
pub(crate) mod path;
pub(crate) mod sha1;
pub(crate) mod sort;
pub(crate) mod status;
pub(crate) mod text;
