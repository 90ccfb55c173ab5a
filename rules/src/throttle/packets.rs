//! Limits on one player's packets. A dropped packet counts too, so a flood stays shut out until it slows.

use std::time::Duration;

use tickwarden_config::{PacketAction, PacketLimit, Packets};

use super::window::Window;

/// Dropping is work too, and some packets cannot be dropped. So at this many times a limit it ends.
const TOLERANCE: f64 = 4.0;

/// From the mildest to the harshest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ruling {
    Pass,
    DropOrPass,
    DropOrKick,
    Kick,
}

struct Meter {
    limit: PacketLimit,
    packets: Window,
    bytes: Window,
}

impl Meter {
    fn new(limit: PacketLimit) -> Self {
        Self { limit, packets: Window::default(), bytes: Window::default() }
    }

    fn count(&mut self, bytes: usize, now: Duration) -> Ruling {
        let PacketLimit { interval, action, .. } = self.limit;
        let packets = self.packets.add(1, interval, now) as f64 / self.limit.packets;
        let bytes =
            self.bytes.add(bytes.try_into().unwrap_or(u32::MAX), interval, now) as f64 / self.limit.bytes;
        match packets.max(bytes) {
            ..=1.0 => Ruling::Pass,
            _ if action == PacketAction::Kick => Ruling::Kick,
            ..=TOLERANCE => Ruling::DropOrPass,
            _ => Ruling::DropOrKick,
        }
    }
}

pub struct PacketLimiter {
    all: Meter,
    types: Vec<(&'static str, Meter)>,
}

impl PacketLimiter {
    pub fn new(limits: &Packets) -> Self {
        let types = limits.types().map(|(name, limit)| (name, Meter::new(limit))).collect();
        Self { all: Meter::new(limits.all()), types }
    }

    /// Takes the size that a frame declares, so that the ruling comes before any inflating.
    pub fn count_frame(&mut self, bytes: usize, now: Duration) -> Ruling {
        match self.all.count(bytes, now) {
            Ruling::DropOrKick => Ruling::Kick,
            ruling => ruling,
        }
    }

    pub fn count_type(&mut self, name: &str, bytes: usize, now: Duration) -> Ruling {
        let meter = self.types.iter_mut().find(|entry| entry.0 == name);
        meter.map_or(Ruling::Pass, |(_, meter)| meter.count(bytes, now))
    }
}
