//! The library: scripts, bytecode, and seeded properties of both.

mod bytecode;
mod grammar;
mod properties;
mod scripts;
