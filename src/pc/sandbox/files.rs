//! Opening files and setting their attributes, with the same result for root and for any other user.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rustix::io::Errno;
use rustix::process::{getegid, geteuid};

use super::Sandbox;
use super::paths::{Last, Place};
use crate::base::parallel::lock;
use crate::install::device::host::HostFile;
use crate::install::device::{Attributes, FileKind, Open, Storage, host, is_partition_path, tree};

impl Sandbox {
    pub(super) fn open_file(&self, path: &Path, how: Open) -> io::Result<Box<dyn Storage>> {
        let place = self.reach(path, Last::Follow)?;
        if place.device == Path::new("/dev/null") {
            return Ok(Box::new(HostFile(tempfile::tempfile()?)));
        }
        let kind = match self.stat_or_provide(&place) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            Err(_) if is_partition_path(&place.device) => {
                self.prepare_missing_partition(&place, how).map(|()| FileKind::Partition)?
            }
            Err(error) if !matches!(how, Open::Replace { .. }) => return Err(error),
            Err(_) => {
                lock(&self.records).forget(&place.device);
                FileKind::File
            }
            Ok(stat) => stat.kind,
        };
        let open = |how| self.despite_folder_mode(&[&place], || open_despite_mode(&place.host, how));
        match kind {
            FileKind::File => Ok(Box::new(HostFile(self.in_provided_folder(&place, true, || open(how))?))),
            FileKind::Partition if how == Open::Read => self.partition_file(path, &place, open(how)?),
            FileKind::Partition => self.partition_file(path, &place, open(Open::Update)?),
            FileKind::Folder => Err(Errno::ISDIR.into()),
            _ => Err(io::Error::other("the sandbox opens no device node, pipe or socket")),
        }
    }

    /// If the folders that hold these places keep this user out, opens them and tries again. Their records keep the modes.
    pub(super) fn despite_folder_mode<T>(
        &self,
        places: &[&Place],
        operation: impl Fn() -> io::Result<T>,
    ) -> io::Result<T> {
        match operation() {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
            result => return result,
        }
        for place in places.iter().filter(|place| place.device.parent().is_some()) {
            let (folder, mut records) = (tree::parent(&place.host), lock(&self.records));
            let mode = fs::metadata(folder)?.permissions().mode() & 0o7777;
            if mode & 0o700 != 0o700 && fs::set_permissions(folder, Permissions::from_mode(mode | 0o700)).is_ok() {
                let attributes = Attributes { mode: Some(mode), ..Attributes::default() };
                records.update(tree::parent(&place.device).into(), FileKind::Folder, &attributes);
            }
        }
        operation()
    }

    pub(super) fn apply_and_record(&self, path: &Path, attributes: &Attributes) -> io::Result<()> {
        let place = self.reach(path, Last::Keep)?;
        let kind = self.stat_or_provide(&place)?.kind;
        if kind != FileKind::Other {
            let applied =
                Attributes { mode: attributes.mode.map(|mode| usable_mode(mode, kind)), ..attributes.clone() };
            host::set_attributes(&place.host, kind, &applied, host::unless_unsupported)?;
        }
        lock(&self.records).update(place.device, kind, attributes);
        Ok(())
    }

    pub(super) fn recorded_attributes(&self, path: &Path) -> io::Result<Attributes> {
        let place = self.reach(path, Last::Keep)?;
        let (actual, kind) = (host::attributes(&place.host)?, place.stat()?.kind);
        let record = lock(&self.records).get(&place.device).cloned().unwrap_or_default();
        // What this user made, root would have made on a phone.
        let as_root = |id: Option<u32>, own: u32| id.map(|id| if id == own { 0 } else { id });
        // A mode that was changed by hand since the run counts for more than the record.
        let essence = |mode: u32| if kind == FileKind::Folder { mode & 0o077 } else { mode & 0o777 };
        Ok(Attributes {
            uid: record.uid.or(as_root(actual.uid, geteuid().as_raw())),
            gid: record.gid.or(as_root(actual.gid, getegid().as_raw())),
            mode: record.mode.filter(|&mode| Some(essence(mode)) == actual.mode.map(essence)).or(actual.mode),
            label: record.label.or(actual.label),
            capabilities: record.capabilities.or(actual.capabilities).filter(|&bits| bits != 0),
        })
    }
}

/// No mode keeps root out of a folder, so none may keep this user out.
fn usable_mode(mode: u32, kind: FileKind) -> u32 {
    if kind == FileKind::Folder && !geteuid().is_root() { mode | 0o700 } else { mode }
}

/// No mode keeps root out of a file, so none keeps this user out of their own.
pub(crate) fn open_despite_mode(path: &Path, how: Open) -> io::Result<File> {
    host::open(path, how).or_else(|error| {
        let (io::ErrorKind::PermissionDenied, Ok(metadata)) = (error.kind(), fs::metadata(path)) else {
            return Err(error);
        };
        let permissions = metadata.permissions();
        fs::set_permissions(path, Permissions::from_mode(permissions.mode() | 0o600)).map_err(|_| error)?;
        let file = host::open(path, how);
        fs::set_permissions(path, permissions)?;
        file
    })
}
