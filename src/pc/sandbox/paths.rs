//! Resolves a device's path inside the sandbox's folder, one part at a time, so that nothing leads out of it.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io};

use foldhash::HashSet;
use rustix::io::Errno;

use super::{Sandbox, records};
use crate::base::parallel::lock;
use crate::install::device::{FileKind, Stat, host, is_partition_path, path_of};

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
    /// What the walk has found there, if it had to look.
    seen: Option<Stat>,
}

/// Paths that a walk has found to be folders, and without a link. A path inside one needs no second walk.
///
/// Only removing or moving a folder can end that, and no other run works on the same files.
#[derive(Default)]
pub(super) struct PlainFolders(Mutex<HashSet<OsString>>);

impl PlainFolders {
    /// The path's folder if it is one of these, and the name in it.
    fn split<'p>(&self, path: &'p [u8]) -> Option<(&'p Path, &'p Path)> {
        let (folder, name) = path.split_at(memchr::memrchr(b'/', path)?);
        lock(&self.0).contains(OsStr::from_bytes(folder)).then(|| (path_of(folder), path_of(&name[1..])))
    }

    /// Other threads reach into `/dev` while the script goes on, and could add a folder that it has just removed.
    fn add(&self, folder: &Path) {
        if !folder.starts_with("/dev") {
            lock(&self.0).insert(folder.into());
        }
    }

    pub fn forget(&self, folder: &Path) {
        lock(&self.0).remove(folder.as_os_str());
    }

    pub fn forget_all(&self) {
        lock(&self.0).clear();
    }
}

impl Place {
    pub fn stat(&self) -> io::Result<Stat> {
        let stat = self.seen.map_or_else(|| host::stat(&self.host), Ok)?;
        let kind = match stat.kind {
            FileKind::File if is_partition_path(&self.device) => FileKind::Partition,
            // A real block device in the folder belongs to this machine.
            FileKind::Partition => FileKind::Other,
            kind => kind,
        };
        Ok(Stat { kind, ..stat })
    }

    pub fn is_in_root(&self) -> bool {
        memchr::memrchr(b'/', self.device.as_os_str().as_bytes()) == Some(0) && self.device.parent().is_some()
    }

    fn push(&mut self, name: &OsStr) {
        self.seen = None;
        self.device.push(name);
        self.host.push(name);
    }

    /// At the device's `/`, this stays there.
    fn pop(&mut self) -> bool {
        self.seen = None;
        self.device.pop() && self.host.pop()
    }
}

impl Sandbox {
    /// The place that a script's path stands for, with the old build's contents in it.
    pub(super) fn reach(&self, path: &Path, last: Last) -> io::Result<Place> {
        let place = self.route(self.locate(path, last)?)?;
        self.fetch_tree(&place)?;
        self.fetch_partition(&place)?;
        Ok(place)
    }

    pub(super) fn locate(&self, path: &Path, last: Last) -> io::Result<Place> {
        let bytes = path.as_os_str().as_bytes();
        if bytes.is_empty() || bytes.len() >= LONGEST_PATH {
            return Err(if bytes.is_empty() { Errno::NOENT } else { Errno::NAMETOOLONG }.into());
        }
        let follows_last = last == Last::Follow || bytes.ends_with(b"/");
        let (start, rest) = self.plain_folders.split(bytes).unwrap_or((Path::new("/"), path));
        let mut place = Place { device: start.into(), host: self.root.clone(), seen: None };
        if let [_, below @ ..] = start.as_os_str().as_bytes()
            && !below.is_empty()
        {
            place.host.push(path_of(below));
        }
        let (mut pending, mut links) = (parts_last_first(rest), 0);
        while let Some(name) = pending.pop() {
            if name == ".." {
                place.pop();
                continue;
            }
            place.push(&name);
            if place.is_in_root() {
                self.arrive_in_root(&place, !pending.is_empty())?;
            }
            if pending.is_empty() && !follows_last {
                break;
            }
            match host::stat(&place.host) {
                Ok(stat) if stat.kind == FileKind::Link => {
                    links += 1;
                    if links > MOST_LINKS {
                        return Err(Errno::LOOP.into());
                    }
                    let target = fs::read_link(&place.host)?;
                    while place.pop() && target.is_absolute() {}
                    pending.extend(parts_last_first(&target));
                }
                Ok(stat) if stat.kind == FileKind::Folder && pending.len() == 1 => {
                    self.plain_folders.add(&place.device)
                }
                Ok(stat) => place.seen = Some(stat),
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                Err(error) if pending.iter().any(|name| name == "..") => return Err(error),
                Err(_) => pending.drain(..).rev().for_each(|name| place.push(&name)),
            }
        }
        Ok(place)
    }

    fn arrive_in_root(&self, place: &Place, goes_inside: bool) -> io::Result<()> {
        if place.device.ends_with(records::FOLDER) {
            return Err(Errno::ACCESS.into());
        }
        let is_scratch = ALWAYS_PRESENT.iter().any(|folder| place.device == Path::new(folder));
        if is_scratch && self.provides_scratch && place.host.symlink_metadata().is_err() {
            fs::create_dir_all(&place.host)?;
        }
        // A mere mount copies nothing.
        if goes_inside { self.fetch_tree(place) } else { Ok(()) }
    }

    /// For what must not happen to the sandbox's own folder.
    pub(super) fn locate_below_root(&self, path: &Path) -> io::Result<Place> {
        let place = self.locate(path, Last::Keep)?;
        self.fetch_tree(&place)?;
        if place.device.parent().is_some() { Ok(place) } else { Err(Errno::BUSY.into()) }
    }
}

fn parts_last_first(path: &Path) -> Vec<OsString> {
    let matters = |part: &Component<'_>| matches!(part, Component::Normal(_) | Component::ParentDir);
    path.components().rev().filter(matters).map(|part| part.as_os_str().into()).collect()
}
