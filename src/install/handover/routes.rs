//! Which calls of edify's own functions go to the original updater: those on raw NAND, and a `format` with no program.

use std::io::ErrorKind;

use super::Launcher;
use crate::base::path::path_of;
use crate::install::device::{Device, Open, Volume, partition_path};
use crate::language::bytecode::Program;
use crate::language::vm::{Args, Value};

pub(super) struct Route {
    pub name: &'static str,
    place: Place,
    /// The arguments that name entries of the package.
    pub entries: &'static [usize],
}

/// How a function is told where to act. The numbers are those of arguments.
enum Place {
    /// A file system's type and a partition's type come first, or one of them.
    Volume,
    /// A partition's bare name, or its path.
    Name(usize),
    /// `MTD:NAME:SIZE:SHA1`, in one of the first two.
    Patched,
    Path(usize),
}

const ROUTES: [Route; 14] = {
    const fn route(name: &'static str, place: Place, entries: &'static [usize]) -> Route {
        Route { name, place, entries }
    }
    [
        route("mount", Place::Volume, &[]),
        route("format", Place::Volume, &[]),
        route("write_raw_image", Place::Name(1), &[]),
        route("apply_patch", Place::Patched, &[]),
        route("apply_patch_check", Place::Patched, &[]),
        route("package_extract_file", Place::Path(1), &[0]),
        route("write_value", Place::Path(1), &[]),
        route("wipe_block_device", Place::Path(0), &[]),
        route("get_stage", Place::Path(0), &[]),
        route("set_stage", Place::Path(0), &[]),
        route("reboot_now", Place::Path(0), &[]),
        route("range_sha1", Place::Path(0), &[]),
        route("block_image_verify", Place::Path(0), &[2, 3]),
        route("block_image_update", Place::Path(0), &[2, 3]),
    ]
};

pub(super) fn used_by(program: &Program<'_>) -> Vec<&'static Route> {
    let is_used = |route: &&Route| program.imports.iter().any(|import| import.name == route.name.as_bytes());
    ROUTES.iter().filter(is_used).collect()
}

impl Route {
    /// Whether the script's own text puts this function on raw NAND.
    pub fn names_nand(&self, program: &Program<'_>) -> bool {
        program.constants.iter().any(|text| match self.place {
            Place::Volume => is_nand_type(text),
            Place::Patched => text.starts_with(b"MTD:"),
            Place::Name(_) | Place::Path(_) => text.starts_with(b"/dev/") && has_part(text, b"/mtd"),
        })
    }

    pub fn takes_path(&self) -> bool {
        matches!(self.place, Place::Path(_))
    }

    /// A bare name does not say what kind of storage it is on.
    pub fn may_meet_nand(&self, program: &Program<'_>) -> bool {
        matches!(self.place, Place::Name(_)) || self.names_nand(program)
    }

    pub fn applies(&self, device: &dyn Device, launcher: &dyn Launcher, args: &Args<'_, '_>) -> bool {
        let text = |index| args.iter().nth(index).filter(|value| !value.is_blob()).map_or(&b""[..], Value::as_bytes);
        match self.place {
            Place::Volume => {
                let volume = Volume { fs_type: text(0), partition_type: text(1), location: path_of(text(2)) };
                let lacks_formatter = || self.name == "format" && args.len() > 2 && launcher.lacks_formatter(&volume);
                is_nand_type(text(0)) || is_nand_type(text(1)) || lacks_formatter()
            }
            Place::Name(index) => !text(index).is_empty() && is_beyond_us(device, text(index)),
            Place::Patched => {
                let specs = [0, 1].into_iter().filter_map(|index| text(index).strip_prefix(b"MTD:"));
                specs.filter_map(|spec| spec.split(|&byte| byte == b':').next()).any(|name| is_beyond_us(device, name))
            }
            Place::Path(index) => {
                let open = || device.open(path_of(text(index)), Open::Read);
                text(index).starts_with(b"/dev/") && open().is_err_and(|error| error.kind() == ErrorKind::Unsupported)
            }
        }
    }
}

/// BML is Samsung's layer over raw NAND.
pub(crate) fn is_nand_type(name: &[u8]) -> bool {
    ["mtd", "ubi", "ubifs", "yaffs", "yaffs2", "bml"].iter().any(|nand| nand.as_bytes().eq_ignore_ascii_case(name))
}

/// Whether a partition is on raw NAND, or has a name that only the original updater may know how to find.
fn is_beyond_us(device: &dyn Device, name: &[u8]) -> bool {
    let Ok(path) = partition_path(device, path_of(name)) else { return true };
    has_part(path.as_bytes(), b"/bml")
        || device.open(&path, Open::Read).is_err_and(|error| error.kind() == ErrorKind::Unsupported)
}

fn has_part(text: &[u8], part: &[u8]) -> bool {
    memchr::memmem::find(text, part).is_some()
}
