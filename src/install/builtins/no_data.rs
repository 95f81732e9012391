//! What older updaters give for data that they could not read.

use crate::language::vm::Value;

/// Both are empty, and are told from others by identity.
pub(super) struct NoData {
    pub text: Value<'static>,
    pub blob: Value<'static>,
}

impl NoData {
    pub fn new() -> Self {
        Self { text: Vec::new().into(), blob: Value::blob(Vec::new()) }
    }

    pub fn is(&self, value: &Value<'_>) -> bool {
        value.is_clone_of(&self.text) || value.is_clone_of(&self.blob)
    }
}
