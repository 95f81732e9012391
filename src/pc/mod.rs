//! The simulated phone, and the tools that work on packages, images and boot files. None of it is in update-binary.
//!
//! It may use `install`, `formats`, `language` and `base`.

pub(crate) mod advice;
pub(crate) mod apply;
pub(crate) mod bench;
pub(crate) mod check;
pub(crate) mod finding;
pub(crate) mod foreign;
pub(crate) mod fs_config;
pub(crate) mod images;
pub(crate) mod info;
pub(crate) mod init_rc;
pub(crate) mod make;
pub(crate) mod names;
pub(crate) mod new_file;
pub(crate) mod out_folder;
pub(crate) mod pack;
pub(crate) mod sandbox;
pub(crate) mod script_tree;
pub(crate) mod shell;
pub(crate) mod super_files;
pub(crate) mod trial;
