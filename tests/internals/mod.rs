//! Entry points for this project's tests, benchmarks and fuzzers. They may change in any release.

pub mod boot_files;
pub mod images;
pub mod language;
pub mod patches;
pub mod phases;
pub mod signature;
pub mod updates;
pub mod zip;
