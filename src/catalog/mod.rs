//! The one declaration of each built-in function. The compiler, the VM, `check` and the docs all read it.

mod table;

use std::ops::RangeInclusive;

pub(crate) use table::DECLARATIONS;

use crate::arity::Arity;

#[derive(Debug)]
pub(crate) struct Declaration {
    pub name: &'static str,
    /// The parameters as the docs show them.
    pub signature: &'static str,
    #[cfg_attr(not(test), expect(dead_code, reason = "only the docs show it, and a test keeps them in step"))]
    pub summary: &'static str,
    pub arity: Arity,
    pub evaluation: Evaluation,
    /// The first arguments. The rest repeat `further`.
    leading: &'static [Parameter],
    further: &'static [Parameter],
    /// The major versions of Android whose stock updater has it, as LineageOS ships it. 4 stands for 4.4.
    pub releases: RangeInclusive<u8>,
    /// AOSP dropped it with file-based updates in Android 8, but LineageOS kept it.
    pub file_based: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Evaluation {
    /// The compiler turns it into instructions.
    Inline(Core),
    /// Each argument is evaluated once, from left to right, before the call.
    Eager,
    /// The function gets thunks.
    Lazy,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Core {
    IfElse,
    Abort,
    Assert,
    Concat,
    IsSubstring,
    LessThanInt,
    GreaterThanInt,
}

/// What an argument must be. All but the last two are strings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Parameter {
    Text,
    /// Read by [`crate::number::integer`].
    Integer,
    /// Read by [`crate::number::c_integer`].
    Id,
    /// Read by [`crate::number::c_integer`], and meant to be octal.
    Mode,
    /// Read by [`crate::number::fraction`].
    Fraction,
    /// The name of a file in the package.
    Entry,
    /// The name of a folder in the package.
    Folder,
    Blob,
    /// A string or a blob.
    Any,
}

impl Parameter {
    pub fn takes_blob(self) -> bool {
        matches!(self, Self::Blob | Self::Any)
    }
}

pub(crate) fn find(name: &[u8]) -> Option<&'static Declaration> {
    DECLARATIONS.iter().find(|declaration| declaration.name.as_bytes() == name)
}

/// The function that a misspelled name most likely stands for.
#[cfg(feature = "tools")]
pub(crate) fn nearest(name: &str) -> Option<&'static str> {
    let name = Some(name).filter(|name| name.len() <= 64)?.to_ascii_lowercase();
    let distances = DECLARATIONS.iter().map(|known| (strsim::damerau_levenshtein(&name, known.name), known.name));
    distances.min().filter(|&(distance, _)| distance <= (name.len() / 4).max(1)).map(|(_, known)| known)
}

impl Declaration {
    pub fn parameter(&self, index: usize) -> Parameter {
        match index.checked_sub(self.leading.len()) {
            None => self.leading[index],
            Some(_) if self.further.is_empty() => Parameter::Text,
            Some(past) => self.further[past % self.further.len()],
        }
    }

    const fn takes(self, leading: &'static [Parameter]) -> Self {
        Self { leading, ..self }
    }

    const fn then(self, further: &'static [Parameter]) -> Self {
        Self { further, ..self }
    }

    const fn lazy(self) -> Self {
        Self { evaluation: Evaluation::Lazy, ..self }
    }

    const fn inline(self, core: Core) -> Self {
        Self { evaluation: Evaluation::Inline(core), ..self }
    }

    const fn since(self, release: u8) -> Self {
        Self { releases: release..=u8::MAX, ..self }
    }

    const fn until(self, release: u8) -> Self {
        Self { releases: 0..=release, ..self }
    }

    const fn file_based(self) -> Self {
        Self { file_based: true, ..self }
    }
}

/// An eager function of strings that every release has, until a method above says otherwise.
const fn function(name: &'static str, signature: &'static str, arity: Arity, summary: &'static str) -> Declaration {
    Declaration {
        name,
        signature,
        summary,
        arity,
        evaluation: Evaluation::Eager,
        leading: &[],
        further: &[],
        releases: 0..=u8::MAX,
        file_based: false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Program;

    fn row(declaration: &Declaration) -> String {
        let name = |release: u8| if release == 4 { "4.4".into() } else { release.to_string() };
        let releases = match (*declaration.releases.start(), *declaration.releases.end()) {
            _ if declaration.file_based => "to 7, and LineageOS".into(),
            (0, u8::MAX) => "all".into(),
            (0, ..4) => "before 4.4".into(),
            (0, last) => format!("to {}", name(last)),
            (first, _) => format!("from {}", name(first)),
        };
        format!("| `{}({})` | {} | {releases} |\n", declaration.name, declaration.signature, declaration.summary)
    }

    #[test]
    fn the_docs_have_the_table() {
        let table: String = DECLARATIONS.iter().map(row).collect();
        assert!(include_str!("../../docs/functions.md").contains(&table), "docs/functions.md should have:\n{table}");
    }

    #[test]
    fn every_declared_function_links_as_the_compiler_calls_it() {
        let call =
            |declared: &Declaration| format!("{}({});", declared.name, vec!["a"; declared.arity.least].join(", "));
        let bytecode = crate::compile(DECLARATIONS.iter().map(call).collect::<String>().as_bytes()).unwrap();
        assert_eq!(Program::load(&bytecode).unwrap().link(&crate::builtins::functions()).err(), None);
    }
}
