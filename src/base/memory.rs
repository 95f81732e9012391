//! Refuses work that this machine's memory cannot hold. Running out would end the process without a word, or midway.

use std::fs;

use rustix::process::{Resource, getrlimit};

/// Any machine that can start this program has so much.
const ALWAYS_THERE: u64 = 16 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("needs about {} MiB of memory, and {} MiB are free", needed.div_ceil(1 << 20), free >> 20)]
pub(crate) struct Shortage {
    needed: u64,
    free: u64,
}

pub(crate) fn require(needed: u64) -> Result<(), Shortage> {
    if needed <= ALWAYS_THERE {
        return Ok(());
    }
    let free = [in_machine(), in_control_group(), below_limits()].into_iter().flatten().min().unwrap_or(u64::MAX);
    if needed <= free { Ok(()) } else { Err(Shortage { needed, free }) }
}

/// A line of the form `Name: 123 kB`, in bytes.
fn field(file: &str, name: &str) -> Option<u64> {
    let value = file.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
    Some(value.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

fn in_machine() -> Option<u64> {
    let file = fs::read_to_string("/proc/meminfo").unwrap_or_default();
    let available = field(&file, "MemAvailable").map(|free| free + field(&file, "SwapFree").unwrap_or(0));
    // Recovery's policy hides that file, and old kernels lack the line. The free count would leave out the page cache.
    available.or_else(|| {
        let machine = rustix::system::sysinfo();
        let unclaimed = (machine.totalram / 4 * 3).saturating_sub(machine.sharedram).max(machine.freeram);
        (unclaimed as u64).checked_mul(machine.mem_unit.into())
    })
}

/// A container's share. Its page cache counts as used, but gives way, so only the limit tells.
fn in_control_group() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let own = std::path::Path::new(groups.lines().find_map(|line| line.strip_prefix("0::"))?);
    let limit = |group: &std::path::Path| {
        fs::read_to_string(format!("/sys/fs/cgroup{}/memory.max", group.display())).ok()?.trim().parse().ok()
    };
    own.ancestors().filter_map(limit).min()
}

fn below_limits() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    // A 32-bit program has 3 GiB of addresses at best.
    let addresses = if cfg!(target_pointer_width = "32") { Some(2 << 30) } else { None };
    let limits = [
        (getrlimit(Resource::As).current, "VmSize"),
        (addresses, "VmSize"),
        (getrlimit(Resource::Data).current, "VmData"),
    ];
    limits.into_iter().filter_map(|(limit, used)| Some(limit?.saturating_sub(field(&status, used).unwrap_or(0)))).min()
}
