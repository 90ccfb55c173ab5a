//! The game's own variants of mobs, and the saved data that makes each.

use tickwarden_protocol::EntityKind;

const DYES: &str =
    "white orange magenta light_blue yellow lime pink gray light_gray cyan purple blue brown green red black";

/// Mobs, the data with `{name}` or `{number}` in it, and the names in the order of their numbers.
/// A version that lacks a key ignores it.
const LOOKS: [(&str, &str, &str); 14] = [
    (
        "cat",
        r#"variant:"minecraft:{name}""#,
        "tabby black red siamese british_shorthair calico persian ragdoll white jellie all_black",
    ),
    ("wolf", r#"variant:"minecraft:{name}""#, "pale spotted snowy black ashen rusty woods chestnut striped"),
    ("frog cow pig chicken", r#"variant:"minecraft:{name}""#, "temperate warm cold"),
    ("axolotl", "Variant:{number}", "lucy wild gold cyan blue"),
    ("rabbit", "RabbitType:{number}", "brown white black splotched gold salt"),
    ("horse", "Variant:{number}", "white creamy chestnut brown black gray dark_brown"),
    ("llama trader_llama", "Variant:{number}", "creamy white brown gray"),
    ("parrot", "Variant:{number}", "red_blue blue green yellow_blue gray"),
    ("fox", r#"Type:"{name}""#, "red snow"),
    ("mooshroom", r#"Type:"{name}""#, "red brown"),
    ("sheep", "Color:{number}b", DYES),
    (
        "villager zombie_villager",
        r#"VillagerData:{type:"minecraft:{name}"}"#,
        "plains desert jungle savanna snow swamp taiga",
    ),
    (
        "panda",
        r#"MainGene:"{name}",HiddenGene:"{name}""#,
        "normal lazy worried playful brown weak aggressive",
    ),
    ("salmon", r#"type:"{name}""#, "medium small large"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Look {
    pub name: &'static str,
    number: usize,
    template: &'static str,
}

impl Look {
    /// Entries of a compound, without its braces.
    pub fn data(self) -> String {
        self.template.replace("{name}", self.name).replace("{number}", &self.number.to_string())
    }
}

pub fn looks_of(kind: EntityKind) -> impl Iterator<Item = Look> + Clone {
    let row = LOOKS.iter().find(|row| row.0.split(' ').any(|name| name == kind.name()));
    row.into_iter().flat_map(|&(_, template, names)| {
        names.split(' ').enumerate().map(move |(number, name)| Look { name, number, template })
    })
}
