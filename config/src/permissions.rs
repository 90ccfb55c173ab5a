//! The `[permissions]` section.

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer};
use uuid::Uuid;

use crate::{PlacementRule, values};

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Permissions {
    /// In offline mode a name proves nothing, and neither does the UUID that is derived from it.
    pub(crate) trust_offline: bool,
    pub(crate) groups: IndexMap<String, Group>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Group {
    #[serde(deserialize_with = "members")]
    players: Vec<Member>,
    #[serde(default)]
    grants: Vec<Grant>,
    /// Per-player limits by placement rule.
    #[serde(default)]
    pub(crate) tiers: IndexMap<String, u32>,
    pub(crate) thinning: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Member {
    Uuid(Uuid),
    /// In lower case.
    Name(String),
}

fn members<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Member>, D::Error> {
    values::list(deserializer, |word| match word.parse() {
        Ok(uuid) => Ok(Member::Uuid(uuid)),
        Err(_) if word.len() <= 16 && word.bytes().all(|byte| byte.is_ascii_graphic()) => {
            Ok(Member::Name(word.to_lowercase()))
        }
        Err(_) => Err(format!("`{word}` is neither a UUID nor a player's name")),
    })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Grant {
    Notify,
    /// All of those below.
    Bypass,
    BypassChunk,
    BypassPlayer,
    BypassFeeding,
    BypassFreeze,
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
        let names = [Member::Uuid(player.uuid), Member::Name(player.name.to_lowercase())];
        let is_member = |group: &&Group| names.iter().any(|name| group.players.contains(name));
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
        self.grants.contains(&grant) || grant != Grant::Notify && self.grants.contains(&Grant::Bypass)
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
