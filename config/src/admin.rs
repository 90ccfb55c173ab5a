//! The `[admin]` section, and the roles of those who run the proxy.

use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use crate::json_schema::WrittenList;
use crate::values::{self, Address};

const BLOCKED_COMMANDS: [&str; 7] = ["op", "deop", "stop", "restart", "reload", "save-off", "sudo"];

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Admin {
    /// Serves metrics, the API and the dashboard.
    #[serde(deserialize_with = "values::address::<_, 9225>")]
    pub address: Address,
    /// Console commands that only a terminal may run.
    #[serde(deserialize_with = "values::texts")]
    #[schemars(with = "WrittenList")]
    blocked_commands: Vec<String>,
    /// Keep track of hoppers, chests and the like.
    pub block_entities: bool,
}

impl Default for Admin {
    fn default() -> Self {
        Self {
            address: Address { host: "127.0.0.1".into(), port: 9225 },
            blocked_commands: BLOCKED_COMMANDS.map(str::to_owned).into(),
            block_entities: true,
        }
    }
}

impl Admin {
    /// The entry that a console command begins with, or has after a `run`.
    pub fn blocked(&self, line: &str) -> Option<&str> {
        let typed = words(line);
        let starts: Vec<_> =
            (0..typed.len()).filter(|&index| index == 0 || typed[index - 1] == "run").collect();
        let mut entries = self.blocked_commands.iter().flat_map(|text| text.split(',')).map(str::trim);
        entries.find(|entry| {
            let entry = words(entry);
            !entry.is_empty() && starts.iter().any(|&start| typed[start..].starts_with(&entry))
        })
    }
}

/// Without case, slashes or namespaces, none of which make it another command.
fn words(line: &str) -> Vec<String> {
    let bare = |word: &str| word.rsplit(':').next().unwrap_or(word).trim_start_matches('/').to_lowercase();
    line.split_whitespace().map(bare).filter(|word| !word.is_empty()).collect()
}

/// Each may do all that those before it may.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, IntoStaticStr)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Role {
    Viewer,
    Operator,
    Admin,
    /// Whoever has a shell as the proxy's user. It cannot be granted.
    Owner,
}

impl Role {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

impl FromStr for Role {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let role = [Self::Viewer, Self::Operator, Self::Admin].into_iter().find(|role| role.name() == text);
        role.ok_or("a role is viewer, operator or admin")
    }
}
