//! System calls on this machine's own paths, which the sandbox and the real device share.

use std::ffi::OsString;
use std::fs::{self, File, FileTimes, OpenOptions, Permissions};
use std::io;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt, lchown};
use std::path::Path;
use std::time::{Duration, SystemTime};

use rustix::fs::{FallocateFlags, XattrFlags};
use rustix::io::Errno;

use super::footprint::Footprint;
use super::{Attributes, FileKind, Open, Stat, Storage};
use crate::base::text::printable;

const LABEL: &str = "security.selinux";
const CAPABILITIES: &str = "security.capability";

/// Files get the modes that they would on a phone, whatever umask we were started with.
pub(crate) fn use_recovery_umask() {
    rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o022));
}

/// A regular file.
pub(crate) struct HostFile(pub File);

pub(crate) fn open(path: &Path, how: Open) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).write(how != Open::Read);
    if let Open::Replace { mode } = how {
        options.create(true).truncate(true).mode(mode);
    }
    options.open(path)
}

impl Storage for HostFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        Ok(rustix::io::retry_on_intr(|| rustix::io::pread(&self.0, &mut *buffer, offset))?)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.0.write_all_at(bytes, offset)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    fn grows(&self) -> bool {
        true
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.0.set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        unless_unsyncable(self.0.sync_data())
    }

    fn sync_with_attributes(&self) -> io::Result<()> {
        unless_unsyncable(self.0.sync_all())
    }

    /// Leaves zeros, so that an image does not depend on what it held before.
    fn discard(&self, offset: u64, length: u64) -> io::Result<()> {
        let (size, end) = (self.size()?, offset.checked_add(length).ok_or(Errno::FBIG)?);
        let inside = end.min(size).saturating_sub(offset);
        if inside > 0 {
            match rustix::fs::fallocate(&self.0, FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE, offset, inside)
            {
                Err(Errno::OPNOTSUPP | Errno::NOSYS) => self.write_zeros(offset, inside)?,
                result => result?,
            }
        }
        // Unlike setting the size, a write cannot cut off what another thread has just added.
        if length > 0 && end > size { self.write_all_at(&[0], end - 1) } else { Ok(()) }
    }

    fn start_writeback(&self, offset: u64, length: u64) {
        start_writeback(&self.0, offset, length);
    }

    fn footprint(&self) -> Option<Footprint> {
        self.0.metadata().ok().filter(|file| file.is_file()).map(|file| Footprint::of_file(file.dev(), file.ino()))
    }

    fn forget_cached(&self) -> io::Result<()> {
        Ok(rustix::fs::fadvise(&self.0, 0, None, rustix::fs::Advice::DontNeed)?)
    }

    fn set_times(&self, seconds: u64) -> io::Result<()> {
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        self.0.set_times(FileTimes::new().set_accessed(time).set_modified(time))
    }
}

#[allow(unsafe_code)]
pub(crate) fn start_writeback(file: &File, offset: u64, length: u64) {
    use std::os::fd::AsRawFd;
    // SAFETY: The call takes no pointers, and `file` keeps the descriptor open. A failure shows at the next sync.
    unsafe { libc::sync_file_range(file.as_raw_fd(), offset as _, length as _, libc::SYNC_FILE_RANGE_WRITE) };
}

/// Files in /sys, /proc and the like have nothing to sync, and say so with EINVAL.
pub(crate) fn unless_unsyncable(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if Errno::from_io_error(&error) == Some(Errno::INVAL) => Ok(()),
        result => result,
    }
}

/// Not every user may set every attribute, not every file system has them, and a policy knows only its own labels.
pub(crate) fn unless_unsupported(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| match Errno::from_io_error(&error) {
        Some(Errno::PERM | Errno::ACCESS | Errno::OPNOTSUPP | Errno::INVAL) => Ok(()),
        _ => Err(error),
    })
}

pub(crate) fn stat(path: &Path) -> io::Result<Stat> {
    let metadata = fs::symlink_metadata(path)?;
    let kind = match metadata.file_type() {
        kind if kind.is_file() => FileKind::File,
        kind if kind.is_dir() => FileKind::Folder,
        kind if kind.is_symlink() => FileKind::Link,
        kind if kind.is_block_device() => FileKind::Partition,
        _ => FileKind::Other,
    };
    Ok(Stat { kind, size: metadata.len(), file_system: metadata.dev() })
}

