//! The busiest redstone.

use std::time::Duration;

use clap::{Args, ValueEnum};
use foldhash::HashMap;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{ChunkPos, Redstone};
use tickwarden_core::clock::uptime;
use tickwarden_core::commands::parameters::{Window, tenths};
use tickwarden_core::commands::scope::Scene;
use tickwarden_core::commands::selection::Area;
use tickwarden_core::commands::{Call, Operation};
use tickwarden_core::place::Place;
use tickwarden_rules::redstone::HotBlock;
use tokio::time::sleep;

const LONGEST_WAIT: Duration = Duration::from_secs(15);
/// For the packet that ends a period.
const MARGIN: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Level {
    Block,
    Chunk,
    Region,
}

/// Find the busiest redstone, by block, chunk or region
#[derive(Args)]
pub(super) struct Busiest {
    /// What to count together. A region is a cube, as in the config
    #[arg(long, default_value = "block")]
    by: Level,
    #[command(flatten)]
    area: Area,
    #[command(flatten)]
    window: Window,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Activity {
    rows: Vec<Row>,
    note: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    changes_per_second: f64,
    /// The limiter's threshold, as a rate.
    limit_per_second: Option<f64>,
    /// How many blocks are active.
    blocks: Option<u32>,
    chunk: Option<ChunkPos>,
    /// The busiest.
    block: &'static str,
    place: Place,
}

/// Waits until the viewers of these worlds have shared a whole period.
pub(super) async fn warm_up(call: &Call, scenes: &[Scene]) -> anyhow::Result<()> {
    let config = call.config()?;
    let ready_at = |scene: &Scene| {
        let limits = |redstone: &Redstone| redstone.limits(&scene.backend.name, scene.world.key());
        // Without a limiter nothing has been counted so far, and the first period is a partial one.
        let periods = config
            .redstone
            .as_ref()
            .and_then(limits)
            .map(|limits| limits.period)
            .or_else(|| Some(2 * limits(&Redstone::default())?.period));
        scene.world.heat.want(uptime()) + periods.unwrap_or_default().min(LONGEST_WAIT) + MARGIN
    };
    if let Some(wait) = scenes.iter().map(ready_at).max().and_then(|time| time.checked_sub(uptime())) {
        call.show_step("measuring redstone");
        sleep(wait).await;
    }
    Ok(())
}

impl Operation for Busiest {
    type Output = Activity;

    async fn run(self, call: &Call) -> anyhow::Result<Activity> {
        let (scope, config) = (self.area.settle(call)?, call.config()?.clone());
        let scenes = scope.scenes(call)?;
        warm_up(call, &scenes).await?;
        let rank = move || {
            let mut rows = Vec::new();
            for scene in &scenes {
                let limits = config
                    .redstone
                    .as_ref()
                    .and_then(|redstone| redstone.limits(&scene.backend.name, scene.world.key()));
                let mut areas = HashMap::<_, (f64, u32, HotBlock)>::default();
                for hot in
                    scene.world.heat.blocks(uptime()).into_iter().filter(|hot| scope.has_block(hot.position))
                {
                    let key = match self.by {
                        Level::Block => hot.position.0,
                        Level::Chunk => [hot.position.chunk()[0], 0, hot.position.chunk()[1]],
                        Level::Region => hot.position.0.map(|axis| {
                            axis.div_euclid(limits.as_ref().map_or(16, |limits| limits.region_size))
                        }),
                    };
                    let (rate, blocks, hottest) = areas.entry(key).or_insert((0.0, 0, hot));
                    (*rate, *blocks) = (*rate + f64::from(hot.rate), *blocks + 1);
                    if (hot.rate, hottest.position) > (hottest.rate, hot.position) {
                        *hottest = hot;
                    }
                }
                rows.extend(areas.into_values().map(|(rate, blocks, hot)| {
                    let limit = limits.as_ref().and_then(|limits| {
                        let threshold = match self.by {
                            Level::Block => limits.block(hot.state.block.component()?),
                            Level::Chunk => limits.chunk,
                            Level::Region => limits.region,
                        };
                        Some(tenths(f64::from(threshold?) / limits.period.as_secs_f64()))
                    });
                    Row {
                        changes_per_second: tenths(rate),
                        limit_per_second: limit,
                        blocks: (self.by != Level::Block).then_some(blocks),
                        chunk: (self.by == Level::Chunk).then(|| hot.position.chunk()),
                        block: hot.state.block.name(),
                        place: scene.place(hot.position),
                    }
                }));
            }
            rows.sort_unstable_by(|one, other| {
                other
                    .changes_per_second
                    .total_cmp(&one.changes_per_second)
                    .then(one.place.position.cmp(&other.place.position))
            });
            Activity {
                note: self.window.cut(&mut rows, "No redstone that a player sees is active there."),
                rows,
            }
        };
        Ok(call.proxy()?.query_worlds(rank).await)
    }
}
