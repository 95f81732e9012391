//! What a script is sure to do after an op list. The old table's contents are lost with it, so that must be able to work.

use super::slot::slot_suffix;
use crate::base::limits;
use crate::base::path::{DevicePath, path_of};
use crate::base::text::printable;
use crate::formats::new_data::{NewData, NewDataError};
use crate::formats::package::{Entry, Package, PackageError};
use crate::formats::super_image::edit::{StepFault, no_partition};
use crate::formats::super_image::table::Table;
use crate::formats::transfer_list::{ListError, TransferList};
use crate::install::device::logical::FOLDER;
use crate::install::device::{Device, Open};
use crate::language::bytecode::Program;
use crate::language::outlook::{Argument, Call, Outlook, Upcoming};
use crate::language::vm::Site;

#[derive(Default)]
pub(crate) struct Sequel<'a> {
    /// Whether the script may map a partition.
    pub(super) maps: bool,
    package: Option<&'a Package>,
    updates: Vec<BlockUpdate<'a>>,
}

struct BlockUpdate<'a> {
    destination: Destination<'a>,
    /// The transfer list's entry.
    list: &'a [u8],
    new_data: Option<&'a [u8]>,
    patch_data: Option<&'a [u8]>,
    /// A script that ignores the result may name a partition or an entry that is not there.
    is_optional: bool,
}

enum Destination<'a> {
    /// By its name in the table.
    Logical(String),
    Fixed(&'a DevicePath),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum SequelError {
    #[error("{list} needs {needed} bytes, and {partition} would have {size}")]
    TooSmall { list: String, needed: u64, partition: String, size: u64 },
    #[error("{list} could not be written after this op list: {fault}")]
    NoPartition { list: String, fault: StepFault },
    #[error("{list} could not run: {source}")]
    List { list: String, source: ListError },
    #[error("a block update that follows could not run: {0}")]
    Package(#[from] PackageError),
    #[error("a block update that follows could not run: {0}")]
    NewData(#[from] NewDataError),
}

impl<'a> Sequel<'a> {
    /// Of the call at `site`, up to the next op list.
    pub fn of(program: &'a Program<'a>, site: Site, package: Option<&'a Package>, device: &dyn Device) -> Self {
        let (outlook, slot_suffix) = (Outlook::new(program), slot_suffix(device));
        let calls =
            outlook.after(site).filter_map(|next| if let Upcoming::Call(call) = next { Some(call) } else { None });
        let calls = calls.take_while(|call| call.function != b"update_dynamic_partitions");
        Self {
            maps: program.functions().iter().any(|(name, _)| *name == b"map_partition"),
            package,
            updates: calls.filter_map(|call| BlockUpdate::of(&call, program, &slot_suffix)).collect(),
        }
    }

    /// Each transfer list must be sound, have its data, and fit its partition as `table` would have it.
    pub(super) fn require_room(&self, device: &dyn Device, table: &Table) -> Result<(), SequelError> {
        let Some(package) = self.package else { return Ok(()) };
        self.updates.iter().try_for_each(|update| update.require_room(device, package, table))
    }
}

impl<'a> BlockUpdate<'a> {
    fn of(call: &Call<'a>, program: &Program<'_>, slot_suffix: &str) -> Option<Self> {
        let (b"block_image_update", true, &[partition, list, new_data, patch_data]) =
            (call.function, call.is_sure, &call.arguments[..])
        else {
            return None;
        };
        Some(Self {
            destination: Destination::of(partition, slot_suffix)?,
            list: list.passed_to(b"package_extract_file")?,
            new_data: new_data.constant(),
            patch_data: patch_data.constant(),
            is_optional: program.ignores(call.site),
        })
    }

    /// The list's entry and the new data, if all that the call names is there.
    fn entries<'p>(&self, package: &'p Package) -> Result<(&'p Entry, Option<NewData<'p>>), PackageError> {
        let list = package.require(self.list)?;
        let new_data = self.new_data.map(|name| NewData::find(package, name)).transpose()?;
        self.patch_data.map(|name| package.require(name)).transpose()?;
        Ok((list, new_data))
    }

    fn require_room(&self, device: &dyn Device, package: &Package, table: &Table) -> Result<(), SequelError> {
        let list = || printable(self.list);
        let (list_entry, new_data) = match self.entries(package) {
            Err(PackageError::NoEntry { .. }) if self.is_optional => return Ok(()),
            entries => entries?,
        };
        let (partition, size) = match &self.destination {
            Destination::Logical(name) => match table.partition(name) {
                Some(partition) => (name.clone(), Some(partition.size())),
                None if self.is_optional => return Ok(()),
                None => {
                    return Err(SequelError::NoPartition { list: list(), fault: no_partition(table, name.clone()) });
                }
            },
            Destination::Fixed(path) => (path.display().to_string(), fixed_size(device, path)),
        };
        let text = package.read(list_entry, limits::SCRIPT_BYTES)?;
        let commands = TransferList::parse(&text).map_err(|source| SequelError::List { list: list(), source })?;
        if let Some(new_data) = new_data
            && let Some(size) = new_data.stated_size()
        {
            new_data.require(commands.new_data_bytes(), size)?;
        }
        let needed = commands.target_bytes();
        match size {
            Some(size) if size < needed => Err(SequelError::TooSmall { list: list(), needed, partition, size }),
            _ => Ok(()),
        }
    }
}

impl<'a> Destination<'a> {
    fn of(argument: Argument<'a>, slot_suffix: &str) -> Option<Self> {
        if let Some(name) = argument.passed_to(b"map_partition") {
            return Some(Self::Logical(printable(name) + slot_suffix));
        }
        let path = path_of(argument.constant()?);
        Some(path.strip_prefix(FOLDER).map_or(Self::Fixed(path), |name| Self::Logical(name.display().to_string())))
    }
}

/// The size of a partition that the table has no say in. The script may yet make a path that is missing now.
fn fixed_size(device: &dyn Device, path: &DevicePath) -> Option<u64> {
    let is_numbered = |path: &DevicePath| path.file_name().is_some_and(|name| name.starts_with(b"dm-"));
    let path = device.resolve(path).ok().filter(|path| !is_numbered(path) && !path.starts_with(FOLDER))?;
    device.open(&path, Open::Read).ok().filter(|partition| !partition.grows())?.size().ok()
}
