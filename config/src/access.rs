//! The `[access]` section: who may join. Bans are in the state database.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::permissions::Members;
use crate::{Config, Identity};

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Access {
    /// Names and UUIDs. If present, nobody else may join.
    pub(crate) allow: Option<Members>,
    /// Only players with `enter-always` may join.
    pub maintenance: bool,
    /// The most on the whole network.
    pub max_players: Option<usize>,
    /// What happens if an account is online already.
    second_login: Option<SecondLogin>,
}

impl Access {
    pub fn allows(&self, player: &Identity) -> bool {
        self.allow.as_ref().is_none_or(|members| members.contains(player))
    }
}

/// What happens when an account that is online logs in again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum SecondLogin {
    Replace,
    Refuse,
    /// Each server decides for itself.
    Allow,
}

impl Config {
    /// A lone server sees both logins and can decide itself. In offline mode anyone could throw anyone out.
    pub fn second_login(&self) -> SecondLogin {
        let is_ours_to_decide = self.is_network() && self.listen.online_mode;
        let default = if is_ours_to_decide { SecondLogin::Replace } else { SecondLogin::Allow };
        self.access.second_login.unwrap_or(default)
    }
}
