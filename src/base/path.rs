//! A device's path. It is bytes with `/` between its parts on every system, and names no file of this machine.

pub(crate) use typed_path::{UnixComponent as Part, UnixPath as DevicePath, UnixPathBuf as DevicePathBuf};

/// A script's string as a path.
pub(crate) fn path_of(bytes: &[u8]) -> &DevicePath {
    DevicePath::new(bytes)
}
