//! What can be wrong in a boot script, and what to do about it.

use std::ops::RangeInclusive;

use super::device::release::Release;
use super::lex::expansion::ExpansionError;
use super::lex::tokenizer::{Loss, Span};
use crate::base::text::{printable, quoted};
use crate::pc::finding::Severity;
use crate::pc::fs_config::{Accounts, capabilities, did_you_mean};
use crate::pc::init_rc::device::keywords::{ANY, Kind};

#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum Problem {
    #[error("the file starts with a byte-order mark, which init takes for part of the first word")]
    ByteOrderMark,
    #[error("the file is in {0}, which init cannot read")]
    WideEncoding(&'static str),
    #[error("the lines end in CR alone, so init reads the file as one line")]
    BareCarriageReturns,
    #[error("this quote is never closed, so init drops the rest of the file")]
    UnclosedQuote,
    #[error("this quote is closed on a later line, so the lines between are part of one word")]
    LongQuote,
    #[error("init stops reading at this NUL byte")]
    Nul,
    #[error("the file ends in a backslash, so init drops its last line")]
    LastLineFolded,
    #[error("{} starts no section and stands in none", quoted(word))]
    OutsideSection { word: Vec<u8>, keywords: Vec<&'static str> },
    #[error("`import` ends the section before it and takes no lines of its own")]
    LineUnderImport,
    #[error("unknown {} {}", kind.noun(), quoted(word))]
    UnknownKeyword { kind: Kind, word: Vec<u8> },
    #[error("a subsystem takes `devname` and `dirname`, not {}", quoted(.0))]
    UnknownSubsystemKeyword(Vec<u8>),
    #[error("`{name}` came with {first}, and this is {release}")]
    KeywordTooNew { name: &'static str, first: Release, release: Release },
    #[error("`{name}` was removed after {last}")]
    KeywordRemoved { name: &'static str, last: Release },
    #[error("{} takes {}, not {given}", quoted(word), describe_counts(counts))]
    ArgumentCount { word: Vec<u8>, counts: RangeInclusive<usize>, given: usize },
    #[error("{} is not {expected}", quoted(word))]
    BadValue { word: Vec<u8>, expected: String },
    #[error("bad trigger: {0}")]
    BadTrigger(#[source] TriggerError),
    #[error("`&&` joins nothing here")]
    DanglingAnd,
    #[error(transparent)]
    Expansion(ExpansionError),
    #[error("unknown {role} {}", quoted(name))]
    UnknownAccount { role: Role, name: Vec<u8> },
    #[error("{role} {} is defined only by the device's {file}", quoted(name))]
    OnlyOnDevice { role: Role, name: Vec<u8>, file: String },
    #[error("unknown capability {}", quoted(.0))]
    UnknownCapability(Vec<u8>),
    #[error("service {} is already defined at {first}, so this definition is ignored", quoted(name))]
    DuplicateService { name: Vec<u8>, first: String },
    #[error("service {} cannot override the one at {first}: {reason}", quoted(name))]
    BadOverride { name: Vec<u8>, first: String, reason: &'static str },
    #[error("subsystem {} is already defined, so this definition is ignored", quoted(.0))]
    DuplicateSubsystem(Vec<u8>),
    #[error("a service cannot have both `{0}` and `{1}`")]
    Conflict(&'static str, &'static str),
    #[error("program {} of service {} does not exist", quoted(program), quoted(service))]
    MissingProgram { service: Vec<u8>, program: Vec<u8> },
    #[error("program {} of service {} is not executable: {reason}", quoted(program), quoted(service))]
    NotExecutable { service: Vec<u8>, program: Vec<u8>, reason: String },
    #[error("program {} is in an APEX that is mounted at boot, and was not checked", quoted(.0))]
    InApex(Vec<u8>),
    #[error("{} does not exist", quoted(.0))]
    MissingImport(Vec<u8>),
    #[error("import cycle: {} leads back here, and init would never finish", quoted(.0))]
    ImportCycle(Vec<u8>),
    #[error("init refuses {}, because its mode {mode:04o} lets the group or others write", quoted(path))]
    Insecure { path: Vec<u8>, mode: u32 },
    #[error("cannot read {}: {reason}", quoted(path))]
    Unreadable { path: Vec<u8>, reason: String },
    #[error("loading stops at {}: the limit is {limit}, counting every repeated import", quoted(path))]
    TooMuch { path: Vec<u8>, limit: String },
    #[error("the first boot script, {}, does not exist", quoted(.0))]
    NoFirstScript(Vec<u8>),
    #[error("ro.boot.init_rc names {}, which does not exist", quoted(.0))]
    NoChosenScript(Vec<u8>),
    #[error("there is no boot script: no /init.rc, no /system/etc/init/hw/init.rc and nothing in any etc/init")]
    NoScripts,
}

#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum TriggerError {
    #[error("`on` needs an event or a `property:name=value`")]
    Missing,
    #[error("expected `&&`, found {}", quoted(.0))]
    NotJoined(Vec<u8>),
    #[error("a property condition has the form `property:name=value`")]
    NoValue,
    #[error("property {} has two conditions", quoted(.0))]
    RepeatedProperty(Vec<u8>),
    #[error("an action has one event at most, and this one has {}", quoted(.0))]
    SecondEvent(Vec<u8>),
    #[error("{} is neither `property:name=value` nor an event of letters, digits, `_` and `-`", quoted(.0))]
    BadEvent(Vec<u8>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    User,
    Group,
}

impl std::fmt::Display for Role {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(if *self == Self::User { "user" } else { "group" })
    }
}

fn describe_counts(counts: &RangeInclusive<usize>) -> String {
    let (number, last) = match (*counts.start(), *counts.end()) {
        (0, 0) => ("no".into(), 0),
        (least, ANY) => (format!("at least {least}"), least),
        (0, most) => (format!("at most {most}"), most),
        (least, most) if least == most => (least.to_string(), most),
        (least, most) => (format!("{least} to {most}"), most),
    };
    format!("{number} argument{}", if last == 1 { "" } else { "s" })
}

impl Problem {
    pub fn at(self, span: Span) -> Fault {
        Fault { problem: self, span }
    }

    /// A warning is for what may well work on the device.
    pub fn severity(&self) -> Severity {
        match self {
            Self::LongQuote
            | Self::DanglingAnd
            | Self::OnlyOnDevice { .. }
            | Self::InApex(_)
            | Self::MissingImport(_)
            | Self::NoFirstScript(_) => Severity::Warning,
            _ => Severity::Error,
        }
    }

    pub fn code(&self) -> &'static str {
        match self {
            Self::ByteOrderMark => "byte-order-mark",
            Self::WideEncoding(_) => "encoding",
            Self::BareCarriageReturns => "line-ends",
            Self::UnclosedQuote => "unclosed-quote",
            Self::LongQuote => "long-quote",
            Self::Nul | Self::LastLineFolded => "lost-lines",
            Self::OutsideSection { .. } | Self::LineUnderImport => "outside-section",
            Self::UnknownKeyword { .. }
            | Self::UnknownSubsystemKeyword(_)
            | Self::KeywordTooNew { .. }
            | Self::KeywordRemoved { .. } => "unknown-keyword",
            Self::ArgumentCount { .. } => "argument-count",
            Self::BadValue { .. } | Self::Conflict(..) => "bad-value",
            Self::BadTrigger(_) | Self::DanglingAnd => "bad-trigger",
            Self::Expansion(ExpansionError::Unset(_)) => "unset-property",
            Self::Expansion(_) => "bad-expansion",
            Self::UnknownAccount { role: Role::User, .. } | Self::OnlyOnDevice { role: Role::User, .. } => {
                "unknown-user"
            }
            Self::UnknownAccount { .. } | Self::OnlyOnDevice { .. } => "unknown-group",
            Self::UnknownCapability(_) => "unknown-capability",
            Self::DuplicateService { .. } | Self::BadOverride { .. } => "duplicate-service",
            Self::DuplicateSubsystem(_) => "duplicate-subsystem",
            Self::MissingProgram { .. } => "missing-program",
            Self::NotExecutable { .. } => "not-executable",
            Self::InApex(_) => "unchecked-program",
            Self::MissingImport(_) => "missing-import",
            Self::ImportCycle(_) => "import-cycle",
            Self::Insecure { .. } => "insecure-script",
            Self::Unreadable { .. } | Self::TooMuch { .. } => "unreadable-script",
            Self::NoFirstScript(_) | Self::NoChosenScript(_) | Self::NoScripts => "missing-script",
        }
    }

    pub fn fix(&self, accounts: &Accounts) -> Option<String> {
        const DEFINE: &str = "define it in a config.fs, and name that file with --fs-config";
        Some(match self {
            Self::ByteOrderMark | Self::WideEncoding(_) => "save the file as UTF-8 without a byte-order mark".into(),
            Self::BareCarriageReturns => "save the file with LF line ends".into(),
            Self::UnclosedQuote | Self::LongQuote => "close it, or write `\\\"` for a quote that is text".into(),
            Self::OutsideSection { word, keywords } => did_you_mean(&printable(word), keywords.iter().copied())
                .unwrap_or_else(|| format!("a section starts with one of: {}", keywords.join(", "))),
            Self::UnknownKeyword { kind, word } => return advice_on_keyword(*kind, &printable(word)),
            Self::KeywordRemoved { .. } => "if the device runs an older release, name it with --android".into(),
            Self::Expansion(ExpansionError::Unset(name)) => {
                format!("if the bootloader sets it, pass --prop {}=VALUE", printable(name))
            }
            Self::UnknownAccount { name, .. } => {
                let name = printable(name);
                did_you_mean(name.trim_start_matches("AID_"), accounts.logins()).unwrap_or(DEFINE.into())
            }
            Self::OnlyOnDevice { .. } => DEFINE.into(),
            Self::UnknownCapability(name) => return capabilities::advice(&printable(name)),
            Self::DuplicateService { .. } => "rename it, or add `override` to replace the first".into(),
            Self::Insecure { .. } => "give it mode 0644".into(),
            Self::NoScripts => "--root takes the folder that stands for the device's /".into(),
            _ => return None,
        })
    }
}

fn advice_on_keyword(kind: Kind, word: &str) -> Option<String> {
    if word.starts_with("/dev/") || word.starts_with("/sys/") {
        return Some("this line belongs in ueventd.rc".into());
    }
    match kind {
        Kind::Command if Kind::ServiceOption.names().any(|name| name == word) => {
            Some("it is a service option, and belongs under `service`".into())
        }
        Kind::ServiceOption if Kind::Command.names().any(|name| name == word) => {
            Some("it is a command, and belongs under `on` or after `onrestart`".into())
        }
        _ => did_you_mean(word, kind.names().chain(["on", "service", "import"])),
    }
}

/// A problem at some bytes of the file that is being read.
#[derive(Debug, Clone)]
pub(crate) struct Fault {
    pub problem: Problem,
    pub span: Span,
}

impl From<Fault> for Vec<Fault> {
    fn from(fault: Fault) -> Self {
        vec![fault]
    }
}

impl From<Loss> for Fault {
    fn from(loss: Loss) -> Self {
        match loss {
            Loss::UnclosedQuote(at) => Problem::UnclosedQuote.at(at..at + 1),
            Loss::Nul(at) => Problem::Nul.at(at..at + 1),
            Loss::LastLineFolded(at) => Problem::LastLineFolded.at(at..at + 1),
        }
    }
}
