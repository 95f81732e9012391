//! The commands, as a user meets them.

mod bench;
mod pack;
mod run;
mod sandbox;
