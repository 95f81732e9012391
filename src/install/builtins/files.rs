//! Removing, moving and linking files.

use std::io::ErrorKind;
use std::path::Path;

use super::{Answer, Session};
use crate::install::device::{Action, Device, Doing, FileError, path_of, tree};
use crate::install::resume;
use crate::language::vm::{Args, Cause};

/// Android makes the folders that `rename` and `symlink` need with this mode.
const PARENT_MODE: u32 = 0o700;

pub(super) fn delete<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    count_removed(session, args, |device, path| device.remove_file(path).doing(Action::Other("remove"), path))
}

pub(super) fn delete_recursive<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    count_removed(session, args, tree::remove_tree)
}

fn count_removed<'p>(
    session: &mut Session<'_>,
    args: &Args<'_, 'p>,
    remove: fn(&dyn Device, &Path) -> Result<(), FileError>,
) -> Answer<'p> {
    let (mut removed, mut first_error) = (0, None);
    for path in args.strings_from(0)? {
        match remove(session.device, path_of(path)) {
            Ok(()) => removed += 1,
            // Scripts list every file that might be there.
            Err(error) if error.source.kind() == ErrorKind::NotFound => {}
            Err(error) => drop(first_error.get_or_insert(error)),
        }
    }
    if let Some(error) = first_error {
        session.fail(args, error)?;
    }
    Ok(removed.to_string().into())
}

pub(super) fn rename<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let (device, from, to) = (session.device, path_of(args.non_empty(0)?), path_of(args.non_empty(1)?));
    let renamed = tree::make_folders(device, tree::parent(to), PARENT_MODE).and_then(|_| {
        // An earlier try of the update may have moved it.
        let is_done = device.stat(from).is_err() && device.stat(to).is_ok();
        if is_done { Ok(()) } else { device.rename(from, to).doing(Action::Other("move"), from) }
    });
    renamed.map_err(|error| session.abort(args, Cause::Rename, error))?;
    args.value(1).cloned()
}

pub(super) fn symlink<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let (device, target) = (session.device, path_of(args.non_empty(0)?));
    let make = |link: &Path| {
        tree::remove_if_present(device, link)?;
        tree::make_folders(device, tree::parent(link), PARENT_MODE)?;
        device.symlink(target, link).doing(Action::Other("make the link"), link)
    };
    let errors = args.strings_from(1)?.into_iter().filter_map(|link| make(path_of(link)).err());
    session.abort_on_any(args, Cause::Symlink, errors)?;
    Ok(true.into())
}

pub(super) fn retouch_binaries<'p>(_: &mut Session<'_>, _: &Args<'_, 'p>) -> Answer<'p> {
    Ok(true.into())
}

pub(super) use retouch_binaries as undo_retouch_binaries;

pub(super) fn apply_patch_space<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let needed = args.byte_count(0)?;
    // TWRP never says that a run is a retry, so resume state must not count against it.
    match resume::room_for_all(session.device) {
        _ if session.is_retry => Ok(true.into()),
        Ok(free) if free >= needed => Ok(true.into()),
        Ok(free) => session.fail(args, resume::CacheFull { needed, free }),
        Err(error) => session.fail(args, error),
    }
}
