//! Pairs the files and folders of a tree with their rules.

use std::io;

use super::config::{Config, Permissions, Rule};
use super::folder::{Folder, join};
use super::lookup::Lookup;
use crate::base::text::quoted;
use crate::install::device::FileKind;

/// What an unzipped package keeps at its top. It is never installed.
const PACKAGE_FOLDER: &[u8] = b"/META-INF";

#[derive(Debug, thiserror::Error)]
#[error("cannot read {} in the tree: {source}", quoted(path))]
pub(crate) struct WalkError {
    path: Vec<u8>,
    source: io::Error,
}

/// A file or folder that a rule covers.
pub(crate) struct Covered<'a> {
    /// On the device.
    pub path: Vec<u8>,
    pub is_folder: bool,
    pub actual: Permissions,
    pub rule: &'a Rule,
}

impl Covered<'_> {
    pub fn wanted(&self) -> Permissions {
        // The kernel knows capabilities only on regular files.
        Permissions {
            capabilities: if self.is_folder { 0 } else { self.rule.permissions.capabilities },
            ..self.rule.permissions
        }
    }
}

#[derive(Default)]
pub(crate) struct Survey<'a> {
    /// By name, each folder before its content.
    pub covered: Vec<Covered<'a>>,
    /// How many files and folders have no rule.
    pub uncovered: usize,
}

/// Walks a tree whose top is the device's `place`. Links are passed over, as `set_metadata` passes them over.
pub(crate) fn survey<'a>(config: &'a Config, tree: &Folder, place: &[u8]) -> Result<Survey<'a>, WalkError> {
    let parts = place.split(|&byte| byte == b'/').filter(|part| !matches!(part, [] | [b'.']));
    let place = parts.fold(Vec::new(), |path, part| join(&path, part));
    let (lookup, mut survey) = (Lookup::new(config), Survey::default());
    let mut pending = vec![Vec::new()];
    while let Some(inside) = pending.pop() {
        let (path, in_tree) = ([&place[..], &inside].concat(), if inside.is_empty() { b"/" } else { &inside[..] });
        let failed = |source| WalkError { path: in_tree.into(), source };
        let entry = tree.entry(in_tree).map_err(failed)?;
        let is_folder = match entry.kind {
            FileKind::Folder if inside != PACKAGE_FOLDER => true,
            FileKind::File => false,
            _ => continue,
        };
        if is_folder {
            pending.extend(tree.list(in_tree).map_err(failed)?.iter().rev().map(|name| join(&inside, name)));
        }
        match lookup.find(&path, is_folder) {
            // The device's root belongs to no package.
            _ if path.is_empty() => {}
            Some(rule) => survey.covered.push(Covered { path, is_folder, actual: entry.permissions, rule }),
            None => survey.uncovered += 1,
        }
    }
    Ok(survey)
}
