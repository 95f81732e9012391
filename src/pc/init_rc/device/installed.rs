//! What a device's other files tell init: its properties, users and groups.

use super::users::Users;
use crate::base::text::{EncodingError, decode};
use crate::formats::properties::PropertyFile;
use crate::install::device::Device;
use crate::pc::fs_config::folder::{Folder, is_missing};
use crate::pc::fs_config::{Accounts, ReadError, folder};
use crate::pc::init_rc::problem::Role;

/// A later file overrides an earlier one.
const PROPERTY_FILES: [&str; 11] = [
    "/default.prop",
    "/prop.default",
    "/system/etc/prop.default",
    "/system/build.prop",
    "/system_ext/etc/build.prop",
    "/vendor/default.prop",
    "/vendor/build.prop",
    "/odm/build.prop",
    "/odm/etc/build.prop",
    "/product/build.prop",
    "/product/etc/build.prop",
];
const PARTITIONS: [&str; 5] = ["system", "system_ext", "vendor", "odm", "product"];

#[derive(Debug, thiserror::Error)]
#[error("cannot read the device's {path}: {source}")]
pub(crate) struct InstalledError {
    path: String,
    source: ReadError,
}

/// The lines of all of a device's property files, in the order in which init sets them.
pub(crate) fn properties(device: &dyn Device) -> Result<PropertyFile, InstalledError> {
    let mut all = PropertyFile::default();
    for path in PROPERTY_FILES {
        all.entries.extend(parse_optional(path, folder::read(device, path.as_bytes()), PropertyFile::parse)?.entries);
    }
    Ok(all)
}

pub(crate) fn users(folder: &Folder, accounts: Accounts) -> Result<Users, InstalledError> {
    let mut users = Users::new(accounts);
    for partition in PARTITIONS {
        for (role, name) in [(Role::User, "passwd"), (Role::Group, "group")] {
            let path = format!("/{partition}/etc/{name}");
            let text = parse_optional(&path, folder.read(path.as_bytes()), |file| Ok(decode(file)?.bytes.to_vec()))?;
            users.install(role, &path, &text);
        }
    }
    Ok(users)
}

/// A device need not have these files, so a missing one is empty.
fn parse_optional<T: Default>(
    path: &str,
    file: Result<Vec<u8>, ReadError>,
    parse: fn(&[u8]) -> Result<T, EncodingError>,
) -> Result<T, InstalledError> {
    match file.and_then(|file| Ok(parse(&file)?)) {
        Err(ReadError::Io(error)) if is_missing(&error) => Ok(T::default()),
        result => result.map_err(|source| InstalledError { path: path.into(), source }),
    }
}
