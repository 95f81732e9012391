//! Moves the results out of the workspace. Nothing moves until all are finished, and nothing of the user's is lost.

use std::collections::BTreeSet;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use sha1::{Digest, Sha1};

use super::copy;
use super::copy::PIECE;
use super::error::{ApplyError, Trying};
use super::workbench::{Extent, Image, Workbench};
use super::workspace::{RECORDS, Workspace};
use crate::base::parallel;
use crate::base::text::hex;
use crate::formats::sparse;
use crate::install::device::host;
use crate::install::screen::{Message, Screen};

/// A file or a folder in the output folder.
pub(crate) struct Product {
    pub path: PathBuf,
    pub contents: Contents,
    /// Where what had this name before is now.
    pub earlier: Option<PathBuf>,
    finished: PathBuf,
}

pub(crate) enum Contents {
    /// For a sparse image, `raw` is what it expands to.
    Image {
        file: Sum,
        raw: Option<Sum>,
    },
    Tree {
        files: usize,
        bytes: u64,
    },
    /// The trees' owners, modes and labels.
    Records,
}

#[derive(PartialEq, Eq)]
pub(crate) struct Sum {
    pub size: u64,
    pub sha1: String,
}

/// `inputs` must stay where they are.
pub(crate) fn publish(
    workspace: &Workspace,
    workbench: &Workbench,
    inputs: &[PathBuf],
    as_sparse: bool,
    screen: &mut dyn Screen,
) -> Result<Vec<Product>, ApplyError> {
    let (out, images) = (&workspace.out.path, workbench.images()?);
    let total = images.iter().filter_map(|image| image.path.metadata().ok()).map(|file| file.len()).sum();
    let finish =
        |read: &AtomicU64| parallel::try_map(&images, |(), image| finish_image(workspace, image, as_sparse, read));
    let mut products = with_progress(screen, total, finish)?;
    products.sort_by(|a, b| a.path.cmp(&b.path));
    let trees = workbench.trees()?;
    for tree in &trees {
        products.push(Product::new(out.join(tree.file_name().unwrap_or_default()), measure(tree)?, tree.clone()));
    }
    if products.is_empty() {
        return Err(ApplyError::NothingWritten(out.clone()));
    }
    let records = workspace.device().join(RECORDS);
    if !trees.is_empty() && records.is_file() {
        products.push(Product::new(out.join(RECORDS), Contents::Records, records));
    }
    refuse_clashes(&products, inputs)?;
    if !trees.is_empty() {
        host::sync_file_system(out).trying("sync", out)?;
    }

    let mut moves = Vec::new();
    let moved = products.iter_mut().try_for_each(|product| product.move_out(&mut moves));
    if let Err(error) = moved.and_then(|()| host::sync_folder(out).trying("sync", out)) {
        // The error that matters is the first.
        moves.iter().rev().for_each(|(from, to)| drop(fs::rename(to, from)));
        return Err(error);
    }
    Ok(products)
}

