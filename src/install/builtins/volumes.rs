//! Mounting, formatting and wiping, and the programs that scripts run.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use super::{Answer, Session};
use crate::base::text::quoted;
use crate::install::device::{Action, Doing, Open, Volume, path_of};
use crate::language::vm::{Abort, Args, Cause, Value};

/// The wait status of a child whose `execv` failed.
const COULD_NOT_START: i32 = 1 << 8;

/// A volume from the first arguments. The oldest form has one type, which is a partition's or a file system's.
fn volume<'a>(args: &Args<'a, '_>, has_both_types: bool) -> Result<Volume<'a>, Abort> {
    let first = args.non_empty(0)?;
    let (fs_type, partition_type) = match first {
        _ if has_both_types => (first, args.non_empty(1)?),
        b"MTD" | b"EMMC" => (&b""[..], first),
        _ => (first, &b"EMMC"[..]),
    };
    Ok(Volume { fs_type, partition_type, location: path_of(args.non_empty(1 + usize::from(has_both_types))?) })
}

pub(super) fn mount<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let (volume, point_index) = (volume(args, args.len() > 3)?, args.len().min(4) - 1);
    let point = path_of(args.non_empty(point_index)?);
    let options = if args.len() == 5 { args.string(4)? } else { b"" };
    match session.device.mount(&volume, point, options) {
        Ok(()) => args.value(point_index).cloned(),
        Err(error) => session
            .fail(args, format_args!("cannot mount {} at {}: {error}", volume.location.display(), point.display())),
    }
}

pub(super) fn is_mounted<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    if session.device.is_mounted(path_of(args.non_empty(0)?)) { args.value(0).cloned() } else { Ok(Value::EMPTY) }
}

pub(super) fn unmount<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let point = path_of(args.non_empty(0)?);
    if !session.device.is_mounted(point) {
        return Err(session.abort(args, None, format_args!("nothing is mounted at {}", point.display())));
    }
    if let Err(error) = session.device.unmount(point).doing(Action::Other("unmount"), point) {
        session.fail(args, error)?;
    }
    args.value(0).cloned()
}

pub(super) fn format<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let volume = volume(args, args.len() > 2)?;
    let size = if args.len() > 3 { args.integer(3)? } else { 0 };
    let point = if args.len() > 4 { Some(path_of(args.non_empty(4)?)) } else { None };
    match session.device.format(&volume, size, point).doing(Action::Other("format"), volume.location) {
        Ok(()) => Ok(volume.location.as_os_str().as_bytes().into()),
        Err(error) => session.fail(args, error),
    }
}

pub(super) fn wipe_block_device<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let (path, length) = (args.path(0)?, args.byte_count(1)?);
    let wiped = session.device.open(path, Open::Update).doing(Action::Open, path).and_then(|partition| {
        partition.wipe(0, length).doing(Action::Other("wipe"), path)?;
        partition.sync().doing(Action::Sync, path)
    });
    session.report(args, wiped)
}

pub(super) fn run_program<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let program = quoted(args.string(0)?);
    let status = match session.device.run_program(&words(args)?) {
        Ok(0) => 0,
        Ok(status) => session.fail(args, format_args!("{program} {}", describe(status))).map(|_| status)?,
        Err(error) => session.fail(args, format_args!("cannot start {program}: {error}")).map(|_| COULD_NOT_START)?,
    };
    Ok(status.to_string().into())
}

pub(super) fn tune2fs<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    match session.device.tune2fs(&words(args)?) {
        Ok(0) => Ok(true.into()),
        Ok(status) => Err(session.abort(args, Cause::Tune2fs, format_args!("it {}", describe(status)))),
        Err(error) => Err(session.abort(args, Cause::Tune2fs, error)),
    }
}

fn words<'a>(args: &Args<'a, '_>) -> Result<Vec<&'a OsStr>, Abort> {
    Ok(args.strings_from(0)?.into_iter().map(OsStr::from_bytes).collect())
}

fn describe(wait_status: i32) -> String {
    match wait_status & 0x7f {
        0 => format!("exited with code {}", wait_status >> 8),
        signal => format!("was killed by signal {signal}"),
    }
}
