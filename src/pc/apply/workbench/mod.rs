//! A sandbox that needs no set-up. A partition goes by the last part of its path, however a script spells the rest,
//! and the old build is copied in when a script first reaches for it.

mod device;

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Mutex;

use super::assume::{Assumptions, Subject};
use super::copy;
use super::error::{ApplyError, Trying};
use super::needs::Need;
use super::source::Source;
use crate::base::parallel::lock;
use crate::base::text::printable;
use crate::formats::op_list;
use crate::install::device::by_name::USUAL_FOLDER;
use crate::install::device::{Device, host, is_partition_path, logical, path_of, tree};
use crate::pc::check::tree::Partition;
use crate::pc::sandbox::Sandbox;

/// The folders in `/` that are recovery's own, and no part of a build.
const SCRATCH: [&str; 6] = ["cache", "dev", "proc", "sbin", "sys", "tmp"];
/// An update changes these, so what the user has said of them holds only for the first package.
const OF_THE_BUILD: [&[u8]; 4] =
    [b"ro.build.fingerprint", b"ro.build.thumbprint", b"ro.build.date.utc", b"ro.build.version.incremental"];

pub(crate) struct Workbench {
    pub sandbox: Sandbox,
    root: PathBuf,
    pub source: Source,
    /// Whether a package has run already.
    pub(super) is_updated: bool,
    assumed: Assumptions,
    state: Mutex<State>,
}

/// How much of a partition is its image.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    Partition,
    /// So many bytes at its start. The rest is padding, or is left of a larger image.
    Image(u64),
}

#[derive(Default)]
struct State {
    /// Partitions that were looked for in the source. One that an op list removes must not come back.
    sought_images: BTreeSet<String>,
    sought_trees: BTreeSet<OsString>,
    /// Logical partitions that exist only so that a script can map them.
    hollow: BTreeSet<String>,
    extents: BTreeMap<String, Extent>,
    has_formatted: bool,
    /// The partitions that this package's script has tried to read in vain.
    missed_images: BTreeSet<String>,
    missed_file: Option<PathBuf>,
    /// Partitions that are missing because a write has failed, and not for want of a source.
    unwritten: BTreeSet<String>,
    /// A script may get over a source that cannot be read, but the result would lack it.
    source_error: Option<ApplyError>,
}

/// A partition's file in the workspace.
pub(super) struct Image {
    pub name: String,
    pub path: PathBuf,
    pub extent: Extent,
}

impl Workbench {
    /// `root` is the sandbox's folder.
    pub fn new(mut sandbox: Sandbox, root: PathBuf, source: Source) -> Self {
        sandbox.allow_blank_partitions();
        Self { sandbox, root, source, is_updated: false, assumed: Assumptions::new(), state: Mutex::default() }
    }

    pub(super) fn is_scratch(path: &Path) -> bool {
        let is_in_scratch = |top: &OsStr| SCRATCH.iter().any(|name| top == *name);
        top_of(path).is_some_and(is_in_scratch) && !is_partition_path(path)
    }

    /// The user's value for a property.
    pub(super) fn given(&self, name: &[u8]) -> Option<Vec<u8>> {
        self.sandbox.property(name).filter(|_| !(self.is_updated && OF_THE_BUILD.contains(&name))).map(Into::into)
    }

    /// Starts recovery anew for a package.
    pub(super) fn boot(&mut self, assumed: Assumptions, logical: &BTreeSet<String>) -> Result<(), ApplyError> {
        self.assumed = assumed;
        lock(&self.state).missed_images.clear();
        lock(&self.state).missed_file = None;
        for folder in [USUAL_FOLDER, logical::FOLDER] {
            tree::make_folders(&self.sandbox, Path::new(folder), 0o755)?;
        }
        if self.is_updated && self.sandbox.stat(Path::new("/tmp")).is_ok() {
            tree::remove_tree(&self.sandbox, Path::new("/tmp"))?;
        }
        let slot = printable(&self.property(b"ro.boot.slot_suffix").unwrap_or_default());
        for name in logical.iter().filter_map(|name| op_list::name((name.clone() + &slot).as_bytes()).ok()) {
            let path = self.fetch_image(&Partition { name: name.clone(), is_logical: true });
            self.take_source_error()?;
            let path = self.on_host(&path.trying("prepare", Path::new(&name))?);
            if File::create_new(path).is_ok() {
                lock(&self.state).hollow.insert(name);
            }
        }
        Ok(())
    }

    pub(super) fn take_source_error(&self) -> Result<(), ApplyError> {
        lock(&self.state).source_error.take().map_or(Ok(()), Err)
    }

    pub(super) fn missed_images(&self) -> BTreeSet<String> {
        lock(&self.state).missed_images.clone()
    }

    /// The last file that a script has tried to read in vain.
    pub fn missed_file(&self) -> Option<PathBuf> {
        lock(&self.state).missed_file.clone()
    }

    pub(super) fn has(&self, need: &Need) -> bool {
        match need {
            Need::Image(name) => self.source.image(name).is_some() || lock(&self.state).extents.contains_key(name),
            Need::Tree(name) => self.source.tree(name.as_ref()).is_some() || has_files(&self.root.join(name)),
        }
    }

    /// Whether a script would find a file at this path.
    pub(super) fn has_file(&self, path: &[u8]) -> bool {
        self.stat(path_of(path)).is_ok()
    }

    pub(super) fn wrote(&self, partition: String, extent: Extent) {
        let mut state = lock(&self.state);
        state.hollow.remove(&partition);
        // What is written over the start of a file system does not shorten it.
        let known = state.extents.entry(partition).or_insert(extent);
        if *known != Extent::Partition {
            *known = extent;
        }
    }

