//! `[spawn]`: what may spawn, and what a new mob is given.

mod drops;
mod looks;
mod outfit;
mod variants;

use std::time::Duration;

pub use drops::{DropTable, Loot, Stack};
use indexmap::IndexMap;
pub use looks::{Look, looks_of};
pub use outfit::{ATTRIBUTES, Gear, Outfit, SLOTS};
use schemars::JsonSchema;
use serde::de::{Error as _, IgnoredAny};
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::block::Block;
pub use variants::Choice;

use crate::diagnostic::Problem;
use crate::json_schema::{Layered, WrittenDuration, WrittenList, all_optional};
use crate::language::sets::game_name;
use crate::language::{Draft, Language, decode, extract, resource_id};
use crate::{Chance, Measure, Origin, Selector, suggest, values};

/// So that a test of all of them fits into one command.
const MAX_DEPTH: u8 = 16;
const LONGEST_SETTLING: Duration = Duration::from_mins(2);
const MAX_BLOCKS: usize = 16;

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Spawn {
    /// How long a player must have been there for what appears to count as new.
    #[serde(deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    pub settle: Duration,
    /// The weakest rule.
    #[serde(rename = "default")]
    #[schemars(with = "Layered<SpawnRule>")]
    _default: IgnoredAny,
    /// The rules.
    #[serde(rename = "rules")]
    #[schemars(with = "Vec<Layered<SpawnRule>>")]
    _rules: IgnoredAny,
    /// Strongest first: by priority, of equals the later, and the default last.
    #[serde(skip)]
    pub rules: Vec<SpawnRule>,
    /// Your own variants, by name.
    pub variants: IndexMap<String, Outfit>,
    /// Drop tables, by name.
    pub drops: IndexMap<String, DropTable>,
    /// By kind, the rules that cover it.
    #[serde(skip)]
    by_kind: Vec<Vec<u32>>,
}

impl Default for Spawn {
    fn default() -> Self {
        let (_default, _rules, rules, variants, drops, by_kind) = Default::default();
        Self { settle: Duration::from_secs(5), _default, _rules, rules, variants, drops, by_kind }
    }
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct SpawnRule {
    /// For logs, metrics and commands.
    #[serde(default)]
    pub name: String,
    #[serde(skip)]
    pub selector: Selector,
    #[serde(skip)]
    pub origin: Origin,
    /// No weaker rule applies.
    #[serde(default)]
    pub exempt: bool,
    /// It may not spawn.
    pub forbid: Option<bool>,
    /// It may not spawn once there are so many.
    pub limit: Option<Limit>,
    /// What it must spawn in and under.
    pub above: Option<Column>,
    /// What it must spawn on.
    pub below: Option<Column>,
    /// The share of spawns from portals that stay.
    pub keep_from_portals: Option<Chance>,
    /// What happens to a mob that may not spawn.
    #[serde(default)]
    pub action: Measure,
    /// How long its AI stays off.
    #[serde(default = "crate::farms::default_wake_after", deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    pub wake_after: Duration,
    #[serde(skip)]
    #[schemars(!skip, flatten, with = "Outfit")]
    pub outfit: Option<Box<Outfit>>,
    /// A name, "first", "random", "none", weights, or a list of conditions.
    #[serde(skip)]
    #[schemars(!skip)]
    pub variant: Option<Choice>,
    /// What "first" and "random" choose from.
    #[serde(default, deserialize_with = "some_words")]
    #[schemars(with = "WrittenList")]
    pub variants: Option<Vec<String>>,
}

impl SpawnRule {
    /// Whether it can refuse a new mob.
    pub fn restricts(&self) -> bool {
        let has_column = self.above.is_some() || self.below.is_some();
        self.forbid == Some(true) || self.limit.is_some() || has_column || self.keep_from_portals.is_some()
    }

    #[inline]
    pub fn gives(&self) -> bool {
        self.outfit.is_some() || self.variant.is_some() || self.variants.is_some()
    }
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(transform = all_optional)]
pub struct Limit {
    /// Where they are counted.
    pub per: Per,
    /// The most.
    pub max: u32,
    /// In chunks around the mob's own.
    #[serde(default)]
    pub radius: u8,
}

impl Limit {
    pub const MAX_RADIUS: u8 = 8;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Per {
    Chunk,
    World,
    Backend,
}

/// A run of blocks, up from a mob's feet or down from under them.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(transform = all_optional)]
pub struct Column {
    /// Blocks and #tags.
    // They are safe to put into a command.
    #[serde(deserialize_with = "blocks")]
    #[schemars(with = "WrittenList")]
    pub blocks: Vec<String>,
    /// At least so many in a row.
    #[serde(default = "one")]
    pub min: u8,
    /// At most so many in a row.
    pub max: Option<u8>,
}

fn one() -> u8 {
    1
}

fn blocks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let ids = values::list(deserializer, |word| match game_name(word) {
        name if name == "air" => Ok(vec!["minecraft:air".to_owned(), "minecraft:cave_air".to_owned()]),
        name if Block::all().any(|block| block.name() == name) => Ok(vec![format!("minecraft:{name}")]),
        name => resource_id(word).filter(|_| name.contains(['#', ':'])).map(|id| vec![id]).ok_or_else(|| {
            format!(
                "unknown block `{word}`{}",
                suggest::question(suggest::nearest(&name, Block::all().map(Block::name)))
            )
        }),
    })?;
    let ids = Some(ids.concat()).filter(|ids| (1..=MAX_BLOCKS).contains(&ids.len()));
    ids.ok_or_else(|| {
        D::Error::custom(format!("list 1 to {MAX_BLOCKS} blocks; a tag such as #dirt stands for many"))
    })
}

fn some_words<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<String>>, D::Error> {
    values::list(deserializer, |word| Ok(word.to_owned())).map(Some)
}

impl Spawn {
    /// Strongest first.
    #[inline]
    pub fn rules_for(&self, kind: EntityKind) -> impl Iterator<Item = &SpawnRule> {
        self.by_kind.get(kind.index()).into_iter().flatten().map(|&index| &self.rules[index as usize])
    }

