//! Stops lag machines, puts their parts back, and tells people if one does not run again.

mod commands;
mod freezer;
mod hook;
mod journal;
mod limiter;
mod restart_table;
mod restarts;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use journal::FrozenBlock;
use parking_lot::Mutex;
use serde_json::{Map, Value};
use tickwarden_config::{Action, Block, Component, Config, Role};
use tickwarden_console::{Lever, Spot};
use tickwarden_core::backend::Backend;
use tickwarden_core::commands::CommandEntry;
use tickwarden_core::feature::{Feature, async_trait};
use tickwarden_core::hooks::{SessionContext, SessionHook, Wants};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::requests::RequestChannel;
use tickwarden_core::telemetry::Metric;
use tickwarden_rules::redstone::{Incidents, Report};
use tickwarden_rules::world::World;
use tracing::warn;

const RULE: &str = "redstone";

/// Of one backend.
#[derive(Default)]
struct State {
    incidents: Mutex<Incidents>,
    /// Offences that await an answer, one report for each world.
    reports: Mutex<Vec<(Arc<World>, Report)>>,
    /// Puts those back, and gives the blocks that are still out, with the time when each is due.
    releases: RequestChannel<Vec<Spot>, Vec<(FrozenBlock, Duration)>>,
    /// A restore has changed the journal of frozen blocks.
    has_other_world: AtomicBool,
}

fn state_of(backend: &Backend) -> Arc<State> {
    backend.extensions.get()
}

pub(super) struct RedstoneFeature;

#[async_trait]
impl Feature for RedstoneFeature {
    fn name(&self) -> &'static str {
        "redstone"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::read::<commands::List>("freezes", Role::Viewer),
            CommandEntry::change::<commands::Release>("release", Role::Operator),
        ]
    }

    fn metrics(&self) -> &'static [Metric] {
        &[
            ("tickwarden_frozen_blocks", "Redstone components that are out of the world and will come back"),
            (
                "tickwarden_redstone_alerts_total",
                "Lag machines that were reported, by the limit that they broke",
            ),
        ]
    }

    fn migrations(&self) -> &'static [&'static str] {
        &[journal::TABLE, restart_table::TABLE]
    }

    fn uses_lever(&self, config: &Config, backend: &str, lever: Lever) -> bool {
        let uses = |action| config.redstone.as_ref().is_some_and(|redstone| redstone.uses(backend, action));
        match lever {
            // What cannot be broken without harm is frozen.
            Lever::Freeze => uses(Action::Freeze) || uses(Action::Break),
            Lever::Break => uses(Action::Break),
            _ => false,
        }
    }

    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        let config = proxy.config();
        for (backend, FrozenBlock { state, spot, is_out, .. }) in journal::all_frozen(&proxy.store).await? {
            if is_out && !config.backends.contains_key(&backend) {
                warn!(
                    backend,
                    "the {:?} at {} stays frozen until this backend is in the config again",
                    state.block,
                    spot.position
                );
            }
        }
        Ok(())
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        proxy.keep_running_for(backend, "redstone-limiter", limiter::run);
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        world: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        let limits = session.config.redstone.as_ref()?.limits(&session.backend.name, world?)?;
        if limits.action != Action::Alert {
            let is_wanted =
                |block: &Block| block.is_switch() || block.component() == Some(Component::Comparator);
            (wants.blocks, wants.actions) = (Block::all().filter(is_wanted).collect(), true);
        }
        wants.redstone_limits = Some(limits);
        Some(Box::new(hook::RedstoneHook(state_of(&session.backend))))
    }

    async fn attach_to_backup(
        &self,
        proxy: &Proxy,
        backend: &Backend,
        attachment: &mut Map<String, Value>,
    ) -> anyhow::Result<()> {
        attachment.insert("frozen".into(), journal::placeholders(&proxy.store, &backend.name).await?);
        Ok(())
    }

    async fn before_restore(
        &self,
        proxy: &Proxy,
        backend: &Backend,
        attachment: &Value,
    ) -> anyhow::Result<()> {
        journal::expect_placeholders(&proxy.store, &backend.name, &attachment["frozen"]).await
    }

    async fn after_restore(&self, proxy: &Proxy, backend: &Backend) -> anyhow::Result<()> {
        let result = journal::mark_unconfirmed(&proxy.store, &backend.name).await;
        state_of(backend).has_other_world.store(true, Relaxed);
        result
    }
}
