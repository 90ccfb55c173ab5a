//! The farm limiter: finds groups of one type that are over a limit, and chooses who goes.

pub mod cluster;
mod feeding;
mod protections;
mod refills;
mod verdicts;

pub use feeding::full_pen;
pub use protections::{Protections, hidden_protections};
pub use refills::{Look, Refills};
use tickwarden_config::{BiomeSet, BlockPos, EntityKind, FarmRule, Farms, Grouping, Measure};
use uuid::Uuid;
pub use verdicts::Verdicts;

use crate::world::{Entity, Position, Traits, World};
use crate::{Removal, Setting};

/// A group over its limit.
#[derive(Debug, Clone)]
pub struct Overgrowth {
    /// An index into the config's rules.
    pub rule: usize,
    pub kind: EntityKind,
    /// Where one of the members is.
    pub place: Position,
    pub members: Vec<Uuid>,
    /// The least valuable first. Too few to reach the limit if many members are excluded.
    pub removals: Vec<Removal>,
    /// If there are any, it is over the limit only if the server says that these places are in these biomes.
    pub questions: Vec<(BlockPos, BiomeSet)>,
}

/// Applies the rules to a world in their order. What one rule removes, a later one does not count.
pub fn check(farms: &Farms, setting: Setting, world: &World, verdicts: &Verdicts) -> Vec<Overgrowth> {
    let rules: Vec<_> = farms
        .rules
        .iter()
        .enumerate()
        .filter(|(_, rule)| setting.suits(&rule.selector, world.key()))
        .collect();
    let may_exceed = |kind: &EntityKind| {
        rules.iter().any(|(_, rule)| world.count(*kind) > rule.max_amount as usize && rule.covers(*kind))
    };
    let kinds: Vec<_> = EntityKind::all().filter(may_exceed).collect();
    if kinds.is_empty() {
        return Vec::new();
    }
    let snapshot = world.snapshot(|kind| kinds.binary_search(&kind).is_ok());
    let mut herds = vec![Vec::new(); EntityKind::COUNT];
    for entity in snapshot.iter().filter(|entity| counts(entity, verdicts)) {
        herds[entity.kind.index()].push(entity);
    }

    let mut findings = Vec::new();
    for (index, rule) in rules {
        let judge = Judge {
            index,
            rule,
            protections: Protections { farms, exclusions: farms.exclusions(rule) },
            verdicts,
            world: world.key(),
        };
        for kind in kinds.iter().filter(|&&kind| rule.covers(kind)) {
            judge.apply(&mut herds[kind.index()], &mut findings);
        }
    }
    findings
}

/// Invisible armour stands are holograms and map furniture, which cost the server next to nothing.
fn counts(entity: &Entity, verdicts: &Verdicts) -> bool {
    !entity.traits.intersects(Traits::DEAD | Traits::INVISIBLE) && !verdicts.is_absent(entity.uuid)
}

/// One rule at work.
struct Judge<'a> {
    index: usize,
    rule: &'a FarmRule,
    protections: Protections<'a>,
    verdicts: &'a Verdicts,
    world: &'a str,
}

impl Judge<'_> {
    fn apply(&self, herd: &mut Vec<&Entity>, findings: &mut Vec<Overgrowth>) {
        let (selector, turns_off_ai) = (&self.rule.selector, self.rule.action == Measure::NoAi);
        if !selector.is_choosy() && !turns_off_ai && selector.biome_sets().next().is_none() {
            return self.thin_out(herd, findings);
        }
        let is_covered = |entity: &mut &Entity| {
            let is_still =
                entity.traits.contains(Traits::NO_AI) || self.verdicts.asleep.contains(&entity.uuid);
            entity.fits(selector)
                && self
                    .verdicts
                    .biomes
                    .suit(selector, self.world, BlockPos::containing(entity.position))
                    .unwrap_or(true)
                && !(turns_off_ai && is_still)
        };
        let mut covered: Vec<_> = herd.extract_if(.., is_covered).collect();
        self.thin_out(&mut covered, findings);
        herd.extend(covered);
    }

    fn questions<'a>(&self, members: impl Iterator<Item = &'a Entity>) -> Vec<(BlockPos, BiomeSet)> {
        let places = members.map(|member| BlockPos::containing(member.position));
        places
            .filter_map(|place| {
                Some((
                    place,
                    self.verdicts.biomes.suit(&self.rule.selector, self.world, place).err()?.clone(),
                ))
            })
            .collect()
    }

    /// Reports the oversized groups in `herd`, and takes the members chosen for removal out of it.
    fn thin_out(&self, herd: &mut Vec<&Entity>, findings: &mut Vec<Overgrowth>) {
        let limit = self.rule.max_amount as usize;
        let groups = match self.rule.grouping {
            _ if herd.len() <= limit => return,
            Grouping::WholeWorld => vec![(0..herd.len()).collect()],
            Grouping::Within(distance) => {
                let points: Vec<_> = herd.iter().map(|entity| entity.position).collect();
                cluster::oversized_groups(&points, distance, limit)
            }
        };
        let mut stays = vec![true; herd.len()];
        for group in groups {
            let needs_biomes = self.rule.selector.biome_sets().next().is_some();
            let questions = if needs_biomes {
                self.questions(group.iter().map(|&member| herd[member]))
            } else {
                Vec::new()
            };
            let removable =
                group.iter().filter(|&&member| questions.is_empty() && self.may_remove(herd[member]));
            let mut chosen: Vec<_> = removable.map(|&member| (self.worth(herd[member]), member)).collect();
            chosen.sort_unstable();
            chosen.truncate(group.len() - limit);
            chosen.iter().for_each(|&(_, member)| stays[member] = false);
            let sample = herd[group[group.len() / 2]];
            findings.push(Overgrowth {
                rule: self.index,
                kind: sample.kind,
                place: sample.position,
                members: group.iter().map(|&member| herd[member].uuid).collect(),
                removals: chosen.iter().map(|&(_, member)| self.protections.removal(herd[member])).collect(),
                questions,
            });
        }
        let mut stays = stays.into_iter();
        herd.retain(|_| stays.next() == Some(true));
    }

    fn may_remove(&self, entity: &Entity) -> bool {
        self.protections.of(entity).is_none()
            && (self.rule.action != Measure::NoAi || entity.kind.can_sleep())
            && !self.verdicts.is_spared(entity.uuid, self.index)
    }

    /// Orders mobs by how much they deserve to stay.
    fn worth(&self, entity: &Entity) -> (u8, i32) {
        let has = |traits| entity.traits.contains(traits);
        let merits = [
            has(Traits::TAMED),
            has(Traits::SADDLED),
            self.protections.has_name_tag(entity),
            has(Traits::BABY),
        ];
        (merits.into_iter().fold(0, |rank, holds| rank << 1 | u8::from(holds)), entity.serial)
    }
}
