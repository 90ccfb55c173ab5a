//! The spawn rules' decisions, live.

use anyhow::ensure;
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, Mode, Module};
use tickwarden_rules::Biomes;

use crate::admin::selection::Selection;
use crate::admin::{Call, Operation};
use crate::chronicle::{Place, Ruling};

/// Follow what the spawn rules decide
#[derive(Args)]
pub(crate) struct Spawns {
    #[command(flatten)]
    selection: Selection,
    /// Only those that a rule objects to
    #[arg(long)]
    refused: bool,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Decision {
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
        ensure!(call.servers()?.0.runs(Module::Spawn), "no spawn rule is in force, so nothing is decided");
        let (proxy, scope, mut biomes) = (call.proxy()?, self.selection.settle(call)?, Biomes::default());
        let mut rulings = proxy.chronicle.rulings.subscribe();
        call.show_step("following the spawns that a rule covers");
        loop {
            let Ruling { backend, world, entity, outcome, objection } =
                &*super::audit::next(call, &mut rulings).await?;
            let is_wanted = (objection.is_some() || !self.refused)
                && scope.is_in(backend, world)
                && scope.has_entity(entity);
            if is_wanted && scope.is_in_biomes(&proxy.backend(backend), world, entity, &mut biomes).await? {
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
