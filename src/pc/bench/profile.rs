//! The time and the bytes of each function, from a traced run.

use std::collections::BTreeMap;
use std::time::Instant;

use serde_json::{Value, json};

use crate::base::host::io_so_far;
use crate::base::text::printable;
use crate::install::screen::{Message, Screen};

/// A screen that charges each call with all that happened since the call before it ended.
pub(crate) struct Profile {
    by_function: BTreeMap<String, Cost>,
    last_end: Instant,
    last_io: [u64; 2],
}

#[derive(Default)]
struct Cost {
    calls: u64,
    seconds: f64,
    io: [u64; 2],
}

impl Profile {
    pub fn new() -> Self {
        Self { by_function: BTreeMap::new(), last_io: io_so_far()[1], last_end: Instant::now() }
    }

    /// The costliest function first.
    pub fn to_json(&self) -> Value {
        let mut costs: Vec<_> = self.by_function.iter().collect();
        costs.sort_by(|a, b| b.1.seconds.total_cmp(&a.1.seconds));
        let row = |(name, Cost { calls, seconds, io }): (&String, &Cost)| json!({ "name": name, "calls": calls, "seconds": seconds, "bytes_read": io[0], "bytes_written": io[1] });
        costs.into_iter().map(row).collect()
    }
}

impl Screen for Profile {
    fn send(&mut self, message: Message<'_>) {
        let Message::Trace(call) = message else { return };
        let (seconds, [io, next_io]) = (self.last_end.elapsed().as_secs_f64(), io_so_far());
        let cost = self.by_function.entry(printable(call.function)).or_default();
        cost.calls += 1;
        cost.seconds += seconds;
        cost.io = [0, 1].map(|way| cost.io[way] + io[way].saturating_sub(self.last_io[way]));
        (self.last_io, self.last_end) = (next_io, Instant::now());
    }
}

/// A screen that shows nothing.
pub(crate) struct Dark;

impl Screen for Dark {
    fn send(&mut self, _: Message<'_>) {}
}
