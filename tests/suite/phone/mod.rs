//! update-binary, as far as it can be started on a PC. tests/qemu flashes it.

mod update_binary;
