//! An operation's replies as one JSON object.

use serde_json::Value;

#[derive(Default)]
pub(super) struct Answer {
    pub(super) lines: Vec<String>,
    pub(super) warnings: Vec<String>,
}

impl Answer {
    /// `output`, with what was said on the way.
    pub(super) fn around(self, mut output: Value) -> Value {
        if !self.lines.is_empty() {
            output["message"] = self.lines.join("\n").into();
        }
        if !self.warnings.is_empty() {
            output["warnings"] = self.warnings.into();
        }
        output
    }
}
