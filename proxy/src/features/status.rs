//! The proxy at a glance.

use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{EntityKind, Role};
use tickwarden_core::backend::{Backend, ServerState};
use tickwarden_core::clock::uptime;
use tickwarden_core::commands::{Call, CommandEntry, Operation};
use tickwarden_core::feature::Feature;
use tickwarden_core::place::Place;
use tickwarden_core::{feature, tasks};

pub(super) struct StatusFeature;

impl Feature for StatusFeature {
    fn name(&self) -> &'static str {
        "status"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![CommandEntry::read::<Status>("status", Role::Viewer)]
    }
}

/// Show the mode, and each backend with its worlds
#[derive(Args)]
pub(super) struct Status {}

#[derive(Serialize, JsonSchema)]
pub(super) struct Overview {
    version: &'static str,
    uptime_seconds: u64,
    /// `observe` or `enforce`.
    mode: &'static str,
    you: String,
    role: &'static str,
    backends: Vec<BackendRow>,
    /// Those in which a player is.
    worlds: Vec<WorldRow>,
    /// Those that a bug ended within the last day.
    failed_tasks: Vec<tasks::Failure>,
    note: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct BackendRow {
    backend: String,
    /// `up`, `down` or `unknown`. For a managed server `asleep`, `stopped`, `starting`, `online`, `stopping` or `crashed`.
    state: &'static str,
    players: usize,
    /// `up`, `down` or `none`.
    console: &'static str,
    /// The levers that the config uses and that do not work there, with commas between them. `selftest` says why.
    not_working: Option<String>,
    tick_ms: Option<f64>,
    lagging: bool,
    managed: bool,
    backups: bool,
}

#[derive(Serialize, JsonSchema)]
struct WorldRow {
    backend: String,
    world: String,
    players: usize,
    entities: usize,
}

impl Operation for Status {
    type Output = Overview;

    async fn run(self, call: &Call) -> anyhow::Result<Overview> {
        let (proxy, config) = (call.proxy()?, call.config()?);
        let (mut backends, mut worlds) = (Vec::new(), Vec::new());
        for (name, settings) in &config.backends {
            let backend = call.backend(name)?;
            let has_console = backend.console().is_some_and(|console| console.is_up());
            backends.push(BackendRow {
                backend: name.clone(),
                state: state(&backend, has_console || config.is_network()),
                players: backend.players().len(),
                console: if has_console {
                    "up"
                } else if settings.has_console() {
                    "down"
                } else {
                    "none"
                },
                not_working: feature::obstacles(config, &backend)
                    .iter()
                    .map(|(lever, _)| lever.name().to_owned())
                    .reduce(|list, next| format!("{list}, {next}")),
                tick_ms: backend.tick_milliseconds(),
                lagging: backend.is_lagging(),
                managed: settings.process.is_some(),
                backups: !settings.backups.is_empty(),
            });
            worlds.extend(backend.worlds.occupied().iter().map(|world| WorldRow {
                backend: name.clone(),
                world: Place::world_name(world.key()),
                players: world.count(EntityKind::PLAYER),
                entities: world.total(),
            }));
        }
        let (you, role) = (call.actor.name.clone(), call.actor.role.name());
        Ok(Overview {
            version: env!("CARGO_PKG_VERSION"),
            uptime_seconds: uptime().as_secs(),
            mode: config.mode.name(),
            you,
            role,
            backends,
            worlds,
            failed_tasks: tasks::failures(),
            note: proxy
                .file
                .is_refused()
                .then_some("The config file has an error, so an older one is in force. `reload` names it."),
        })
    }
}

fn state(backend: &Backend, is_watched: bool) -> &'static str {
    match backend.status() {
        status if status.state != ServerState::Unmanaged => status.word(),
        _ if backend.is_down() => "down",
        _ if is_watched || backend.load() > 0 => "up",
        _ => "unknown",
    }
}
