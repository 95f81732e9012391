//! The package's side of a block update, checked whole before the partition is touched.

pub(super) mod patch_data;

use sha2::{Digest, Sha256};

use super::error::{BlockError, StepError};
use super::plan::{Plan, Step, Work};
use super::storage::journal::Identity;
use super::write::need::{self, Need};
use crate::base::memory::Room;
use crate::base::path::DevicePath;
use crate::base::text::printable;
use crate::formats::new_data::NewData;
use crate::formats::package::{self, Entry, Package, PackageError};
use crate::formats::patch::Patch;
use crate::formats::transfer_list::{Operation, TransferList};
use crate::install::device::Device;
use patch_data::PatchData;

/// The arguments of `block_image_update` and `block_image_verify`.
pub(crate) struct Update<'a> {
    pub device: &'a dyn Device,
    pub package: &'a Package,
    pub partition: &'a DevicePath,
    pub list: &'a [u8],
    pub new_data: &'a [u8],
    pub patch_data: &'a [u8],
}

/// A patch's result that was made ahead of its step.
pub(crate) struct Patched {
    pub source_crc32: u32,
    pub target: Vec<u8>,
}

pub(crate) struct Inputs<'a> {
    package: &'a Package,
    pub new_data: NewData<'a>,
    patch_entry: &'a Entry,
    pub patches: PatchData<'a>,
    pub new_data_bytes: u64,
    /// The bytes that the decoder and early results will take.
    pub least_memory: u64,
    /// What was free before they took any.
    pub room: Room,
}

impl<'a> Inputs<'a> {
    /// Finds the entries, and makes the checks that take no time.
    pub fn find(
        package: &'a Package,
        list: &TransferList,
        new_data: &[u8],
        patch_data: &[u8],
    ) -> Result<Self, BlockError> {
        if let Some(abort) = list.commands.iter().find(|command| matches!(command.operation, Operation::Abort)) {
            return Err(StepError::Abort.on_line(abort.line));
        }
        let (new_data, patch_entry) = (NewData::find(package, new_data)?, package.require(patch_data)?);
        let (new_data_bytes, needed) = (list.new_data_bytes(), list.patch_data_bytes());
        new_data.stated_size().map_or(Ok(()), |size| new_data.require(new_data_bytes, size))?;
        if needed > patch_entry.size {
            return Err(BlockError::PatchDataShort { name: printable(patch_data), size: patch_entry.size, needed });
        }
        let patches = PatchData::open(package, patch_entry)?;
        let (least_memory, room) = (new_data.memory(new_data_bytes) + need::LEAST_SPARE, Room::beside(need::threads()));
        room.require(least_memory).map_err(BlockError::Memory)?;
        Ok(Self { package, new_data, patch_entry, patches, new_data_bytes, least_memory, room })
    }

    fn entries(&self) -> impl Iterator<Item = &'a Entry> {
        self.new_data.entries.iter().copied().chain([self.patch_entry])
    }

    /// About the most bytes that they take while the update runs.
    pub fn memory(&self) -> u64 {
        self.new_data.memory(self.new_data_bytes) + self.patches.memory()
    }

    /// Differs for any other list, new data or patch data. Within one run, the names tell that without any reading.
    pub fn identity(&self, list_file: &[u8], outlasts_run: bool) -> Result<Identity, PackageError> {
        let mut identity = Sha256::new_with_prefix(Sha256::digest(list_file));
        for entry in self.entries() {
            identity.update(entry.size.to_le_bytes());
            if outlasts_run {
                identity.update(entry.crc32().map_or_else(|| self.crc32_of(entry), Ok)?.to_le_bytes());
            } else {
                identity.update(&entry.name);
            }
        }
        Ok(identity.finalize().into())
    }

    fn crc32_of(&self, entry: &Entry) -> Result<u32, PackageError> {
        Ok(package::crc32_of(&mut self.package.reader(entry)?, &mut Vec::new())?.finalize())
    }

    /// Reads every entry through, and every patch's header. Gives each step's need for memory.
    pub fn check(&self, plan: &Plan<'_>, list: &TransferList) -> Result<Vec<Need>, BlockError> {
        self.entries().filter(|entry| entry.crc32().is_some()).try_for_each(|entry| self.package.verify(entry))?;
        // An incremental that stopped halfway could never be finished, so its new data is worth decoding twice.
        if list.is_incremental() && self.new_data.stated_size().is_none() {
            self.new_data.require(self.new_data_bytes, self.new_data.measure(self.new_data_bytes)?)?;
        }
        plan.steps.iter().map(|step| self.need_of(step).map_err(|error| error.on_line(step.line))).collect()
    }

    fn need_of(&self, step: &Step<'_>) -> Result<Need, StepError> {
        let result = step.target.bytes();
        Ok(match step.work {
            Work::New { .. } | Work::Zero | Work::Erase => Need::default(),
            Work::HashTree(_) => Need { working: result, result, ..Need::default() },
            Work::Stash { .. } => Need { result, ..Need::default() },
            Work::Transform(transform) => {
                let Some(patch) = &transform.patch else { return Ok(Need { result, ..Need::default() }) };
                let (patch, source) = (self.patches.read(patch)?, step.source_origin().bytes());
                let parsed = Patch::parse(&patch, source as usize, result as usize)?;
                let working = parsed.working_memory() + source + patch.len() as u64;
                let optional = parsed.working_memory() - parsed.least_memory();
                Need { working, result, optional, recompresses: parsed.recompresses() }
            }
        })
    }
}
