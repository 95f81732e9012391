//! Functions of every kind for generated scripts. Each records its calls, and answers differently each time.

use std::ops::RangeInclusive;

use crate::{Abort, AbortKind, Functions, Value};

/// The compiler knows the first five.
pub(super) const NAMES: &[&str] = &[
    "getprop",
    "ui_print",
    "package_extract_file",
    "sha1_check",
    "stdout",
    "vendor",
    "repeat",
    "backwards",
    "attempt",
];

pub(super) fn counts(name: &str) -> RangeInclusive<usize> {
    match name {
        "getprop" | "attempt" => 1..=1,
        "package_extract_file" => 1..=2,
        "sha1_check" => 1..=usize::MAX,
        "repeat" => 2..=2,
        _ => 0..=usize::MAX,
    }
}

/// How a script ended, as far as two evaluators must agree on it.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Value(Value<'static>),
    Aborted { kind: AbortKind, line: Option<usize>, message: Option<Vec<u8>> },
}

impl Outcome {
    /// Messages that the script does not spell out are the VM's to word, and it blames a blob on its source.
    pub fn aborted(kind: AbortKind, line: usize, message: &[u8]) -> Self {
        let is_scripts = matches!(kind, AbortKind::Script | AbortKind::Assert | AbortKind::Function);
        let is_about_count = memchr::memmem::find(message, b"() expects ").is_some();
        let message = (is_scripts && !is_about_count).then(|| message.into());
        Self::Aborted { kind, line: (kind != AbortKind::Blob).then_some(line), message }
    }
}

impl From<Result<Value<'static>, Abort>> for Outcome {
    fn from(result: Result<Value<'static>, Abort>) -> Self {
        result.map_or_else(|abort| Self::aborted(abort.kind(), abort.line().unwrap_or(0), abort.message()), Self::Value)
    }
}

#[derive(Default)]
pub(super) struct Host {
    pub calls: Vec<String>,
}

/// Nested repeats grow exponentially, so they stop repeating after this many calls.
const PATIENCE: usize = 2000;

impl Host {
    /// `None` is a failure.
    pub fn eager(&mut self, name: &str, arguments: &[Value<'_>]) -> Option<Value<'static>> {
        self.calls.push(format!("{name}{arguments:?}"));
        let answer =
            ["", "a", "1", "t", "", "2", "ab", "a value that is too long to fit in place"][self.calls.len() * 5 % 8];
        match name {
            "package_extract_file" if arguments.len() == 1 => Some(Value::blob(answer.into())),
            "vendor" if arguments.len() == 3 => None,
            "vendor" | "sha1_check" => Some(arguments.last().map_or(Value::EMPTY, |last| last.clone().into_owned())),
            _ => Some(answer.into()),
        }
    }

    pub fn lazy<'p, E>(
        &mut self,
        name: &str,
        count: usize,
        mut force: impl FnMut(&mut Self, usize) -> Result<Value<'p>, E>,
    ) -> Result<Value<'p>, E> {
        self.calls.push(format!("{name} starts"));
        let order: Vec<usize> = match name {
            "attempt" => return Ok(force(self, 0).unwrap_or_else(|_| "caught".into())),
            "repeat" if self.calls.len() < PATIENCE => vec![1; force(self, 0)?.as_bytes().len() % 4],
            "repeat" => Vec::new(),
            "backwards" => (0..count).rev().collect(),
            _ => (0..count).collect(),
        };
        // All are held until the end, so that a later thunk would show if it disturbed an earlier one's value.
        let values = order.into_iter().map(|index| force(self, index)).collect::<Result<Vec<_>, E>>()?;
        self.calls.push(format!("{name} saw {values:?}"));
        Ok(values.into_iter().next().unwrap_or(Value::EMPTY))
    }
}

pub(super) fn is_lazy(name: &str) -> bool {
    matches!(name, "stdout" | "repeat" | "backwards" | "attempt")
}

pub(super) fn functions() -> Functions<'static, Host> {
    let mut functions = Functions::<Host>::new();
    for &name in NAMES {
        if is_lazy(name) {
            functions.lazy(name, counts(name), move |host, thunks| {
                host.lazy(name, thunks.len(), |host, index| thunks.force(host, index))
            });
        } else {
            functions.eager(name, counts(name), move |host, args| {
                host.eager(name, &args.iter().cloned().collect::<Vec<_>>()).ok_or_else(|| Abort::new("it failed"))
            });
        }
    }
    functions
}
