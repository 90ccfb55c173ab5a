//! Keeps a pen that is at its limit from growing, so that fewer mobs need removing.

use rstar::PointDistance;
use tickwarden_config::{FarmRule, Farms, Grouping, Item, Measure};

use crate::Setting;
use crate::world::{Entity, Traits, View};

/// The rule whose limit a baby would break, if feeding `food` to `animal` makes it breed.
pub fn full_pen<'a>(
    farms: &'a Farms,
    setting: Setting,
    view: &View,
    animal: &Entity,
    food: Item,
) -> Option<&'a FarmRule> {
    if !farms.refuse_feeding || !food.breeds(animal.kind) || animal.traits.contains(Traits::BABY) {
        return None;
    }
    let herd =
        || view.entities().filter(|other| other.kind == animal.kind && !other.traits.contains(Traits::DEAD));
    let mut rules = farms
        .rules
        .iter()
        .filter(|rule| rule.covers(animal.kind) && setting.suits(&rule.selector, view.world().key()))
        // Where the baby would live, or only the server could say, the player gets the benefit of the doubt.
        .filter(|rule| {
            rule.action == Measure::Remove
                && !rule.selector.is_choosy()
                && rule.selector.biome_sets().next().is_none()
        });
    rules.find(|rule| {
        let limit = rule.max_amount as usize;
        let Grouping::Within(distance) = rule.grouping else { return herd().count() >= limit };
        let mut others: Vec<_> =
            herd().filter(|other| other.uuid != animal.uuid).map(|other| other.position).collect();
        // The search ends at the limit, so a huge pen costs no more than a full one.
        let (mut group, mut searched) = (vec![animal.position], 0);
        while let Some(&member) =
            group.get(searched).filter(|_| group.len() < limit && group.len() + others.len() >= limit)
        {
            group.extend(others.extract_if(.., |other| other.distance_2(&member) <= distance * distance));
            searched += 1;
        }
        group.len() >= limit
    })
}