/// Runs `work` on another thread, and shows how many of `total` bytes it has counted.
fn with_progress<T: Send>(screen: &mut dyn Screen, total: u64, work: impl FnOnce(&AtomicU64) -> T + Send) -> T {
    let (read, (running, ended)) = (&AtomicU64::new(0), mpsc::channel::<()>());
    thread::scope(|scope| {
        let worker = scope.spawn(move || (work(read), drop(running)).0);
        let mut shown = 0;
        while ended.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
            let now = read.load(Relaxed);
            screen.send(Message::Written(now - std::mem::replace(&mut shown, now)));
            screen.send(Message::SetProgress(now as f64 / total.max(1) as f64));
        }
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn finish_image(
    workspace: &Workspace,
    image: &Image,
    as_sparse: bool,
    read: &AtomicU64,
) -> Result<Product, ApplyError> {
    let path = workspace.out.path.join(format!("{}.img", image.name));
    let raw = OpenOptions::new().read(true).write(true).open(&image.path).trying("finish", &path)?;
    if let Extent::Image(size) = image.extent {
        raw.set_len(size).trying("finish", &path)?;
    }
    // A package may carry an image that is sparse already.
    if !as_sparse || copy::is_sparse(&raw) {
        let file = raw.sync_all().and_then(|()| Summed::new(&raw, read).finish()).trying("finish", &path)?;
        return Ok(Product::new(path, Contents::Image { file, raw: None }, image.path.clone()));
    }
    let (finished, size) = (workspace.scratch(&image.name), raw.metadata().trying("finish", &path)?.len());
    let encoded = File::create(&finished).trying("write", &path)?;
    let padded = size.next_multiple_of(sparse::block_size_for(size));
    let mut expanded = Summed::new((&raw).chain(io::repeat(0).take(padded - size)), read);
    sparse::encode(&mut expanded, size, &encoded)
        .map_err(|source| ApplyError::Sparse { path: path.clone(), source })?;
    let raw = Some(expanded.finish().trying("finish", &path)?);
    // Its room is needed for the next one.
    fs::remove_file(&image.path).trying("finish", &path)?;
    let file = encoded.sync_all().and_then(|()| sum_of(&finished)).trying("write", &path)?;
    Ok(Product::new(path, Contents::Image { file, raw }, finished))
}

/// A reader that sums up what passes through it.
struct Summed<'a, R> {
    reader: R,
    size: u64,
    sha1: Sha1,
    progress: &'a AtomicU64,
}

impl<'a, R: Read> Summed<'a, R> {
    fn new(reader: R, progress: &'a AtomicU64) -> Self {
        Self { reader, size: 0, sha1: Sha1::new(), progress }
    }

    /// Reads the rest.
    fn finish(mut self) -> io::Result<Sum> {
        let mut buffer = vec![0; PIECE];
        while self.read(&mut buffer)? > 0 {}
        Ok(Sum { size: self.size, sha1: hex(&self.sha1.finalize()) })
    }
}

impl<R: Read> Read for Summed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.sha1.update(&buffer[..count]);
        self.size += count as u64;
        self.progress.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

fn sum_of(path: &Path) -> io::Result<Sum> {
    Summed::new(File::open(path)?, &AtomicU64::new(0)).finish()
}

fn measure(top: &Path) -> Result<Contents, ApplyError> {
    let (mut files, mut bytes, mut pending) = (0, 0, vec![top.to_owned()]);
    while let Some(path) = pending.pop() {
        let found = path.symlink_metadata().trying("read", &path)?;
        if found.is_dir() {
            pending.extend(host::list(&path).trying("list", &path)?.iter().map(|name| path.join(name)));
        } else {
            files += 1;
            bytes += if found.is_file() { found.len() } else { 0 };
        }
    }
    Ok(Contents::Tree { files, bytes })
}

fn refuse_clashes(products: &[Product], inputs: &[PathBuf]) -> Result<(), ApplyError> {
    let (inputs, mut paths): (Vec<_>, _) = (inputs.iter().flat_map(fs::canonicalize).collect(), BTreeSet::new());
    for Product { path, .. } in products {
        if !paths.insert(path) {
            return Err(ApplyError::SameName(path.display().to_string()));
        }
        // A link in the output folder is moved aside, and what it leads to stays.
        let Some(replaced) = path.canonicalize().ok().filter(|_| !path.is_symlink()) else { continue };
        if let Some(input) = inputs.iter().find(|input| input.starts_with(&replaced)) {
            return Err(ApplyError::ReplacesInput { output: path.clone(), input: input.clone() });
        }
    }
    Ok(())
}

impl Product {
    fn new(path: PathBuf, contents: Contents, finished: PathBuf) -> Self {
        Self { path, contents, earlier: None, finished }
    }

    /// Adds each rename to `moves`, so that it can be undone.
    fn move_out(&mut self, moves: &mut Vec<(PathBuf, PathBuf)>) -> Result<(), ApplyError> {
        let mut rename = |from: &Path, to: &Path| fs::rename(from, to).map(|()| moves.push((from.into(), to.into())));
        if let Ok(existing) = self.path.symlink_metadata() {
            let is_same = |new: &Sum| existing.len() == new.size && sum_of(&self.path).is_ok_and(|old| old == *new);
            if matches!(&self.contents, Contents::Image { file, .. } if existing.is_file() && is_same(file)) {
                return Ok(());
            }
            let earlier = unused_name(&self.path);
            rename(&self.path, &earlier).trying("move aside", &self.path)?;
            self.earlier = Some(earlier);
        }
        let folder = self.path.parent().unwrap_or(Path::new(""));
        fs::create_dir_all(folder).and_then(|()| rename(&self.finished, &self.path)).trying("write", &self.path)
    }
}

/// `NAME.~1~`, as `cp --backup=numbered` names it.
fn unused_name(path: &Path) -> PathBuf {
    let numbered = (1..u64::MAX).map(|number| {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".~{number}~"));
        PathBuf::from(name)
    });
    { numbered }.find(|name| name.symlink_metadata().is_err()).unwrap_or_default()
}
