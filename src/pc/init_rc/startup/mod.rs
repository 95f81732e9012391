//! A whole boot: which scripts it loads, in which order, and whether their programs are there.

pub(crate) mod boot;
pub(crate) mod loader;
pub(crate) mod programs;
