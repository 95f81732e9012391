//! The rules for what may be done early, given what the script will call.

use crate::base::path::{DevicePath, DevicePathBuf, path_of};
use crate::base::{limits, number};
use crate::formats::package::Package;
use crate::formats::transfer_list::ranges::Ranges;
use crate::install::blockimg::Update;
use crate::install::device::{Device, logical};
use crate::install::dynamic;
use crate::language::outlook::{Argument, Call, Outlook, Upcoming};
use crate::language::vm::Site;

/// No real script needs a longer view, and with this one a run stays linear.
const FARTHEST: usize = 256;

/// Functions that change no partition, and so cannot spoil what is read ahead of them.
const ONLY_READ: [&str; 14] = [
    "apply_patch_check",
    "apply_patch_space",
    "block_image_recover",
    "block_image_verify",
    "check_first_block",
    "getprop",
    "map_partition",
    "patch_partition_check",
    "range_sha1",
    "read_file",
    "set_progress",
    "sha1_check",
    "show_progress",
    "ui_print",
];

pub(crate) struct Scout<'a> {
    pub outlook: Outlook<'a>,
    pub device: &'a dyn Device,
    pub package: &'a Package,
    /// Built-in functions that something else stands in for. Nothing is known of them.
    pub replaced: Vec<Vec<u8>>,
}

/// A call of `block_image_update` or `block_image_verify`, with arguments that another thread can keep.
pub(super) struct Foreseen<'a> {
    pub site: Site,
    device: &'a dyn Device,
    package: &'a Package,
    pub partition: DevicePathBuf,
    list: Vec<u8>,
    new_data: Vec<u8>,
    patch_data: Vec<u8>,
}

impl Foreseen<'_> {
    pub fn update(&self) -> Update<'_> {
        let Self { device, package, partition, list, new_data, patch_data, .. } = self;
        Update { device: *device, package, partition, list, new_data, patch_data }
    }
}

/// A call of `range_sha1`.
pub(super) struct ForeseenHash {
    pub site: Site,
    pub partition: DevicePathBuf,
    pub blocks: Ranges,
}

impl<'a> Scout<'a> {
    fn view(&self, site: Site) -> impl Iterator<Item = Upcoming<'a>> {
        let is_known = |upcoming: &Upcoming<'_>| match upcoming {
            Upcoming::Call(call) => !self.replaced.iter().any(|name| name == call.function),
            _ => true,
        };
        self.outlook.after(site).take(FARTHEST).take_while(is_known)
    }

    /// The calls that are sure to follow, up to and with the first that may write.
    pub(super) fn reads_after(&self, site: Site) -> impl Iterator<Item = Call<'a>> {
        let calls =
            self.view(site).filter_map(|upcoming| if let Upcoming::Call(call) = upcoming { Some(call) } else { None });
        let mut may_have_written = false;
        let before_any_write = calls.take_while(move |call| {
            let only_reads = ONLY_READ.iter().any(|name| name.as_bytes() == call.function) || is_list_reading(call);
            !std::mem::replace(&mut may_have_written, !only_reads)
        });
        before_any_write.filter(|call| call.is_sure)
    }

    /// The update that must follow the one at `site` if that succeeds. Nothing between them can stop the script, or
    /// write: there is only the screen, and `map_partition`, which is done here.
    pub(super) fn next_update(&self, site: Site, written: &[&DevicePath], longest_list: u64) -> Option<Foreseen<'a>> {
        let (mut to_map, mut entries_read) = (Vec::new(), 0);
        for upcoming in self.view(site) {
            let call = match upcoming {
                Upcoming::Call(call) => call,
                Upcoming::Requires(Argument::ResultOf {
                    function: b"block_image_update" | b"map_partition", ..
                }) => continue,
                Upcoming::Requires(_) | Upcoming::Check => return None,
            };
            let constants: Option<Vec<_>> = call.arguments.iter().map(|argument| argument.constant()).collect();
            let is_seconds = |text| number::integer(text).is_some_and(|seconds| i32::try_from(seconds).is_ok());
            match (call.function, constants.as_deref()) {
                (b"ui_print", Some(_)) => {}
                (b"set_progress", Some(&[fraction])) if number::fraction(fraction).is_some() => {}
                (b"show_progress", Some(&[fraction, seconds]))
                    if number::fraction(fraction).is_some() && is_seconds(seconds) => {}
                (b"map_partition", Some(&[name])) => to_map.push(name),
                (b"package_extract_file", Some([_])) if !call.needs_string => entries_read += 1,
                // Reading any entry but its list could abort.
                (b"block_image_update", _) if entries_read == 1 => {
                    to_map.iter().try_for_each(|name| self.map(name, written).map(drop))?;
                    return self.update(&call, written, longest_list);
                }
                _ => return None,
            }
        }
        None
    }

    /// The hashes of `partition` that follow its update at `site`. The `written` partitions include it.
    pub(super) fn closing_hashes(
        &self,
        site: Site,
        partition: &DevicePath,
        written: &[&DevicePath],
    ) -> Vec<ForeseenHash> {
        let calls = self.reads_after(site).filter(|call| call.function == b"range_sha1");
        calls.map_while(|call| self.hash(&call, written).filter(|hash| hash.partition == partition)).collect()
    }

    pub(super) fn hash(&self, call: &Call<'a>, written: &[&DevicePath]) -> Option<ForeseenHash> {
        let [partition, blocks] = call.arguments[..] else { return None };
        let blocks = Ranges::parse(blocks.constant()?).ok()?;
        Some(ForeseenHash { site: call.site, partition: self.partition(partition, written)?, blocks })
    }

    pub(super) fn update(&self, call: &Call<'a>, written: &[&DevicePath], longest_list: u64) -> Option<Foreseen<'a>> {
        let [partition, list, new_data, patch_data] = call.arguments[..] else { return None };
        let (new_data, patch_data) = (new_data.constant()?, patch_data.constant()?);
        let entry = self.package.find(list.passed_to(b"package_extract_file")?)?;
        let list = self.package.read(entry, longest_list.min(limits::SCRIPT_BYTES)).ok()?;
        let (device, package, partition) = (self.device, self.package, &self.partition(partition, written)?);
        Some(self.keep(call.site, &Update { device, package, partition, list: &list, new_data, patch_data }))
    }

    pub(super) fn keep(&self, site: Site, update: &Update<'_>) -> Foreseen<'a> {
        let [list, new_data, patch_data] = [update.list, update.new_data, update.patch_data].map(Vec::from);
        let (device, package, partition) = (self.device, self.package, update.partition.into());
        Foreseen { site, device, package, partition, list, new_data, patch_data }
    }

    fn partition(&self, argument: Argument<'a>, written: &[&DevicePath]) -> Option<DevicePathBuf> {
        match argument.constant() {
            Some(path) => Some(path_of(path).into()),
            None => self.map(argument.passed_to(b"map_partition")?, written),
        }
    }

    /// The script's own call finds the mapping there. `written` are the partitions that change before that call, and
    /// any of them that is not logical may hold the table.
    fn map(&self, name: &[u8], written: &[&DevicePath]) -> Option<DevicePathBuf> {
        let is_logical = |path: &&DevicePath| {
            path.parent() == Some(DevicePath::new(logical::FOLDER)) || path.as_bytes().starts_with(b"/dev/block/dm-")
        };
        written.iter().all(is_logical).then(|| dynamic::map(self.device, name).ok())?
    }
}

fn is_list_reading(call: &Call<'_>) -> bool {
    call.function == b"package_extract_file" && call.arguments.len() == 1
}
