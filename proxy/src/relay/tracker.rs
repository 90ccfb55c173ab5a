//! Follows one session's packets: which state the client is in, and what the player sees.

use std::time::Duration;

use tickwarden_protocol::dimension::{DimensionRef, DimensionTypes};
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::serverbound::Deed;
use tickwarden_protocol::play::{Event, inventory, outgoing};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{PlayPacket, PlayerPacket, Version};
use tickwarden_protocol::wire::{Malformed, Result};
use uuid::Uuid;

use super::Wish;
use super::context::Context;
use super::counts::Counts;
use super::luggage::Luggage;
use super::misreadings::Misfits;
use super::outbox::Outbox;
use super::presence::Presence;
use super::referee::Referee;
use super::stage::{Registries, Stage};

/// How long a view's changes wait to be merged into the shared world. It ends between two ticks.
const PUBLISH_DELAY: Duration = Duration::from_millis(475);
/// A player who is this many packets of the proxy's behind misses further lines of chat.
const MAX_WAITING_PACKETS: usize = 256;

pub(super) struct Tracker {
    pub(super) version: Option<&'static Version>,
    pub(super) stage: Stage,
    pub(super) is_in_bundle: bool,
    pub(super) context: Context,
    /// The proxy's own packets, which go out before the server's next.
    pub(super) to_client: Packets,
    pub(super) counts: Counts,
    /// Packets that the thinner took since the last delivery.
    pub(super) thinned: u64,
    pub(super) next_publish: Option<Duration>,
    /// Until the player is first in a world.
    pub(super) play_deadline: Option<Duration>,
    pub(super) presence: Option<Presence>,
    referee: Box<Referee>,
    /// The player's entity id and UUID on the server.
    player: (i32, Uuid),
    pub(super) dimensions: DimensionTypes,
    pub(super) misfits: Misfits,
    pub(super) luggage: Box<Luggage>,
    /// Of this backend.
    pub(super) has_seen_world: bool,
    /// The client has been told to connect elsewhere.
    pub(super) is_transferring: bool,
    /// The reason in a disconnect packet, which the client has not been sent.
    pub(super) kick: Option<Box<[u8]>>,
    /// Where the player has just asked, or been told, to go.
    pub(super) wish: Option<Wish>,
    /// To say as soon as there is a world to say it in.
    pub(super) note: Option<Text>,
    pub(super) outbox: Outbox,
}

impl Tracker {
    pub(super) fn new(version: Option<&'static Version>, uuid: Uuid, context: Context) -> Self {
        let stage = match version {
            Some(version) if version.has_configuration() => Stage::Configuration(Registries::None),
            Some(_) => Stage::Joining,
            None => Stage::Deaf,
        };
        let mut tracker = Self {
            version,
            stage,
            is_in_bundle: false,
            to_client: Packets::default(),
            counts: Counts::default(),
            thinned: 0,
            next_publish: None,
            play_deadline: None,
            context,
            presence: None,
            referee: Box::default(),
            player: (0, uuid),
            dimensions: DimensionTypes::default(),
            misfits: Misfits::default(),
            luggage: Box::default(),
            has_seen_world: false,
            is_transferring: false,
            kick: None,
            wish: None,
            note: None,
            outbox: Outbox::default(),
        };
        tracker.begin_visit(version, uuid);
        tracker
    }

    pub(super) fn begin_visit(&mut self, version: Option<&'static Version>, uuid: Uuid) {
        (self.version, self.player.1, self.has_seen_world) = (version, uuid, false);
        self.play_deadline =
            version.map(|_| self.context.now + self.context.config.connections.deadlines.configuration);
    }

    /// Call whenever the session wakes, before it reads. Returns whether the config has changed.
    pub(super) fn wake(&mut self, now: Duration) -> bool {
        let has_new_config = self.context.refresh(now);
        self.guarded(|Self { presence, context, .. }| {
            let Some(presence) = presence else { return };
            if has_new_config {
                presence.blocks.configure(context);
                presence.arrivals.configure(true, &presence.view, context);
            }
            presence.blocks.advance(context);
            presence.advance_thinner(context);
        });
        has_new_config
    }

