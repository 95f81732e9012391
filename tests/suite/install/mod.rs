//! What scripts do to a device, and how that survives a cut.

mod block_updates;
mod dynamic;
mod little_memory;
mod look_ahead;
mod power_cuts;
