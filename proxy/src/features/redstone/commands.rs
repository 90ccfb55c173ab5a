//! Redstone components that are out of the world, and mobs whose AI is off.

use std::time::Duration;

use anyhow::ensure;
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::BlockPos;
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::uptime;
use tickwarden_core::commands::parameters::Window;
use tickwarden_core::commands::scope::Scope;
use tickwarden_core::commands::selection::Area;
use tickwarden_core::commands::{Call, Operation};
use tickwarden_core::place::Place;
use uuid::Uuid;

use super::freezer::frozen_name;
use super::journal::FrozenBlock;
use super::{RULE, state_of};

/// List frozen redstone, and mobs whose AI is off
#[derive(Args)]
pub(super) struct List {
    #[command(flatten)]
    area: Area,
    #[command(flatten)]
    window: Window,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Freezes {
    freezes: Vec<Row>,
    note: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    /// A block, `flying machine` or `mob`.
    what: &'static str,
    rule: String,
    seconds_left: u64,
    /// None for a mob that no player sees.
    place: Option<Place>,
}

async fn blocks(
    backend: &Backend,
    scope: &Scope,
    release: &[(FrozenBlock, Duration)],
) -> anyhow::Result<Vec<(FrozenBlock, Duration)>> {
    let mut blocks = state_of(backend)
        .releases
        .ask(backend, release.iter().map(|entry| entry.0.spot.clone()).collect())
        .await?;
    blocks.retain(|(block, _)| {
        scope.is_in(&backend.name, block.spot.world()) && scope.has_block(block.spot.position)
    });
    Ok(blocks)
}

fn mobs(backend: &Backend, scope: &Scope) -> Vec<(Uuid, Row)> {
    let (worlds, mut mobs) = (backend.worlds.occupied(), Vec::new());
    for (&uuid, mob) in backend
        .mobs_without_ai
        .lock()
        .iter()
        .flatten()
        .filter(|entry| scope.is_in(&backend.name, &entry.1.world))
    {
        let seen =
            worlds.iter().find_map(|world| Some((world, BlockPos::containing(world.position_of(uuid)?))));
        if seen.map_or(!scope.is_narrower_than_a_world, |(_, position)| scope.has_block(position)) {
            let place = seen.map(|(world, position)| Place::new(&backend.name, world.key(), position));
            mobs.push((
                uuid,
                Row { what: "mob", rule: mob.rule.clone(), seconds_left: seconds_until(mob.due), place },
            ));
        }
    }
    mobs
}

fn seconds_until(due: Duration) -> u64 {
    due.saturating_sub(uptime()).as_secs()
}

impl Operation for List {
    type Output = Freezes;

    async fn run(self, call: &Call) -> anyhow::Result<Freezes> {
        let (scope, mut freezes) = (self.area.settle(call)?, Vec::new());
        for backend in call.proxy()?.backends() {
            freezes.extend(blocks(&backend, &scope, &[]).await?.into_iter().map(
                |(FrozenBlock { spot, state, .. }, due)| Row {
                    what: frozen_name(state),
                    rule: RULE.into(),
                    seconds_left: seconds_until(due),
                    place: Some(Place::new(&backend.name, spot.world(), spot.position)),
                },
            ));
            freezes.extend(mobs(&backend, &scope).into_iter().map(|mob| mob.1));
        }
        freezes.sort_by_key(|row| (row.what == "mob", row.place.as_ref().map(|place| place.position)));
        Ok(Freezes { note: self.window.cut(&mut freezes, "Nothing is frozen."), freezes })
    }
}

/// Put frozen redstone back and wake mobs now. The rules still apply to them
#[derive(Args)]
pub(super) struct Release {
    /// Everywhere, or in all of a backend or world
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    area: Area,
}

#[derive(Default, Serialize, JsonSchema)]
pub(super) struct Released {
    blocks_put_back: usize,
    /// Their chunk is not loaded or the console is down. They come back when they can.
    blocks_waiting: usize,
    mobs_waking: usize,
}

impl Operation for Release {
    type Output = Released;

    async fn run(self, call: &Call) -> anyhow::Result<Released> {
        let (scope, mut released) = (self.area.settle(call)?, Released::default());
        ensure!(
            self.all || scope.is_narrower_than_a_world,
            "say where, such as with --here or --chunks, or else give --all"
        );
        for backend in call.proxy()?.backends() {
            let before = blocks(&backend, &scope, &[]).await?;
            before.first().inspect(|(block, _)| {
                call.note_place(&Place::new(&backend.name, block.spot.world(), block.spot.position))
            });
            let after = blocks(&backend, &scope, &before).await?;
            let waiting =
                before.iter().filter(|old| after.iter().any(|new| new.0.token == old.0.token)).count();
            released.blocks_put_back += before.len() - waiting;
            released.blocks_waiting += waiting;
            for (uuid, _) in mobs(&backend, &scope) {
                backend
                    .mobs_without_ai
                    .lock()
                    .iter_mut()
                    .filter_map(|mobs| mobs.get_mut(&uuid))
                    .for_each(|mob| (mob.due, mob.is_released) = (Duration::ZERO, true));
                released.mobs_waking += 1;
            }
        }
        if released.blocks_put_back + released.blocks_waiting + released.mobs_waking == 0 {
            call.warn("nothing is frozen there; a machine's frozen part can be in the next chunk, and `freezes` lists them".into()).await;
        }
        Ok(released)
    }
}
