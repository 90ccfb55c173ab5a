//! The `[permissions]` section.

use std::collections::HashSet;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::login::is_player_name;
use uuid::Uuid;

use crate::{PlacementRule, Role, values};

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Permissions {
    /// Let groups grant something in offline mode.
    // In offline mode a name proves nothing, and neither does the UUID that is derived from it.
    pub(crate) trust_offline: bool,
    /// By name.
    pub(crate) groups: IndexMap<String, Group>,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Group {
    /// UUIDs or names.
    players: Members,
    /// What they may do.
    #[serde(default)]
    grants: Vec<Grant>,
    /// Per-player limits by placement rule.
    #[serde(default)]
    pub(crate) tiers: IndexMap<String, u32>,
    /// Their thinning profile.
    pub(crate) thinning: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Member {
    Uuid(Uuid),
    /// In lower case.
    Name(String),
}

#[derive(Debug, Clone)]
pub(crate) struct Members(HashSet<Member>);

impl Members {
    pub(crate) fn contains(&self, player: &Identity) -> bool {
        self.0.contains(&Member::Uuid(player.uuid))
            || self.0.contains(&Member::Name(player.name.to_lowercase()))
    }
}

impl<'de> Deserialize<'de> for Members {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let members = values::list(deserializer, |word| match word.parse() {
            Ok(uuid) => Ok(Member::Uuid(uuid)),
            Err(_) if is_player_name(word) => Ok(Member::Name(word.to_lowercase())),
            Err(_) => Err(format!("`{word}` is neither a UUID nor a player's name")),
        });
        Ok(Self(members?.into_iter().collect()))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Grant {
    Notify,
    /// All that begin with this word.
    Bypass,
    BypassChunk,
    BypassPlayer,
    BypassFeeding,
    BypassFreeze,
    /// Past maintenance, the allow list and the limit on players.
    EnterAlways,
    EnterRestricted,
    /// `/glist` and `/send`.
    ManagePlayers,
    /// The roles of `/tw`.
    Viewer,
    Operator,
    Admin,
}

/// Who a player is, as far as the login established it.
#[derive(Debug, Clone)]
pub struct Identity {
    pub uuid: Uuid,
    pub name: String,
    /// The session server vouched for it.
    pub is_verified: bool,
}

/// What one player's groups add up to.
#[derive(Debug, Clone, Default)]
pub struct Rights {
    grants: Vec<Grant>,
    tiers: Vec<(String, u32)>,
    /// The profile of the first group that names one.
    pub(crate) thinning: Option<String>,
}

impl Permissions {
    pub fn of(&self, player: &Identity) -> Rights {
        let is_member = |group: &&Group| group.players.contains(player);
        let mut rights = Rights::default();
        for group in
            self.groups.values().filter(is_member).filter(|_| player.is_verified || self.trust_offline)
        {
            rights.grants.extend(&group.grants);
            rights.tiers.extend(group.tiers.clone());
            rights.thinning = rights.thinning.or_else(|| group.thinning.clone());
        }
        rights
    }
}

impl Rights {
    pub fn has(&self, grant: Grant) -> bool {
        use Grant::*;
        let is_bypass = matches!(grant, BypassChunk | BypassPlayer | BypassFeeding | BypassFreeze);
        self.grants.contains(&grant) || is_bypass && self.grants.contains(&Bypass)
    }

    pub fn role(&self) -> Option<Role> {
        let roles =
            [(Grant::Admin, Role::Admin), (Grant::Operator, Role::Operator), (Grant::Viewer, Role::Viewer)];
        roles.into_iter().find(|role| self.has(role.0)).map(|role| role.1)
    }

    pub fn per_chunk(&self, rule: &PlacementRule) -> Option<u32> {
        rule.per_chunk.filter(|_| !self.has(Grant::BypassChunk))
    }

    /// The highest tier, or else the rule's own limit.
    pub fn per_player(&self, rule: &PlacementRule) -> Option<u32> {
        let tiers = self.tiers.iter().filter(|tier| tier.0 == rule.name).map(|tier| tier.1);
        tiers.max().or(rule.per_player).filter(|_| !self.has(Grant::BypassPlayer))
    }
}
