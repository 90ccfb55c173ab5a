//! An operation's replies as one JSON object.

use serde_json::Value;

#[derive(Default)]
pub struct Answer {
    pub lines: Vec<String>,
    pub warnings: Vec<String>,
}

impl Answer {
    /// `output`, with what was said on the way.
    pub fn around(self, mut output: Value) -> Value {
        if !self.lines.is_empty() {
            output["message"] = self.lines.join("\n").into();
        }
        if !self.warnings.is_empty() {
            output["warnings"] = self.warnings.into();
        }
        output
    }
}
