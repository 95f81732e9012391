//! Boot scripts: init's `.rc` files and ueventd's.
//!
//! [`tokenizer`] makes lines, and [`parser`] deals them out to [`actions`], [`services`], [`imports`] and
//! [`ueventd`]. [`loader`] feeds it a device's scripts, in the order that [`boot`] lays down.

mod actions;
mod arguments;
mod boot;
mod context;
pub(crate) mod dump;
mod expansion;
mod imports;
pub(crate) mod installed;
#[cfg(feature = "internals")]
pub(crate) mod invariants;
mod keywords;
mod loader;
mod parser;
mod problem;
mod programs;
mod release;
mod report;
mod script;
mod services;
mod tokenizer;
pub(crate) mod tokens;
mod ueventd;
mod users;

pub(crate) use boot::Boot;
pub(crate) use release::Release;
