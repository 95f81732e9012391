//! A script's values.

use std::fmt;
use std::sync::Arc;

/// A byte string, or a blob. The empty string is false, and true is `"t"`.
///
/// A clone is cheap: a value borrows from its program, fits in place, or is shared.
#[derive(Clone)]
pub struct Value<'p>(Repr<'p>);

const INLINE: usize = 30;

#[derive(Clone)]
enum Repr<'p> {
    Borrowed(&'p [u8]),
    Inline { length: u8, bytes: [u8; INLINE] },
    Shared { is_blob: bool, bytes: Arc<Vec<u8>> },
}

impl<'p> Value<'p> {
    /// The empty string, which is false.
    pub const EMPTY: Value<'static> = Value(Repr::Borrowed(b""));

    /// Binary data, such as a patch. Operators and most functions refuse it.
    pub fn blob(bytes: Vec<u8>) -> Self {
        Self(Repr::Shared { is_blob: true, bytes: Arc::new(bytes) })
    }

    #[inline]
    pub(crate) fn borrowed(bytes: &'p [u8]) -> Self {
        Self(Repr::Borrowed(bytes))
    }

    /// The bytes of a string or of a blob.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        match &self.0 {
            Repr::Borrowed(bytes) => bytes,
            Repr::Inline { length, bytes } => &bytes[..usize::from(*length)],
            Repr::Shared { bytes, .. } => bytes,
        }
    }

    /// Whether it is a blob, and not a string.
    #[inline]
    pub fn is_blob(&self) -> bool {
        matches!(self.0, Repr::Shared { is_blob: true, .. })
    }

    /// Whether it is not empty.
    #[inline]
    pub fn is_true(&self) -> bool {
        !self.as_bytes().is_empty()
    }

    /// The same value, free to outlive its program.
    pub fn into_owned(self) -> Value<'static> {
        match self.0 {
            Repr::Borrowed(bytes) => bytes.into(),
            Repr::Inline { length, bytes } => Value(Repr::Inline { length, bytes }),
            Repr::Shared { is_blob, bytes } => Value(Repr::Shared { is_blob, bytes }),
        }
    }

    /// `length` is the sum of the parts' lengths.
    #[inline]
    pub(super) fn joined<'a>(parts: impl Iterator<Item = &'a [u8]>, length: usize) -> Self {
        if length > INLINE {
            let mut bytes = Vec::with_capacity(length);
            parts.for_each(|part| bytes.extend_from_slice(part));
            return bytes.into();
        }
        let (mut bytes, mut filled) = ([0; INLINE], 0);
        for part in parts {
            bytes[filled..][..part.len()].copy_from_slice(part);
            filled += part.len();
        }
        Self(Repr::Inline { length: length as u8, bytes })
    }

    /// Becomes `other` without keeping a large file alive: of that, only the start is kept.
    #[inline(always)]
    pub(super) fn remember(&mut self, other: &Self) {
        match &other.0 {
            Repr::Shared { bytes, .. } if bytes.len() > 1 << 20 => *self = Self::start_of(bytes),
            _ => *self = other.clone(),
        }
    }

    #[cold]
    fn start_of(bytes: &[u8]) -> Self {
        [&bytes[..100], format!("... ({} bytes)", bytes.len()).as_bytes()].concat().into()
    }

    /// The heap memory that a string keeps alive.
    pub(super) fn string_heap_bytes(&self) -> usize {
        match &self.0 {
            Repr::Shared { is_blob: false, bytes } => bytes.len(),
            _ => 0,
        }
    }
}

impl From<bool> for Value<'_> {
    #[inline]
    fn from(truth: bool) -> Self {
        Self::borrowed(if truth { b"t" } else { b"" })
    }
}

impl From<&[u8]> for Value<'_> {
    #[inline]
    fn from(bytes: &[u8]) -> Self {
        Self::joined(std::iter::once(bytes), bytes.len())
    }
}

impl From<Vec<u8>> for Value<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Repr::Shared { is_blob: false, bytes: Arc::new(bytes) })
    }
}

impl From<&str> for Value<'_> {
    #[inline]
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        text.into_bytes().into()
    }
}

impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.is_blob() == other.is_blob() && self.as_bytes() == other.as_bytes()
    }
}

impl Eq for Value<'_> {}

/// A string as a literal, cut short if it is long, and a blob as its size.
impl fmt::Debug for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_bytes() {
            bytes if self.is_blob() => write!(out, "<blob of {} bytes>", bytes.len()),
            bytes => out.write_str(&crate::text::quoted(bytes)),
        }
    }
}
