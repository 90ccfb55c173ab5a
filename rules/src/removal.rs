use std::sync::Arc;

use tickwarden_config::{EntityKind, Exclusions};
use uuid::Uuid;

use crate::world::{Entity, Position};

/// The wish to take one entity out of the game, provided that the server finds it unprotected.
#[derive(Debug, Clone, PartialEq)]
pub struct Removal {
    pub uuid: Uuid,
    pub kind: EntityKind,
    pub position: Position,
    pub name: NameGuard,
    /// The protections to check again. The name's is `name`.
    pub exclusions: Exclusions,
    /// It must not have come through a portal or out of a hive.
    pub is_newborn: bool,
    /// What it wears does not protect it if the proxy gave it that.
    pub may_be_outfitted: bool,
}

/// The custom name that an entity may have and still be removed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NameGuard {
    Unnamed,
    /// A name that matched a configured pattern, or none.
    Only(Arc<str>),
    /// A name that the proxy gave, unless a player has since put a name tag on it.
    Given(Arc<str>),
    Any {
        is_named: bool,
    },
}

impl Removal {
    pub(crate) fn of(entity: &Entity, name: NameGuard, exclusions: Exclusions) -> Self {
        let Entity { uuid, kind, position, .. } = *entity;
        Self { uuid, kind, position, name, exclusions, is_newborn: false, may_be_outfitted: false }
    }
}
