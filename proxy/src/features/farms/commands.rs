//! The largest groups, and a farm check out of turn.

use std::cmp::Reverse;

use anyhow::ensure;
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, Grouping, Module};
use tickwarden_core::commands::parameters::{NOTHING_IN_SIGHT, Window};
use tickwarden_core::commands::selection::Selection;
use tickwarden_core::commands::{Call, Operation};
use tickwarden_core::place::Place;
use tickwarden_rules::farms::cluster;

use super::check::CheckRequests;

/// Find the largest groups of one type
#[derive(Args)]
pub(super) struct Groups {
    #[command(flatten)]
    selection: Selection,
    /// Each member is within this many blocks of another
    #[arg(short, long, value_name = "BLOCKS", default_value_t = 5.0, allow_negative_numbers = true)]
    distance: f64,
    #[command(flatten)]
    window: Window,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Largest {
    groups: Vec<Group>,
    note: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Group {
    count: usize,
    r#type: &'static str,
    /// Of one member.
    place: Place,
}

impl Operation for Groups {
    type Output = Largest;

    async fn run(self, call: &Call) -> anyhow::Result<Largest> {
        let grouping = Grouping::try_from(self.distance).map_err(anyhow::Error::msg)?;
        let mut found = self.selection.settle(call)?.entities(call).await?;
        let search = move || {
            let mut groups = Vec::new();
            for (scene, entities) in &mut found {
                entities.sort_unstable_by_key(|entity| (entity.kind, entity.serial));
                for herd in entities.chunk_by(|one, other| one.kind == other.kind) {
                    let points: Vec<_> = herd.iter().map(|entity| entity.position).collect();
                    let members = match grouping {
                        Grouping::Within(distance) => cluster::oversized_groups(&points, distance, 1),
                        Grouping::WholeWorld => vec![(0..points.len()).collect()],
                    };
                    let place = |members: &[usize]| {
                        scene.place(BlockPos::containing(points[members[members.len() / 2]]))
                    };
                    groups.extend(members.iter().map(|members| Group {
                        count: members.len(),
                        r#type: herd[0].kind.name(),
                        place: place(members),
                    }));
                }
            }
            groups.sort_by_key(|group| Reverse(group.count));
            Largest { note: self.window.cut(&mut groups, NOTHING_IN_SIGHT), groups }
        };
        Ok(call.proxy()?.query_worlds(search).await)
    }
}

/// Run the farm rules now
#[derive(Args)]
pub(super) struct Check {
    /// Only on this backend
    #[arg(short, long)]
    backend: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Checks {
    checks: Vec<CheckRow>,
}

#[derive(Serialize, JsonSchema)]
struct CheckRow {
    backend: String,
    groups_over_limit: usize,
    excess: usize,
    /// Removed, or left without AI.
    handled: u32,
    stopped_because: Option<String>,
}

impl Operation for Check {
    type Output = Checks;

    async fn run(self, call: &Call) -> anyhow::Result<Checks> {
        call.check_backend(self.backend.as_deref())?;
        let (config, mut checks) = (call.config()?, Vec::new());
        ensure!(config.runs(Module::Farms), "the module farms is off, or has no section in the config");
        call.show_step("checking");
        for name in
            config.backends.keys().filter(|name| self.backend.as_ref().is_none_or(|wanted| wanted == *name))
        {
            let backend = call.backend(name)?;
            let checked = backend.extensions.get::<CheckRequests>().ask(&backend, ()).await?;
            checks.push(CheckRow {
                backend: name.clone(),
                groups_over_limit: checked.groups,
                excess: checked.excess,
                handled: checked.handled,
                stopped_because: checked.obstacle,
            });
        }
        Ok(Checks { checks })
    }
}
