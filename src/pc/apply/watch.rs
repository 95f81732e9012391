//! Watches a run's calls for what a script need not tell: a write that failed, and how long an image is.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::workbench::{Extent, Workbench};
use crate::base::number;
use crate::base::text::printable;
use crate::formats::package::Package;
use crate::install::device::{Device, partition_path, path_of};
use crate::install::in_place::Subject;
use crate::install::screen::{Message, Screen};
use crate::language::vm::Traced;

/// A screen that passes on all but the trace.
pub(super) struct Watch<'a> {
    screen: &'a mut dyn Screen,
    workbench: &'a Workbench,
    package: &'a Package,
    /// By what was to be written: the line and the function. A later success there makes up for it.
    pub failed_writes: BTreeMap<Vec<u8>, (usize, String)>,
    pub unset_properties: BTreeSet<Vec<u8>>,
}

impl<'a> Watch<'a> {
    pub fn new(screen: &'a mut dyn Screen, workbench: &'a Workbench, package: &'a Package) -> Self {
        Self { screen, workbench, package, failed_writes: BTreeMap::new(), unset_properties: BTreeSet::new() }
    }

    fn saw(&mut self, call: &Traced<'_>) -> Option<()> {
        let text = |index: usize| call.arguments.get(index).map(|value| value.as_bytes());
        let subject = |index| Subject::parse(text(index)?).ok();
        let (target, extent) = match call.function {
            b"getprop" if self.workbench.property(text(0)?).is_none() => {
                self.unset_properties.insert(text(0)?.into());
                return None;
            }
            b"getprop" if str::from_utf8(call.result?.as_bytes()).is_err() => {
                let (line, name) = (call.line, printable(text(0)?));
                let note = format!("line {line}: the value of {name} is not UTF-8, and its bytes are used as they are");
                self.screen.send(Message::Note(&note));
                return None;
            }
            b"block_image_update" => (path_of(text(0)?).into(), Some(Extent::Partition)),
            b"package_extract_file" => {
                (path_of(text(1)?).into(), self.package.find(text(0)?).map(|entry| Extent::Image(entry.size)))
            }
            b"write_raw_image" => {
                let file_size =
                    || Some(self.workbench.stat(&self.workbench.resolve(path_of(text(0)?)).ok()?).ok()?.size);
                let size = if call.arguments.first()?.is_blob() { Some(text(0)?.len() as u64) } else { file_size() };
                (partition_path(self.workbench, path_of(text(1)?)).ok()?, size.map(Extent::Image))
            }
            b"patch_partition" | b"apply_patch" => {
                let is_old_form = call.function == b"apply_patch";
                let target = subject(usize::from(is_old_form && text(1)? != b"-"))?;
                let size = match &target.images {
                    None => None,
                    Some(_) if is_old_form => number::integer(text(3)?).and_then(|size| size.try_into().ok()),
                    Some(images) => images.first().map(|image| image.size),
                };
                let path = if target.images.is_some() {
                    partition_path(self.workbench, &target.name).ok()?
                } else {
                    target.name
                };
                (path, size.map(Extent::Image))
            }
            // Several calls may fill one folder, so none makes up for another.
            b"package_extract_dir" => (path_of(text(1)?).join(call.line.to_string()), None),
            b"update_dynamic_partitions" => (Path::new("op list").into(), None),
            _ => return None,
        };
        let partition = self.workbench.partition_at(&target);
        let key = partition.clone().map_or_else(|| target.as_os_str().as_encoded_bytes().into(), String::into_bytes);
        if call.result?.is_true() {
            self.failed_writes.remove(&key);
            self.workbench.wrote(partition?, extent?);
        } else if !Workbench::is_scratch(&target) {
            self.failed_writes.insert(key, (call.line as usize, printable(call.function)));
            self.workbench.failed_to_write(partition?);
        }
        Some(())
    }
}

impl Screen for Watch<'_> {
    fn send(&mut self, message: Message<'_>) {
        match message {
            Message::Trace(call) => drop(self.saw(call)),
            Message::WipeCache => {}
            _ => self.screen.send(message),
        }
    }
}
