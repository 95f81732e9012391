//! Copies the user's old images and trees into the workspace, so that theirs never change.

use std::fs::{self, File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::path::Path;

use super::error::{ApplyError, Trying};
use crate::formats::image::{Image, is_zero};
use crate::formats::sparse;

pub(super) const PIECE: usize = 1 << 20;

/// Makes a raw copy of a raw or a sparse image. After a failure there is none.
pub(super) fn image(from: &Path, to: &Path) -> Result<(), ApplyError> {
    let (source, copy) = (File::open(from).trying("read", from)?, File::create_new(to).trying("make", to)?);
    let copied = if is_sparse(&source) {
        Image::open(from).map_err(Into::into).and_then(|image| image.write_raw(&copy, &|_| {}).trying("copy", from))
    } else {
        raw(source, &copy).trying("copy", from)
    };
    copied.inspect_err(|_| drop(fs::remove_file(to)))
}

pub(super) fn is_sparse(image: &File) -> bool {
    let mut magic = [0; 4];
    image.read_exact_at(&mut magic, 0).is_ok() && magic == sparse::MAGIC
}

fn raw(mut source: File, copy: &File) -> io::Result<()> {
    // Where the file system can share blocks between files, a copy costs nothing.
    if rustix::fs::ioctl_ficlone(copy, &source).is_ok() {
        return Ok(());
    }
    let (mut buffer, mut offset) = (vec![0; PIECE], 0);
    while let count @ 1.. = source.read(&mut buffer)? {
        if !is_zero(&buffer[..count]) {
            copy.write_all_at(&buffer[..count], offset)?;
        }
        offset += count as u64;
    }
    copy.set_len(offset)
}

/// Copies files, folders and links, with their modes. `to` may be an empty folder already.
pub(super) fn tree(from: &Path, to: &Path) -> Result<(), ApplyError> {
    let mut pending = vec![(from.to_owned(), to.to_owned())];
    while let Some((from, to)) = pending.pop() {
        // The user must be able to fill and to remove each folder.
        let mode = from.metadata().trying("read", &from)?.permissions().mode() | 0o700;
        fs::create_dir_all(&to)
            .and_then(|()| fs::set_permissions(&to, Permissions::from_mode(mode)))
            .trying("make", &to)?;
        for item in fs::read_dir(&from).trying("list", &from)? {
            let item = item.trying("list", &from)?;
            let (from, to) = (item.path(), to.join(item.file_name()));
            match item.file_type().trying("read", &from)? {
                kind if kind.is_dir() => pending.push((from, to)),
                kind if kind.is_symlink() => {
                    from.read_link().and_then(|target| symlink(target, to)).trying("copy", &from)?
                }
                kind if kind.is_file() => drop(fs::copy(&from, to).trying("copy", &from)?),
                _ => {}
            }
        }
    }
    Ok(())
}
