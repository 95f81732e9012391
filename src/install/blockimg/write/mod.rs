//! The writing: `schedule` decides what may happen next, `execute` has the threads, and each of them `perform`s steps.

pub(super) mod execute;
pub(super) mod finality;
mod hash_tree;
pub(super) mod perform;
pub(super) mod schedule;
