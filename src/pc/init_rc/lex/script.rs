//! One boot script's text, and what its editor did to it that init cannot follow.

use std::rc::Rc;

use super::tokenizer::Line;
use crate::base::text::{EncodingError, decode, printable};
use crate::pc::init_rc::problem::{Fault, Problem};

#[derive(Debug)]
pub(crate) struct Script {
    /// On the device.
    pub path: Vec<u8>,
    pub text: Vec<u8>,
}

/// The first line of a section, and the script that it is in.
#[derive(Debug, Clone)]
pub(crate) struct Header {
    pub script: Rc<Script>,
    pub line: Line,
}

impl Script {
    /// A file that init would misread gets its plain form and a fault, so that the rest can still be checked.
    pub(crate) fn new(path: Vec<u8>, file: &[u8]) -> Result<(Self, Option<Fault>), EncodingError> {
        let decoded = decode(file)?;
        let problem = match decoded.wide_encoding {
            Some(encoding) => Some(Problem::WideEncoding(encoding)),
            None if decoded.had_byte_order_mark => Some(Problem::ByteOrderMark),
            None if file.trim_ascii_end().contains(&b'\r') && !file.contains(&b'\n') => {
                Some(Problem::BareCarriageReturns)
            }
            None => None,
        };
        let text = if problem.is_some() { decoded.bytes.into_owned() } else { without_crlf(file) };
        Ok((Self { path, text }, problem.map(|problem| problem.at(0..0))))
    }

    /// Whether the script runs with the vendor's rights, not the platform's.
    pub(crate) fn is_vendors(&self) -> bool {
        self.path.starts_with(b"/vendor") || self.path.starts_with(b"/odm")
    }
}

impl Header {
    /// `path:line`.
    pub fn origin(&self) -> String {
        format!("{}:{}", printable(&self.script.path), self.line.number)
    }
}

/// init copes with CRLF. Any other CR stays, because to init it is a space and ends no line.
fn without_crlf(file: &[u8]) -> Vec<u8> {
    let ends_line = |index: usize| file[index..].starts_with(b"\r\n");
    (0..file.len()).filter(|&index| !ends_line(index)).map(|index| file[index]).collect()
}
