//! The super partition: its `table` of logical partitions, that table as bytes, and what an op list does to it.

pub(crate) mod edit;
pub(crate) mod metadata;
pub(crate) mod table;
