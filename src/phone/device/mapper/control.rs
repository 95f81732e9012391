//! Requests to the kernel's device-mapper.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;

use rustix::io::Errno;

use crate::install::device::logical::Segment;

const CONTROLS: [&str; 2] = ["/dev/device-mapper", "/dev/mapper/control"];
pub(in crate::phone) const SECTOR: u64 = 512;

/// The kernel's `struct dm_ioctl` has this size and these fields on every processor.
const HEADER: usize = 312;
pub(super) const FLAGS_AT: usize = 28;
const NUMBER_AT: usize = 40;
const NAME_AT: usize = 48;
const LONGEST_NAME: usize = 127;
/// And its `struct dm_target_spec`, which the target's parameters follow as text.
pub(super) const TARGET: usize = 40;
/// For about a thousand targets.
const ROOM_FOR_TABLE: usize = 64 << 10;

const READ_ONLY: u32 = 1 << 0;
const SUSPENDED: u32 = 1 << 1;
const CHOOSES_NUMBER: u32 = 1 << 3;
const WANTS_TABLE: u32 = 1 << 4;
const HAS_TABLE: u32 = 1 << 5;

#[derive(Clone, Copy)]
pub(super) enum Request<'a> {
    /// Without a minor number, the kernel takes the lowest that is free.
    Create(Option<u32>),
    Remove,
    Load(&'a [Segment<'a>]),
    /// Starts to use the table that was loaded.
    Resume,
    Status,
    /// The name is empty, and the device's number stands for it.
    StatusOf(u64),
    TableOf(u64),
}

pub(super) struct Status {
    flags: u32,
    pub number: u64,
}

impl Status {
    pub fn is_writable(&self) -> bool {
        self.flags & (READ_ONLY | SUSPENDED | HAS_TABLE) == HAS_TABLE
    }
}

pub(super) fn path() -> Option<&'static Path> {
    CONTROLS.into_iter().map(Path::new).find(|path| path.exists())
}

pub(super) fn status(name: &str) -> io::Result<Option<Status>> {
    match send(Request::Status, name) {
        Err(error) if Errno::from_io_error(&error) == Some(Errno::NXIO) => Ok(None),
        status => status.map(Some),
    }
}

pub(super) fn send(request: Request<'_>, name: &str) -> io::Result<Status> {
    let answer = exchange(request, name)?;
    let flags = u32::from_ne_bytes(std::array::from_fn(|index| answer[FLAGS_AT + index]));
    Ok(Status { flags, number: u64::from_ne_bytes(std::array::from_fn(|index| answer[NUMBER_AT + index])) })
}

/// Gives the kernel's whole answer.
#[allow(unsafe_code)]
pub(super) fn exchange(request: Request<'_>, name: &str) -> io::Result<Vec<u8>> {
    const READ_AND_WRITE: u32 = 3 << 30;
    let missing = || io::Error::other(format!("the recovery has no device-mapper at {}", CONTROLS[0]));
    let control = File::options().read(true).write(true).open(path().ok_or_else(missing)?)?;
    let (command, flags, number, segments) = match request {
        Request::Create(None) => (3, 0, 0, &[][..]),
        Request::Create(Some(minor)) => (3, CHOOSES_NUMBER, rustix::fs::makedev(0, minor), &[][..]),
        Request::Remove => (4, 0, 0, &[][..]),
        Request::Resume => (6, 0, 0, &[][..]),
        Request::Status => (7, 0, 0, &[][..]),
        Request::StatusOf(number) => (7, 0, number, &[][..]),
        Request::Load(segments) => (9, 0, 0, segments),
        Request::TableOf(number) => (12, WANTS_TABLE, number, &[][..]),
    };
    let mut message = message(name, segments, if flags == WANTS_TABLE { ROOM_FOR_TABLE } else { 0 })?;
    message[FLAGS_AT..][..4].copy_from_slice(&flags.to_ne_bytes());
    message[NUMBER_AT..][..8].copy_from_slice(&number.to_ne_bytes());
    let code = READ_AND_WRITE | (HEADER as u32) << 16 | 0xfd << 8 | command;
    // SAFETY: The kernel reads and writes no more than the size in the message's header, which is the message's length.
    if unsafe { libc::ioctl(control.as_raw_fd(), code as _, message.as_mut_ptr()) } != 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(message)
}

fn message(name: &str, segments: &[Segment<'_>], room_for_answer: usize) -> io::Result<Vec<u8>> {
    if name.len() > LONGEST_NAME {
        return Err(Errno::NAMETOOLONG.into());
    }
    let (mut message, mut start) = (vec![0; HEADER], 0u64);
    for segment in segments {
        let (kind, parameters) = match segment.source {
            Some((path, offset)) => {
                (&b"linear"[..], [path.as_bytes(), format!(" {}", offset / SECTOR).as_bytes()].concat())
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
    message.resize(message.len() + room_for_answer, 0);
    // The interface's version, 4.0.0, and then the sizes.
    let fields = [4, 0, 0, message.len(), HEADER, segments.len()].map(|field| (field as u32).to_ne_bytes());
    message[..size_of_val(&fields)].copy_from_slice(fields.as_flattened());
    message[NAME_AT..][..name.len()].copy_from_slice(name.as_bytes());
    Ok(message)
}