/// The names in a folder, sorted, so that a run does not depend on the file system's order.
pub(crate) fn list(folder: &Path) -> io::Result<Vec<OsString>> {
    let mut names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?;
    names.sort_unstable();
    Ok(names)
}

pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    unless_unsyncable(File::open(path)?.sync_all())
}

pub(crate) fn sync_file_system(folder: &Path) -> io::Result<()> {
    match rustix::fs::syncfs(File::open(folder)?) {
        // It came with Linux 2.6.39.
        Err(Errno::NOSYS) => rustix::fs::sync(),
        result => result?,
    }
    Ok(())
}

pub(crate) fn free_space(folder: &Path) -> io::Result<u64> {
    let space = rustix::fs::statvfs(folder)?;
    Ok(space.f_bavail.saturating_mul(space.f_frsize))
}

pub(crate) fn attributes(path: &Path) -> io::Result<Attributes> {
    let metadata = fs::symlink_metadata(path)?;
    let read = |name| {
        let mut value = [0; 256];
        rustix::fs::lgetxattr(path, name, &mut value).ok().map(|length| value[..length].to_vec())
    };
    let capabilities = read(CAPABILITIES).and_then(|value| {
        let word = |index: usize| value.as_chunks().0.get(index).map(|word| u64::from(u32::from_le_bytes(*word)));
        Some(word(1)? | word(3).unwrap_or(0) << 32)
    });
    Ok(Attributes {
        uid: Some(metadata.uid()),
        gid: Some(metadata.gid()),
        mode: Some(metadata.mode() & 0o7777),
        label: read(LABEL).map(|label| label.strip_suffix(b"\0").unwrap_or(&label).to_vec()),
        capabilities,
    })
}

/// Sets attributes in the order that keeps them: a change of owner clears set-id bits and capabilities.
///
/// `check` gets each step's result, and says whether to go on.
pub(crate) fn set_attributes(
    path: &Path,
    kind: FileKind,
    attributes: &Attributes,
    check: impl Fn(io::Result<()>) -> io::Result<()>,
) -> io::Result<()> {
    let set = |name, value: &[u8]| rustix::fs::lsetxattr(path, name, value, XattrFlags::empty());
    if let Some(label) = &attributes.label {
        check(set(LABEL, &[label, &b"\0"[..]].concat()).map_err(Into::into))
            .map_err(|error| explain(error, LABEL, format_args!("the label {}", printable(label))))?;
    }
    if kind == FileKind::Link {
        return Ok(());
    }
    if attributes.uid.or(attributes.gid).is_some() {
        check(lchown(path, attributes.uid, attributes.gid))?;
    }
    if let Some(mode) = attributes.mode {
        check(fs::set_permissions(path, Permissions::from_mode(mode)))?;
    }
    let result = match attributes.capabilities.filter(|_| kind == FileKind::File) {
        None => Ok(()),
        Some(0) => rustix::fs::lremovexattr(path, CAPABILITIES).or_else(|error| match error {
            Errno::NODATA | Errno::OPNOTSUPP => Ok(()),
            error => Err(error),
        }),
        Some(bits) => {
            const REVISION_2_EFFECTIVE: u32 = 0x0200_0001;
            // Each half is a permitted word and an inheritable one.
            let words = [REVISION_2_EFFECTIVE, bits as u32, 0, (bits >> 32) as u32, 0];
            set(CAPABILITIES, words.map(u32::to_le_bytes).as_flattened())
        }
    };
    let bits = attributes.capabilities.unwrap_or_default();
    check(result.map_err(Into::into))
        .map_err(|error| explain(error, CAPABILITIES, format_args!("the capabilities {bits:#x}")))
}

/// Keeps the error's kind.
fn explain(error: io::Error, attribute: &str, value: std::fmt::Arguments<'_>) -> io::Error {
    let reason = match Errno::from_io_error(&error) {
        Some(Errno::OPNOTSUPP) => format!("the kernel or the file system lacks {attribute}"),
        Some(Errno::INVAL) => format!("the kernel or its policy does not know that value of {attribute}"),
        Some(Errno::ACCESS | Errno::PERM) => format!("the kernel or its policy forbids setting {attribute}"),
        _ => return error,
    };
    io::Error::new(error.kind(), format!("for {value}, {reason}"))
}
