//! Why a super image cannot be read or built.

use std::io;

use super::edit::StepFault;
use super::metadata::MetadataError;
use crate::formats::image::ImageError;
use crate::formats::sparse::LARGEST_IMAGE;

#[derive(Debug, thiserror::Error)]
pub(crate) enum SuperError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Image(#[from] ImageError),
    #[error(transparent)]
    Metadata(#[from] MetadataError),
    #[error(transparent)]
    Layout(#[from] StepFault),
    #[error("it has no slot {slot}; its last is {}", slots - 1)]
    Slot { slot: u32, slots: u32 },
    #[error("it is cut short: it has {size} bytes, and {what} reaches to byte {needed}")]
    CutShort { what: String, size: u64, needed: u64 },
    #[error("it is a super_empty image, which has a layout and no contents")]
    LayoutOnly,
    #[error("a chunk is missing after {after}: no chunk holds {bytes} bytes of {partition}")]
    MissingChunk { partition: String, after: String, bytes: u64 },
    #[error("{partition} lies on the block device {disk} too, and its image, super_{disk}.img, is not given")]
    MissingDisk { partition: String, disk: String },
    #[error("{partition} lies on the block device {disk} up to byte {needed}, but that image is cut short at {size}")]
    ShortDisk { partition: String, disk: String, size: u64, needed: u64 },
    #[error("its table gives {partition} {size} bytes, more than its block devices have")]
    Oversized { partition: String, size: u64 },
    #[error("its block device {disk} has {size} bytes, more than the limit of {} GiB", LARGEST_IMAGE >> 30)]
    HugeDisk { disk: String, size: u64 },
    #[error("its table has two partitions named {0}")]
    SameName(String),
}
