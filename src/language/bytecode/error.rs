//! Why bytes are not a program.

use crate::base::limits;

/// Bytes that [`Program::load`](super::Program::load) refuses.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum LoadError {
    #[error("this is not an .edc file")]
    NotBytecode,
    #[error("the .edc file has format version {found}, but this edify reads up to {newest}; use a newer edify")]
    UnknownVersion { found: u32, newest: u32 },
    #[error("the .edc file is larger than the limit of {} MiB", limits::BYTECODE_BYTES >> 20)]
    TooLarge,
    #[error("the .edc file is truncated: it has {found} bytes, and needs {expected}")]
    Truncated { expected: usize, found: usize },
    #[error("the .edc file is damaged: it has {found} bytes, but its header says {expected}")]
    TooLong { expected: usize, found: usize },
    #[error("the .edc file is damaged: its checksum is {stored:08x}, but its bytes give {computed:08x}")]
    Checksum { stored: u32, computed: u32 },
    #[error("the .edc file is invalid at byte {offset}: {damage}")]
    InvalidBytes { offset: usize, damage: Damage },
    #[error("the .edc file is invalid at instruction {index}: {damage}")]
    InvalidCode { index: usize, damage: Damage },
}

/// The rule that a file with a correct checksum breaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum Damage {
    #[error("a section ends early")]
    EndsEarly,
    #[error("a section has bytes left over")]
    LeftOver,
    #[error("a number does not fit 32 bits, or is padded")]
    Number,
    #[error("{0} is not an opcode")]
    Opcode(u8),
    #[error("{what} {found} is out of range; it must be below {limit}")]
    OutOfRange { what: &'static str, found: u32, limit: u32 },
    #[error("the call and its import disagree on its arguments")]
    CallForm,
    #[error("a body does not end with Return")]
    NoReturn,
    #[error("a jump or a thunk passes the end of its body")]
    JumpsOut,
    #[error("a jump leads into a thunk's body")]
    JumpsIn,
    #[error("a quote passes the end of the quoted source")]
    Quote,
    #[error("a lazy call's thunks do not stand right before it")]
    StrayThunk,
    #[error("thunks nest deeper than {} levels", limits::NESTING)]
    TooDeep,
    #[error("the line table is out of order")]
    Lines,
}
