//! `edify fs-config` and `edify init-rc`.

mod boot_example;
mod fs_config;
mod init_rc;
mod random;
