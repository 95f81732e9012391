//! The library: scripts, bytecode, and seeded properties of both.

mod bytecode;
mod properties;
mod scripts;
