//! Entities, block entities and redstone together, chunk by chunk.

use std::cmp::Reverse;

use clap::{Args, ValueEnum};
use foldhash::HashMap;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, ChunkPos, EntityKind};
use tickwarden_core::clock::uptime;
use tickwarden_core::commands::parameters::{NOTHING_IN_SIGHT, Window, for_operators};
use tickwarden_core::commands::scope::{Scene, Scope};
use tickwarden_core::commands::selection::{Area, place_at};
use tickwarden_core::commands::{Call, Operation};
use tickwarden_core::place::Place;
use tickwarden_rules::redstone::HotBlock;

use super::redstone::warm_up;

/// So many block entities, or redstone changes a second, weigh as much as one entity.
const LIGHT_THINGS: u32 = 10;

#[derive(Clone, Copy, ValueEnum)]
enum Measure {
    Load,
    Entities,
    BlockEntities,
    Redstone,
}

/// Find the worst chunks
#[derive(Args)]
pub(super) struct Chunks {
    /// What to rank by. Load is 1 for an entity, for ten block entities, or for ten redstone changes a second
    #[arg(long, default_value = "load")]
    by: Measure,
    #[command(flatten)]
    area: Area,
    #[command(flatten)]
    window: Window,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Ranking {
    chunks: Vec<Row>,
    note: Option<String>,
    next: Option<Vec<String>>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    chunk: ChunkPos,
    load: u32,
    entities: u32,
    /// The most frequent type of entity.
    mostly: Option<&'static str>,
    block_entities: u32,
    redstone_per_second: u32,
    place: Place,
    details: Vec<String>,
}

#[derive(Default)]
struct Tally {
    /// With the place of one.
    kinds: Vec<(EntityKind, u32, BlockPos)>,
    entities: u32,
    block_entities: (u32, Option<BlockPos>),
    redstone: f32,
    hottest: Option<HotBlock>,
}

impl Tally {
    fn measure(&self, measure: Measure) -> u32 {
        match measure {
            Measure::Load => {
                self.entities
                    + (self.block_entities.0 + self.measure(Measure::Redstone)).div_ceil(LIGHT_THINGS)
            }
            Measure::Entities => self.entities,
            Measure::BlockEntities => self.block_entities.0,
            Measure::Redstone => self.redstone.ceil() as u32,
        }
    }

    fn row(&self, scene: &Scene, chunk: ChunkPos) -> Option<Row> {
        let (most, redstone) =
            (self.kinds.iter().max_by_key(|kind| (kind.1, kind.0)), self.measure(Measure::Redstone));
        let causes = [
            (self.block_entities.0, self.block_entities.1, "block-entities"),
            (redstone, self.hottest.map(|hot| hot.position), "redstone"),
            (self.entities * LIGHT_THINGS, most.map(|kind| kind.2), "entities"),
        ];
        let (_, position, command) = causes.into_iter().max_by_key(|cause| cause.0)?;
        Some(Row {
            chunk,
            load: self.measure(Measure::Load),
            entities: self.entities,
            mostly: most.map(|kind| kind.0.name()),
            block_entities: self.block_entities.0,
            redstone_per_second: redstone,
            place: scene.place(position?),
            details: scene.command(&[command], chunk),
        })
    }
}

/// It blocks.
fn tallies(scene: &Scene, scope: &Scope) -> HashMap<ChunkPos, Tally> {
    let mut tallies = HashMap::<_, Tally>::default();
    for entity in scope.entities_of(&scene.world) {
        let position = BlockPos::containing(entity.position);
        let tally = tallies.entry(position.chunk()).or_default();
        match tally.kinds.iter_mut().find(|kind| kind.0 == entity.kind) {
            Some(kind) => kind.1 += 1,
            None => tally.kinds.push((entity.kind, 1, position)),
        }
        tally.entities += 1;
    }
    for (position, _) in scene
        .world
        .blocks(|chunk| scope.has_chunk(chunk))
        .into_iter()
        .filter(|block| block.1.has_block_entity() && scope.has_block(block.0))
    {
        let counted = &mut tallies.entry(position.chunk()).or_default().block_entities;
        *counted = (counted.0 + 1, Some(position));
    }
    for hot in scene.world.heat.blocks(uptime()).into_iter().filter(|hot| scope.has_block(hot.position)) {
        let tally = tallies.entry(hot.position.chunk()).or_default();
        tally.redstone += hot.rate;
        tally.hottest = tally.hottest.filter(|known| known.rate >= hot.rate).or(Some(hot));
    }
    tallies
}

impl Operation for Chunks {
    type Output = Ranking;

