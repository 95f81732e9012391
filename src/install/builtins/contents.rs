//! Properties, and the contents of files as values.

use sha1::{Digest, Sha1};

use super::{Answer, Session};
use crate::base::text::{from_hex, hex};
use crate::formats::properties::PropertyFile;
use crate::install::device::{path_of, tree};
use crate::language::vm::{Args, Cause, Value};

#[inline(always)]
pub(super) fn getprop<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    // With every call left to the other function, this one needs no stack frame to speak of.
    let known =
        args.iter().next().and_then(Value::plain_bytes).and_then(|name| session.read_only_properties.glance(name));
    known.and_then(Value::plain_copy).map_or_else(|| any_property(session, args), Ok)
}

#[inline(never)]
fn any_property<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let name = args.string(0)?;
    if let Some(known) = session.read_only_properties.get(name) {
        return Ok(known.clone());
    }
    let Some(value) = session.device.property(name).map(|value| Value::from(&*value)) else {
        session.saw_unset_property(args, name);
        return Ok(Value::EMPTY);
    };
    if name.starts_with(b"ro.") {
        session.read_only_properties.insert_new(name.into(), value.clone());
    }
    Ok(value)
}

pub(super) fn file_getprop<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let (path, name) = (args.path(0)?, args.string(1)?);
    let file = tree::read(session.device, path).map_err(|error| session.abort(args, Cause::Read, error))?;
    let properties = PropertyFile::parse(&file)
        .map_err(|error| session.abort(args, Cause::Read, format_args!("{}: {error}", path.display())))?;
    let value = properties.first(name);
    if value.is_none() {
        session.saw_unset_property(args, name);
    }
    Ok(value.unwrap_or_default().into())
}

pub(super) fn add_slot_suffix<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let suffix = session.device.property(b"ro.boot.slot_suffix").unwrap_or_default();
    Ok([args.string(0)?, &suffix].concat().into())
}

pub(super) fn read_file<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    tree::read(session.device, args.path(0)?).map_or_else(|error| session.fail(args, error), |bytes| Ok(bytes.into()))
}

pub(super) fn write_value<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let written = tree::write(session.device, path_of(args.non_empty(1)?), 0o644, args.string(0)?);
    session.report(args, written)
}

pub(super) fn sha1_check<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let digest = Sha1::digest(args.value(0)?.as_bytes());
    if args.len() == 1 {
        return Ok(hex(&digest).into());
    }
    let matches =
        |value: &&Value<'_>| !value.is_blob() && from_hex(value.as_bytes()).is_some_and(|hash| hash == digest[..]);
    match args.iter().skip(1).find(matches) {
        Some(listed) => Ok(listed.clone()),
        None => session.fail(args, format_args!("the data has the SHA-1 {}, which is not listed", hex(&digest))),
    }
}
