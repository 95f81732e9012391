//! Taking entries out of the package.

use super::{Answer, Session};
use crate::base::limits;
use crate::install::extract;
use crate::language::vm::{Args, Cause, Value};

pub(super) fn package_extract_file<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let package = session.require_package(args)?;
    let entry = package.require(args.string(0)?);
    if args.len() == 1 {
        let bytes = entry.and_then(|entry| package.read(entry, limits::VALUE_BYTES));
        return bytes.map(Value::blob).map_err(|error| session.abort(args, Cause::PackageExtract, error));
    }
    let path = args.path(1)?;
    session.verified.clear();
    let written = entry.map_err(Into::into).and_then(|entry| extract::file(package, entry, session.device, path));
    session.report_written(args, written)
}

pub(super) fn package_extract_dir<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let (package, folder, destination) = (session.require_package(args)?, args.string(0)?, args.path(1)?);
    if folder.starts_with(b"/") {
        return session.fail(args, "a folder in the package has no `/` in front");
    }
    if !destination.is_absolute() {
        return session.fail(args, "the destination must start with `/`");
    }
    let written = extract::folder(package, folder, session.device, destination);
    session.report_written(args, written)
}
