//! `edify check`.

mod package;
mod script;
