//! Entry points for this project's tests, benchmarks and fuzzers. They may change in any release.

pub mod language;
pub mod phases;
