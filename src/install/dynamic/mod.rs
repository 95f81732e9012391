//! Applies op lists to a device, and maps its logical partitions. docs/dynamic-partitions.md has the rules.

mod copies;
#[cfg(feature = "tools")]
mod files;
mod marker;
mod sequel;
mod super_partition;
#[cfg(test)]
mod tests;

use std::io;

use crate::base::path::DevicePathBuf;
use crate::base::text::printable;
use crate::formats::op_list::{self, LineFault, OpListError, Step};
use crate::formats::super_image::edit::{self, Disturbed, StepError, StepFault};
use crate::formats::super_image::table::Table;
use crate::install::device::logical::Logical;
use crate::install::device::{Device, FileError};
use copies::CopiesError;
use marker::Marker;
pub(crate) use sequel::Sequel;

#[derive(Debug, thiserror::Error)]
pub(crate) enum DynamicError {
    #[error("this device has no logical partitions")]
    Unsupported,
    #[error(transparent)]
    OpList(#[from] OpListError),
    #[error(transparent)]
    Step(#[from] StepError),
    #[error(transparent)]
    Name(#[from] LineFault),
    #[error(transparent)]
    Partition(#[from] StepFault),
    #[error("the partition {0} has a size of 0; resize it in an op list first")]
    Empty(String),
    #[error("cannot use {} as the super partition: {source}", path.display())]
    Super { path: DevicePathBuf, source: CopiesError },
    #[error("cannot use the super_empty image: {0}")]
    Image(CopiesError),
    #[error("{} has {size} bytes, but the table of logical partitions is for {needed}", path.display())]
    SmallDisk { path: DevicePathBuf, size: u64, needed: u64 },
    #[error("the table stays as it is, because {0}")]
    Sequel(#[from] sequel::SequelError),
    #[error("cannot {action} {name}: {source}")]
    Mapping { action: &'static str, name: String, source: io::Error },
    #[error(transparent)]
    File(#[from] FileError),
}

/// Where a device keeps its logical partitions. Names have the slot's suffix.
trait Store {
    /// The table as it is now. If there is none, `super_empty` gives the one to start from.
    fn load(&mut self, steps: &[Step], super_empty: Option<&[u8]>) -> Result<Table, DynamicError>;
    /// Fails if `map` would, on the disks of this table.
    fn try_mapping(&self, _table: &Table) -> Result<(), DynamicError> {
        Ok(())
    }
    /// Replaces the table that was loaded.
    fn save(&self, table: &Table, disturbed: &Disturbed) -> Result<(), DynamicError>;
    fn map(&self, name: &str) -> Result<DevicePathBuf, DynamicError>;
    fn unmap(&self, name: &str) -> Result<(), DynamicError>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Updated {
    Now,
    /// An earlier run of the same list has left the table as it is.
    Before,
}

/// Applies all of an op list, or none of it. It is none if the `sequel` could not work.
pub(crate) fn update(
    device: &dyn Device,
    list: &[u8],
    super_empty: Option<&[u8]>,
    sequel: &Sequel<'_>,
) -> Result<Updated, DynamicError> {
    let steps = op_list::parse(list)?;
    let mut store = store(device)?;
    let mut table = store.load(&steps, super_empty)?;
    if Marker::new(list, &table).is_on(device) {
        // A cut may have come between the two copies.
        return store.save(&table, &Disturbed::new()).map(|()| Updated::Before);
    }
    let disturbed = edit::apply(&mut table, &steps, &slot_suffix(device))?;
    sequel.require_room(device, &table)?;
    if sequel.maps {
        store.try_mapping(&table)?;
    }
    disturbed.keys().try_for_each(|name| store.unmap(name))?;
    Marker::new(list, &table).put_on(device)?;
    store.save(&table, &disturbed).map(|()| Updated::Now)
}

/// Gives the path by which a logical partition can be read and written.
pub(crate) fn map(device: &dyn Device, name: &[u8]) -> Result<DevicePathBuf, DynamicError> {
    store(device)?.map(&(op_list::name(name)? + &slot_suffix(device)))
}

pub(crate) fn unmap(device: &dyn Device, name: &[u8]) -> Result<(), DynamicError> {
    store(device)?.unmap(&(op_list::name(name)? + &slot_suffix(device)))
}

fn store(device: &dyn Device) -> Result<Box<dyn Store + '_>, DynamicError> {
    Ok(match device.logical().ok_or(DynamicError::Unsupported)? {
        Logical::Mapped(mapper) => Box::new(super_partition::SuperPartition::new(device, mapper)),
        #[cfg(feature = "tools")]
        Logical::Files(files) => Box::new(files::Files { device, files }),
    })
}

/// Empty on a device with one slot.
fn slot_suffix(device: &dyn Device) -> String {
    device.property(b"ro.boot.slot_suffix").map(|suffix| printable(&suffix)).unwrap_or_default()
}
