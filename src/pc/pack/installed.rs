//! Finds the update-binary that was installed with this program.

use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
#[error(
    "there is no updater for {processor} at {}; build one in edify's source with `scripts/build-update-binary {processor}`, \
     and pass it with --updater",
    place.display()
)]
pub(crate) struct NotInstalled {
    processor: &'static str,
    place: PathBuf,
}

pub(crate) fn installed_updater(processor: &'static str) -> Result<PathBuf, NotInstalled> {
    let program = std::env::current_exe().and_then(|program| program.canonicalize()).unwrap_or_default();
    let place = program.with_file_name("updaters").join(processor).join("update-binary");
    if place.is_file() { Ok(place) } else { Err(NotInstalled { processor, place }) }
}
