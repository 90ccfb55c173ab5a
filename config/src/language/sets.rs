//! Sets of entity types, worlds and names, as admins write them.

use regex_lite::Regex;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::{EntityKind, text};

use super::groups;
use crate::{suggest, values};

#[derive(Debug, Clone, Default)]
pub struct EntitySet {
    /// `all` was given, which means every mob except the bosses.
    all_mobs: bool,
    pub(crate) listed: Vec<EntityKind>,
    /// Those that were given by their own name, not through a group.
    pub(crate) named: Vec<EntityKind>,
}

impl EntitySet {
    pub fn contains(&self, kind: EntityKind) -> bool {
        self.listed.contains(&kind) || self.all_mobs && kind.is_mob() && !kind.is_boss()
    }
}

impl<'de> Deserialize<'de> for EntitySet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let words = values::list(deserializer, kinds_named)?;
        let named = words.iter().flatten().filter(|kinds| kinds.len() == 1).map(|kinds| kinds[0]).collect();
        Ok(Self {
            all_mobs: words.contains(&None),
            named,
            listed: words.into_iter().flatten().flatten().collect(),
        })
    }
}

/// The types that one word stands for, or `None` for `all`.
pub(crate) fn kinds_named(word: &str) -> Result<Option<Vec<EntityKind>>, String> {
    let squash = |name: &str| name.replace([' ', '_', '-'], "");
    let name = &game_name(word);
    let wanted = squash(name);
    if wanted == "all" {
        return Ok(None);
    }
    let group = groups::NAMES.into_iter().find(|group| squash(group) == wanted);
    let is_named = |kind: &EntityKind| {
        group.map_or_else(
            || [kind.name(), family(kind.name())].map(squash).contains(&wanted),
            |group| groups::has(group, *kind),
        )
    };
    let kinds: Vec<_> = EntityKind::all().filter(is_named).collect();
    if kinds.is_empty() {
        let hint = suggest::nearest(
            name,
            EntityKind::all().map(EntityKind::name).chain(["all"]).chain(groups::NAMES),
        );
        return Err(format!("unknown entity type `{word}`{}", suggest::question(hint)));
    }
    Ok(Some(kinds))
}

pub fn entity_named(word: &str) -> Result<EntityKind, String> {
    match kinds_named(word)?.as_deref() {
        Some(&[kind]) => Ok(kind),
        _ => EntityKind::from_name(&game_name(word))
            .ok_or_else(|| format!("`{word}` stands for several types; name one")),
    }
}

/// The one name that these types had before the game split them.
fn family(name: &'static str) -> &'static str {
    match name.rsplit('_').take(2).collect::<Vec<_>>()[..] {
        ["boat" | "raft", "chest"] => "chest_boat",
        ["boat" | "raft", _] => "boat",
        ["potion", _] => "potion",
        _ => name,
    }
}

/// World keys such as `minecraft:overworld`. The default is every world.
#[derive(Debug, Clone, Default)]
pub struct WorldSet(pub(crate) Option<Vec<String>>);

impl WorldSet {
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.0.as_ref().is_none_or(|keys| keys.iter().any(|key| other.contains(key)))
    }

    #[inline]
    pub fn contains(&self, key: &str) -> bool {
        self.0.as_ref().is_none_or(|keys| keys.iter().any(|listed| listed == key))
    }
}

impl<'de> Deserialize<'de> for WorldSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let key = |word: &str| Ok((!word.eq_ignore_ascii_case("all")).then(|| world_key(word)));
        Ok(Self(values::list(deserializer, key)?.into_iter().collect()))
    }
}

pub fn world_key(word: &str) -> String {
    let name = word.to_lowercase().replace(' ', "_");
    if name.contains(':') { name } else { format!("minecraft:{name}") }
}

/// A block, item or entity name as the game spells it.
pub(crate) fn game_name(word: &str) -> String {
    word.to_lowercase().trim_start_matches("minecraft:").replace([' ', '-'], "_")
}

/// Regular expressions for custom names.
#[derive(Debug, Clone, Default)]
pub struct NamePatterns(Vec<Regex>);

impl NamePatterns {
    /// Whether a pattern matches the whole name, colour codes aside.
    pub fn matches(&self, name: &str) -> bool {
        self.0.iter().any(|pattern| pattern.is_match(&text::strip_codes(name)))
    }
}

impl<'de> Deserialize<'de> for NamePatterns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Compiled bare first, so that a stray parenthesis cannot escape the anchors.
        let compile = |pattern: &String| {
            Regex::new(pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$"))).map_err(|error| {
                D::Error::custom(format!("{pattern:?} is not a regular expression: {error}"))
            })
        };
        values::texts(deserializer)?.iter().map(compile).collect::<Result<_, _>>().map(Self)
    }
}
