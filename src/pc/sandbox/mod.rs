//! A folder that stands in for a phone. docs/sandbox.md has its rules.

mod files;
mod logical;
mod mounts;
mod paths;
mod records;

pub(crate) use files::open_despite_mode;

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::base::parallel::lock;
use crate::base::text::{EncodingError, literal};
use crate::formats::properties::{Properties, PropertyFile};
use crate::install::device::logical::Logical;
use crate::install::device::{Attributes, Device, FileError, Open, Stat, Storage, Volume, by_name, host, tree};
use mounts::Mounts;
use paths::Last;
use records::Records;

pub(crate) struct Sandbox {
    /// Absolute, and without links.
    root: PathBuf,
    /// Whether a missing partition is made when it is written.
    blank: bool,
    /// Whether `/cache` and `/tmp` appear when a path leads there.
    provides_scratch: bool,
    properties: Properties,
    records: Mutex<Records>,
    mounts: Mutex<Mounts>,
    skipped: Mutex<Vec<String>>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum SandboxError {
    #[error("cannot use {} as the device's folder: {source}", path.display())]
    Root { path: PathBuf, source: io::Error },
    #[error("the device's folder cannot be this machine's own /")]
    MachineRoot,
    #[error("cannot keep the records in {}: {source}", path.display())]
    Records { path: PathBuf, source: io::Error },
    #[error(transparent)]
    File(#[from] FileError),
    #[error("/default.prop: {0}")]
    Properties(#[from] EncodingError),
}

impl Sandbox {
    /// Takes an existing folder as the device's `/`, and reads its `default.prop`. It changes nothing there.
    pub fn open(root: &Path) -> Result<Self, SandboxError> {
        let folder = fs::canonicalize(root).and_then(|folder| fs::read_dir(&folder).map(|_| folder));
        let root = folder.map_err(|source| SandboxError::Root { path: root.into(), source })?;
        if root.parent().is_none() {
            return Err(SandboxError::MachineRoot);
        }
        let records = Records::load(&root).map_err(|source| records::error(&root, source))?.into();
        let (properties, mounts, skipped) = Default::default();
        let mut sandbox = Self { root, blank: false, provides_scratch: true, properties, records, mounts, skipped };
        match tree::read(&sandbox, Path::new("/default.prop")) {
            Err(error) if error.source.kind() == io::ErrorKind::NotFound => {}
            file => sandbox.set_properties(PropertyFile::parse(&file?)?.entries),
        }
        Ok(sandbox)
    }

    /// Like `open`, for a tool that only looks: no folder appears because it was looked for.
    pub fn inspect(root: &Path) -> Result<Self, SandboxError> {
        Self::open(root).map(|sandbox| Self { provides_scratch: false, ..sandbox })
    }

    /// The mode that a script has given to a path without links.
    pub fn recorded_mode(&self, path: &Path) -> Option<u32> {
        lock(&self.records).get(path)?.mode
    }

    pub fn has_records(&self) -> bool {
        !lock(&self.records).is_empty()
    }

    /// Lets a write make a partition that is missing.
    pub fn allow_blank_partitions(&mut self) {
        self.blank = true;
    }

    /// A later value replaces an earlier one.
    pub fn set_properties(&mut self, properties: impl IntoIterator<Item = (Vec<u8>, Vec<u8>)>) {
        self.properties.extend(properties);
    }

    /// The programs that a phone would have run, each as a line of quoted words.
    pub fn skipped_programs(&self) -> Vec<String> {
        lock(&self.skipped).clone()
    }

    /// Stores the owners, modes, labels and capabilities that scripts have set.
    pub fn save_records(&self) -> Result<(), SandboxError> {
        lock(&self.records).save(&self.root).map_err(|source| records::error(&self.root, source))
    }

    fn skip(&self, command: impl Iterator<Item = impl AsRef<OsStr>>) {
        let words: Vec<_> = command.map(|word| literal(word.as_ref().as_bytes())).collect();
        lock(&self.skipped).push(words.join(" "));
    }

    /// Removes something, and its record with it.
    fn remove(&self, path: &Path, remove: fn(&Path) -> io::Result<()>) -> io::Result<()> {
        let place = self.locate_below_root(path)?;
        self.despite_folder_mode(&[&place], || remove(&place.host))?;
        lock(&self.records).forget(&place.device);
        Ok(())
    }
}

impl Device for Sandbox {
    fn property(&self, name: &[u8]) -> Option<Cow<'_, [u8]>> {
        self.properties.get(name).map(|value| Cow::Borrowed(&value[..]))
    }

    fn open(&self, path: &Path, how: Open) -> io::Result<Box<dyn Storage>> {
        self.open_file(path, how)
    }

    fn stat(&self, path: &Path) -> io::Result<Stat> {
        self.locate(path, Last::Keep)?.stat()
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(self.locate(path, Last::Follow)?.device)
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        let place = self.locate(folder, Last::Follow)?;
        let mut names = host::list(&place.host)?;
        names.retain(|name| place.device.parent().is_some() || name != records::FOLDER);
        Ok(names)
    }

    fn make_folder(&self, path: &Path, mode: u32) -> io::Result<()> {
        let place = self.locate(path, Last::Keep)?;
        self.despite_folder_mode(&[&place], || DirBuilder::new().mode(mode).create(&place.host))?;
        lock(&self.records).forget(&place.device);
        Ok(())
    }

    fn symlink(&self, target: &Path, link: &Path) -> io::Result<()> {
        let link = self.locate(link, Last::Keep)?;
        self.despite_folder_mode(&[&link], || std::os::unix::fs::symlink(target, &link.host))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let (from, to) = (self.locate_below_root(from)?, self.locate_below_root(to)?);
        self.despite_folder_mode(&[&from, &to], || fs::rename(&from.host, &to.host))?;
        lock(&self.records).rename(&from.device, &to.device);
        Ok(())
    }

    fn remove_file(&self, path: &Path) -> io::Result<()> {
        self.remove(path, |path| fs::remove_file(path))
    }

    fn remove_folder(&self, path: &Path) -> io::Result<()> {
        self.remove(path, |path| fs::remove_dir(path))
    }

    fn attributes(&self, path: &Path) -> io::Result<Attributes> {
        self.recorded_attributes(path)
    }

    fn set_attributes(&self, path: &Path, attributes: &Attributes) -> io::Result<()> {
        self.apply_and_record(path, attributes)
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        host::sync_folder(&self.locate(path, Last::Follow)?.host)
    }

    fn sync_file_system(&self, folder: &Path) -> io::Result<()> {
        host::sync_file_system(&self.locate(folder, Last::Follow)?.host)
    }

    fn free_space(&self, folder: &Path) -> io::Result<u64> {
        host::free_space(&self.locate(folder, Last::Follow)?.host)
    }

    fn find_partition(&self, name: &OsStr) -> io::Result<PathBuf> {
        match by_name::find(self, name) {
            Err(_) if self.blank => Ok(Path::new(by_name::USUAL_FOLDER).join(name)),
            found => found,
        }
    }

    fn mount(&self, volume: &Volume<'_>, point: &Path, _options: &[u8]) -> io::Result<()> {
        self.record_mount(Some(volume.location), point)
    }

    fn is_mounted(&self, point: &Path) -> bool {
        self.resolve(point).is_ok_and(|point| lock(&self.mounts).is_mounted(&point))
    }

    fn unmount(&self, point: &Path) -> io::Result<()> {
        lock(&self.mounts).unmount(&self.resolve(point)?);
        Ok(())
    }

    fn format(&self, volume: &Volume<'_>, _size: i64, point: Option<&Path>) -> io::Result<()> {
        self.empty_volume(volume.location, point)
    }

    fn run_program(&self, command: &[&OsStr]) -> io::Result<i32> {
        if !self.imitate_mount_program(command)? {
            self.skip(command.iter());
        }
        Ok(0)
    }

    fn tune2fs(&self, arguments: &[&OsStr]) -> io::Result<i32> {
        self.skip([OsStr::new("tune2fs")].iter().chain(arguments));
        Ok(0)
    }

    fn sleep(&self, _seconds: u64) {}

    fn reboot(&self, _target: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn make_file(&self, path: &Path, mode: u32) -> io::Result<()> {
        host::open(&self.locate(path, Last::Follow)?.host, Open::Replace { mode }).map(drop)
    }

    fn logical(&self) -> Option<Logical<'_>> {
        Some(Logical::Files(self))
    }
}
