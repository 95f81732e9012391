//! The folder of old images and trees that an incremental starts from. It is only ever read.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::error::{ApplyError, Trying};
use crate::install::device::host;

#[derive(Default)]
pub(crate) struct Source {
    pub folder: Option<PathBuf>,
    names: Vec<OsString>,
}

impl Source {
    pub fn open(folder: &Path) -> Result<Self, ApplyError> {
        if folder.is_file() {
            return Err(ApplyError::SourceIsFile(folder.into()));
        }
        Ok(Self { names: host::list(folder).trying("read the folder", folder)?, folder: Some(folder.into()) })
    }

    /// `NAME.img`, or what a dump is usually called. Samsung's partitions have names in capitals.
    pub(super) fn image(&self, partition: &str) -> Option<PathBuf> {
        let without_slot = partition.strip_suffix("_a").or(partition.strip_suffix("_b"));
        let stems = [partition].into_iter().chain(without_slot);
        let mut wanted = stems.flat_map(|stem| [".img", ".bin", ".raw", ""].map(|end| format!("{stem}{end}")));
        wanted.find_map(|wanted| {
            let in_any_case = self.names.iter().filter(|name| name.eq_ignore_ascii_case(&wanted));
            let names = [OsStr::new(&wanted)].into_iter().chain(in_any_case.map(OsString::as_os_str));
            names.filter_map(|name| self.path(name)).find(|path| path.is_file())
        })
    }

    /// The files of the device's `/NAME`.
    pub(super) fn tree(&self, name: &OsStr) -> Option<PathBuf> {
        self.path(name).filter(|path| path.is_dir())
    }

    pub(super) fn path(&self, name: &OsStr) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join(name))
    }

    /// The folder and all in it, any of which may be a link to somewhere else.
    pub fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.folder.iter().cloned().chain(self.names.iter().filter_map(|name| self.path(name)))
    }
}
