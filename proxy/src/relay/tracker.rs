//! Follows one session's packets: which state the client is in, and what the player sees.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tickwarden_protocol::EntityKind;
use tickwarden_protocol::pipe::Observer;
use tickwarden_protocol::play::{self, Event, outgoing};
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::{Reader, Result};
use tickwarden_rules::world::{Traits, View};
use tracing::error;
use uuid::Uuid;

use super::{Notice, sightings};
use crate::backend::Backend;

/// The state in which the client will read the next packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Configuration,
    /// In play, but with no world to show chat in yet.
    Joining,
    Playing,
    /// Disconnected, or of a version whose packet ids are unknown.
    Deaf,
}

pub(super) struct Tracker {
    version: Option<&'static Version>,
    backend: Arc<Backend>,
    stage: Stage,
    is_in_bundle: bool,
    player_uuid: Uuid,
    player_id: i32,
    view: Option<View>,
}

impl Tracker {
    pub(super) fn new(version: Option<&'static Version>, player_uuid: Uuid, backend: Arc<Backend>) -> Self {
        let stage = match version {
            Some(version) if version.has_configuration() => Stage::Configuration,
            Some(_) => Stage::Joining,
            None => Stage::Deaf,
        };
        Self { version, backend, stage, is_in_bundle: false, player_uuid, player_id: 0, view: None }
    }

    /// An entity's spawn and its protections come in one bundle, so none is published halfway.
    pub(super) fn can_publish(&self) -> bool {
        !self.is_in_bundle && self.view.as_ref().is_some_and(View::has_changes)
    }

    pub(super) fn publish(&mut self) {
        self.guarded(|tracker| tracker.view.iter_mut().for_each(View::publish));
    }

    /// The packets that put `notice` on the player's screen, if the state allows any.
    pub(super) fn packets_for(&self, notice: &Notice) -> Vec<Vec<u8>> {
        let Some(version) = self.version else { return Vec::new() };
        let packets = match (notice, self.stage) {
            (Notice::Chat(text), Stage::Playing) => [outgoing::system_chat(version, text), None],
            (Notice::Kick(text), Stage::Configuration) => {
                [Some(outgoing::configuration_disconnect(version, text)), None]
            }
            // A client holds back everything in an open bundle.
            (Notice::Kick(text), Stage::Joining | Stage::Playing) => [
                outgoing::bundle_delimiter(version).filter(|_| self.is_in_bundle),
                outgoing::disconnect(version, text),
            ],
            _ => [None, None],
        };
        packets.into_iter().flatten().collect()
    }

    /// A bug in inspection costs this player's view, never their connection.
    #[inline]
    fn guarded(&mut self, inspect: impl FnOnce(&mut Self)) {
        if catch_unwind(AssertUnwindSafe(|| inspect(self))).is_err() {
            error!(backend = self.backend.name, "inspection failed; please report this bug");
            self.backend.metrics.unreadable_packets.increment(1);
            self.view = None;
        }
    }

    #[inline]
    fn follow(&mut self, version: &'static Version, packet: PlayPacket, fields: &[u8]) -> Result<()> {
        match packet {
            PlayPacket::BundleDelimiter => self.is_in_bundle = !self.is_in_bundle,
            PlayPacket::Disconnect => self.stage = Stage::Deaf,
            PlayPacket::StartConfiguration => (self.stage, self.view) = (Stage::Configuration, None),
            PlayPacket::Join => (self.stage, self.view) = (Stage::Playing, None),
            _ => {}
        }
        match (Event::decode(version, packet, fields)?, &mut self.view) {
            (Some(Event::Joined { player, world }), _) => {
                self.player_id = player;
                self.enter(world);
            }
            // A client keeps its entities when it respawns in the same world.
            (Some(Event::Respawned { world }), view)
                if view.as_ref().is_none_or(|view| view.world().key() != world) =>
            {
                self.enter(world);
            }
            (Some(Event::PlayerPlaced(placement)), Some(view)) => {
                view.relocate(self.player_id, |old| placement.apply(old))
            }
            (Some(event), Some(view)) => sightings::apply(event, view)?,
            _ => {}
        }
        Ok(())
    }

    /// Players are in their own view, so that one alone in a world is counted too.
    fn enter(&mut self, world: &str) {
        let view = self.view.insert(View::new(self.backend.worlds.enter(world)));
        view.spawn(self.player_id, self.player_uuid, EntityKind::PLAYER, [0.0; 3]);
    }

    #[cold]
    fn give_up_on(&mut self, packet: Option<PlayPacket>, fields: &[u8]) {
        self.backend.metrics.unreadable_packets.increment(1);
        let mut reader = Reader::new(fields);
        let subject = match packet {
            Some(PlayPacket::Metadata | PlayPacket::Equipment | PlayPacket::Passengers) => reader.varint(),
            Some(PlayPacket::Leash) => reader.i32(),
            // The world is now unknown, and counting into the wrong one is worse than not counting.
            Some(PlayPacket::Join | PlayPacket::Respawn) => return self.view = None,
            _ => return,
        };
        if let (Ok(id), Some(view)) = (subject, &mut self.view) {
            view.set_trait(id, Traits::UNREADABLE, true);
        }
    }
}

impl Observer for Tracker {
    #[inline]
    fn wants(&self, id: i32) -> bool {
        self.version.is_some_and(|version| match self.stage {
            Stage::Joining | Stage::Playing => {
                version.play_packet(id).is_some_and(|packet| packet != PlayPacket::SystemChat)
            }
            Stage::Configuration => {
                [version.finish_configuration_id(), version.configuration_disconnect_id()].contains(&id)
            }
            Stage::Deaf => false,
        })
    }

    #[inline]
    fn observe(&mut self, id: i32, fields: &[u8]) {
        let Some(version) = self.version else { return };
        if self.stage == Stage::Configuration {
            self.stage = if id == version.finish_configuration_id() { Stage::Joining } else { Stage::Deaf };
        } else if let Some(packet) = version.play_packet(id) {
            self.guarded(|tracker| {
                if tracker.follow(version, packet, fields).is_err() {
                    tracker.give_up_on(Some(packet), fields);
                }
            });
        }
    }

    fn missed(&mut self, id: Option<i32>) {
        self.give_up_on(self.version.zip(id).and_then(|(version, id)| version.play_packet(id)), &[]);
    }
}

/// The same tracker, for the packets that the client sends.
pub(super) struct Serverbound<'a>(pub(super) &'a mut Tracker);

impl Observer for Serverbound<'_> {
    const MAX_INFLATED_BYTES: usize = 64;

    /// No packet of the configuration state has so high an id, so the state does not matter.
    fn wants(&self, id: i32) -> bool {
        self.0.version.is_some_and(|version| version.is_player_move(id))
    }

    fn observe(&mut self, _id: i32, fields: &[u8]) {
        match (play::player_move(fields), &mut self.0.view) {
            (Ok(position), Some(view)) => view.relocate(self.0.player_id, |_| position),
            (Ok(_), None) => {}
            (Err(_), _) => self.missed(None),
        }
    }

    fn missed(&mut self, _id: Option<i32>) {
        self.0.give_up_on(None, &[]);
    }
}
