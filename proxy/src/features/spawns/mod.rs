//! The spawn rules: which new mobs may stay, and what they are given.

mod commands;
mod data_pack;
mod gifts;
mod limiter;
mod queue;

use std::sync::Arc;

use tickwarden_config::{Config, Role};
use tickwarden_console::{Lever, datapack};
use tickwarden_core::backend::Backend;
use tickwarden_core::commands::{CommandEntry, Kind};
use tickwarden_core::feature::Feature;
use tickwarden_core::hooks::{SessionContext, SessionHook, Wants};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::telemetry::Metric;
use tickwarden_process::Folder;

pub(super) struct SpawnsFeature;

impl Feature for SpawnsFeature {
    fn name(&self) -> &'static str {
        "spawns"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![CommandEntry::new::<commands::Spawns>("spawns", Role::Viewer, Kind::Stream)]
    }

    fn metrics(&self) -> &'static [Metric] {
        &[(
            "tickwarden_spawns_total",
            "Entities that were seen to spawn and that a rule covers, by what was decided",
        )]
    }

    fn uses_lever(&self, config: &Config, backend: &str, lever: Lever) -> bool {
        let mut rules = config.spawn_rules().filter(|rule| rule.selector.is_on(backend));
        let has_drops = || config.spawn.iter().flat_map(|spawn| spawn.drops.values()).any(datapack::needs);
        match lever {
            Lever::Gifts => rules.any(|rule| rule.gives()),
            Lever::DataPack => rules.any(|rule| rule.gives()) && has_drops(),
            _ => rules.any(|rule| rule.restricts() && lever == rule.action.into()),
        }
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        proxy.keep_running_for(backend, "spawn-limiter", limiter::run);
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        world: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        let spawn = world.and(session.config.spawn.as_ref()).filter(|spawn| !spawn.rules.is_empty())?;
        wants.spawns_after = Some(spawn.settle);
        Some(Box::new(queue::SpawnHook(session.backend.extensions.get())))
    }

    fn prepare_server(&self, config: &Config, folder: &Folder) -> anyhow::Result<()> {
        data_pack::install(config, folder)
    }
}
