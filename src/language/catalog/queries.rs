//! What the tools ask of the table.

use super::{DECLARATIONS, find};
use crate::base::text::printable;
use crate::language::bytecode::Program;

/// The functions of a program that are not built in, each with the line of its first call.
pub(crate) fn unknown_in(program: &Program<'_>) -> Vec<(String, usize)> {
    let unknown = program.functions().into_iter().filter(|(name, _)| find(name).is_none());
    unknown.map(|(name, line)| (printable(name), line as usize)).collect()
}

/// The function that a misspelled name most likely stands for.
pub(crate) fn nearest(name: &str) -> Option<&'static str> {
    let name = Some(name).filter(|name| name.len() <= 64)?.to_ascii_lowercase();
    let distances = DECLARATIONS.iter().map(|known| (strsim::damerau_levenshtein(&name, known.name), known.name));
    distances.min().filter(|&(distance, _)| distance <= (name.len() / 4).max(1)).map(|(_, known)| known)
}