    /// The client held the session up, so the next packets are older than they look.
    pub(super) fn note_stall(&mut self) {
        if let Some(presence) = &mut self.presence {
            presence.blocks.distrust_timing(&self.context);
            presence.arrivals.stopwatch.reset();
        }
    }

    /// An entity's spawn and its protections come in one bundle, so none is published halfway.
    pub(super) fn next_publish(&self) -> Option<Duration> {
        self.next_publish.filter(|_| !self.is_in_bundle)
    }

    pub(super) fn publish_if_due(&mut self) {
        if self.next_publish().is_some_and(|due| self.context.now >= due) {
            self.next_publish = None;
            self.guarded(|tracker| {
                tracker.presence.iter_mut().for_each(|presence| presence.publish(&tracker.context))
            });
        }
    }

    pub(super) fn next_for_client(&self) -> Option<Duration> {
        let presence = self.presence.as_ref()?;
        let thinned = presence.thinner.as_ref().and_then(|thinner| thinner.next_due());
        presence.amends.next_for_client().into_iter().chain(thinned).min()
    }

    pub(super) fn next_for_server(&self) -> Option<Duration> {
        self.presence.as_ref()?.amends.next_for_server()
    }

    /// Call after reading. Writes what a refusal still owes the client, and what the thinner has held.
    pub(super) fn write_due(&mut self) {
        if self.stage == Stage::Playing {
            self.note.take().inspect(|note| self.say(note));
            if !std::mem::replace(&mut self.has_seen_world, true) {
                self.luggage
                    .dropped_pack()
                    .map(Vec::from)
                    .inspect(|offer| _ = self.send("resource_pack_push", offer));
            }
        }
        self.guarded(|Self { version, presence, context, to_client, is_in_bundle, next_publish, .. }| {
            let Some((version, presence)) = version.zip(presence.as_mut()) else { return };
            if !*is_in_bundle {
                presence.update_thinner(version, context, to_client);
            }
            presence.thinner.iter_mut().for_each(|thinner| thinner.write_due(to_client));
            presence.amends.for_client(version, context.now, to_client);
            if presence.view.has_changes() {
                next_publish.get_or_insert(context.now + PUBLISH_DELAY);
            }
        });
    }

    pub(super) fn amends_for_server(&mut self) -> Packets {
        let mut packets = Packets::default();
        if let Some((version, presence)) = self.version.zip(self.presence.as_mut()) {
            presence.amends.for_server(version, self.context.now, &mut packets);
        }
        packets
    }

    pub(super) fn count_delivery(&mut self, frames: u64, bytes: usize) {
        let (metrics, thinned) = (&self.context.backend.metrics, std::mem::take(&mut self.thinned));
        metrics.clientbound.add(frames.saturating_sub(thinned), bytes);
        if thinned > 0 {
            metrics.thinned_packets.increment(thinned);
        }
        self.counts.delivered_bytes += bytes as u64;
    }

    pub(super) fn say(&mut self, text: &Text) {
        self.offer(self.version.and_then(|version| outgoing::system_chat(version, text)));
    }

    /// For a play packet that the client can do without.
    pub(super) fn offer(&mut self, packet: Option<Vec<u8>>) {
        let can_hear = self.stage == Stage::Playing && self.to_client.len() < MAX_WAITING_PACKETS;
        self.to_client.extend(packet.filter(|_| can_hear));
    }

    /// Shows the player the reason, a text component, if the state allows it.
    pub(super) fn disconnect(&mut self, reason: &[u8]) {
        self.close_bundle();
        let state = self.version.zip(self.stage.state());
        self.to_client
            .extend(state.and_then(|(version, state)| outgoing::disconnect(version, state, reason)));
    }

