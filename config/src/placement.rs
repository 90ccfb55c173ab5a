//! The `[[placement]]` rules.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::block::Block;
use tickwarden_protocol::item::Item;

use crate::diagnostic::Problem;
use crate::json_schema::WrittenList;
use crate::language::{Language, sets};
use crate::{Origin, Selector, suggest, values};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct PlacementRule {
    /// For messages, metrics and tiers. The first item's name if left out.
    #[serde(default)]
    pub name: String,
    /// Blocks that an item places.
    // Kept as those items.
    #[serde(default, deserialize_with = "block_items")]
    #[schemars(with = "WrittenList")]
    pub(crate) blocks: Vec<Item>,
    #[serde(skip)]
    pub selector: Selector,
    #[serde(skip)]
    pub origin: Origin,
    /// The most in one chunk.
    pub per_chunk: Option<u32>,
    /// The most that one player has placed.
    pub per_player: Option<u32>,
}

impl PlacementRule {
    pub(crate) fn read_all(language: &Language) -> Result<Vec<Self>, Problem> {
        let mut rules = Vec::<Self>::new();
        for draft in language.rules(&["placement"], None, |_| true, |_| false)? {
            let mut rule: Self = draft.decode(&[])?;
            (rule.selector, rule.origin) = (draft.selector, draft.origin);
            if rule.name.is_empty() {
                rule.name = rule.default_name().to_owned();
            }
            rules.push(rule);
        }
        Ok(rules)
    }

    pub fn covers_item(&self, item: Item) -> bool {
        self.blocks.contains(&item) || item.entity().is_some_and(|kind| self.covers_entity(kind))
    }

    pub fn covers_block(&self, block: Block) -> bool {
        block.item().is_some_and(|item| self.blocks.contains(&item))
    }

    pub fn has_entities(&self) -> bool {
        EntityKind::all().any(|kind| self.covers_entity(kind))
    }

    pub fn covers_entity(&self, kind: EntityKind) -> bool {
        self.selector.covers(kind)
    }

    fn default_name(&self) -> &'static str {
        let first_entity = || self.selector.entities.as_ref()?.listed.first().map(|kind| kind.name());
        self.blocks.first().map(|item| item.name()).or_else(first_entity).unwrap_or("mobs")
    }
}

fn block_items<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Item>, D::Error> {
    values::list(deserializer, |word| {
        let name = sets::game_name(word);
        let Some(block) = Block::all().find(|block| block.name() == name) else {
            let hint = match Item::from_name(&name).and_then(Item::entity) {
                Some(kind) => format!("; write entities = \"{}\"", kind.name()),
                None => suggest::question(suggest::nearest(&name, Block::all().map(Block::name))),
            };
            return Err(format!("unknown block `{word}`{hint}"));
        };
        block.item().ok_or_else(|| format!("no item places `{word}` as a block, so it cannot be limited"))
    })
}
