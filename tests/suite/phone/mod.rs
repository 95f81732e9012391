//! update-binary, as far as it can be started on a PC. tests/qemu flashes it.

mod before_writing;
mod update_binary;
