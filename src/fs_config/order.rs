//! Which rules a table gets, and in which order. A device takes the first rule that matches.

use std::cmp::Reverse;

use super::config::{Config, Rule};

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

pub(super) fn sort(config: &mut Config) {
    config.aids.sort_by_key(|aid| aid.value);
    // Android 15 leaves folders and ties in input order. In the classic format that order must not show.
    if config.partition.is_none() {
        config.files.sort_by(|one, other| one.path.cmp(&other.path));
        config.folders.sort_by_cached_key(|rule| {
            let fixed_length = rule.path.chars().filter(|&character| character != '*').count();
            (Reverse(fixed_length), rule.path.contains(['*', '?', '[']), rule.path.clone())
        });
    }
    config.files.sort_by_cached_key(file_rank);
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum FileRank {
    Exact(String),
    Prefix(Reverse<usize>),
}

fn file_rank(Rule { path, .. }: &Rule) -> FileRank {
    if path.ends_with('*') { FileRank::Prefix(Reverse(path.chars().count())) } else { FileRank::Exact(path.clone()) }
}
