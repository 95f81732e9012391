//! What the scripts are judged by: the device's release and its keywords, its properties, and its users.

pub(crate) mod installed;
pub(crate) mod keywords;
pub(crate) mod release;
pub(crate) mod users;
