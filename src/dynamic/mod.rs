//! Op lists and the super partition's metadata.

pub(crate) mod op_list;