    async fn run(self, call: &Call) -> anyhow::Result<Ranking> {
        let scope = self.area.settle(call)?;
        let scenes = scope.scenes(call)?;
        warm_up(call, &scenes).await?;
        let rank = move || {
            let mut all: Vec<_> = scenes
                .iter()
                .flat_map(|scene| {
                    tallies(scene, &scope).into_iter().map(move |(chunk, tally)| (scene, chunk, tally))
                })
                .collect();
            all.retain(|entry| entry.2.measure(self.by) > 0);
            all.sort_unstable_by_key(|(_, chunk, tally)| (Reverse(tally.measure(self.by)), *chunk));
            let note = self.window.cut(&mut all, NOTHING_IN_SIGHT);
            let chunks: Vec<_> =
                all.iter().filter_map(|(scene, chunk, tally)| tally.row(scene, *chunk)).collect();
            let worst = chunks.first().filter(|row| row.details[0] == "entities");
            let kind = worst.and_then(|row| row.mostly).filter(|kind| !["player", "unknown"].contains(kind));
            let next = kind
                .zip(all.first())
                .map(|(kind, (scene, chunk, _))| scene.command(&["remove", kind], *chunk));
            Ranking { chunks, note, next }
        };
        let ranking = call.proxy()?.query_worlds(rank).await;
        Ok(Ranking { next: for_operators(call, ranking.next), ..ranking })
    }
}

/// Give every chunk of one world that has anything in it, to draw a map from
#[derive(Args)]
pub(super) struct Map {
    #[command(flatten)]
    area: Area,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Cells {
    /// Each is x, z, load, entities, block entities, and redstone changes a second. Redstone shows from the second request on.
    cells: Vec<[i32; 6]>,
    players: Vec<Marker>,
}

#[derive(Serialize, JsonSchema)]
struct Marker {
    name: String,
    position: [i32; 3],
}

impl Operation for Map {
    type Output = Cells;

    async fn run(mut self, call: &Call) -> anyhow::Result<Cells> {
        let own = call.actor.player.as_ref().and_then(|player| player.1.as_ref());
        let place = place_at(call, self.area.backend.as_deref(), self.area.world.as_deref(), [0; 3], own)?;
        (self.area.backend, self.area.world) = (Some(place.backend), Some(place.world));
        let scope = self.area.settle(call)?;
        let Some(scene) = scope.scenes(call)?.into_iter().next() else {
            return Ok(Cells { cells: Vec::new(), players: Vec::new() });
        };
        scene.world.heat.want(uptime());
        let draw = move || {
            let cell = |([x, z], tally): (ChunkPos, Tally)| {
                let [load, entities, blocks, redstone] =
                    [Measure::Load, Measure::Entities, Measure::BlockEntities, Measure::Redstone]
                        .map(|measure| tally.measure(measure) as i32);
                [x, z, load, entities, blocks, redstone]
            };
            let players = scene.backend.players_in(&scene.world).into_iter();
            let players = players.map(|(player, position)| Marker {
                name: player.identity.name.clone(),
                position: BlockPos::containing(position).0,
            });
            Cells {
                cells: tallies(&scene, &scope).into_iter().map(cell).collect(),
                players: players.collect(),
            }
        };
        Ok(call.proxy()?.query_worlds(draw).await)
    }
}
