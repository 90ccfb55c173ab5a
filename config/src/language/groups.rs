//! The built-in groups of entities. As with `all`, no boss is in any.

use tickwarden_protocol::EntityKind;

pub const NAMES: [&str; 14] = [
    "mobs",
    "hostile",
    "passive",
    "animals",
    "npcs",
    "flying",
    "aquatic",
    "ground",
    "overworld_mobs",
    "nether_mobs",
    "items",
    "orbs",
    "projectiles",
    "vehicles",
];

const HOSTILE: &str = "blaze bogged breeze cave_spider creaking creeper drowned enderman endermite evoker ghast giant guardian \
    hoglin husk illusioner magma_cube parched phantom piglin piglin_brute pillager ravager shulker silverfish skeleton slime \
    spider stray vex vindicator witch wither_skeleton zoglin zombie zombie_villager zombified_piglin";
const NPCS: &str = "villager wandering_trader";
const CONSTRUCTS: &str = "allay copper_golem iron_golem snow_golem";
const FLYING: &str = "allay bat bee blaze ghast happy_ghast parrot phantom vex";
const AQUATIC: &str = "axolotl cod dolphin drowned glow_squid guardian nautilus pufferfish salmon squid tadpole tropical_fish \
    turtle zombie_nautilus";
const NETHER: &str =
    "blaze ghast hoglin magma_cube piglin piglin_brute strider wither_skeleton zoglin zombified_piglin";
const PROJECTILES: &str = "arrow breeze_wind_charge dragon_fireball egg ender_pearl experience_bottle fireball firework_rocket \
    lingering_potion llama_spit potion shulker_bullet small_fireball snowball spectral_arrow splash_potion trident wind_charge \
    wither_skull";

/// `group` is one of [`NAMES`].
pub(crate) fn has(group: &str, kind: EntityKind) -> bool {
    let (name, is_mob) = (kind.name(), kind.is_mob() && !kind.is_boss());
    let is_in = |list: &str| list.split_whitespace().any(|listed| listed == name);
    match group {
        "hostile" => is_in(HOSTILE),
        "passive" => is_mob && !is_in(HOSTILE),
        "animals" => is_mob && ![HOSTILE, NPCS, CONSTRUCTS].into_iter().any(is_in),
        "npcs" => is_in(NPCS),
        "flying" => is_in(FLYING),
        "aquatic" => is_in(AQUATIC),
        "ground" => is_mob && !is_in(FLYING) && !is_in(AQUATIC),
        "overworld_mobs" => is_mob && !is_in(NETHER) && name != "shulker",
        "nether_mobs" => is_in(NETHER),
        "items" => name == "item",
        "orbs" => name == "experience_orb",
        "projectiles" => is_in(PROJECTILES),
        "vehicles" => ["boat", "raft", "minecart"].iter().any(|end| name.ends_with(end)),
        _ => is_mob,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_name_is_an_entity_type() {
        let lists = [HOSTILE, NPCS, CONSTRUCTS, FLYING, AQUATIC, NETHER, PROJECTILES];
        let unknown = lists
            .iter()
            .flat_map(|list| list.split_whitespace())
            .find(|name| EntityKind::from_name(name).is_none());
        assert_eq!(unknown, None);
    }
}
