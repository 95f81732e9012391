//! Whether the recovery has the program that `format` needs.

use super::{Phone, programs};
use crate::install::device::Volume;
use crate::phone::paths::here;

impl Phone {
    pub fn lacks_formatter(&self, volume: &Volume<'_>) -> bool {
        let names: &[&str] = match volume.fs_type {
            b"ext4" | b"ext3" | b"ext2" | b"auto" => &["mke2fs", "mke2fs_static"],
            b"f2fs" => &["make_f2fs", "mkfs.f2fs"],
            _ => &[],
        };
        // No other updater knows that we have the cache mounted, so none may be asked to format it.
        programs::find(names).is_none() && !self.holds_own_cache(here(volume.location))
    }
}
