//! What the compiler and `check` ask of a function's parameters.

use super::{Declaration, Parameter};

impl Parameter {
    pub fn takes_blob(self) -> bool {
        matches!(self, Self::Blob | Self::Any)
    }
}

impl Declaration {
    pub fn parameter(&self, index: usize) -> Parameter {
        match index.checked_sub(self.leading.len()) {
            None => self.leading[index],
            Some(_) if self.further.is_empty() => Parameter::Text,
            Some(past) => self.further[past % self.further.len()],
        }
    }
}