    pub fn outfits(&self) -> impl Iterator<Item = &Outfit> {
        self.rules.iter().filter_map(|rule| rule.outfit.as_deref()).chain(self.variants.values())
    }

    pub fn highest_level(&self) -> u16 {
        self.outfits().filter_map(|outfit| outfit.max_level).max().unwrap_or(0)
    }

    pub(crate) fn read_rules<'a>(&mut self, language: &Language<'a>) -> Result<(), Problem> {
        if self.settle > LONGEST_SETTLING {
            return Err(Problem::new(
                language.get(&["spawn", "settle"]).map(|value| value.span().start),
                "this is at most \"2m\"",
            ));
        }
        let is_mob = |kind: EntityKind| kind.is_mob() && !kind.is_boss();
        let default = language.get(&["spawn", "default"]);
        // All else reaches a mob through the default itself, which is the weakest rule.
        let mut drafts = language.rules(
            &["spawn", "rules"],
            default,
            |key| matches!(key, "action" | "wake-after"),
            is_mob,
        )?;
        drafts.sort_by_key(|draft| std::cmp::Reverse((draft.origin.priority, draft.origin.index)));
        drafts.extend(
            default.map(|default| language.default_rule(default, is_mob)).transpose()?.into_iter().flatten(),
        );
        for draft in drafts {
            let rule = self.read_rule(draft, language)?;
            self.rules.push(rule);
        }
        for (name, outfit) in &self.variants {
            let offset = language.get(&["spawn", "variants", name]).map(|value| value.span().start);
            outfit.check(self).map_err(|(_, message)| Problem::new(offset, message))?;
        }
        for (name, table) in &self.drops {
            table.check(name).map_err(|message| {
                Problem::new(language.get(&["spawn", "drops", name]).map(|value| value.span().start), message)
            })?;
        }
        let covering = |kind| {
            (0..)
                .zip(&self.rules)
                .filter(|(_, rule)| rule.selector.covers(kind))
                .map(|(index, _)| index)
                .collect()
        };
        self.by_kind = EntityKind::all().map(covering).collect();
        Ok(())
    }

    fn read_rule<'a>(&self, mut draft: Draft<'a>, language: &Language<'a>) -> Result<SpawnRule, Problem> {
        let (outfit, variant) =
            (extract(&mut draft.rest, &outfit::KEYS), draft.rest.get_mut().remove("variant"));
        let mut rule: SpawnRule = draft.decode(&[&outfit::KEYS[..], &["variant"]].concat())?;
        let has_outfit = outfit.get_ref().as_table().is_some_and(|keys| !keys.is_empty());
        rule.outfit = has_outfit.then(|| decode(&outfit, &[])).transpose()?;
        rule.variant = variant.map(|value| Choice::read(&value, language)).transpose()?;
        if rule.name.is_empty() {
            rule.name = draft.origin.index.map_or("default".into(), |index| format!("spawn-{}", index + 1));
        }
        (rule.selector, rule.origin) = (draft.selector, draft.origin);
        self.check(&rule).map_err(|(key, message)| rule.origin.problem(key, message)).map(|()| rule)
    }

    fn check(&self, rule: &SpawnRule) -> Result<(), (&'static str, String)> {
        for (key, column) in [("above", &rule.above), ("below", &rule.below)] {
            if column
                .as_ref()
                .is_some_and(|column| !(column.min..=MAX_DEPTH).contains(&column.max.unwrap_or(column.min)))
            {
                return Err((key, format!("`min` is at most `max`, and both are at most {MAX_DEPTH}")));
            }
        }
        if rule
            .limit
            .is_some_and(|limit| limit.radius > if limit.per == Per::Chunk { Limit::MAX_RADIUS } else { 0 })
        {
            return Err((
                "limit",
                format!("`radius` is for per = \"chunk\", and at most {}", Limit::MAX_RADIUS),
            ));
        }
        let looks = || {
            EntityKind::all()
                .filter(|&kind| rule.selector.covers(kind))
                .flat_map(looks_of)
                .map(|look| look.name)
        };
        let picked = rule.variant.iter().flat_map(Choice::names).map(|name| ("variant", name));
        for (key, name) in
            picked.chain(rule.variants.iter().flatten().map(|name| ("variants", name.as_str())))
        {
            if !self.variants.contains_key(name) && looks().all(|look| look != name) {
                let hint = suggest::question(suggest::nearest(
                    name,
                    looks().map(|look| -> &str { look }).chain(self.variants.keys().map(String::as_str)),
                ));
                return Err((
                    key,
                    format!(
                        "none of these mobs has a variant `{name}`, and there is no [spawn.variants.{name}]{hint}"
                    ),
                ));
            }
        }
        rule.outfit.as_ref().map_or(Ok(()), |outfit| outfit.check(self))
    }
}
