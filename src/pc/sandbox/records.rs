//! The owners, modes, labels and capabilities that scripts have set, kept in a file because only root can apply them.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::io::{self, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::SandboxError;
use crate::base::text::hex_byte;
use crate::install::device::{Attributes, FileKind, host};

pub(super) const FOLDER: &str = ".edify";
const FILE: &str = "metadata";
const HEADER: &str = "edify sandbox records 1";

#[derive(Default)]
pub(super) struct Records {
    by_path: BTreeMap<PathBuf, Attributes>,
    is_changed: bool,
}

pub(super) fn error(root: &Path, source: io::Error) -> SandboxError {
    SandboxError::Records { path: root.join(FOLDER).join(FILE), source }
}

/// Reads one of the files in [`FOLDER`]. It follows no link, because one could lead out of the sandbox.
pub(super) fn read_file(root: &Path, name: &str) -> io::Result<Option<String>> {
    let file = root.join(FOLDER).join(name);
    for (path, kind) in [(&root.join(FOLDER), FileKind::Folder), (&file, FileKind::File)] {
        match host::stat(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            stat if stat.as_ref().is_ok_and(|stat| stat.kind != kind) => {
                return Err(io::Error::other("a link or something else is in its place"));
            }
            stat => drop(stat?),
        }
    }
    fs::read_to_string(file).map(Some)
}

/// Replaces such a file in one step, so that a kill leaves the old text or the new.
pub(super) fn replace_file(root: &Path, name: &str, text: &str) -> io::Result<()> {
    let folder = root.join(FOLDER);
    fs::create_dir_all(&folder)?;
    let mut file = tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o644)).tempfile_in(&folder)?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_data()?;
    file.persist(folder.join(name))?;
    host::sync_folder(&folder)
}

impl Records {
    pub fn load(root: &Path) -> io::Result<Self> {
        read_file(root, FILE)?.map_or_else(|| Ok(Self::default()), |text| Self::parse(&text))
    }

    fn parse(text: &str) -> io::Result<Self> {
        let mut lines = text.lines();
        if lines.next() != Some(HEADER) {
            return Err(io::Error::other(format!(
                "its first line is not `{HEADER}`; a newer edify may have written it"
            )));
        }
        let records = (2..).zip(lines).map(|(number, line)| {
            parse_line(line).ok_or_else(|| io::Error::other(format!("line {number} is damaged")))
        });
        Ok(Self { by_path: records.collect::<io::Result<_>>()?, is_changed: false })
    }

    pub fn save(&mut self, root: &Path) -> io::Result<()> {
        if self.is_changed {
            replace_file(root, FILE, &self.to_text())?;
            self.is_changed = false;
        }
        Ok(())
    }

    fn to_text(&self) -> String {
        let lines = self.by_path.iter().map(|(path, record)| {
            let fields = [
                Some(escape(path.as_os_str().as_bytes())),
                record.uid.map(|uid| uid.to_string()),
                record.gid.map(|gid| gid.to_string()),
                record.mode.map(|mode| format!("{mode:04o}")),
                record.label.as_deref().map(escape),
                record.capabilities.map(|bits| format!("{bits:x}")),
            ];
            fields.map(Option::unwrap_or_default).join("\t") + "\n"
        });
        std::iter::once(format!("{HEADER}\n")).chain(lines).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.by_path.is_empty()
    }

    pub fn get(&self, path: &Path) -> Option<&Attributes> {
        self.by_path.get(path)
    }

    /// Does to the record what the kernel does to a file.
    pub fn update(&mut self, path: PathBuf, kind: FileKind, new: &Attributes) {
        if kind == FileKind::Link && new.label.is_none() {
            return;
        }
        self.is_changed = true;
        let record = self.by_path.entry(path).or_default();
        record.label = new.label.clone().or(record.label.take());
        if kind == FileKind::Link {
            return;
        }
        if kind != FileKind::Folder && new.uid.or(new.gid).is_some() {
            record.mode = record.mode.map(|mode| mode & if mode & 0o010 == 0 { !0o4000 } else { !0o6000 });
            record.capabilities = None;
        }
        record.uid = new.uid.or(record.uid);
        record.gid = new.gid.or(record.gid);
        record.mode = new.mode.or(record.mode);
        record.capabilities = new.capabilities.filter(|_| kind == FileKind::File).or(record.capabilities);
    }

