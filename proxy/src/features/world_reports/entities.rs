//! Entities and block entities, counted by type, chunk or position.

use std::cmp::Reverse;
use std::sync::Arc;

use anyhow::ensure;
use clap::{Args, ValueEnum};
use foldhash::HashMap;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{Block, BlockPos, ChunkPos};
use tickwarden_core::commands::parameters::{NOTHING_IN_SIGHT, Window};
use tickwarden_core::commands::scope::Scene;
use tickwarden_core::commands::selection::{Area, Selection};
use tickwarden_core::commands::{Call, Operation};
use tickwarden_core::place::Place;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Grouping {
    Type,
    Chunk,
    Position,
    Name,
}

#[derive(Args)]
struct Listing {
    /// What to count together
    #[arg(long, default_value = "type")]
    by: Grouping,
    /// Leave out rows with fewer than this
    #[arg(long, default_value_t = 1)]
    min: u32,
    #[command(flatten)]
    window: Window,
}

/// Count entities by type, chunk, position or name
#[derive(Args)]
pub(super) struct Entities {
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    listing: Listing,
}

/// Count hoppers, chests, spawners and other block entities by type, chunk or position
#[derive(Args)]
pub(super) struct BlockEntities {
    /// Blocks with commas between them. `sign` stands for all that end in it
    blocks: Option<String>,
    #[command(flatten)]
    area: Area,
    #[command(flatten)]
    listing: Listing,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Counts {
    /// The largest first.
    rows: Vec<Row>,
    total: usize,
    note: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    count: u32,
    /// Of a chunk, the most frequent.
    r#type: &'static str,
    /// A custom name, which players choose.
    name: Option<String>,
    chunk: Option<ChunkPos>,
    /// Where the most of them are.
    place: Place,
}

struct Thing {
    kind: &'static str,
    name: Option<Arc<str>>,
    position: BlockPos,
}

impl Operation for Entities {
    type Output = Counts;

    async fn run(self, call: &Call) -> anyhow::Result<Counts> {
        let found = self.selection.settle(call)?.entities(call).await?;
        let things = found.into_iter().map(|(scene, entities)| {
            let things = entities.into_iter().map(|entity| Thing {
                kind: entity.kind.name(),
                name: entity.name,
                position: BlockPos::containing(entity.position),
            });
            (scene, things.collect())
        });
        Ok(call.proxy()?.query_worlds(move || self.listing.count(things)).await)
    }
}

impl Operation for BlockEntities {
    type Output = Counts;

    async fn run(self, call: &Call) -> anyhow::Result<Counts> {
        ensure!(call.config()?.admin.block_entities, "`admin.block-entities` is off in the config");
        ensure!(self.listing.by != Grouping::Name, "blocks have no names to count by");
        let (scope, mut wanted) = (self.area.settle(call)?, Vec::new());
        for word in self.blocks.iter().flat_map(|list| list.split(',')) {
            let name = word.trim().to_lowercase().trim_start_matches("minecraft:").replace([' ', '-'], "_");
            let (before, ending) = (wanted.len(), format!("_{name}"));
            wanted.extend(Block::all().filter(|block| {
                block.has_block_entity() && (block.name() == name || block.name().ends_with(&ending))
            }));
            ensure!(wanted.len() > before, "no block with a block entity is named {word:?}");
        }
        let things = scope.scenes(call)?.into_iter().map(move |scene| {
            let blocks = scene.world.blocks(|chunk| scope.has_chunk(chunk)).into_iter();
            let blocks = blocks.filter(|(position, block)| {
                block.has_block_entity()
                    && (wanted.is_empty() || wanted.contains(block))
                    && scope.has_block(*position)
            });
            (
                scene,
                blocks.map(|(position, block)| Thing { kind: block.name(), name: None, position }).collect(),
            )
        });
        Ok(call.proxy()?.query_worlds(move || self.listing.count(things)).await)
    }
}

impl Listing {
    fn count(&self, found: impl Iterator<Item = (Scene, Vec<Thing>)>) -> Counts {
        let found: Vec<_> = found.collect();
        let (mut groups, mut total) = (Vec::new(), 0);
        for (scene, things) in &found {
            let mut by_key = HashMap::<_, Vec<&Thing>>::default();
            for thing in things {
                let key = match self.by {
                    Grouping::Type => (thing.kind, None, [0; 3]),
                    Grouping::Chunk => ("", None, [thing.position.chunk()[0], 0, thing.position.chunk()[1]]),
                    Grouping::Position => (thing.kind, thing.name.as_deref(), thing.position.0),
                    Grouping::Name => (thing.kind, thing.name.as_deref(), [0; 3]),
                };
                by_key.entry(key).or_default().push(thing);
            }
            groups.extend(
                by_key
                    .into_iter()
                    .filter(|group| group.1.len() >= self.min as usize)
                    .map(|(key, members)| (key, scene, members)),
            );
            total += things.len();
        }
        groups.sort_unstable_by_key(|(key, _, members)| (Reverse(members.len()), *key));
        let note = self.window.cut(&mut groups, NOTHING_IN_SIGHT);
        let row = |((_, name, _), scene, members): ((_, Option<&str>, _), &Scene, Vec<&Thing>)| {
            let sample = most_crowded(&members);
            let chunk = (self.by == Grouping::Chunk).then(|| sample.position.chunk());
            Row {
                count: members.len() as u32,
                r#type: sample.kind,
                name: name.map(str::to_owned),
                chunk,
                place: scene.place(sample.position),
            }
        };
        Counts { rows: groups.into_iter().map(row).collect(), total, note }
    }
}

/// One of the largest set that has one type and one chunk. There must be members.
fn most_crowded<'a>(members: &[&'a Thing]) -> &'a Thing {
    let mut sets = HashMap::<_, (&Thing, u32)>::default();
    for &thing in members {
        sets.entry((thing.kind, thing.position.chunk())).or_insert((thing, 0)).1 += 1;
    }
    sets.into_iter().max_by_key(|&(key, (_, count))| (count, Reverse(key))).expect("there are members").1.0
}
