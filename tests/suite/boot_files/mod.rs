//! `edify fs-config` and `edify init-rc`.

mod boot_example;
mod fs_config;
mod init_rc;
mod init_rc_boot;
mod init_rc_dumps;
mod init_rc_work;
mod random;
