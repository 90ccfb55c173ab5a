//! What a feature is, and the list of those that this process has.

use std::net::IpAddr;
use std::path::Path;
use std::sync::{Arc, OnceLock};

pub use async_trait::async_trait;
use axum::Router;
use serde_json::{Map, Value};
use tickwarden_config::{Config, Identity, Section};
use tickwarden_console::Lever;
use tickwarden_process::Folder;

use crate::backend::Backend;
use crate::commands::{self, ChatCommand, CommandEntry};
use crate::hooks::{SessionContext, SessionHook, Wants};
use crate::no_ai;
use crate::player::Denial;
use crate::proxy::Proxy;
use crate::store::{Store, Tables};
use crate::telemetry::{self, Metric};

static FEATURES: OnceLock<Vec<&'static dyn Feature>> = OnceLock::new();

/// A hidden subcommand, and what it runs.
pub type HelperProcess = (&'static str, fn() -> anyhow::Result<()>);

/// A feature overrides the few methods that it needs. It keeps its state in the `extensions` of the proxy, a
/// backend or a player. Each method is called for the features in the order of their list.
#[async_trait]
#[allow(unused_variables, reason = "the names are for those who override")]
pub trait Feature: Sync {
    /// In lower case. Its tables are stored under this, so it never changes.
    fn name(&self) -> &'static str;

    /// A section of the config that the config crate does not know. Read it with [`Config::section`].
    fn section(&self) -> Option<Section> {
        None
    }

    /// Each is offered in the terminal, in `/tw` and in the HTTP API.
    fn commands(&self) -> Vec<CommandEntry> {
        Vec::new()
    }

    /// Commands of their own in the game, such as `/server`.
    fn chat_commands(&self) -> Vec<ChatCommand> {
        Vec::new()
    }

    /// For the admin address. They need no token, so they must tell no secret and change nothing unchecked.
    fn routes(&self, proxy: &Arc<Proxy>) -> Router {
        Router::new()
    }

    fn metrics(&self) -> &'static [Metric] {
        &[]
    }

    /// See [`Tables::migrations`].
    fn migrations(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether this config makes the feature use the lever on that backend. The self-test then tries it.
    fn uses_lever(&self, config: &Config, backend: &str, lever: Lever) -> bool {
        false
    }

    fn helper_processes(&self) -> &'static [HelperProcess] {
        &[]
    }

    /// Before any backend. An error keeps the proxy from starting.
    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        Ok(())
    }

    /// Reads what is stored for a new backend. An error refuses the config.
    async fn load_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) -> anyhow::Result<()> {
        Ok(())
    }

    /// Starts its tasks, with [`Proxy::keep_running_for`].
    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {}

    /// Right before a reload takes effect. Returns warnings for the admin.
    async fn follow_config(&self, proxy: &Arc<Proxy>, before: &Config, config: &Config) -> Vec<String> {
        Vec::new()
    }

    /// When the backend is removed or the proxy stops. Its players have gone, and its tasks still run.
    async fn stop_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {}

    async fn stop(&self, proxy: &Arc<Proxy>) {}

    /// Whether it is also started for a command that runs while the proxy is down.
    fn works_offline(&self) -> bool {
        false
    }

    /// Before such a command. Returns warnings for the admin.
    async fn prepare_offline(&self, proxy: &Arc<Proxy>) -> anyhow::Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Asked twice: for the address alone, and again once the account is checked.
    fn check_login(
        &self,
        proxy: &Proxy,
        config: &Config,
        player: Option<&Identity>,
        address: IpAddr,
    ) -> Result<(), Denial> {
        Ok(())
    }

    /// Says in `wants` what the relay is to follow for this player, and gives the hook that is to hear of it.
    /// It is asked anew for each backend, world and config. `world` is `None` while the player is in none.
    fn session_hook(
        &self,
        session: &SessionContext,
        world: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        None
    }

    /// Before a managed server starts. It may block.
    fn prepare_server(&self, config: &Config, folder: &Folder) -> anyhow::Result<()> {
        Ok(())
    }

    /// Adds what must be known of a backend's worlds if this backup is ever restored.
    async fn attach_to_backup(
        &self,
        proxy: &Proxy,
        backend: &Backend,
        attachment: &mut Map<String, Value>,
    ) -> anyhow::Result<()> {
        Ok(())
    }

    /// The worlds are about to be replaced, which may still fail. An error keeps them as they are.
    async fn before_restore(
        &self,
        proxy: &Proxy,
        backend: &Backend,
        attachment: &Value,
    ) -> anyhow::Result<()> {
        Ok(())
    }

    async fn after_restore(&self, proxy: &Proxy, backend: &Backend) -> anyhow::Result<()> {
        Ok(())
    }
}

/// Call before any config is read. Only the first call counts.
pub fn register(features: Vec<&'static dyn Feature>) {
    FEATURES.get_or_init(|| {
        tickwarden_config::register_sections(
            features.iter().filter_map(|feature| feature.section()).collect(),
        );
        commands::register(
            features.iter().flat_map(|feature| feature.commands()).collect(),
            features.iter().flat_map(|feature| feature.chat_commands()).collect(),
        );
        features
    });
}

pub fn all() -> impl Iterator<Item = &'static dyn Feature> {
    FEATURES.get().into_iter().flatten().copied()
}

/// With the tables of all features.
pub fn store(state_dir: &Path) -> Store {
    let tables = all().map(|feature| Tables { owner: feature.name(), migrations: feature.migrations() });
    Store::new(state_dir, tables.chain([no_ai::TABLES]).collect())
}

pub fn metrics() -> Vec<Metric> {
    all().flat_map(Feature::metrics).chain(telemetry::METRICS).copied().collect()
}

pub fn uses_lever(config: &Config, backend: &str, lever: Lever) -> bool {
    all().any(|feature| feature.uses_lever(config, backend, lever))
}

/// Without the tick time, for which the game's clock can stand in.
pub fn needed_levers(config: &Config, backend: &str) -> impl Iterator<Item = Lever> {
    Lever::ALL
        .into_iter()
        .filter(move |&lever| lever != Lever::TickTime && uses_lever(config, backend, lever))
}

/// The levers that the config needs on this backend and that are known not to work, each with the reason.
pub fn obstacles(config: &Config, backend: &Backend) -> Vec<(Lever, String)> {
    needed_levers(config, &backend.name).filter_map(|lever| Some((lever, backend.obstacle(lever)?))).collect()
}
