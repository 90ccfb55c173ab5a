//! Logs and Prometheus metrics. No label takes its value from a client.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use metrics::{Counter, Gauge, counter, describe_counter, describe_gauge, gauge};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use parking_lot::Mutex;
use tickwarden_protocol::EntityKind;
use tracing::Level;
use tracing_appender::non_blocking::NonBlocking;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::backend::Backend;
use crate::proxy::Proxy;

/// Minigame servers make worlds without end. Those past this many share the label `other`.
const MAX_WORLD_LABELS: usize = 64;

const COUNTERS: [(&str, &str); 23] = [
    ("tickwarden_actions_total", "What rules wanted done, by outcome"),
    ("tickwarden_admin_refusals_total", "Requests to the HTTP API that were turned away, by reason"),
    ("tickwarden_backend_crashes_total", "Managed servers that crashed or failed to start"),
    ("tickwarden_backend_starts_total", "Starts of a managed server"),
    ("tickwarden_backups_total", "Backups that were due or asked for, by outcome"),
    ("tickwarden_bytes_total", "Bytes forwarded after login, as sent by the proxy"),
    ("tickwarden_config_reloads_total", "Attempts to reload the config file"),
    ("tickwarden_console_commands_total", "Commands that the proxy sent to a server's console"),
    (
        "tickwarden_dropped_events_total",
        "Joins and the like whose commands were skipped, since too many were waiting",
    ),
    ("tickwarden_dropped_packets_total", "Players' packets that were dropped for being over a limit"),
    ("tickwarden_farm_checks_total", "Finished farm checks"),
    ("tickwarden_inspection_failures_total", "Connections that dropped to plain forwarding"),
    ("tickwarden_kicks_total", "Players that a guard disconnected after login"),
    ("tickwarden_logins_total", "Login attempts, by outcome"),
    ("tickwarden_packets_total", "Packets forwarded after login"),
    ("tickwarden_pings_total", "Server list pings"),
    ("tickwarden_redstone_alerts_total", "Lag machines that were reported, by the limit that they broke"),
    ("tickwarden_refused_connections_total", "Connections that were closed for being over a limit"),
    (
        "tickwarden_spawns_total",
        "Entities that were seen to spawn and that a rule covers, by what was decided",
    ),
    ("tickwarden_switches_total", "Attempts to move a player to another backend, by cause and outcome"),
    ("tickwarden_thinned_packets_total", "Packets to players that were merged or withheld"),
    ("tickwarden_unreadable_packets_total", "Packets that were forwarded but could not be inspected"),
    ("tickwarden_webhooks_total", "Messages to webhooks, by outcome"),
];

const GAUGES: [(&str, &str); 15] = [
    ("tickwarden_backend_state", "1 for the state that a managed server is in"),
    ("tickwarden_backend_up", "1 unless a backend has failed its latest health checks"),
    ("tickwarden_backup_success_timestamp_seconds", "When the backups were last known to be up to date"),
    ("tickwarden_census_entities", "Entities that the server had loaded at its last census"),
    ("tickwarden_console_up", "1 while a server's console is connected"),
    ("tickwarden_entities", "Entities that at least one player sees"),
    ("tickwarden_farm_search_seconds", "Time that the latest search for oversized groups took"),
    ("tickwarden_frozen_blocks", "Redstone components that are out of the world and will come back"),
    ("tickwarden_lagging", "1 while a server counts as lagging"),
    ("tickwarden_lever_up", "0 for a lever that the config uses and that is known not to work on a server"),
    ("tickwarden_pending_connections", "Connections that are not authenticated"),
    ("tickwarden_players", "Connected players"),
    ("tickwarden_tick_seconds", "A server's latest tick time, from its console or else from its clock"),
    ("tickwarden_unseen_entities", "Entities of the last census that no player saw"),
    ("tickwarden_tracked_addresses", "Addresses and subnets whose connections are being counted"),
];

pub(crate) fn start_logging(writer: NonBlocking, level: Level) {
    let filter = Targets::new().with_target("tickwarden", level).with_default(Level::WARN);
    let lines = tracing_subscriber::fmt::layer().with_writer(writer).with_target(false);
    tracing_subscriber::registry().with(lines).with(filter).init();
}

