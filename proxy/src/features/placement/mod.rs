//! Limits what players place, by chunk and by player.

mod commands;
mod hook;
mod table;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tickwarden_config::{Block, Config, Role};
use tickwarden_core::backend::Backend;
use tickwarden_core::commands::CommandEntry;
use tickwarden_core::feature::{Feature, async_trait};
use tickwarden_core::hooks::{SessionContext, SessionHook, Wants};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::store::Outage;
use tickwarden_rules::placement::{Claims, Ledger};
use tokio::time::timeout;
use tracing::{info, warn};

/// A kill loses at most this much of the counts.
const INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct PlacementFeature;

#[async_trait]
impl Feature for PlacementFeature {
    fn name(&self) -> &'static str {
        "placement"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![CommandEntry::read::<commands::Placed>("placed", Role::Viewer)]
    }

    fn migrations(&self) -> &'static [&'static str] {
        &[table::TABLE]
    }

    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        warn_of_uninspected(&proxy.config());
        Ok(())
    }

    async fn load_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) -> anyhow::Result<()> {
        let claims = Claims::restore(table::claims(&proxy.store, &backend.name).await?);
        backend.extensions.insert(Arc::new(Mutex::new(Ledger::new(claims))));
        Ok(())
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        proxy.keep_running_for(backend, "placement-counts", keep_saved);
    }

    async fn follow_config(&self, _: &Arc<Proxy>, before: &Config, config: &Config) -> Vec<String> {
        warn_of_uninspected(config);
        let counts = |config: &Config, block| {
            config.placement.iter().any(|rule| rule.selector.is_enabled() && rule.covers_block(block))
        };
        let warning =
            "newly limited blocks that already stand are counted once their chunk is next sent to a player";
        Vec::from_iter(
            Block::all().any(|block| counts(config, block) && !counts(before, block)).then(|| warning.into()),
        )
    }

    async fn stop_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        save(proxy, backend).await.unwrap_or_else(|error| warn!("{error:#}"));
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        world: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        let world = world.filter(|_| !session.config.placement.is_empty())?;
        let rules: Vec<_> = session
            .config
            .placement
            .iter()
            .filter(|rule| rule.selector.is_in(&session.backend.name, world))
            .collect();
        wants.blocks =
            Block::all().filter(|&block| rules.iter().any(|rule| rule.covers_block(block))).collect();
        (wants.actions, wants.block_changes) = (true, true);
        Some(Box::new(hook::PlacementHook(ledger_of(&session.backend))))
    }
}

/// Empty for a backend that has just been removed.
fn ledger_of(backend: &Backend) -> Arc<Mutex<Ledger>> {
    backend.extensions.find().unwrap_or_else(|| Arc::new(Mutex::new(Ledger::new(Claims::default()))))
}

fn warn_of_uninspected(config: &Config) {
    if !config.placement.is_empty() && config.listen.allow_uninspected {
        info!(
            "placement limits do not bind clients of uninspected versions; listen.allow-uninspected = false keeps them out"
        );
    }
}

/// Keeps one backend's counts current and on the disk, away from the forwarding threads.
async fn keep_saved(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (shutdown, ledger) = (backend.tasks.shutdown(), ledger_of(&backend));
    let mut outage = Outage::new("placement counts are kept in memory");
    while timeout(INTERVAL, shutdown.begun()).await.is_err() {
        if !proxy.config().placement.is_empty() {
            for world in backend.worlds.occupied() {
                let positions: Vec<_> =
                    backend.players_in(&world).into_iter().map(|(_, place)| place).collect();
                ledger.lock().claims.sweep(&world, &positions);
            }
        }
        outage.note(save(&proxy, &backend).await);
    }
}

async fn save(proxy: &Proxy, backend: &Backend) -> anyhow::Result<()> {
    let ledger = ledger_of(backend);
    let chunks = ledger.lock().claims.take_unsaved();
    if chunks.is_empty() {
        return Ok(());
    }
    let keys: Vec<_> = chunks.iter().map(|(world, chunk, _)| (world.clone(), *chunk)).collect();
    table::save_claims(&proxy.store, &backend.name, chunks).await.inspect_err(|_| {
        let mut ledger = ledger.lock();
        keys.iter().for_each(|(world, chunk)| ledger.claims.mark_unsaved(world, *chunk));
    })
}