    /// Whether what a player does may reach the server.
    pub(super) fn judge(&mut self, version: &Version, packet: PlayerPacket, fields: &[u8]) -> Verdict {
        let judge = |Self { presence, referee, context, .. }: &mut Self| {
            let presence = presence.as_mut()?;
            referee.follow_client(version, packet, fields, context);
            let deed = Deed::decode(version, packet, fields)
                .inspect_err(|_| context.backend.metrics.unreadable_packets.increment(1));
            Some(presence.judge(deed.ok()??, referee, context))
        };
        self.guarded(judge).flatten().unwrap_or(Verdict::Forward)
    }

    /// Arranges to take back what the client shows of a packet that is dropped. False if it cannot.
    pub(super) fn make_up_for(&mut self, version: &Version, packet: PlayerPacket, fields: &[u8]) -> bool {
        let window =
            (packet == PlayerPacket::Click).then(|| inventory::clicked_window(version, fields)).transpose();
        match (&mut self.presence, Deed::decode(version, packet, fields), window) {
            // The server would have the player go on eating or aiming.
            (_, Ok(Some(Deed::ReleasedItem)), _) => false,
            (Some(presence), Ok(deed), Ok(window)) => {
                presence.amends.swallowed(deed.and_then(Deed::sequence), window, self.context.now);
                true
            }
            _ => false,
        }
    }

    /// `fingerprint` is what to remember a chunk by.
    #[inline(always)]
    pub(super) fn follow(
        &mut self,
        version: &'static Version,
        packet: PlayPacket,
        fields: &[u8],
        fingerprint: Option<u64>,
    ) -> Result<()> {
        match (packet, &mut self.presence) {
            (PlayPacket::BundleDelimiter, _) if !fields.is_empty() => return Err(Malformed::Length),
            (PlayPacket::BundleDelimiter, _) => self.is_in_bundle = !self.is_in_bundle,
            (PlayPacket::Respawn, _) => self.change_world(version, packet, fields)?,
            (PlayPacket::Chunk, Some(presence)) => {
                presence.arrivals.chunk_came(fields);
                presence.blocks.read_chunk(version, fields, fingerprint, &self.context)?
            }
            (_, Some(presence)) => {
                presence.follow_server(version, packet, fields, &mut self.referee, &self.context)?
            }
            // The join must have had another id.
            (PlayPacket::Move | PlayPacket::Chunk, None) if self.stage == Stage::Joining => self.doubt(),
            (_, None) => {}
        }
        Ok(())
    }

    #[cold]
    pub(super) fn change_world(
        &mut self,
        version: &'static Version,
        packet: PlayPacket,
        fields: &[u8],
    ) -> Result<()> {
        if packet == PlayPacket::Join {
            (self.stage, self.presence, self.play_deadline) = (Stage::Playing, None, None);
            *self.referee = Referee::default();
        }
        match Event::decode(version, packet, fields)? {
            Some(Event::Joined { player, world, dimension, types }) => {
                self.player.0 = player;
                types.into_iter().for_each(|types| self.dimensions = types);
                self.enter(version, world, dimension);
            }
            Some(Event::Respawned { world, dimension }) => self.enter(version, world, dimension),
            _ => {}
        }
        Ok(())
    }

    /// A client keeps what it sees when it respawns in the same world.
    fn enter(&mut self, version: &'static Version, world: &str, dimension: DimensionRef) {
        if self.presence.as_ref().is_none_or(|presence| presence.view.world().key() != world) {
            let floor = self.dimensions.floor(dimension);
            let presence =
                self.presence.insert(Presence::new(&self.context, version, world, floor, self.player));
            if !self.is_in_bundle {
                presence.update_thinner(version, &self.context, &mut self.to_client);
            }
        }
        self.presence.iter_mut().for_each(|presence| presence.is_spectating = false);
    }
}
