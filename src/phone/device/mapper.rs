//! The kernel's device-mapper, which joins pieces of partitions into a block device.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rustix::fs::{CWD, FileType, Mode};
use rustix::io::Errno;

use crate::install::device::logical::{FOLDER, Mapper, Segment};

const CONTROLS: [&str; 2] = ["/dev/device-mapper", "/dev/mapper/control"];
const SECTOR: u64 = 512;

/// The kernel's `struct dm_ioctl` has this size and these fields on every processor.
const HEADER: usize = 312;
const FLAGS_AT: usize = 28;
const NUMBER_AT: usize = 40;
const NAME_AT: usize = 48;
const LONGEST_NAME: usize = 127;
/// And its `struct dm_target_spec`, which the target's parameters follow as text.
const TARGET: usize = 40;

const READ_ONLY: u32 = 1 << 0;
const SUSPENDED: u32 = 1 << 1;
const HAS_TABLE: u32 = 1 << 5;

#[derive(Clone, Copy)]
enum Request {
    Create = 3,
    Remove = 4,
    /// Without the flag that asks for a suspend, this starts to use the table that was loaded.
    Resume = 6,
    Status = 7,
    Load = 9,
}

struct Status {
    flags: u32,
    number: u64,
}

#[derive(Default)]
pub(super) struct DeviceMapper {
    /// ueventd has let us wait for a node in vain, so we make and remove them ourselves.
    keeps_nodes: AtomicBool,
}

impl Mapper for DeviceMapper {
    fn find_writable(&self, name: &str) -> io::Result<Option<PathBuf>> {
        let usable = status(name)?.filter(|status| status.flags & (READ_ONLY | SUSPENDED | HAS_TABLE) == HAS_TABLE);
        usable.map(|status| self.provide_node(name, status.number)).transpose()
    }

    fn map(&self, name: &str, segments: &[Segment<'_>]) -> io::Result<PathBuf> {
        let is_new = status(name)?.is_none();
        if is_new {
            send(Request::Create, name, &[])?;
        }
        match send(Request::Load, name, segments).and_then(|_| send(Request::Resume, name, &[])) {
            Ok(status) => self.provide_node(name, status.number),
            Err(error) if is_new => send(Request::Remove, name, &[]).and(Err(error)),
            Err(error) => Err(error),
        }
    }

    fn unmap(&self, name: &str) -> io::Result<()> {
        // Without device-mapper nothing is mapped, and an op list needs no more.
        let has_mapper = CONTROLS.iter().any(|path| Path::new(path).exists());
        let Some(Status { number, .. }) = has_mapper.then(|| status(name)).transpose()?.flatten() else {
            return Ok(());
        };
        send(Request::Remove, name, &[]).map_err(|error| match error.kind() {
            io::ErrorKind::ResourceBusy => io::Error::new(error.kind(), "it is mounted or in use; unmount it first"),
            _ => error,
        })?;
        // The next mapping may get the same number, and a late ueventd would take its node away.
        let node = node_path(number);
        self.wait_for_ueventd(|| !node.exists());
        [node, Path::new(FOLDER).join(name)].iter().try_for_each(|path| remove_if_present(path))
    }
}

impl DeviceMapper {
    /// Gives the device's node, and sees to the link by its name, which scripts use too.
    fn provide_node(&self, name: &str, number: u64) -> io::Result<PathBuf> {
        let (node, link) = (node_path(number), Path::new(FOLDER).join(name));
        let leads_to_it =
            |path: &Path| path.metadata().is_ok_and(|node| node.file_type().is_block_device() && node.rdev() == number);
        fs::create_dir_all(FOLDER)?;
        self.wait_for_ueventd(|| leads_to_it(&node));
        if !leads_to_it(&node) {
            remove_if_present(&node)?;
            let made = rustix::fs::mknodat(CWD, &node, FileType::BlockDevice, Mode::RUSR | Mode::WUSR, number);
            made.or_else(|error| if leads_to_it(&node) { Ok(()) } else { Err(error) })?;
        }
        if !leads_to_it(&link) {
            remove_if_present(&link)?;
            let made = std::os::unix::fs::symlink(&node, &link);
            made.or_else(|error| if leads_to_it(&link) { Ok(()) } else { Err(error) })?;
        }
        Ok(node)
    }

    /// For a second, as Android's updater does.
    fn wait_for_ueventd(&self, is_done: impl Fn() -> bool) {
        for _ in 0..100 {
            if is_done() || self.keeps_nodes.load(Relaxed) {
                return;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        self.keeps_nodes.store(true, Relaxed);
    }
}

fn node_path(number: u64) -> PathBuf {
    format!("/dev/block/dm-{}", rustix::fs::minor(number)).into()
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

fn status(name: &str) -> io::Result<Option<Status>> {
    match send(Request::Status, name, &[]) {
        Err(error) if Errno::from_io_error(&error) == Some(Errno::NXIO) => Ok(None),
        status => status.map(Some),
    }
}

#[allow(unsafe_code)]
fn send(request: Request, name: &str, segments: &[Segment<'_>]) -> io::Result<Status> {
    const READ_AND_WRITE: u32 = 3 << 30;
    let missing = || io::Error::other(format!("the recovery has no device-mapper at {}", CONTROLS[0]));
    let control = CONTROLS.iter().find(|path| Path::new(path).exists()).ok_or_else(missing)?;
    let (control, mut message) = (File::options().read(true).write(true).open(control)?, message(name, segments)?);
    let code = READ_AND_WRITE | (HEADER as u32) << 16 | 0xfd << 8 | request as u32;
    // SAFETY: The kernel reads and writes no more than the size in the message's header, which is the message's length.
    if unsafe { libc::ioctl(control.as_raw_fd(), code as _, message.as_mut_ptr()) } != 0 {
        return Err(io::Error::last_os_error());
    }
    let flags = u32::from_ne_bytes(std::array::from_fn(|index| message[FLAGS_AT + index]));
    Ok(Status { flags, number: u64::from_ne_bytes(std::array::from_fn(|index| message[NUMBER_AT + index])) })
}

fn message(name: &str, segments: &[Segment<'_>]) -> io::Result<Vec<u8>> {
    if name.len() > LONGEST_NAME {
        return Err(Errno::NAMETOOLONG.into());
    }
    let (mut message, mut start) = (vec![0; HEADER], 0u64);
    for segment in segments {
        let (kind, parameters) = match segment.source {
            Some((path, offset)) => {
                (&b"linear"[..], [path.as_os_str().as_bytes(), format!(" {}", offset / SECTOR).as_bytes()].concat())
            }
            None => (&b"zero"[..], Vec::new()),
        };
        let (at, size) = (message.len(), (TARGET + parameters.len() + 1).next_multiple_of(8));
        message.extend([start, segment.length / SECTOR].map(u64::to_ne_bytes).as_flattened());
        message.extend([0, size as u32].map(u32::to_ne_bytes).as_flattened().iter().chain(kind));
        message.resize(at + TARGET, 0);
        message.extend(parameters);
        message.resize(at + size, 0);
        start += segment.length / SECTOR;
    }
    // The interface's version, 4.0.0, and then the sizes.
    let fields = [4, 0, 0, message.len(), HEADER, segments.len()].map(|field| (field as u32).to_ne_bytes());
    message[..size_of_val(&fields)].copy_from_slice(fields.as_flattened());
    message[NAME_AT..][..name.len()].copy_from_slice(name.as_bytes());
    Ok(message)
}
