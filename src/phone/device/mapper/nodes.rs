//! A mapping's node and its link in /dev/block. They are ueventd's to make, and an enforcing policy lets no one else.

use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{fs, io};

use rustix::fs::{CWD, FileType, Mode};

use crate::install::device::logical::FOLDER;

/// What Android's updater gives ueventd. After that we try to do its work.
const USUAL_WAIT: Duration = Duration::from_secs(1);
/// Where we may not: for a node, without which the update fails.
const LONGEST_WAIT: Duration = Duration::from_secs(20);
/// And for all else.
const LONGER_WAIT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Nodes {
    /// ueventd has let us wait in vain, and we could do its work.
    are_ours: AtomicBool,
    /// No one makes links here.
    lacks_links: AtomicBool,
}

impl Nodes {
    pub fn provide(&self, number: u64) -> io::Result<PathBuf> {
        let node = node_path(number);
        let make = || {
            remove_if_present(&node)?;
            Ok(rustix::fs::mknodat(CWD, &node, FileType::BlockDevice, Mode::RUSR | Mode::WUSR, number)?)
        };
        self.settle(|| leads_to(&node, number), make, LONGEST_WAIT).map_err(|error| {
            let (node, seconds) = (node.display(), LONGEST_WAIT.as_secs());
            io::Error::other(format!("ueventd has not made {node} in {seconds} seconds, and we cannot: {error}"))
        })?;
        Ok(node)
    }

    /// Some scripts use the link, and most do not, so its absence fails nothing.
    pub fn offer_link(&self, name: &str, number: u64) {
        let link = Path::new(FOLDER).join(name);
        let make = || {
            fs::create_dir_all(FOLDER)?;
            remove_if_present(&link)?;
            std::os::unix::fs::symlink(node_path(number), &link)
        };
        if !self.lacks_links.load(Relaxed) && self.settle(|| leads_to(&link, number), make, LONGER_WAIT).is_err() {
            self.lacks_links.store(true, Relaxed);
        }
    }

    /// Says whether ueventd was seen to do it. If not, it may yet take the node of the next mapping with that number.
    pub fn withdraw(&self, name: &str, number: u64) -> bool {
        let (node, link) = (node_path(number), Path::new(FOLDER).join(name));
        let is_gone = self.settle(|| !node.exists(), || remove_if_present(&node), LONGER_WAIT).is_ok();
        // Left behind, it would lead to whichever partition gets the number next.
        let _ = remove_if_present(&link);
        is_gone && !self.are_ours.load(Relaxed)
    }

    /// Waits for ueventd, then does the work itself, and where that is forbidden waits on. The error is the work's.
    fn settle(
        &self,
        is_done: impl Fn() -> bool,
        work: impl FnOnce() -> io::Result<()>,
        patience: Duration,
    ) -> io::Result<()> {
        if wait_for(&is_done, if self.are_ours.load(Relaxed) { Duration::ZERO } else { USUAL_WAIT }) {
            return Ok(());
        }
        match work() {
            Ok(()) => self.are_ours.store(true, Relaxed),
            Err(error) if !wait_for(&is_done, patience) => return Err(error),
            Err(_) => {}
        }
        Ok(())
    }
}

fn wait_for(is_done: impl Fn() -> bool, patience: Duration) -> bool {
    let start = Instant::now();
    while !is_done() {
        if start.elapsed() >= patience {
            return false;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    true
}

fn node_path(number: u64) -> PathBuf {
    format!("/dev/block/dm-{}", rustix::fs::minor(number)).into()
}

fn leads_to(path: &Path, number: u64) -> bool {
    path.metadata().is_ok_and(|node| node.file_type().is_block_device() && node.rdev() == number)
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
