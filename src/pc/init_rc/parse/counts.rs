//! Whether a keyword exists in the device's releases, and has the right number of arguments.

use std::ops::RangeInclusive;

use crate::pc::init_rc::device::keywords::{Keyword, Kind};
use crate::pc::init_rc::device::release::Releases;
use crate::pc::init_rc::lex::tokenizer::Word;
use crate::pc::init_rc::problem::{Fault, Problem};

impl Kind {
    /// Checks that a keyword exists and has the right number of arguments, and returns its name.
    pub fn check(self, word: &Word, arguments: &[Word], releases: &Releases) -> Result<&'static str, Fault> {
        let fault = |problem: Problem| problem.at(word.span.clone());
        let found = self.table().iter().find(|keyword| keyword.name.as_bytes() == word.text);
        let Keyword { name, counts, first, last, old_counts } =
            found.ok_or_else(|| fault(Problem::UnknownKeyword { kind: self, word: word.text.clone() }))?;
        if releases.end() < first {
            return Err(fault(Problem::KeywordTooNew { name, first: *first, release: *releases.end() }));
        }
        if releases.start() > last {
            return Err(fault(Problem::KeywordRemoved { name, last: *last }));
        }
        let counts = match old_counts {
            Some((old, through)) if releases.end() <= through => old,
            _ => counts,
        };
        check_count(word, arguments, counts.clone()).map(|()| *name)
    }
}

pub(crate) fn check_count(keyword: &Word, arguments: &[Word], counts: RangeInclusive<usize>) -> Result<(), Fault> {
    if counts.contains(&arguments.len()) {
        return Ok(());
    }
    let blamed = arguments.get(*counts.end()).unwrap_or(keyword);
    Err(Problem::ArgumentCount { word: keyword.text.clone(), counts, given: arguments.len() }.at(blamed.span.clone()))
}
