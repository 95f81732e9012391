//! The slot whose logical partitions a script means.

use crate::base::text::printable;
use crate::install::device::Device;

/// Empty on a device with one slot.
pub(super) fn slot_suffix(device: &dyn Device) -> String {
    device.property(b"ro.boot.slot_suffix").map(|suffix| printable(&suffix)).unwrap_or_default()
}
