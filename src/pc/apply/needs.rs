//! What a script expects to find on the phone, as far as its text tells.

use std::collections::BTreeSet;
use std::path::{Component, Path};

use crate::base::limits;
use crate::base::text::printable;
use crate::formats::op_list;
use crate::formats::op_list::Operation;
use crate::formats::package::Package;
use crate::formats::transfer_list::TransferList;
use crate::install::in_place::Subject;
use crate::pc::check::tree::{Call, Partition};

/// An old build's part.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Need {
    Image(String),
    /// The files below a folder in `/`.
    Tree(String),
}

impl Need {
    fn of_file(path: &Path) -> Option<Self> {
        let top = path.components().find(|part| matches!(part, Component::Normal(_)))?;
        Some(Self::Tree(printable(top.as_os_str().as_encoded_bytes())))
    }
}

/// What the script patches.
pub(super) fn old_contents(calls: &[Call<'_>], package: &Package) -> BTreeSet<Need> {
    let mut lists = BTreeSet::new();
    let need = |call: &Call<'_>| {
        let source = match call.name {
            b"block_image_update" => {
                let entry = package.find(call.extracted_entry(1)?).filter(|entry| lists.insert(&entry.name))?;
                let list = TransferList::parse(&package.read(entry, limits::SCRIPT_BYTES).ok()?).ok()?;
                return list.is_incremental().then_some(Need::Image(call.partition(0)?.name));
            }
            b"apply_patch" => Subject::parse(&call.constant(0)?).ok()?,
            b"patch_partition" => Subject::parse(&call.constant(1)?).ok()?,
            _ => return None,
        };
        match source.images {
            Some(_) => Some(Need::Image(Partition::at(&source.name)?.name)),
            None => Need::of_file(&source.name),
        }
    };
    calls.iter().filter_map(need).collect()
}

/// The logical partitions that the script maps, or that an op list changes, before any op list has added them.
pub(super) fn logical_partitions(calls: &[Call<'_>], package: &Package) -> BTreeSet<String> {
    let (mut expected, mut added, mut lists) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for call in calls {
        let operations = match call.name {
            b"map_partition" => {
                let name = call.constant(0).and_then(|name| op_list::name(&name).ok());
                expected.extend(name.filter(|name| !added.contains(name)));
                continue;
            }
            b"update_dynamic_partitions" => (call.extracted_entry(0))
                .and_then(|name| package.find(name).filter(|entry| lists.insert(&entry.name)))
                .and_then(|entry| op_list::parse(&package.read(entry, op_list::LARGEST_LIST as u64).ok()?).ok()),
            _ => continue,
        };
        for step in operations.into_iter().flatten() {
            match step.operation {
                Operation::Add { partition, .. } => drop(added.insert(partition)),
                Operation::Resize { partition, .. } | Operation::Move { partition, .. }
                    if !added.contains(&partition) =>
                {
                    expected.insert(partition);
                }
                _ => {}
            }
        }
    }
    expected
}
