//! What a packet that cannot be read costs: a mob's removability, a view, or all inspection.

use std::time::Duration;

use metrics::counter;
use tickwarden_core::hooks::SessionContext;
use tickwarden_core::tasks::catch_now;
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::{Malformed, Reader};
use tickwarden_rules::world::Traits;
use tracing::warn;

use super::stage::Stage;
use super::tracker::Tracker;

/// Under wrong ids, joining a world alone makes more than this.
const MAX_MISFITS: u8 = 16;
const PERIOD: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct DecodeFailures {
    count: u8,
    period_end: Duration,
}

impl DecodeFailures {
    /// Returns whether it is one too many.
    fn add(&mut self, now: Duration) -> bool {
        if now >= self.period_end {
            *self = Self { count: 0, period_end: now + PERIOD };
        }
        self.count = self.count.saturating_add(1);
        self.count >= MAX_MISFITS
    }
}

/// Items and metadata are unreadable on many a modded server, and players can shape them and the values
/// in other packets. If those counted, a player could shake off the rules.
fn is_version_mismatch(packet: PlayPacket, error: Malformed) -> bool {
    use PlayPacket::*;
    !matches!(packet, Metadata | Equipment | WindowItems | WindowSlot | InventorySlot)
        && error != Malformed::Value
}

impl Tracker {
    /// A bug in inspection costs this player's view, never their connection.
    #[inline(always)]
    pub(super) fn guarded<T>(&mut self, inspect: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let result = catch_now("inspection", || inspect(self));
        if result.is_none() {
            self.abandon_view();
        }
        result
    }

    #[cold]
    fn abandon_view(&mut self) {
        self.context.backend.metrics.unreadable_packets.increment(1);
        self.drop_view();
    }

    fn drop_view(&mut self) {
        if let Some(mut thinner) = self.player_world.take().and_then(|player_world| player_world.thinner) {
            catch_now("inspection", || thinner.release(&mut self.to_client));
        }
    }

    /// Counts a packet that does not fit the tables.
    #[cold]
    pub(super) fn doubt(&mut self) {
        if self.version.is_some_and(Version::is_inspected) && self.misfits.add(self.context.now) {
            self.stop_inspecting();
        }
    }

    /// From here on the connection is forwarded as it is, both ways.
    fn stop_inspecting(&mut self) {
        let SessionContext { backend, player, .. } = &self.context;
        warn!(
            player = player.identity.name,
            backend = backend.name,
            protocol = player.handshake.protocol,
            "the packets do not fit the tables for this version, so they are only forwarded; see [[tables]]"
        );
        counter!("tickwarden_inspection_failures_total", "backend" => backend.name.clone()).increment(1);
        self.drop_view();
        (self.version, self.stage, self.play_deadline) = (None, Stage::Deaf, None);
    }

    #[cold]
    pub(super) fn note_decode_error(&mut self, packet: PlayPacket, fields: &[u8], error: Malformed) {
        self.give_up_on(Some(packet), fields);
        match packet {
            PlayPacket::Join | PlayPacket::Respawn => self.stop_inspecting(),
            _ if is_version_mismatch(packet, error) => self.doubt(),
            _ => {}
        }
    }

    #[cold]
    pub(super) fn give_up_on(&mut self, packet: Option<PlayPacket>, fields: &[u8]) {
        self.context.backend.metrics.unreadable_packets.increment(1);
        let mut reader = Reader::new(fields);
        let subject = match packet {
            Some(PlayPacket::Metadata | PlayPacket::Equipment | PlayPacket::Passengers) => reader.varint(),
            Some(PlayPacket::Leash) => reader.i32(),
            // The world is now unknown, and counting into the wrong one is worse than not counting.
            Some(PlayPacket::Join | PlayPacket::Respawn) => return self.player_world = None,
            _ => return,
        };
        if let (Ok(id), Some(player_world)) = (subject, &mut self.player_world) {
            player_world.view.set_trait(id, Traits::UNREADABLE, true);
        }
    }
}
