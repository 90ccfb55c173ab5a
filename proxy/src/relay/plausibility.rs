//! Notices when a connection's packets do not fit the tables that they are read with.

use std::time::Duration;

use tickwarden_protocol::version::PlayPacket;
use tickwarden_protocol::wire::Malformed;

/// Under wrong ids, joining a world alone makes more than this.
const MAX_MISFITS: u8 = 16;
const PERIOD: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Misfits {
    count: u8,
    period_end: Duration,
}

impl Misfits {
    /// Returns whether it is one too many.
    pub(super) fn add(&mut self, now: Duration) -> bool {
        if now >= self.period_end {
            *self = Self { count: 0, period_end: now + PERIOD };
        }
        self.count = self.count.saturating_add(1);
        self.count >= MAX_MISFITS
    }
}

/// Items and metadata are unreadable on many a modded server, and players can shape them and the values
/// in other packets. If those counted, a player could shake off the rules.
pub(super) fn is_misfit(packet: PlayPacket, error: Malformed) -> bool {
    use PlayPacket::*;
    !matches!(packet, Metadata | Equipment | WindowItems | WindowSlot | InventorySlot)
        && error != Malformed::Value
}
