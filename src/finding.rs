//! A fault in a user's file, and how every command shows one: as text or as JSON.

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde_json::json;

use crate::text::{Location, printable};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Severity {
    Error,
    Warning,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Finding {
    pub severity: Severity,
    /// A stable name in kebab case. Users' tools match on it.
    pub code: &'static str,
    pub message: String,
    pub fix: Option<String>,
    /// A file's path, or an entry's name in a package.
    pub file: Option<String>,
    pub location: Option<Location>,
}

impl Finding {
    pub fn error(code: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, code, message: message.into(), fix: None, file: None, location: None }
    }

    pub fn warning(code: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, message) }
    }

    pub fn with_fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }

    pub fn in_file(self, file: impl Into<String>) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    pub fn at(self, location: Location) -> Self {
        Self { location: Some(location), ..self }
    }

    /// The finding as a compiler would show it, without a last line feed.
    pub fn to_text(&self, colored: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut group = Group::with_title(level.primary_title(printable(self.message.as_bytes())).id(self.code));
        if let Some(file) = &self.file {
            // The column is given apart, because an excerpt that was cut would yield another.
            let origin = Origin::path(printable(file.as_bytes()));
            group = group.element(match &self.location {
                Some(place) => origin.line(place.line).char_column(place.column),
                None => origin,
            });
        }
        if let Some(place) = self.location.as_ref().filter(|place| !place.excerpt.is_empty()) {
            let marked = AnnotationKind::Primary.span(place.highlight.clone());
            group = group.element(Snippet::source(&place.excerpt).line_start(place.line).annotation(marked));
        }
        if let Some(fix) = &self.fix {
            group = group.element(Level::HELP.message(printable(fix.as_bytes())));
        }
        if colored { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }

    /// Every key is always there; what a finding lacks is `null`.
    pub fn to_json(&self) -> serde_json::Value {
        let place = self.location.as_ref();
        json!({
            "severity": if self.severity == Severity::Error { "error" } else { "warning" },
            "code": self.code,
            "message": self.message,
            "fix": self.fix,
            "file": self.file,
            "line": place.map(|place| place.line),
            "column": place.map(|place| place.column),
            "source": place.map(|place| &place.excerpt),
        })
    }
}
