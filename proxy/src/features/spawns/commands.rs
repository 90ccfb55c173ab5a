//! The spawn rules' decisions, live.

use anyhow::ensure;
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, Mode, Module};
use tickwarden_core::commands::selection::Selection;
use tickwarden_core::commands::{Call, Operation};
use tickwarden_core::events::{Event, SpawnDecision};
use tickwarden_core::place::Place;
use tickwarden_rules::Biomes;

/// Follow what the spawn rules decide
#[derive(Args)]
pub(super) struct Spawns {
    #[command(flatten)]
    selection: Selection,
    /// Only those that a rule objects to
    #[arg(long)]
    refused: bool,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Decision {
    /// `allowed`, `refused`, `would be refused`, `undecided` or `late`.
    outcome: &'static str,
    r#type: &'static str,
    place: Place,
    rule: Option<String>,
    reason: Option<String>,
}

impl Operation for Spawns {
    type Output = Decision;

    async fn run(self, call: &Call) -> anyhow::Result<Decision> {
        ensure!(call.config()?.runs(Module::Spawn), "no spawn rule is in force, so nothing is decided");
        let (proxy, scope, mut biomes) = (call.proxy()?, self.selection.settle(call)?, Biomes::default());
        let mut events = proxy.events.listen(|event| matches!(event, Event::SpawnDecided(_)));
        call.show_step("following the spawns that a rule covers");
        loop {
            let event = call.next_event(&mut events).await?;
            let Event::SpawnDecided(SpawnDecision { backend, world, entity, outcome, objection }) = &*event
            else {
                continue;
            };
            let is_wanted = (objection.is_some() || !self.refused)
                && scope.is_in(backend, world)
                && scope.has_entity(entity);
            if is_wanted
                && let Some(own) = proxy.backend(backend)
                && scope.is_in_biomes(&own, world, entity, &mut biomes).await?
            {
                let outcome = if objection.is_some() && proxy.config().mode == Mode::Observe {
                    "would be refused"
                } else {
                    outcome
                };
                let (place, (rule, reason)) = (
                    Place::new(backend, world, BlockPos::containing(entity.position)),
                    objection.clone().unzip(),
                );
                call.emit(&Decision { outcome, r#type: entity.kind.name(), place, rule, reason }).await;
            }
        }
    }
}
