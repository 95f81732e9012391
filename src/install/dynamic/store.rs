//! What a super partition and the sandbox's files both do.

use super::error::DynamicError;
use crate::base::path::DevicePathBuf;
use crate::formats::op_list::Step;
use crate::formats::super_image::edit::Disturbed;
use crate::formats::super_image::table::Table;

/// Where a device keeps its logical partitions. Names have the slot's suffix.
pub(super) trait Store {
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
