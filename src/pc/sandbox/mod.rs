//! The simulated phone: a folder that is its `/`. docs/sandbox.md has its rules.

mod answers;
mod digest;
mod files;
mod folders;
mod logical;
mod mounts;
mod partition_file;
mod partitions;
mod paths;
mod programs;
mod records;
mod source;

pub(crate) use answers::Question;
pub(crate) use digest::Sum;
pub(crate) use files::open_despite_mode;
pub(crate) use folders::{has_files, is_menu_file, is_scratch, top_of};
pub(crate) use source::{Source, SourceError};

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::base::parallel::lock;
use crate::base::text::EncodingError;
use crate::formats::properties::PropertyFile;
use crate::install::device::logical::Logical;
use crate::install::device::{
    Attributes, Device, FileError, FileKind, Open, Stat, Storage, Volume, by_name, host, tree,
};
use answers::Answers;
use folders::Folders;
use mounts::Mounts;
use partitions::Partitions;
use paths::{Last, PlainFolders};
use programs::Programs;
use records::Records;

#[derive(Default)]
pub(crate) struct Sandbox {
    /// Absolute, and without links.
    root: PathBuf,
    /// Whether a missing partition is made when it is written, and the usual folders when they are needed.
    blank: bool,
    /// Whether `/cache` and `/tmp` appear when a path leads there.
    provides_scratch: bool,
    /// The old build, of which each part is copied in when a script first reaches for it.
    source: Option<Source>,
    answers: Answers,
    plain_folders: PlainFolders,
    folders: Mutex<Folders>,
    partitions: Mutex<Partitions>,
    records: Mutex<Records>,
    mounts: Mutex<Mounts>,
    programs: Mutex<Programs>,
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

/// Keeps other runs out of a folder until it is dropped, or the process ends in any way.
pub(crate) struct Claim {
    _folder: Option<File>,
}

#[derive(Debug, thiserror::Error)]
#[error("another edify is running on {}; wait for it to end, or name another folder", .0.display())]
pub(crate) struct InUse(PathBuf);

impl Claim {
    /// Where the file system cannot lock a folder, the run goes on without.
    pub fn on(path: &Path) -> Result<Self, InUse> {
        let folder = path.is_dir().then(|| File::open(path).ok()).flatten();
        match folder.as_ref().map(File::try_lock) {
            Some(Err(TryLockError::WouldBlock)) => Err(InUse(path.into())),
            _ => Ok(Self { _folder: folder }),
        }
    }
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
        let mut sandbox = Self { root, provides_scratch: true, records, ..Self::default() };
        match tree::read(&sandbox, Path::new("/default.prop")) {
            Err(error) if error.source.kind() == io::ErrorKind::NotFound => {}
            file => sandbox.answers.own.extend(PropertyFile::parse(&file?)?.entries),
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

    /// Makes it a blank phone, which has any partition that is written, and the folders that phones have.
    pub fn allow_blank_partitions(&mut self) {
        self.blank = true;
    }

    /// Makes it a blank phone that holds an old build.
    pub fn start_from(&mut self, source: Source) {
        (self.blank, self.source) = (true, Some(source));
    }

    pub fn source(&self) -> Option<&Source> {
        self.source.as_ref()
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Starts recovery anew, which forgets all but what is on the partitions.
    pub fn restart(&self) -> Result<(), FileError> {
        lock(&self.mounts).unmount_all();
        lock(&self.programs).last_unknown = None;
        lock(&self.partitions).missed.clear();
        let emptied = tree::remove_tree(self, Path::new("/tmp"));
        *lock(&self.folders) = Folders::default();
        emptied
    }

    /// Stores the owners, modes, labels and capabilities that scripts have set.
    pub fn save_records(&self) -> Result<(), SandboxError> {
        lock(&self.records).save(&self.root).map_err(|source| records::error(&self.root, source))
    }

    /// Removes something, and its record with it. Gives where it was.
    fn remove(&self, path: &Path, remove: fn(&Path) -> io::Result<()>) -> io::Result<PathBuf> {
        let place = self.locate_below_root(path)?;
        self.despite_folder_mode(&[&place], || remove(&place.host))?;
        lock(&self.records).forget(&place.device);
        self.plain_folders.forget(&place.device);
        self.stop_following(&place);
        Ok(place.device)
    }

    /// The folder to sync or to measure. A blank phone's partition need not lie in the folder of its path.
    fn folder_for(&self, path: &Path) -> io::Result<PathBuf> {
        let place = self.locate(path, Last::Follow)?;
        let is_elsewhere = self.blank && place.device.starts_with("/dev") && place.stat().is_err();
        Ok(if is_elsewhere { self.root.clone() } else { place.host })
    }
}

impl Device for Sandbox {
    fn property(&self, name: &[u8]) -> Option<Cow<'_, [u8]>> {
        self.answers.property(name).map(Cow::Borrowed)
    }

    fn stand_in_property(&self, file: &[u8], name: &[u8]) -> Option<Vec<u8>> {
        self.answers.in_missing_file(file, name)
    }

    fn open(&self, path: &Path, how: Open) -> io::Result<Box<dyn Storage>> {
        self.open_file(path, how)
    }

    fn stat(&self, path: &Path) -> io::Result<Stat> {
        self.stat_or_provide(&self.reach(path, Last::Keep)?)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(self.route(self.locate(path, Last::Follow)?)?.device)
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        let place = self.reach(folder, Last::Follow)?;
        self.stat_or_provide(&place)?;
        let mut names = host::list(&place.host)?;
        names.retain(|name| place.device.parent().is_some() || name != records::FOLDER);
        Ok(names)
    }

    fn make_folder(&self, path: &Path, mode: u32) -> io::Result<()> {
        let place = self.reach(path, Last::Keep)?;
        let make = || self.despite_folder_mode(&[&place], || DirBuilder::new().mode(mode).create(&place.host));
        self.in_provided_folder(&place, false, make)?;
        lock(&self.records).forget(&place.device);
        Ok(())
    }

    fn symlink(&self, target: &Path, link: &Path) -> io::Result<()> {
        let link = self.locate_below_root(link)?;
        let make = || self.despite_folder_mode(&[&link], || std::os::unix::fs::symlink(target, &link.host));
        self.in_provided_folder(&link, false, make)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let (from, to) = (self.locate_below_root(from)?, self.locate_below_root(to)?);
        let is_folder = from.stat()?.kind == FileKind::Folder;
        self.despite_folder_mode(&[&from, &to], || fs::rename(&from.host, &to.host))?;
        if is_folder {
            self.plain_folders.forget_all();
            self.mark_cleared(&from.device);
        }
        [&from, &to].into_iter().for_each(|place| self.stop_following(place));
        lock(&self.records).rename(&from.device, &to.device);
        Ok(())
    }

    fn remove_file(&self, path: &Path) -> io::Result<()> {
        self.remove(path, |path| fs::remove_file(path)).map(drop)
    }

    fn remove_folder(&self, path: &Path) -> io::Result<()> {
        self.remove(path, |path| fs::remove_dir(path)).map(|folder| self.mark_cleared(&folder))
    }

    fn attributes(&self, path: &Path) -> io::Result<Attributes> {
        self.recorded_attributes(path)
    }

    fn set_attributes(&self, path: &Path, attributes: &Attributes) -> io::Result<()> {
        self.apply_and_record(path, attributes)
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        host::sync_folder(&self.folder_for(path)?)
    }

    fn sync_file_system(&self, folder: &Path) -> io::Result<()> {
        host::sync_file_system(&self.folder_for(folder)?)
    }

    fn free_space(&self, folder: &Path) -> io::Result<u64> {
        host::free_space(&self.folder_for(folder)?)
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

    fn may_be_mounted(&self, point: &Path) -> bool {
        self.resolve(point).is_ok_and(|point| lock(&self.mounts).may_be_mounted(&point))
    }

    fn unmount(&self, point: &Path) -> io::Result<()> {
        lock(&self.mounts).unmount(&self.resolve(point)?);
        Ok(())
    }

    fn format(&self, volume: &Volume<'_>, _size: i64, point: Option<&Path>) -> io::Result<()> {
        lock(&self.programs).is_before_format = true;
        self.empty_volume(volume.location, point)
    }

    fn run_program(&self, command: &[&OsStr]) -> io::Result<i32> {
        self.imitate_program(command)
    }

    fn tune2fs(&self, arguments: &[&OsStr]) -> io::Result<i32> {
        self.skip(&[&[OsStr::new("tune2fs")], arguments].concat());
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
