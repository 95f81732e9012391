//! The simulated phone's folder, hidden inside the output folder.

use std::fs;
use std::path::{Path, PathBuf};

use super::error::{ApplyError, Trying};
use crate::pc::out_folder::OutFolder;
use crate::pc::sandbox::Source;

/// Where the sandbox records owners, modes and labels, below the device's folder.
pub(super) const RECORDS: &str = ".edify/metadata";

pub(crate) struct Workspace {
    pub(super) folder: OutFolder,
    pub(super) out: PathBuf,
}

impl Workspace {
    pub fn create(out: &Path, source: &Source) -> Result<Self, ApplyError> {
        let workspace = Self { folder: OutFolder::create(out)?, out: out.into() };
        let records = workspace.device().join(RECORDS);
        fs::create_dir_all(records.with_file_name("")).trying("write in", out)?;
        if let Some(earlier) =
            source.path.as_ref().map(|folder| folder.join(RECORDS)).filter(|earlier| earlier.is_file())
        {
            fs::copy(&earlier, records).trying("copy", &earlier)?;
        }
        Ok(workspace)
    }

    /// The device's `/`.
    pub fn device(&self) -> PathBuf {
        self.folder.scratch("device")
    }
}
