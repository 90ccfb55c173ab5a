//! Counts under the placement rules.

use std::cmp::Reverse;

use anyhow::{Context, ensure};
use clap::Args;
use foldhash::HashMap;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, ChunkPos, Config, Identity, PlacementRule};
use tickwarden_core::commands::parameters::Window;
use tickwarden_core::commands::scope::{Scene, Scope};
use tickwarden_core::commands::selection::Area;
use tickwarden_core::commands::{Call, Operation};
use tickwarden_core::place::Place;
use tickwarden_core::player::offline_uuid;
use uuid::Uuid;

use super::ledger_of;

/// Show what a player has placed, or what is in chunks, beside the limits
#[derive(Args)]
pub(super) struct Placed {
    /// A name, or the UUID of one who is offline. Without it or an area, those who have placed the most
    #[arg(value_name = "PLAYER")]
    player: Option<String>,
    #[command(flatten)]
    area: Area,
    #[command(flatten)]
    window: Window,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Counts {
    counts: Vec<Row>,
    note: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    rule: String,
    count: u32,
    limit: Option<u32>,
    /// A name, or a UUID.
    player: Option<String>,
    backend: Option<String>,
    chunk: Option<ChunkPos>,
    place: Option<Place>,
}

impl Operation for Placed {
    type Output = Counts;

    async fn run(self, call: &Call) -> anyhow::Result<Counts> {
        let (scope, config) = (self.area.settle(call)?, call.config()?.clone());
        ensure!(!config.placement.is_empty(), "the config has no [[placement]] rule, so nothing is counted");
        let mut counts = if scope.is_narrower_than_a_world {
            ensure!(
                self.player.is_none(),
                "give a player or an area; --near PLAYER counts the chunk that they are in"
            );
            let scenes = scope.scenes(call)?;
            call.proxy()?
                .query_worlds(move || {
                    scenes.iter().flat_map(|scene| by_chunk(&config, scene, &scope)).collect()
                })
                .await
        } else {
            self.by_player(call, &config)?
        };
        counts.sort_by_key(|row| (Reverse(row.count), row.chunk));
        Ok(Counts {
            note: self.window.cut(&mut counts, "Nothing that a placement rule covers is counted there."),
            counts,
        })
    }
}

impl Placed {
    fn by_player(&self, call: &Call, config: &Config) -> anyhow::Result<Vec<Row>> {
        let (proxy, mut rows) = (call.proxy()?, Vec::new());
        let online: HashMap<_, _> = proxy
            .players
            .matching(|_| true)
            .into_iter()
            .map(|player| (player.identity.uuid, player.identity.clone()))
            .collect();
        let uuid_of = |name: &String| {
            let known =
                proxy.players.find(name).map(|player| player.identity.uuid).or(name.parse::<Uuid>().ok());
            known
                .or_else(|| (!config.listen.online_mode).then(|| offline_uuid(name)))
                .with_context(|| format!("no player named {name:?} is online; give their UUID"))
        };
        let wanted = self.player.as_ref().map(uuid_of).transpose()?;
        for name in
            config.backends.keys().filter(|name| self.area.backend.as_ref().is_none_or(|own| own == *name))
        {
            let backend = call.backend(name)?;
            let owners = wanted.map_or_else(
                || ledger_of(&backend).lock().claims.owners().into_iter().collect(),
                |uuid| vec![uuid],
            );
            for uuid in owners {
                let stranger = || Identity {
                    uuid,
                    name: self.player.clone().unwrap_or(uuid.to_string()),
                    is_verified: config.listen.online_mode,
                };
                let identity = online.get(&uuid).cloned().unwrap_or_else(stranger);
                for rule in config.placement.iter().filter(|rule| rule.selector.is_on(name)) {
                    let count = ledger_of(&backend).lock().claims.total(uuid, |world, item| {
                        rule.selector.is_in_world(world) && rule.covers_item(item)
                    });
                    let (limit, player) =
                        (config.permissions.of(&identity).per_player(rule), Some(identity.name.clone()));
                    rows.extend((count > 0 || wanted.is_some()).then(|| Row {
                        rule: rule.name.clone(),
                        count,
                        limit,
                        player,
                        backend: Some(name.clone()),
                        chunk: None,
                        place: None,
                    }));
                }
            }
        }
        Ok(rows)
    }
}

/// Whole chunks, as the limiter counts them. It blocks.
fn by_chunk(config: &Config, scene: &Scene, scope: &Scope) -> Vec<Row> {
    let (key, mut rows) = (scene.world.key(), Vec::new());
    let blocks = scene.world.blocks(|chunk| scope.has_chunk(chunk));
    for rule in config.placement.iter().filter(|rule| rule.selector.is_in(&scene.backend.name, key)) {
        let entities = scene
            .world
            .snapshot(|kind| rule.covers_entity(kind))
            .into_iter()
            .map(|entity| BlockPos::containing(entity.position));
        let mut chunks = HashMap::<_, (u32, Option<BlockPos>)>::default();
        for position in
            blocks.iter().filter(|block| rule.covers_block(block.1)).map(|block| block.0).chain(entities)
        {
            let (count, sample) = chunks.entry(position.chunk()).or_default();
            (*count, *sample) = (*count + 1, sample.or(scope.has_block(position).then_some(position)));
        }
        rows.extend(
            chunks
                .into_iter()
                .filter_map(|(chunk, (count, sample))| Some(chunk_row(rule, scene, chunk, count, sample?))),
        );
    }
    rows
}

fn chunk_row(rule: &PlacementRule, scene: &Scene, chunk: ChunkPos, seen: u32, sample: BlockPos) -> Row {
    let stacked = ledger_of(&scene.backend)
        .lock()
        .claims
        .stacked(scene.world.key(), chunk, |item| rule.covers_item(item));
    Row {
        rule: rule.name.clone(),
        count: seen + stacked,
        limit: rule.per_chunk,
        player: None,
        backend: None,
        chunk: Some(chunk),
        place: Some(scene.place(sample)),
    }
}
