//! What a patch function names: a file, or the image at the start of a partition.

use super::InPlaceError;
use crate::base::path::{DevicePathBuf, path_of};
use crate::base::text::{from_hex, quoted};
use crate::base::{limits, memory, number, sha1};
use crate::install::device::{Action, Device, Doing, FileError, Open, partition_path, tree};

pub(crate) type Sha1 = [u8; 20];

#[derive(Debug, Clone)]
pub(crate) struct Subject {
    /// A partition may be given by its bare name.
    pub name: DevicePathBuf,
    /// For a partition, the images that it may start with. A partition does not know its image's size.
    pub images: Option<Vec<Image>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Image {
    pub size: u64,
    pub sha1: Sha1,
}

pub(super) struct Contents {
    pub bytes: Vec<u8>,
    pub sha1: Sha1,
}

impl Contents {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { sha1: sha1::digest(&bytes), bytes }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("must be a file, or EMMC:PARTITION:SIZE:SHA1 with a size up to {limit} MiB, but is {0}", limit = limits::VALUE_BYTES >> 20)]
pub(crate) struct SpecError(String);

/// Old release tools let a comment follow a hash, after a colon.
pub(crate) fn parse_sha1(text: &[u8]) -> Option<Sha1> {
    from_hex(text.split(|&byte| byte == b':').next()?)?.try_into().ok()
}

impl Subject {
    /// `EMMC:` or `MTD:`, a partition, and any number of `:SIZE:SHA1`. All else is a file's path.
    pub fn parse(text: &[u8]) -> Result<Self, SpecError> {
        let Some(spec) = text.strip_prefix(b"EMMC:").or_else(|| text.strip_prefix(b"MTD:")) else {
            return Ok(Self { name: path_of(text).into(), images: None });
        };
        let fields: Vec<_> = spec.split(|&byte| byte == b':').collect();
        let image = |&[size, sha1]: &[&[u8]; 2]| {
            let size = u64::try_from(number::integer(size)?).ok().filter(|&size| size <= limits::VALUE_BYTES)?;
            Some(Image { size, sha1: parse_sha1(sha1)? })
        };
        let (pairs, odd) = fields[1..].as_chunks();
        let images = pairs.iter().map(image).collect::<Option<_>>().filter(|_| odd.is_empty() && !fields[0].is_empty());
        Ok(Self { name: path_of(fields[0]).into(), images: Some(images.ok_or_else(|| SpecError(quoted(text)))?) })
    }

    pub(super) fn path(&self, device: &dyn Device) -> Result<DevicePathBuf, FileError> {
        match self.images {
            Some(_) => partition_path(device, &self.name).doing(Action::Other("find the partition"), &self.name),
            None => device.resolve(&self.name).doing(Action::Other("find"), &self.name),
        }
    }

    /// What `read` finds, without its hash.
    pub fn bytes(&self, device: &dyn Device) -> Result<Vec<u8>, InPlaceError> {
        self.read(device).map(|contents| contents.bytes)
    }

    /// A file's contents, or the first of a partition's images that is there.
    pub(super) fn read(&self, device: &dyn Device) -> Result<Contents, InPlaceError> {
        let path = self.path(device)?;
        let Some(images) = &self.images else { return Ok(Contents::new(tree::read(device, &path)?)) };
        let partition = device.open(&path, Open::Read).doing(Action::Open, &path)?;
        let (size, mut found) = (partition.size().doing(Action::Read, &path)?, Vec::new());
        for image in images.iter().filter(|image| image.size <= size) {
            memory::require(image.size)?;
            let mut bytes = vec![0; image.size as usize];
            partition.read_exact_at(&mut bytes, 0).doing(Action::Read, &path)?;
            let contents = Contents::new(bytes);
            if contents.sha1 == image.sha1 {
                return Ok(contents);
            }
            found.push(contents.sha1);
        }
        Err(match images.iter().map(|image| image.size).min() {
            Some(needed) if needed > size => {
                crate::install::extract::ExtractError::TooSmall { path, size, needed }.into()
            }
            _ => InPlaceError::WrongSource { path, found, expected: images.iter().map(|image| image.sha1).collect() },
        })
    }
}
