//! The proxy at a glance, now and over the last hour.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::EntityKind;

use crate::admin::history::Sample;
use crate::admin::{Call, Operation};
use crate::backend::Backend;
use crate::chronicle::Place;
use crate::management::State;
use crate::proxy::uptime;
use crate::selftest;

/// Show the mode, and each backend with its worlds
#[derive(Args)]
pub(crate) struct Status {}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Overview {
    version: &'static str,
    uptime_seconds: u64,
    /// `observe` or `enforce`.
    mode: &'static str,
    you: String,
    role: &'static str,
    backends: Vec<BackendRow>,
    /// Those in which a player is.
    worlds: Vec<WorldRow>,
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
        let (proxy, config) = (call.proxy()?, call.servers()?.0);
        let (mut backends, mut worlds) = (Vec::new(), Vec::new());
        for (name, settings) in &config.backends {
            let backend = proxy.backend(name);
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
                not_working: selftest::obstacles(config, &backend)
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
            note: proxy
                .office
                .file
                .is_refused
                .load(Relaxed)
                .then_some("The config file has an error, so an older one is in force. `reload` names it."),
        })
    }
}

fn state(backend: &Backend, is_watched: bool) -> &'static str {
    match backend.life.standing() {
        standing if standing.state != State::Unmanaged => standing.word(),
        _ if backend.is_down() => "down",
        _ if is_watched || backend.load() > 0 => "up",
        _ => "unknown",
    }
}

/// Show players, traffic, tick time and entities over the last hour
#[derive(Args)]
pub(crate) struct History {
    /// Only this backend's
    #[arg(short, long)]
    backend: Option<String>,
    /// How far back
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = super::duration)]
    since: Duration,
    /// The most rows. Each has the peaks of its time
    #[arg(short = 'n', long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..))]
    limit: u16,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Samples {
    samples: Vec<Sample>,
}

impl Operation for History {
    type Output = Samples;

    async fn run(self, call: &Call) -> anyhow::Result<Samples> {
        call.check_backend(self.backend.as_deref())?;
        Ok(Samples {
            samples: call.proxy()?.office.history.samples(
                self.backend.as_deref(),
                self.since,
                self.limit.into(),
            ),
        })
    }
}