/// The gauges of one backend's entities, by world label and type. A series stays, at zero.
type EntityGauges = HashMap<String, HashMap<EntityKind, Gauge>>;

pub(crate) struct Metrics {
    handle: PrometheusHandle,
    entities: Mutex<HashMap<String, EntityGauges>>,
}

impl Metrics {
    pub(crate) fn install() -> anyhow::Result<Self> {
        let handle = PrometheusBuilder::new().install_recorder()?;
        COUNTERS.into_iter().for_each(|(name, help)| describe_counter!(name, help));
        GAUGES.into_iter().for_each(|(name, help)| describe_gauge!(name, help));
        Ok(Self { handle, entities: Mutex::default() })
    }

    pub(crate) fn render(&self, proxy: &Proxy) -> String {
        let mut entities = self.entities.lock();
        for backend in proxy.backends() {
            let is_up = backend.console().is_some_and(|console| console.is_up());
            gauge!("tickwarden_console_up", "backend" => backend.name.clone()).set(u8::from(is_up));
            for traffic in [&backend.metrics.clientbound, &backend.metrics.serverbound] {
                traffic.exported_bytes.absolute(traffic.bytes());
            }
            count_entities(&backend, entities.entry(backend.name.clone()).or_default());
        }
        self.handle.render()
    }
}

fn count_entities(backend: &Backend, gauges: &mut EntityGauges) {
    gauges.values().flat_map(HashMap::values).for_each(|gauge| gauge.set(0));
    for world in backend.worlds.occupied() {
        let label = Some(world_label(world.key()))
            .filter(|label| gauges.len() < MAX_WORLD_LABELS || gauges.contains_key(label))
            .unwrap_or_else(|| "other".to_owned());
        let by_kind = gauges.entry(label.clone()).or_default();
        for kind in EntityKind::all().chain([EntityKind::UNKNOWN]).filter(|&kind| world.count(kind) > 0) {
            let register = || gauge!("tickwarden_entities", "backend" => backend.name.clone(), "world" => label.clone(), "type" => kind.name());
            by_kind.entry(kind).or_insert_with(register).increment(world.count(kind) as f64);
        }
    }
}

/// A world's key as admins write it, cut down to the characters that the game allows in one.
pub(crate) fn world_label(key: &str) -> String {
    let allowed =
        |letter: char| if letter.is_ascii_alphanumeric() || ":/.-".contains(letter) { letter } else { '_' };
    key.strip_prefix("minecraft:").unwrap_or(key).chars().take(64).map(allowed).collect()
}

/// Resolved once, so that forwarding pays one atomic addition per batch.
pub(crate) struct BackendMetrics {
    players: [Gauge; 2],
    pub(crate) clientbound: Traffic,
    pub(crate) serverbound: Traffic,
    pub(crate) thinned_packets: Counter,
    pub(crate) unreadable_packets: Counter,
}

pub(crate) struct Traffic {
    /// A counter cannot be read, and the dashboard needs this.
    bytes: AtomicU64,
    exported_bytes: Counter,
    packets: Counter,
}

impl Traffic {
    pub(crate) fn add(&self, packets: u64, bytes: usize) {
        self.packets.increment(packets);
        self.bytes.fetch_add(bytes as u64, Relaxed);
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }
}

impl BackendMetrics {
    pub(crate) fn new(name: &str) -> Self {
        let traffic = |direction: &'static str| Traffic {
            bytes: AtomicU64::new(0),
            exported_bytes: counter!("tickwarden_bytes_total", "backend" => name.to_owned(), "direction" => direction),
            packets: counter!("tickwarden_packets_total", "backend" => name.to_owned(), "direction" => direction),
        };
        let players =
            |inspected| gauge!("tickwarden_players", "backend" => name.to_owned(), "inspected" => inspected);
        Self {
            players: ["false", "true"].map(players),
            clientbound: traffic("clientbound"),
            serverbound: traffic("serverbound"),
            thinned_packets: counter!("tickwarden_thinned_packets_total", "backend" => name.to_owned()),
            unreadable_packets: counter!("tickwarden_unreadable_packets_total", "backend" => name.to_owned()),
        }
    }

    pub(crate) fn players(&self, is_inspected: bool) -> &Gauge {
        &self.players[usize::from(is_inspected)]
    }
}
