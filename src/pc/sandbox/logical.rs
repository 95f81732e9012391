//! What the sandbox keeps for logical partitions, besides their files.

use std::fs::{self, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use super::paths::Last;
use super::{Sandbox, records};
use crate::install::device::logical::PartitionFiles;
use crate::install::device::tree;

const RECORD: &str = "logical-partitions";

impl PartitionFiles for Sandbox {
    fn is_blank(&self) -> bool {
        self.blank
    }

    fn make_partition(&self, path: &Path) -> io::Result<()> {
        let place = self.locate(path, Last::Follow)?;
        fs::create_dir_all(tree::parent(&place.host))?;
        match OpenOptions::new().write(true).create_new(true).open(place.host) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
            _ => Ok(()),
        }
    }

    fn read_record(&self) -> io::Result<Option<String>> {
        records::read_file(&self.root, RECORD)
    }

    fn write_record(&self, text: &str) -> io::Result<()> {
        records::replace_file(&self.root, RECORD, text)
    }

    fn record_path(&self) -> PathBuf {
        self.root.join(records::FOLDER).join(RECORD)
    }
}
