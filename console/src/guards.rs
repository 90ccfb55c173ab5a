//! The `execute` steps that stop a command at a protected entity.
//!
//! A key that a version lacks just passes, so one chain carries every version's spelling. Each step
//! makes the server serialise the entity, so keys of a few types are asked of those alone.

use std::fmt;

use tickwarden_config::EntityKind;
use tickwarden_rules::{NameGuard, Removal};

use crate::dialect::Dialect;

const OTHER_SLOTS: [&str; 6] = [
    "equipment.offhand",
    "equipment.head",
    "equipment.chest",
    "equipment.legs",
    "equipment.feet",
    "equipment.body",
];

/// A name tag sets this flag, and so does picking anything up.
const PERSISTENT: &str = "{PersistenceRequired:1b}";

/// One `if` or `unless`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Guard {
    must_hold: bool,
    condition: String,
    /// What an entity is if this stops a command, in a word.
    pub(crate) reason: &'static str,
}

impl Guard {
    pub(crate) fn when(condition: String, reason: &'static str) -> Self {
        Self { must_hold: true, condition, reason }
    }

    pub(crate) fn unless(condition: String, reason: &'static str) -> Self {
        Self { must_hold: false, condition, reason }
    }

    pub(crate) fn with_data(path: &str, reason: &'static str) -> Self {
        Self::when(format!("data entity @s {path}"), reason)
    }

    pub(crate) fn without_data(path: &str, reason: &'static str) -> Self {
        Self::with_data(path, reason).inverted()
    }

    /// Passes exactly where this stops a command.
    pub(crate) fn inverted(&self) -> Self {
        Self { must_hold: !self.must_hold, ..self.clone() }
    }
}

impl fmt::Display for Guard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", if self.must_hold { "if" } else { "unless" }, self.condition)
    }
}

/// An entity is unprotected if it passes all the guards of any one chain.
pub(crate) fn chains(removal: &Removal, dialect: Dialect) -> Vec<Vec<Guard>> {
    let unnamed = vec![Guard::without_data("CustomName", "nametagged")];
    let untouched = Guard::without_data(PERSISTENT, "persistent");
    let names = match &removal.name {
        NameGuard::Any { .. } => vec![vec![]],
        NameGuard::Unnamed => vec![unnamed],
        // Some stackers show a name that the server's mob does not have.
        NameGuard::Only(name) => named(name).map(|named| vec![named]).into_iter().chain([unnamed]).collect(),
        NameGuard::Given(name) => Vec::from_iter(named(name).map(|named| vec![named, untouched.clone()])),
    };
    let mut others = vec![protections(removal, dialect)];
    if removal.may_be_outfitted && removal.exclusions.carrying {
        let mut bare = removal.clone();
        bare.exclusions.carrying = false;
        let mut steps =
            vec![Guard::when(format!("entity @s[tag={}]", crate::gifts::EQUIPPED), "carrying"), untouched];
        steps.extend(inventory(removal.kind).into_iter().map(|path| Guard::without_data(path, "carrying")));
        others.push([steps, protections(&bare, dialect)].concat());
    }
    names.iter().flat_map(|name| others.iter().map(move |other| [&name[..], other].concat())).collect()
}

fn protections(removal: &Removal, dialect: Dialect) -> Vec<Guard> {
    let Removal { kind, exclusions, .. } = *removal;
    let groups = [
        // Projectiles and items have an `Owner` too.
        ("tamed", exclusions.tamed && kind.is_mob(), tamed(kind)),
        ("leashed", exclusions.leashed, vec!["Leash", "leash"]),
        (
            "saddled",
            exclusions.saddled && kind.is_mob(),
            vec!["SaddleItem", "{Saddle:1b}", "equipment.saddle"],
        ),
        ("riding", exclusions.riding, vec!["Passengers"]),
        ("carrying", exclusions.carrying, carrying(kind, exclusions.saddled)),
        ("persistent", exclusions.persistent && kind.is_mob(), persistent(removal)),
    ];
    let mut steps = Vec::new();
    for (reason, _, paths) in groups.into_iter().filter(|group| group.1) {
        steps.extend(paths.into_iter().map(|path| Guard::without_data(path, reason)));
    }
    if removal.is_newborn {
        steps.push(Guard::with_data("{PortalCooldown:0}", "not new"));
        let hives = ["HivePos", "hive_pos"].into_iter().filter(|_| kind.name() == "bee");
        steps.extend(hives.map(|path| Guard::without_data(path, "not new")));
    }
    if exclusions.traded && matches!(kind.name(), "villager" | "zombie_villager") {
        steps.push(Guard::with_data("{Xp:0}", "traded"));
    }
    if exclusions.persistent && kind.name() == "zombie_villager" {
        // Somebody is curing it.
        steps.push(Guard::with_data("{ConversionTime:-1}", "persistent"));
    }
    if let Some(key) = dialect.predicate_key.filter(|_| exclusions.riding) {
        // `Passengers` leaves players out.
        steps.extend(["vehicle", "passenger"].map(|other| Guard::unless(relation(key, other), "riding")));
    }
    steps
}

fn tamed(kind: EntityKind) -> Vec<&'static str> {
    match kind.name() {
        "fox" => vec!["Trusted[0]"],
        "ocelot" => vec!["{Trusting:1b}"],
        _ if kind.is_always_tame() => vec!["Owner"],
        _ => vec!["Owner", "{Tame:1b}"],
    }
}

fn persistent(removal: &Removal) -> Vec<&'static str> {
    let by_kind = match removal.kind.name() {
        "iron_golem" => Some("{PlayerCreated:1b}"),
        "sulfur_cube" => Some("{from_bucket:1b}"),
        name if removal.kind.fits_in_bucket() && name != "tadpole" => Some("{FromBucket:1b}"),
        _ => None,
    };
    // A name tag sets this flag, which would then protect the names that this rule does not.
    let is_flag_meaningful = removal.name != NameGuard::Any { is_named: true };
    is_flag_meaningful.then_some(PERSISTENT).into_iter().chain(by_kind).collect()
}

/// What it has on it other than equipment.
fn inventory(kind: EntityKind) -> Vec<&'static str> {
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
    let (name, mut paths) = (kind.name(), inventory(kind));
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

/// The condition that the entity has a `vehicle` or a `passenger`.
pub(crate) fn relation(key: &str, other: &str) -> String {
    format!(r#"predicate {{{key}:"minecraft:entity_properties",entity:"this",predicate:{{{other}:{{}}}}}}"#)
}

/// Passes while the entity has exactly this name. `None` for a name that a command cannot hold.
pub(crate) fn named(name: &str) -> Option<Guard> {
    let condition = format!("entity @s[name={}]", crate::items::quoted(name));
    (!name.contains(char::is_control)).then(|| Guard::when(condition, "nametagged"))
}
