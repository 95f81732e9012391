//! Files that a command writes. Each appears whole or not at all.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use super::outcome::Failure;
use crate::base::status::Status;

/// Lets `fill` write a new file beside `path`, which replaces `path` only if all went well.
pub(crate) fn write_whole(path: &Path, fill: impl FnOnce(&mut File) -> Result<(), Failure>) -> Result<(), Failure> {
    let failed = |error: io::Error| Failure::of_file(path, error);
    // Such as /dev/stdout, which cannot be replaced.
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return fill(&mut File::create(path).map_err(failed)?);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let file = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder);
    let mut file = file.map_err(|error| {
        Failure::of_file(path, format_args!("cannot make a file in {}: {}", folder.display(), without_path(&error)))
    })?;
    fill(file.as_file_mut())?;
    file.as_file().sync_data().map_err(failed)?;
    file.persist(target).map(drop).map_err(|error| failed(error.error))
}

/// The temporary file's name means nothing to the user.
fn without_path(error: &io::Error) -> String {
    error.to_string().split(" at path ").next().unwrap_or_default().into()
}

pub(crate) fn refuse_to_overwrite(input: &Path, output: &Path) -> Result<(), Failure> {
    let identity =
        |path: &Path| path.metadata().ok().filter(fs::Metadata::is_file).map(|file| (file.dev(), file.ino()));
    if identity(input).is_some_and(|input| Some(input) == identity(output)) {
        let message = format_args!("{} is an input, and would be overwritten; name another output", output.display());
        return Err(Failure::new(Status::WrongUsage, message));
    }
    Ok(())
}
