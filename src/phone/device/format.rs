//! Makes file systems with the recovery's own programs.

use std::ffi::OsStr;
use std::fs::OpenOptions;
use std::io::{self, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::{Phone, files, mounts, programs};
use crate::base::text::quoted;
use crate::install::device::{Volume, partition_path};

impl Phone {
    pub(super) fn format_volume(&self, volume: &Volume<'_>, size: i64, point: Option<&Path>) -> io::Result<()> {
        mounts::refuse_nand(volume)?;
        let partition = partition_path(self, volume.location)?;
        let (resolved, slot_suffix) = (files::resolve(&partition)?, self.slot_suffix());
        if !resolved.exists() {
            return Err(files::missing_partition(&resolved));
        }
        let fs_type = match (volume.fs_type, self.fstab.of_partition(&resolved, &slot_suffix).next()) {
            (b"" | b"auto", Some(entry)) => entry.fs_type.as_bytes(),
            (b"" | b"auto", None) => b"ext4",
            (fs_type, _) => fs_type,
        };
        if !self.holds_own_cache(&partition) {
            return format(&partition, fs_type, size, point);
        }
        self.release_cache()?;
        let formatted = format(&partition, fs_type, size, point);
        formatted.and(self.provide_cache().map_err(io::Error::other))
    }
}

fn format(partition: &Path, fs_type: &[u8], size: i64, point: Option<&Path>) -> io::Result<()> {
    let size = bytes_to_use(partition, size)?;
    let count = |unit: u64| size.map(|size| (size / unit).to_string());
    let place = partition.as_os_str();
    // The second program labels the new root folder. Recoveries before Android 8 do not have it.
    let (labeller, labeller_options) = match fs_type {
        b"ext4" | b"ext3" | b"ext2" => {
            let (program, blocks) = (programs::require(&["mke2fs", "mke2fs_static"])?, count(4096));
            let options = words("-t").chain([OsStr::from_bytes(fs_type)]).chain(words("-b 4096"));
            run(&program, options.chain([place]).chain(blocks.as_deref().map(OsStr::new)))?;
            (["e2fsdroid", "e2fsdroid_static"], "-e -a")
        }
        b"f2fs" => {
            let (program, sectors) = (programs::require(&["make_f2fs", "mkfs.f2fs"])?, count(512));
            // Under its older name it has no set of options for Android.
            let options = words(if program.ends_with("make_f2fs") { "-g android -w 512" } else { "-f -w 512" });
            run(&program, options.chain([place]).chain(sectors.as_deref().map(OsStr::new)))?;
            (["sload_f2fs", "sload.f2fs"], "-t")
        }
        _ => {
            return Err(io::Error::other(format!(
                "edify makes ext2, ext3, ext4 and f2fs, but not {}",
                quoted(fs_type)
            )));
        }
    };
    if let (Some(program), Some(point)) = (programs::find(&labeller), point) {
        run(&program, words(labeller_options).chain([point.as_os_str(), place]))?;
    }
    OpenOptions::new().read(true).open(partition)?.sync_all()
}

/// `None` is all of them.
fn bytes_to_use(partition: &Path, size: i64) -> io::Result<Option<u64>> {
    // The kernel gives a block device to no one else while it is mounted.
    let whole = match OpenOptions::new().read(true).custom_flags(libc::O_EXCL).open(partition) {
        Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
            return Err(io::Error::new(error.kind(), "it is mounted or in use; unmount it first"));
        }
        file => file?.seek(SeekFrom::End(0))?,
    };
    match size.unsigned_abs() {
        0 => Ok(None),
        wanted if size > 0 && wanted <= whole => Ok(Some(wanted)),
        left_out if size < 0 && left_out < whole => Ok(Some(whole - left_out)),
        _ => Err(io::Error::other(format!("the size is {size}, but the partition has {whole} bytes"))),
    }
}

fn words(line: &str) -> impl Iterator<Item = &OsStr> {
    line.split(' ').map(OsStr::new)
}

fn run<'a>(program: &Path, arguments: impl Iterator<Item = &'a OsStr>) -> io::Result<()> {
    match programs::start(program, &arguments.collect::<Vec<_>>())? {
        status if status.success() => Ok(()),
        status => Err(io::Error::other(format!("{} failed ({status}); its words are in the log", program.display()))),
    }
}
