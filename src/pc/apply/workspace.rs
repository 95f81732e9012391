//! A hidden folder inside the output folder. All work happens there, and only finished results are moved out of it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::error::{ApplyError, Trying};
use super::source::Source;

const PREFIX: &str = ".edify-unfinished-";
/// Its holder is alive. The system releases it however the process ends.
const LOCK: &str = "lock";
/// Where the sandbox records owners, modes and labels, below the device's folder.
pub(super) const RECORDS: &str = ".edify/metadata";

pub(crate) struct Workspace {
    // Fields are dropped in this order.
    folder: TempDir,
    _lock: File,
    pub(super) out: Out,
}

pub(super) struct Out {
    pub path: PathBuf,
    is_new: bool,
}

impl Drop for Out {
    fn drop(&mut self) {
        if self.is_new {
            // It fails, as it should, if the folder has got results.
            let _ = fs::remove_dir(&self.path);
        }
    }
}

impl Workspace {
    pub fn create(path: &Path, source: &Source) -> Result<Self, ApplyError> {
        let out = Out { path: path.into(), is_new: !path.exists() };
        fs::create_dir_all(path).trying("make the folder", path)?;
        remove_abandoned(path);
        let folder = tempfile::Builder::new().prefix(PREFIX).tempdir_in(path);
        let folder = folder.map_err(|error| error.kind().into()).trying("write in", path)?;
        // Under its final name the file is locked already, so no other run can take it for abandoned.
        let (unlocked, locked) = (folder.path().join("unlocked"), folder.path().join(LOCK));
        let lock = File::create(&unlocked).trying("write in", path)?;
        if lock.try_lock().is_ok() {
            fs::rename(unlocked, locked).trying("write in", path)?;
        }
        let workspace = Self { folder, _lock: lock, out };
        let records = workspace.device().join(RECORDS);
        fs::create_dir_all(records.with_file_name("")).trying("write in", path)?;
        if let Some(earlier) = source.path(RECORDS.as_ref()).filter(|earlier| earlier.is_file()) {
            fs::copy(&earlier, records).trying("copy", &earlier)?;
        }
        Ok(workspace)
    }

    /// The device's `/`.
    pub fn device(&self) -> PathBuf {
        self.folder.path().join("device")
    }

    /// A place for a file of ours, out of any script's reach.
    pub(super) fn scratch(&self, name: &str) -> PathBuf {
        self.folder.path().join(format!("{name}.part"))
    }
}

/// A run that was killed leaves gigabytes that nobody sees.
fn remove_abandoned(out: &Path) {
    for item in out.read_dir().into_iter().flatten().flatten() {
        let is_ours = item.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes());
        if is_ours && File::open(item.path().join(LOCK)).is_ok_and(|lock| lock.try_lock().is_ok()) {
            let _ = fs::remove_dir_all(item.path());
        }
    }
}
