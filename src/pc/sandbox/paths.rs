//! Resolves a device's path inside the sandbox's folder, one part at a time, so that nothing leads out of it.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use rustix::io::Errno;

use super::{Sandbox, records};
use crate::install::device::{FileKind, Stat, host};

/// The limits of Linux.
const MOST_LINKS: usize = 40;
const LONGEST_PATH: usize = 4096;

/// Every recovery has these, so they appear when a script first uses them.
const ALWAYS_PRESENT: [&str; 2] = ["/cache", "/tmp"];

/// What to do with a link in a path's last part.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Last {
    Follow,
    Keep,
}

/// One place, by both of its names. Neither has `..`, nor a link that an operation would follow.
pub(super) struct Place {
    pub device: PathBuf,
    pub host: PathBuf,
}

impl Place {
    pub fn stat(&self) -> io::Result<Stat> {
        let stat = host::stat(&self.host)?;
        let kind = match stat.kind {
            FileKind::File if crate::install::device::is_partition_path(&self.device) => FileKind::Partition,
            // A real block device in the folder belongs to this machine.
            FileKind::Partition => FileKind::Other,
            kind => kind,
        };
        Ok(Stat { kind, ..stat })
    }

    fn push(&mut self, name: &OsStr) {
        self.device.push(name);
        self.host.push(name);
    }

    /// At the device's `/`, this stays there.
    fn pop(&mut self) -> bool {
        self.device.pop() && self.host.pop()
    }
}

impl Sandbox {
    pub(super) fn locate(&self, path: &Path, last: Last) -> io::Result<Place> {
        let bytes = path.as_os_str().as_bytes();
        if bytes.is_empty() || bytes.len() >= LONGEST_PATH {
            return Err(if bytes.is_empty() { Errno::NOENT } else { Errno::NAMETOOLONG }.into());
        }
        let follows_last = last == Last::Follow || bytes.ends_with(b"/");
        let mut place = Place { device: "/".into(), host: self.root.clone() };
        let (mut pending, mut links) = (parts_last_first(path), 0);
        while let Some(name) = pending.pop() {
            if name == ".." {
                place.pop();
                continue;
            }
            place.push(&name);
            if place.device.strip_prefix("/") == Ok(Path::new(records::FOLDER)) {
                return Err(Errno::ACCESS.into());
            }
            let is_scratch = ALWAYS_PRESENT.iter().any(|folder| place.device == Path::new(folder));
            if is_scratch && self.provides_scratch && place.host.symlink_metadata().is_err() {
                fs::create_dir_all(&place.host)?;
            }
            if pending.is_empty() && !follows_last {
                break;
            }
            match fs::symlink_metadata(&place.host) {
                Ok(metadata) if metadata.is_symlink() => {
                    links += 1;
                    if links > MOST_LINKS {
                        return Err(Errno::LOOP.into());
                    }
                    let target = fs::read_link(&place.host)?;
                    while place.pop() && target.is_absolute() {}
                    pending.extend(parts_last_first(&target));
                }
                Ok(_) => {}
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                Err(error) if pending.iter().any(|name| name == "..") => return Err(error),
                Err(_) => pending.drain(..).rev().for_each(|name| place.push(&name)),
            }
        }
        Ok(place)
    }

    /// For what must not happen to the sandbox's own folder.
    pub(super) fn locate_below_root(&self, path: &Path) -> io::Result<Place> {
        let place = self.locate(path, Last::Keep)?;
        if place.device.parent().is_some() { Ok(place) } else { Err(Errno::BUSY.into()) }
    }
}

fn parts_last_first(path: &Path) -> Vec<OsString> {
    let matters = |part: &Component<'_>| matches!(part, Component::Normal(_) | Component::ParentDir);
    path.components().rev().filter(matters).map(|part| part.as_os_str().into()).collect()
}
