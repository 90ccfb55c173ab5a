//! The registry of Prometheus metrics. No label takes its value from a client.
//!
//! The exporter's own recorder cannot drop a series, so a backend that was removed would stay for ever.

use std::collections::BTreeMap;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;

use metrics::{Counter, Gauge, Histogram, Key, KeyName, Metadata, Recorder, SharedString, Unit};
use metrics_exporter_prometheus::LabelSet;
use metrics_exporter_prometheus::formatting::{write_help_line, write_metric_line, write_type_line};
use metrics_util::registry::{AtomicStorage, Registry};

static REGISTRY: LazyLock<Registry<Key, AtomicStorage>> = LazyLock::new(Registry::atomic);

/// The name of a counter or a gauge, and its help.
pub type Metric = (&'static str, &'static str);

/// Those of the core, of logins and of the relay.
pub(crate) const METRICS: &[Metric] = &[
    ("tickwarden_actions_total", "What rules wanted done, by outcome"),
    ("tickwarden_bytes_total", "Bytes forwarded after login, as sent by the proxy"),
    ("tickwarden_config_reloads_total", "Attempts to reload the config file"),
    ("tickwarden_console_commands_total", "Commands that the proxy sent to a server's console"),
    ("tickwarden_dropped_packets_total", "Players' packets that were dropped for being over a limit"),
    ("tickwarden_inspection_failures_total", "Connections that dropped to plain forwarding"),
    ("tickwarden_kicks_total", "Players that a guard disconnected after login"),
    ("tickwarden_logins_total", "Login attempts, by outcome"),
    ("tickwarden_packets_total", "Packets forwarded after login"),
    ("tickwarden_pending_connections", "Connections that are not authenticated"),
    ("tickwarden_pings_total", "Server list pings"),
    ("tickwarden_players", "Connected players"),
    ("tickwarden_refused_connections_total", "Connections that were closed for being over a limit"),
    ("tickwarden_switches_total", "Attempts to move a player to another backend, by cause and outcome"),
    ("tickwarden_task_panics_total", "Bugs that ended a task"),
    ("tickwarden_thinned_packets_total", "Packets to players that were merged or withheld"),
    ("tickwarden_tracked_addresses", "Addresses and subnets whose connections are being counted"),
    ("tickwarden_unreadable_packets_total", "Packets that were forwarded but could not be inspected"),
];

struct ToRegistry;

impl Recorder for ToRegistry {
    // The help comes from each feature's list.
    fn describe_counter(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}
    fn describe_gauge(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}
    fn describe_histogram(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn register_counter(&self, key: &Key, _: &Metadata) -> Counter {
        REGISTRY.get_or_create_counter(key, |counter| Counter::from_arc(counter.clone()))
    }

    fn register_gauge(&self, key: &Key, _: &Metadata) -> Gauge {
        REGISTRY.get_or_create_gauge(key, |gauge| Gauge::from_arc(gauge.clone()))
    }

    fn register_histogram(&self, key: &Key, _: &Metadata) -> Histogram {
        debug_assert!(false, "{key} is a histogram, and only counters and gauges are exported");
        Histogram::noop()
    }
}

pub fn install() -> anyhow::Result<()> {
    metrics::set_global_recorder(ToRegistry).map_err(|error| anyhow::anyhow!("{error}"))
}

/// In Prometheus's text format.
pub fn render(described: &[Metric]) -> String {
    let mut families = BTreeMap::<(String, &str), String>::new();
    let mut add = |key: &Key, kind, value: &dyn std::fmt::Display| {
        let labels = LabelSet::from_key_and_global(key, &Default::default());
        let lines = families.entry((key.name().to_owned(), kind)).or_default();
        write_metric_line::<&str, _>(lines, key.name(), None, &labels, None, value, None);
    };
    REGISTRY.visit_counters(|key, value| add(key, "counter", &value.load(Relaxed)));
    REGISTRY.visit_gauges(|key, bits| add(key, "gauge", &f64::from_bits(bits.load(Relaxed))));
    let mut text = String::new();
    for ((name, kind), lines) in families {
        if let Some((_, help)) = described.iter().find(|metric| metric.0 == name) {
            write_help_line(&mut text, &name, None, None, help);
        }
        write_type_line(&mut text, &name, None, None, kind);
        text.extend([&lines, "\n"]);
    }
    text
}

pub(crate) fn forget_backend(name: &str) {
    let stays = |key: &Key| key.labels().all(|label| (label.key(), label.value()) != ("backend", name));
    REGISTRY.retain_counters(|key, _| stays(key));
    REGISTRY.retain_gauges(|key, _| stays(key));
}
