//! The `execute` steps that stop a command at a protected entity.
//!
//! A key that a version lacks just passes, so one chain carries every version's spelling. Each step
//! makes the server serialise the entity, so keys of a few types are asked of those alone.

use tickwarden_config::EntityKind;
use tickwarden_rules::{NameGuard, Removal};

const OTHER_SLOTS: [&str; 6] = [
    "equipment.offhand",
    "equipment.head",
    "equipment.chest",
    "equipment.legs",
    "equipment.feet",
    "equipment.body",
];

/// A name tag sets this flag, and so does picking anything up.
pub(crate) const UNTOUCHED: &str = "unless data entity @s {PersistenceRequired:1b}";

pub(crate) fn protections_of_outfitted(removal: &Removal, has_inline_predicates: bool) -> Vec<String> {
    let mut bare = removal.clone();
    bare.exclusions.carrying = false;
    let mut steps = vec![format!("if entity @s[tag={}] {UNTOUCHED}", crate::gifts::EQUIPPED)];
    steps.extend(luggage(removal.kind).into_iter().map(|path| format!("unless data entity @s {path}")));
    [steps, protections(&bare, has_inline_predicates)].concat()
}

pub(crate) fn protections(removal: &Removal, has_inline_predicates: bool) -> Vec<String> {
    let Removal { kind, exclusions, .. } = *removal;
    let groups = [
        // Projectiles and items have an `Owner` too.
        (exclusions.tamed && kind.is_mob(), tamed(kind)),
        (exclusions.leashed, vec!["Leash", "leash"]),
        (exclusions.saddled && kind.is_mob(), vec!["SaddleItem", "{Saddle:1b}", "equipment.saddle"]),
        (exclusions.riding, vec!["Passengers"]),
        (exclusions.carrying, carrying(kind, exclusions.saddled)),
        (exclusions.persistent && kind.is_mob(), persistent(removal)),
    ];
    let paths = groups.into_iter().filter(|group| group.0).flat_map(|group| group.1);
    let mut steps: Vec<_> = paths.map(|path| format!("unless data entity @s {path}")).collect();
    if removal.is_newborn {
        steps.push("if data entity @s {PortalCooldown:0}".into());
        let hives = ["HivePos", "hive_pos"].into_iter().filter(|_| kind.name() == "bee");
        steps.extend(hives.map(|path| format!("unless data entity @s {path}")));
    }
    if exclusions.traded && matches!(kind.name(), "villager" | "zombie_villager") {
        steps.push("if data entity @s {Xp:0}".into());
    }
    if exclusions.persistent && kind.name() == "zombie_villager" {
        // Somebody is curing it.
        steps.push("if data entity @s {ConversionTime:-1}".into());
    }
    if exclusions.riding && has_inline_predicates {
        // `Passengers` leaves players out.
        steps.extend(["vehicle", "passenger"].map(without_relation));
    }
    steps
}

fn tamed(kind: EntityKind) -> Vec<&'static str> {
    match kind.name() {
        "fox" => vec!["Trusted[0]"],
        "ocelot" => vec!["{Trusting:1b}"],
        _ => vec!["Owner", "{Tame:1b}"],
    }
}

fn persistent(removal: &Removal) -> Vec<&'static str> {
    let by_kind = match removal.kind.name() {
        "iron_golem" => Some("{PlayerCreated:1b}"),
        name if removal.kind.fits_in_bucket() && name != "tadpole" => Some("{FromBucket:1b}"),
        _ => None,
    };
    // A name tag sets this flag, which would then protect the names that this rule does not.
    let is_flag_meaningful = removal.name != NameGuard::Any { is_named: true };
    is_flag_meaningful.then_some("{PersistenceRequired:1b}").into_iter().chain(by_kind).collect()
}

/// What it has on it other than equipment.
fn luggage(kind: EntityKind) -> Vec<&'static str> {
    let name = kind.name();
    match name {
        "allay" | "piglin" | "pillager" | "villager" | "wandering_trader" => vec!["Inventory[0]"],
        "donkey" | "mule" => vec!["{ChestedHorse:1b}"],
        "llama" | "trader_llama" => vec!["{ChestedHorse:1b}", "DecorItem"],
        "horse" => vec!["ArmorItem"],
        "enderman" => vec!["carriedBlockState"],
        "item_frame" | "glow_item_frame" => vec!["Item"],
        _ if name.contains("chest") || name == "hopper_minecart" => vec!["Items[0]", "LootTable"],
        _ => vec![],
    }
}

fn carrying(kind: EntityKind, saddle_protects: bool) -> Vec<&'static str> {
    let (name, mut paths) = (kind.name(), luggage(kind));
    if !kind.is_mob() && !matches!(name, "armor_stand" | "mannequin") {
        return paths;
    }
    paths.push("ArmorItems[].id");
    if kind.spawns_armed() {
        // The game gives a picked-up item a drop chance of 2, which tells it from the mob's own weapon.
        paths.extend(["HandItems[1].id", "{HandDropChances:[2.0f]}", "{drop_chances:{mainhand:2.0f}}"]);
        paths.extend(&OTHER_SLOTS[..5]);
    } else if saddle_protects {
        paths.extend(["HandItems[].id", "body_armor_item", "equipment"]);
    } else {
        paths.extend(["HandItems[].id", "body_armor_item", "equipment.mainhand"]);
        paths.extend(OTHER_SLOTS);
    }
    paths
}

pub(crate) fn without_relation(relation: &str) -> String {
    format!(
        r#"unless predicate {{condition:"minecraft:entity_properties",entity:"this",predicate:{{{relation}:{{}}}}}}"#
    )
}

/// Passes while the entity has exactly this name. `None` for a name that a command cannot hold.
pub(crate) fn named(name: &str) -> Option<String> {
    let escaped = name.replace('\\', "\\\\").replace('"', "\\\"");
    (!name.contains(char::is_control)).then(|| format!("if entity @s[name=\"{escaped}\"]"))
}