    pub fn forget(&mut self, path: &Path) {
        self.take_tree(path);
    }

    pub fn rename(&mut self, from: &Path, to: &Path) {
        let moved = self.take_tree(from);
        self.forget(to);
        for (path, record) in moved {
            let below = path.components().skip(from.components().count());
            self.by_path.insert(to.components().chain(below).collect(), record);
        }
    }

    fn take_tree(&mut self, top: &Path) -> Vec<(PathBuf, Attributes)> {
        let from_top = self.by_path.range(top.to_owned()..).map(|(path, _)| path);
        let paths: Vec<_> = from_top.take_while(|path| path.starts_with(top)).cloned().collect();
        self.is_changed |= !paths.is_empty();
        paths.iter().filter_map(|path| self.by_path.remove_entry(path)).collect()
    }
}

fn parse_line(line: &str) -> Option<(PathBuf, Attributes)> {
    fn field<T>(text: &str, parse: impl Fn(&str) -> Option<T>) -> Option<Option<T>> {
        if text.is_empty() { Some(None) } else { parse(text).map(Some) }
    }
    let [path, uid, gid, mode, label, capabilities] = line.split('\t').collect::<Vec<_>>().try_into().ok()?;
    let attributes = Attributes {
        uid: field(uid, |text| text.parse().ok())?,
        gid: field(gid, |text| text.parse().ok())?,
        mode: field(mode, |text| u32::from_str_radix(text, 8).ok())?,
        label: field(label, unescape)?,
        capabilities: field(capabilities, |text| u64::from_str_radix(text, 16).ok())?,
    };
    Some((OsString::from_vec(unescape(path)?).into(), attributes))
}

fn escape(bytes: &[u8]) -> String {
    let show = |&byte: &u8| match byte {
        b' '..=b'~' if byte != b'%' => char::from(byte).to_string(),
        _ => format!("%{byte:02x}"),
    };
    bytes.iter().map(show).collect()
}

fn unescape(text: &str) -> Option<Vec<u8>> {
    let mut pieces = text.as_bytes().split(|&byte| byte == b'%');
    let mut bytes = pieces.next()?.to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_first_chunk()?;
        bytes.push(hex_byte(*digits)?);
        bytes.extend(rest);
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = "edify sandbox records 1\n\
        /system/a b%09%25%0a%ff\t0\t2000\t6755\tu:object_r:system_file:s0\t1000000c0\n\
        /system/lib\t\t\t0755\t\t\n";

    #[test]
    fn version_1_opens_whole_and_is_written_back_the_same() {
        let records = Records::parse(VERSION_1).unwrap();
        let expected = Attributes {
            uid: Some(0),
            gid: Some(2000),
            mode: Some(0o6755),
            label: Some(b"u:object_r:system_file:s0".into()),
            capabilities: Some(0x1_0000_00c0),
        };
        assert_eq!(records.get(crate::install::device::path_of(b"/system/a b\t%\n\xff")), Some(&expected));
        assert_eq!(records.to_text(), VERSION_1);
    }

    #[test]
    fn records_move_with_their_tree_and_no_other() {
        let mut records = Records::default();
        for path in ["/a", "/a/x", "/a.b", "/c/old"] {
            records.update(path.into(), FileKind::File, &Attributes { uid: Some(1), ..Attributes::default() });
        }
        records.rename(Path::new("/a"), Path::new("/c"));
        assert_eq!(records.by_path.keys().collect::<Vec<_>>(), ["/a.b", "/c", "/c/x"].map(Path::new));
    }
}
