//! The folder in the cache that holds what an interrupted update needs. docs/resume.md has the formats.

use sha2::{Digest, Sha256};

use crate::base::path::{DevicePath, DevicePathBuf};
use crate::base::text::hex;
use crate::install::device::{Action, Device, Doing, FileError, Open, tree};

const CACHE: &str = "/cache";
const FOLDER: &str = "/cache/recovery/edify";
/// Room for the folders, and for a file system's own records of a file.
const OVERHEAD: u64 = 16 << 10;

#[derive(Debug, thiserror::Error)]
#[error("the cache is full: the update needs {needed} bytes in {CACHE}, and {free} are free")]
pub(crate) struct CacheFull {
    pub needed: u64,
    pub free: u64,
}

/// The file for a partition or a file, which a later boot finds again by the same name.
///
/// A mapped partition's number can change from one boot to the next, so for a `dm-N` the `stand_in` gives the name.
pub(crate) fn file_for(subject: &DevicePath, stand_in: &[u8], extension: &str) -> DevicePathBuf {
    let is_numbered = subject.starts_with("/dev") && subject.file_name().is_some_and(|name| name.starts_with(b"dm-"));
    let name = if is_numbered { stand_in } else { subject.as_bytes() };
    DevicePath::new(FOLDER).join(format!("{}.{extension}", hex(&Sha256::digest(name)[..16])))
}

/// The bytes that `file` may have: the cache's free space, and what the file holds now.
pub(crate) fn room_for(device: &dyn Device, file: &DevicePath) -> Result<u64, FileError> {
    room_without(device, [file.to_owned()])
}

/// The cache's free space as a first run found it: without what an interrupted one has left there.
pub(crate) fn room_for_all(device: &dyn Device) -> Result<u64, FileError> {
    let names = device.list(DevicePath::new(FOLDER)).unwrap_or_default();
    room_without(device, names.iter().map(|name| DevicePath::new(FOLDER).join(name)))
}

fn room_without(device: &dyn Device, files: impl IntoIterator<Item = DevicePathBuf>) -> Result<u64, FileError> {
    let free = device.free_space(DevicePath::new(CACHE)).doing(Action::Other("measure"), DevicePath::new(CACHE))?;
    Ok(files
        .into_iter()
        .filter_map(|file| device.stat(&file).ok())
        .fold(free, |room, stat| room.saturating_add(stat.size)))
}

/// How many of `room`'s bytes are left over after `needed`.
pub(crate) fn spare(room: u64, needed: u64) -> Option<u64> {
    room.checked_sub(needed.saturating_add(OVERHEAD))
}

/// Like [`spare`] for room in the cache, whose old files may have to go. With [`Open::Read`] they only count as room.
pub(crate) fn require_room(device: &dyn Device, room: u64, needed: u64, how: Open) -> Result<u64, CacheFull> {
    require_free(device, room, needed.saturating_add(OVERHEAD), how)
}

/// Like [`require_room`], for exactly so many bytes.
pub(crate) fn require_free(device: &dyn Device, free: u64, needed: u64, how: Open) -> Result<u64, CacheFull> {
    let free = match needed.saturating_sub(free) {
        0 => free,
        _ if how == Open::Read => free + device.expendable_cache(),
        missing => free + device.free_cache(missing),
    };
    free.checked_sub(needed).ok_or(CacheFull { needed, free })
}

pub(crate) fn make_folder(device: &dyn Device) -> Result<(), FileError> {
    tree::make_folders(device, DevicePath::new(FOLDER), 0o700).map(drop)
}

/// Makes the names down to the folder's files survive a cut. A run that was killed may have made them and not synced.
pub(crate) fn sync_names(device: &dyn Device) -> Result<(), FileError> {
    DevicePath::new(FOLDER)
        .ancestors()
        .take(3)
        .try_for_each(|folder| device.sync_folder(folder).doing(Action::Sync, folder))
}
