//! From a byte offset to a line, a column and an excerpt.

use std::ops::Range;

/// Where each line of a text starts.
pub(crate) struct LineIndex<'a> {
    text: &'a [u8],
    starts: Vec<usize>,
}

/// A place in a text, with enough of its line to show it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Location {
    /// Counts from 1.
    pub line: usize,
    /// Counts characters, from 1.
    pub column: usize,
    /// The line, made printable, and cut to the place's surroundings if it is long.
    pub excerpt: String,
    /// The place's bytes in `excerpt`.
    pub highlight: Range<usize>,
}

/// Bytes kept on each side of a place. Real scripts have lines of 273 KB.
const CONTEXT: usize = 100;

impl<'a> LineIndex<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let starts = std::iter::once(0).chain(memchr::memchr_iter(b'\n', text).map(|end| end + 1)).collect();
        Self { text, starts }
    }

    /// The number of the line that holds `offset`, from 1.
    pub fn line_of(&self, offset: usize) -> usize {
        self.starts.partition_point(|&start| start <= offset)
    }

    /// A line's bytes without its line feed, or `None` if there is no such line.
    pub fn span_of(&self, line: usize) -> Option<Range<usize>> {
        let start = *self.starts.get(line.checked_sub(1)?)?;
        Some(start..self.starts.get(line).map_or(self.text.len(), |next| next - 1))
    }

    /// Locates the start of `span`. The highlight stops at the end of that line.
    pub fn locate(&self, span: Range<usize>) -> Location {
        let start = span.start.min(self.text.len());
        let line = self.line_of(start);
        let whole = self.span_of(line).unwrap_or(start..start);
        let end = self.boundary(span.end.clamp(start, whole.end.min(start + CONTEXT))).max(start);
        let from = self.boundary(start.saturating_sub(CONTEXT)).clamp(whole.start, start);
        let to = self.boundary(end + CONTEXT).clamp(end, whole.end);
        let show = |part: Range<usize>| super::printable(&self.text[part]);
        let ellipsis = |cut: bool| if cut { "..." } else { "" };

        let mut excerpt = format!("{}{}", ellipsis(from > whole.start), show(from..start));
        let highlight_start = excerpt.len();
        excerpt += &show(start..end);
        let highlight = highlight_start..excerpt.len();
        excerpt += &show(end..to);
        excerpt += ellipsis(to < whole.end);
        let column = 1 + self.text[whole.start..start].iter().filter(|&&byte| !continues_character(byte)).count();
        Location { line, column, excerpt, highlight }
    }

    /// The start of the character at `offset`.
    fn boundary(&self, offset: usize) -> usize {
        let offset = offset.min(self.text.len());
        let starts_character = |&at: &usize| self.text.get(at).is_none_or(|&byte| !continues_character(byte));
        (offset.saturating_sub(3)..=offset).rev().find(starts_character).unwrap_or(offset)
    }
}

fn continues_character(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters() {
        let place = LineIndex::new("a\né b\nc".as_bytes()).locate(5..9);
        assert_eq!(place, Location { line: 2, column: 3, excerpt: "é b".into(), highlight: 3..4 });
    }

    #[test]
    fn a_long_line_is_cut_around_the_place() {
        let text = format!("{0}X{0}", "é".repeat(5000));
        let place = LineIndex::new(text.as_bytes()).locate(10_000..10_001);
        assert_eq!(&place.excerpt[place.highlight], "X");
        assert_eq!(place.excerpt, format!("...{0}X{0}...", "é".repeat(50)));
    }
}
