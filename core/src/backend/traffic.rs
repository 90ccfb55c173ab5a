//! The metrics that the relay updates for a backend.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use metrics::{Counter, Gauge, counter, gauge};

/// Resolved once, so that forwarding pays one atomic addition per batch.
pub struct BackendMetrics {
    players: [Gauge; 2],
    pub clientbound: OneWay,
    pub serverbound: OneWay,
    pub thinned_packets: Counter,
    pub unreadable_packets: Counter,
}

pub struct OneWay {
    /// A counter cannot be read, and the dashboard needs this.
    bytes: AtomicU64,
    exported_bytes: Counter,
    packets: Counter,
}

impl OneWay {
    #[inline]
    pub fn add(&self, packets: u64, bytes: usize) {
        self.packets.increment(packets);
        self.bytes.fetch_add(bytes as u64, Relaxed);
    }
}

impl BackendMetrics {
    pub(super) fn new(name: &str) -> Self {
        let one_way = |direction: &'static str| OneWay {
            bytes: AtomicU64::new(0),
            exported_bytes: counter!("tickwarden_bytes_total", "backend" => name.to_owned(), "direction" => direction),
            packets: counter!("tickwarden_packets_total", "backend" => name.to_owned(), "direction" => direction),
        };
        let players =
            |inspected| gauge!("tickwarden_players", "backend" => name.to_owned(), "inspected" => inspected);
        Self {
            players: ["false", "true"].map(players),
            clientbound: one_way("clientbound"),
            serverbound: one_way("serverbound"),
            thinned_packets: counter!("tickwarden_thinned_packets_total", "backend" => name.to_owned()),
            unreadable_packets: counter!("tickwarden_unreadable_packets_total", "backend" => name.to_owned()),
        }
    }

    pub(super) fn players(&self, is_inspected: bool) -> &Gauge {
        &self.players[usize::from(is_inspected)]
    }

    /// In both directions.
    pub fn bytes(&self) -> u64 {
        self.clientbound.bytes.load(Relaxed) + self.serverbound.bytes.load(Relaxed)
    }

    /// Call before a scrape.
    pub fn export_bytes(&self) {
        for one_way in [&self.clientbound, &self.serverbound] {
            one_way.exported_bytes.absolute(one_way.bytes.load(Relaxed));
        }
    }
}
