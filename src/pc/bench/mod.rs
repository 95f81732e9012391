//! Times a user's own script or package.

pub(crate) mod folder;
pub(crate) mod peer;
pub(crate) mod profile;
pub(crate) mod report;
