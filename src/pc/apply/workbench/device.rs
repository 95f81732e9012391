//! The workbench as a script sees it. Every path is routed, and the sandbox does the rest.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Workbench;
use crate::base::parallel::lock;
use crate::install::device::by_name::USUAL_FOLDER;
use crate::install::device::host::HostFile;
use crate::install::device::logical::Logical;
use crate::install::device::{Attributes, Device, Open, Stat, Storage, Volume, tree};
use crate::pc::apply::assume::Subject;

impl Workbench {
    fn read_missing(&self, path: &Path, error: io::Error) -> io::Result<Box<dyn Storage>> {
        if let Some(name) = self.partition_at(path) {
            let error = io::Error::new(io::ErrorKind::NotFound, format!("there is no old {name}.img"));
            let mut state = lock(&self.state);
            if !state.unwritten.contains(&name) {
                state.missed_images.insert(name);
            }
            return Err(error);
        }
        if let Some(text) = self.assumed_file(path) {
            let mut file = tempfile::tempfile_in(&self.root)?;
            file.write_all(&text)?;
            return Ok(Box::new(HostFile(file)));
        }
        // The updater itself looks for resume state in the cache.
        if !path.starts_with("/cache") {
            lock(&self.state).missed_file = Some(path.into());
        }
        Err(error)
    }
}

impl Device for Workbench {
    fn property(&self, name: &[u8]) -> Option<Cow<'_, [u8]>> {
        let assumed = || self.assumed.get(&Subject::Property(name.into())).map(|assumed| assumed.value[..].into());
        self.given(name).map(Cow::Owned).or_else(assumed)
    }

    fn open(&self, path: &Path, how: Open) -> io::Result<Box<dyn Storage>> {
        let routed = self.route(path)?;
        match (self.sandbox.open(&routed, how), how) {
            (Err(error), Open::Read) if error.kind() == io::ErrorKind::NotFound => self.read_missing(path, error),
            // An add-on counts on the folders that every phone has.
            (Err(error), Open::Replace { .. }) if error.kind() == io::ErrorKind::NotFound => {
                tree::make_folders(&self.sandbox, tree::parent(&routed), 0o755).map_err(|error| error.source)?;
                self.sandbox.open(&routed, how)
            }
            (opened, _) => opened,
        }
    }

    fn stat(&self, path: &Path) -> io::Result<Stat> {
        self.sandbox.stat(&self.route(path)?)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.sandbox.resolve(&self.route(path)?)
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        self.fetch_tree(folder).and_then(|()| self.sandbox.list(folder))
    }

    fn make_folder(&self, path: &Path, mode: u32) -> io::Result<()> {
        self.fetch_tree(path).and_then(|()| self.sandbox.make_folder(path, mode))
    }

    fn symlink(&self, target: &Path, link: &Path) -> io::Result<()> {
        self.fetch_tree(link).and_then(|()| self.sandbox.symlink(target, link))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.fetch_tree(from).and(self.fetch_tree(to)).and_then(|()| self.sandbox.rename(from, to))
    }

    fn remove_file(&self, path: &Path) -> io::Result<()> {
        self.fetch_tree(path).and_then(|()| self.sandbox.remove_file(path))
    }

    fn remove_folder(&self, path: &Path) -> io::Result<()> {
        self.fetch_tree(path).and_then(|()| self.sandbox.remove_folder(path))
    }

    fn attributes(&self, path: &Path) -> io::Result<Attributes> {
        self.sandbox.attributes(&self.route(path)?)
    }

    fn set_attributes(&self, path: &Path, attributes: &Attributes) -> io::Result<()> {
        self.sandbox.set_attributes(&self.route(path)?, attributes)
    }

    /// A partition's own folder is not in the sandbox, which keeps all partitions in two.
    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        let is_elsewhere = path.starts_with("/dev") && self.sandbox.stat(path).is_err();
        self.sandbox.sync_folder(if is_elsewhere { Path::new(USUAL_FOLDER) } else { path })
    }

    fn sync_file_system(&self, folder: &Path) -> io::Result<()> {
        self.sandbox.sync_file_system(folder)
    }

    /// All is on one file system.
    fn free_space(&self, _: &Path) -> io::Result<u64> {
        self.sandbox.free_space(Path::new("/"))
    }

    fn find_partition(&self, name: &OsStr) -> io::Result<PathBuf> {
        Ok(Path::new(USUAL_FOLDER).join(name))
    }

    /// The sandbox empties a formatted volume's folder when it learns which that is. The old files must be there by
    /// then, or they would turn up afterwards. A mere mount copies nothing.
    fn mount(&self, volume: &Volume<'_>, point: &Path, options: &[u8]) -> io::Result<()> {
        if lock(&self.state).has_formatted {
            self.fetch_tree(point)?;
        }
        self.sandbox.mount(volume, point, options)
    }

    fn is_mounted(&self, point: &Path) -> bool {
        self.sandbox.is_mounted(point)
    }

    fn unmount(&self, point: &Path) -> io::Result<()> {
        self.sandbox.unmount(point)
    }

    fn format(&self, volume: &Volume<'_>, size: i64, point: Option<&Path>) -> io::Result<()> {
        lock(&self.state).has_formatted = true;
        let name = volume.location.file_name().unwrap_or_default().to_ascii_lowercase();
        let usual = Path::new(if name == "userdata" { OsStr::new("data") } else { &name });
        point.into_iter().chain([usual]).try_for_each(|point| self.fetch_tree(point))?;
        self.sandbox.format(volume, size, point)
    }

    /// The program may be `mount`.
    fn run_program(&self, command: &[&OsStr]) -> io::Result<i32> {
        if lock(&self.state).has_formatted && command.iter().take(2).any(|word| Path::new(word).ends_with("mount")) {
            command
                .iter()
                .map(Path::new)
                .filter(|word| word.is_absolute())
                .try_for_each(|point| self.fetch_tree(point))?;
        }
        self.sandbox.run_program(command)
    }

    fn tune2fs(&self, arguments: &[&OsStr]) -> io::Result<i32> {
        self.sandbox.tune2fs(arguments)
    }

    fn sleep(&self, _seconds: u64) {}

    fn reboot(&self, target: &[u8]) -> io::Result<()> {
        self.sandbox.reboot(target)
    }

    fn logical(&self) -> Option<Logical<'_>> {
        self.sandbox.logical()
    }
}
