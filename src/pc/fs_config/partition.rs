//! Which rules a partition's tables get.

/// A partition, whose tables hold the rules for its own paths.
#[derive(Debug, Clone)]
pub(crate) struct Partition {
    pub name: String,
    /// The partitions whose paths `system` leaves out.
    pub excluded: Vec<String>,
}

impl Partition {
    /// The partition that takes whatever no other claims.
    pub const SYSTEM: &str = "system";

    pub(super) fn takes(&self, path: &[u8]) -> bool {
        // Android compares text, not components, so `vendor` also takes `vendor_dlkm/`.
        let is_in = |name: &String| {
            let name = name.as_bytes();
            path.starts_with(name) || path.strip_prefix(b"system/").is_some_and(|rest| rest.starts_with(name))
        };
        if self.name == Self::SYSTEM { !self.excluded.iter().any(is_in) } else { is_in(&self.name) }
    }
}