    pub(super) fn failed_to_write(&self, partition: String) {
        lock(&self.state).unwritten.insert(partition);
    }

    /// The name of the partition at a path, if there is one.
    pub(super) fn partition_at(&self, path: &Path) -> Option<String> {
        self.partition_behind(path).map(|partition| partition.name)
    }

    pub(super) fn images(&self) -> Result<Vec<Image>, ApplyError> {
        let (state, mut images) = (lock(&self.state), Vec::new());
        for folder in [USUAL_FOLDER, logical::FOLDER] {
            // A script can put links there, which must not lead out of the workspace.
            let Ok(folder) = self.sandbox.resolve(Path::new(folder)).map(|folder| self.on_host(&folder)) else {
                continue;
            };
            for name in if folder.is_dir() { host::list(&folder).trying("list", &folder)? } else { Vec::new() } {
                let (path, name) = (folder.join(&name), printable(name.as_encoded_bytes()));
                let has_contents = path.symlink_metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
                if has_contents && !state.hollow.contains(&name) {
                    images.push(Image { extent: *state.extents.get(&name).unwrap_or(&Extent::Partition), name, path });
                }
            }
        }
        Ok(images)
    }

    /// What the device's `/` holds of the build. A mount point that stayed empty is nothing.
    pub(super) fn trees(&self) -> Result<Vec<PathBuf>, ApplyError> {
        let names = self.sandbox.list(Path::new("/")).trying("list", &self.root)?;
        let names = names.into_iter().filter(|name| !SCRATCH.iter().any(|scratch| name == scratch));
        Ok(names.map(|name| self.root.join(name)).filter(|path| has_files(path)).collect())
    }

    /// For a path without links.
    fn on_host(&self, path: &Path) -> PathBuf {
        self.root.join(path.strip_prefix("/").unwrap_or(path))
    }

    fn partition_behind(&self, path: &Path) -> Option<Partition> {
        const NOT_STORAGE: [&str; 6] = ["null", "zero", "random", "urandom", "kmsg", "console"];
        let path = self.sandbox.resolve(path).ok().filter(|path| is_partition_path(path))?;
        let is_storage = match path.parent()? {
            _ if self.on_host(&path).is_dir() => false,
            folder if folder.starts_with("/dev/block") => true,
            folder if folder == Path::new("/dev") => !NOT_STORAGE.iter().any(|name| path.ends_with(name)),
            // A folder that exists is one that the script has made for files of its own.
            folder => !self.on_host(folder).exists(),
        };
        is_storage.then(|| Partition::at(&path))?
    }

    /// Where the sandbox keeps what a script's path stands for, with its old contents in place.
    fn route(&self, path: &Path) -> io::Result<PathBuf> {
        match top_of(path) {
            Some(top) if top == "dev" => {
                self.partition_behind(path).map_or(Ok(path.into()), |found| self.fetch_image(&found))
            }
            _ => self.fetch_tree(path).map(|()| path.into()),
        }
    }

    fn fetch_image(&self, partition: &Partition) -> io::Result<PathBuf> {
        let place = |folder| self.sandbox.resolve(&Path::new(folder).join(&partition.name));
        let (physical, logical, mut state) = (place(USUAL_FOLDER)?, place(logical::FOLDER)?, lock(&self.state));
        // An update can turn a partition into a logical one. It is still one image.
        let path = if partition.is_logical || self.on_host(&logical).exists() { logical } else { physical.clone() };
        if path != physical && self.on_host(&physical).is_file() {
            fs::rename(self.on_host(&physical), self.on_host(&path))?;
        }
        if state.sought_images.insert(partition.name.clone())
            && !self.on_host(&path).exists()
            && let Some(old) = self.source.image(&partition.name)
        {
            state.note(copy::image(&old, &self.on_host(&path)))?;
        }
        Ok(path)
    }

    fn fetch_tree(&self, path: &Path) -> io::Result<()> {
        let Some(top) = top_of(path).filter(|_| self.source.folder.is_some() && !Self::is_scratch(path)) else {
            return Ok(());
        };
        let mut state = lock(&self.state);
        if state.sought_trees.insert(top.into())
            && let Some(old) = self.source.tree(top)
            && !has_files(&self.root.join(top))
            && !self.root.starts_with(old.canonicalize()?)
        {
            state.note(copy::tree(&old, &self.root.join(top)))?;
        }
        Ok(())
    }

    /// The assumed contents of a file of properties that is not there.
    fn assumed_file(&self, path: &Path) -> Option<Vec<u8>> {
        let lines = self.assumed.iter().filter_map(|(subject, assumed)| match subject {
            Subject::InFile { file, name } if path_of(file) == path => {
                Some([name, &b"="[..], &assumed.value, b"\n"].concat())
            }
            _ => None,
        });
        Some(lines.flatten().collect::<Vec<_>>()).filter(|text| !text.is_empty())
    }
}

impl State {
    fn note(&mut self, copied: Result<(), ApplyError>) -> io::Result<()> {
        copied.map_err(|error| {
            let for_script = io::Error::other(error.to_string());
            self.source_error.get_or_insert(error);
            for_script
        })
    }
}

fn top_of(path: &Path) -> Option<&OsStr> {
    path.components().find_map(|part| if let Component::Normal(name) = part { Some(name) } else { None })
}

/// Whether a path is, or holds, anything but folders.
fn has_files(top: &Path) -> bool {
    let mut pending = vec![top.to_owned()];
    while let Some(path) = pending.pop() {
        match path.symlink_metadata() {
            Ok(found) if found.is_dir() => {
                pending.extend(path.read_dir().into_iter().flatten().flatten().map(|item| item.path()))
            }
            Ok(_) => return true,
            Err(_) => {}
        }
    }
    false
}
