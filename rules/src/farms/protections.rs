//! What keeps an entity in the game, as far as packets show it. The server has the last word.

use tickwarden_config::{EntityKind, Exclusions, Farms, Measure};

use crate::world::{Entity, Traits};
use crate::{NameGuard, Removal};

#[derive(Clone, Copy)]
pub struct Protections<'a> {
    pub farms: &'a Farms,
    pub exclusions: Exclusions,
}

impl Protections<'_> {
    /// The first that it has, in a word.
    #[inline]
    pub fn of(&self, entity: &Entity) -> Option<&'static str> {
        const TRIDENT: EntityKind = EntityKind::known("trident");
        let (exclusions, has) = (self.exclusions, |traits| entity.traits.intersects(traits));
        // A thrown trident is its owner's item.
        let is_carrying = || {
            has(Traits::LADEN)
                || has(Traits::EQUIPPED) && !self.may_be_outfitted(entity)
                || entity.kind == TRIDENT
        };
        Some(match entity.kind {
            EntityKind::PLAYER => "player",
            kind if kind.is_boss() => "boss",
            _ if has(Traits::UNREADABLE) => "unreadable",
            _ if has(Traits::INVISIBLE) => "invisible",
            _ if exclusions.tamed && has(Traits::TAMED) => "tamed",
            _ if exclusions.nametagged && self.has_name_tag(entity) => "nametagged",
            _ if exclusions.saddled && has(Traits::SADDLED) => "saddled",
            _ if exclusions.leashed && has(Traits::LEASHED) => "leashed",
            _ if exclusions.riding && has(Traits::RIDING | Traits::RIDDEN) => "riding",
            _ if exclusions.traded && has(Traits::TRADED) => "traded",
            _ if exclusions.carrying && is_carrying() => "carrying",
            kind if exclusions.persistent && kind.is_built() => "persistent",
            _ => return None,
        })
    }

    fn may_be_outfitted(&self, entity: &Entity) -> bool {
        // These take players' items without becoming persistent.
        let is_collector =
            || matches!(entity.kind.name(), "allay" | "dolphin" | "fox" | "panda" | "piglin" | "villager");
        self.farms.gives_equipment && entity.kind.is_mob() && !is_collector()
    }

    pub(super) fn has_name_tag(&self, entity: &Entity) -> bool {
        entity.traits.contains(Traits::NAMED)
            && !entity.name.as_ref().is_some_and(|name| self.farms.removable_names.matches(name))
    }

    /// For one that has none.
    pub fn removal(&self, entity: &Entity) -> Removal {
        let name = match &entity.name {
            _ if !self.exclusions.nametagged => {
                NameGuard::Any { is_named: entity.traits.contains(Traits::NAMED) }
            }
            Some(name) if !entity.traits.contains(Traits::NAMED) => NameGuard::Given(name.clone()),
            Some(name) => NameGuard::Only(name.clone()),
            None => NameGuard::Unnamed,
        };
        Removal {
            may_be_outfitted: self.may_be_outfitted(entity),
            ..Removal::of(entity, name, self.exclusions)
        }
    }
}

/// Why the server may spare more of this type than packets show, in words. `None` if it will not.
pub fn hidden_protections(kind: EntityKind, measure: Measure, exclusions: Exclusions) -> Option<String> {
    if exclusions.persistent && kind.is_bred_persistent() {
        return Some("bred ones are persistent, and stay unless exclude-persistent = false".to_owned());
    }
    let hidden = [
        (exclusions.persistent && kind.is_mob(), "persistent"),
        (exclusions.traded && matches!(kind.name(), "villager" | "zombie_villager"), "traded with"),
        (exclusions.carrying, "carrying something"),
        (measure == Measure::NoAi, "unsafe without AI"),
    ];
    let hidden: Vec<_> = hidden.into_iter().filter(|entry| entry.0).map(|entry| entry.1).collect();
    (!hidden.is_empty()).then(|| format!("only the server knows which are {}", hidden.join(" or ")))
}
