//! Decides what becomes of an entity that has just spawned.
//!
//! Limits and conditions add up. For all else, the strongest rule that says anything wins.

mod dice;
mod gifts;
mod herd;

use dice::Dice;
pub use gifts::Gifts;
pub use herd::Herds;
use tickwarden_config::{BiomeSet, BlockPos, Column, EntityKind, Exclusions, Spawn, SpawnRule, Subject};
use uuid::Uuid;

use crate::world::{Entity, Traits};
use crate::{Biomes, NameGuard, Removal, Setting};

/// Why a rule wants it gone. For all but the first, the server has the last word.
#[derive(Debug, Clone)]
pub enum Objection<'a> {
    Forbidden,
    /// If all of these exist.
    OverLimit(Vec<(EntityKind, Uuid)>),
    /// Unless the blocks are as required.
    Above(&'a Column),
    Below(&'a Column),
    /// If it stands in a portal.
    FromPortal,
}

impl Objection<'_> {
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Forbidden => "it may not spawn there",
            Self::OverLimit(_) => "it spawned over the limit",
            Self::Above(_) => "it spawned under the wrong blocks",
            Self::Below(_) => "it spawned on the wrong blocks",
            Self::FromPortal => "it spawned from a portal",
        }
    }
}

#[derive(Debug, Default)]
pub struct Decision<'a> {
    pub objections: Vec<(&'a SpawnRule, Objection<'a>)>,
    pub gifts: Option<Gifts<'a>>,
}

pub struct Case<'a> {
    pub setting: Setting<'a>,
    pub world: &'a str,
    pub entity: &'a Entity,
    pub herds: &'a Herds,
    pub biomes: &'a Biomes,
}

impl Case<'_> {
    pub fn subject(&self) -> Subject<'_> {
        let (Setting { backend, is_lagging }, Entity { kind, position, traits, name, .. }) =
            (self.setting, self.entity);
        let (place, is_baby) = (BlockPos::containing(*position), traits.contains(Traits::BABY));
        Subject { kind: *kind, name: name.as_deref(), is_baby, backend, world: self.world, place, is_lagging }
    }
}

/// An error is what the server must be asked first.
pub fn decide<'a>(spawn: &'a Spawn, case: &Case) -> Result<Decision<'a>, &'a BiomeSet> {
    let (subject, dice) = (case.subject(), Dice::of(case.entity.uuid));
    let (mut decision, mut givers) = (Decision::default(), Vec::new());
    if is_somebodys(case.entity) || is_on_end_platform(&subject) {
        return Ok(decision);
    }
    let (mut site, mut headcounts) = (case.biomes.at(case.world, subject.place), Default::default());
    let (mut is_forbidden, mut are_set, mut has_met_portal_rule) = (None, [false; 3], false);
    for rule in spawn.rules_for(subject.kind).filter(|rule| rule.selector.objection(&subject).is_none()) {
        if case.entity.traits.contains(Traits::NAMED) && !rule.selector.asks_for_names()
            || subject.kind.is_built() && !rule.selector.lists(subject.kind)
            || !site.suits(&rule.selector)?
        {
            continue;
        }
        let mut object = |objection| decision.objections.push((rule, objection));
        // A rule's own limit or column takes the place of the default's.
        let is_open = |index: usize| rule.origin.index.is_some() || !are_set[index];
        let [limit, above, below] = [0, 1, 2].map(is_open);
        if rule.forbid == Some(true) && is_forbidden.is_none() {
            object(Objection::Forbidden);
        }
        is_forbidden = is_forbidden.or(rule.forbid);
        let limit = rule.limit.filter(|_| limit && is_forbidden != Some(true));
        limit
            .and_then(|limit| case.herds.crowd(&rule.selector, limit, case, &mut headcounts))
            .map(Objection::OverLimit)
            .into_iter()
            .for_each(&mut object);
        rule.above.iter().filter(|_| above).map(Objection::Above).for_each(&mut object);
        rule.below.iter().filter(|_| below).map(Objection::Below).for_each(&mut object);
        are_set = [
            are_set[0] || rule.limit.is_some(),
            are_set[1] || rule.above.is_some(),
            are_set[2] || rule.below.is_some(),
        ];
        // Of two shares, the stronger rule's is the one that the admin means.
        if let Some(kept) = rule.keep_from_portals.filter(|_| may_be_from_portal(case.entity))
            && !std::mem::replace(&mut has_met_portal_rule, true)
            && dice.roll("portal") >= kept.0
        {
            object(Objection::FromPortal);
        }
        if rule.gives() {
            givers.push(rule);
        }
        if rule.exempt {
            break;
        }
    }
    if !givers.is_empty() && subject.kind.is_mob() {
        decision.gifts = Gifts::choose(spawn, &givers, &subject, case.biomes, dice)?;
    }
    Ok(decision)
}

/// What looks new but may be an old friend: a pet, a mount, a cured villager, a ghastling, a thrown trident.
fn is_somebodys(entity: &Entity) -> bool {
    const VILLAGER: EntityKind = EntityKind::known("villager");
    const HAPPY_GHAST: EntityKind = EntityKind::known("happy_ghast");
    const TADPOLE: EntityKind = EntityKind::known("tadpole");
    const TRIDENT: EntityKind = EntityKind::known("trident");
    let marks = Traits::TAMED
        | Traits::SADDLED
        | Traits::LEASHED
        | Traits::TRADED
        | Traits::LADEN
        | Traits::UNREADABLE
        | Traits::DEAD;
    entity.traits.intersects(marks | Traits::LABELLED | Traits::INVISIBLE | Traits::NO_AI)
        || matches!(entity.kind, HAPPY_GHAST | TADPOLE | TRIDENT | EntityKind::PLAYER)
        || entity.kind.is_boss()
        || entity.kind == VILLAGER && !entity.traits.contains(Traits::BABY)
}

/// On older releases an End portal leaves no cooldown on what it carries.
fn is_on_end_platform(subject: &Subject) -> bool {
    subject.world == "minecraft:the_end" && subject.place.distance_to([100.5, 49.0, 0.5]) < 8.0
}

/// A portal puts its piglins in the very middle of a block. Those that pass through keep their offset.
pub fn may_be_from_portal(entity: &Entity) -> bool {
    const PIGLIN: EntityKind = EntityKind::known("zombified_piglin");
    let [x, y, z] = entity.position.map(|coordinate| coordinate.rem_euclid(1.0));
    entity.kind == PIGLIN && [x, y, z] == [0.5, 0.0, 0.5]
}

/// The guards under which anything is done to a newborn.
pub fn target(entity: &Entity) -> Removal {
    // What a new mob wears is its own: picking anything up would have made it persistent.
    let carrying = !entity.kind.is_mob();
    let exclusions = Exclusions {
        tamed: true,
        nametagged: true,
        saddled: true,
        leashed: true,
        riding: true,
        traded: true,
        carrying,
        persistent: true,
    };
    let name = entity.name.clone().map_or(NameGuard::Unnamed, NameGuard::Only);
    Removal { is_newborn: true, ..Removal::of(entity, name, exclusions) }
}
