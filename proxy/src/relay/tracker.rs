//! Follows one session's packets: which state the client is in, and what the player sees.

use std::panic::{AssertUnwindSafe, catch_unwind};

use tickwarden_protocol::dimension::{DimensionRef, DimensionTypes};
use tickwarden_protocol::pipe::{Observer, Verdict};
use tickwarden_protocol::play::serverbound::Deed;
use tickwarden_protocol::play::{Event, outgoing};
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::{Reader, Result};
use tickwarden_rules::world::Traits;
use tracing::error;
use uuid::Uuid;

use super::Notice;
use super::context::Context;
use super::presence::Presence;
use super::referee::Referee;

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
    context: Context,
    stage: Stage,
    is_in_bundle: bool,
    /// The player's entity id and UUID on the server.
    player: (i32, Uuid),
    dimensions: DimensionTypes,
    referee: Referee,
    presence: Option<Presence>,
}

impl Tracker {
    pub(super) fn new(version: Option<&'static Version>, uuid: Uuid, context: Context) -> Self {
        let stage = match version {
            Some(version) if version.has_configuration() => Stage::Configuration,
            Some(_) => Stage::Joining,
            None => Stage::Deaf,
        };
        let (dimensions, referee) = Default::default();
        Self {
            version,
            context,
            stage,
            is_in_bundle: false,
            player: (0, uuid),
            dimensions,
            referee,
            presence: None,
        }
    }

    /// Call whenever the session wakes, before it reads.
    pub(super) fn wake(&mut self) {
        let has_new_config = self.context.refresh();
        self.guarded(|Self { presence, context, .. }| {
            let Some(presence) = presence else { return };
            if has_new_config {
                presence.blocks.configure(context);
            }
            presence.blocks.advance(context);
        });
    }

    pub(super) fn update_clock(&mut self) {
        self.context.refresh_time();
    }

    /// The client held the session up, so the next packets are older than they look.
    pub(super) fn note_stall(&mut self) {
        self.update_clock();
        self.presence.iter_mut().for_each(|presence| presence.blocks.distrust_timing(&self.context));
    }

    /// An entity's spawn and its protections come in one bundle, so none is published halfway.
    pub(super) fn can_publish(&self) -> bool {
        !self.is_in_bundle && self.presence.as_ref().is_some_and(|presence| presence.view.has_changes())
    }

    pub(super) fn publish(&mut self) {
        self.guarded(|tracker| tracker.presence.iter_mut().for_each(|presence| presence.view.publish()));
    }

    pub(super) fn owes_client(&self) -> bool {
        self.presence.as_ref().is_some_and(|presence| presence.amends.owes_client())
    }

    /// What a refusal still needs the client to be sent.
    pub(super) fn amends_for_client(&mut self) -> impl Iterator<Item = Vec<u8>> + use<> {
        let parts = self.version.zip(self.presence.as_mut());
        parts
            .map(|(version, presence)| presence.amends.for_client(version, self.context.now))
            .into_iter()
            .flatten()
            .flatten()
    }

    pub(super) fn amends_for_server(&mut self) -> Option<Vec<u8>> {
        self.presence.as_mut()?.amends.for_server(self.version?)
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
    fn guarded<T>(&mut self, inspect: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let result = catch_unwind(AssertUnwindSafe(|| inspect(self)));
        if result.is_err() {
            error!(backend = self.context.backend.name, "inspection failed; please report this bug");
            self.context.backend.metrics.unreadable_packets.increment(1);
            self.presence = None;
        }
        result.ok()
    }

    fn follow_configuration(&mut self, version: &Version, id: i32, fields: &[u8]) -> Result<()> {
        if id == version.registry_data_id() {
            DimensionTypes::from_registry_data(fields, version.protocol())?
                .into_iter()
                .for_each(|types| self.dimensions = types);
        } else {
            self.stage = if id == version.finish_configuration_id() { Stage::Joining } else { Stage::Deaf };
        }
        Ok(())
    }

    #[inline]
    fn follow(&mut self, version: &'static Version, packet: PlayPacket, fields: &[u8]) -> Result<()> {
        match (packet, &mut self.presence) {
            (PlayPacket::BundleDelimiter, _) => self.is_in_bundle = !self.is_in_bundle,
            (PlayPacket::Disconnect, _) => (self.stage, self.presence) = (Stage::Deaf, None),
            (PlayPacket::StartConfiguration, _) => (self.stage, self.presence) = (Stage::Configuration, None),
            (PlayPacket::Join | PlayPacket::Respawn, _) => self.change_world(version, packet, fields)?,
            (_, Some(presence)) => {
                presence.follow_server(version, packet, fields, &mut self.referee, &self.context)?
            }
            (_, None) => {}
        }
        Ok(())
    }

    #[cold]
    fn change_world(&mut self, version: &'static Version, packet: PlayPacket, fields: &[u8]) -> Result<()> {
        if packet == PlayPacket::Join {
            (self.stage, self.presence, self.referee) = (Stage::Playing, None, Referee::default());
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
    fn enter(&mut self, version: &Version, world: &str, dimension: DimensionRef) {
        if self.presence.as_ref().is_none_or(|presence| presence.view.world().key() != world) {
            self.presence = Some(Presence::new(
                &self.context,
                version,
                world,
                self.dimensions.floor(dimension),
                self.player,
            ));
        }
    }

    #[cold]
    fn give_up_on(&mut self, packet: Option<PlayPacket>, fields: &[u8]) {
        self.context.backend.metrics.unreadable_packets.increment(1);
        let mut reader = Reader::new(fields);
        let subject = match packet {
            Some(PlayPacket::Metadata | PlayPacket::Equipment | PlayPacket::Passengers) => reader.varint(),
            Some(PlayPacket::Leash) => reader.i32(),
            // The world is now unknown, and counting into the wrong one is worse than not counting.
            Some(PlayPacket::Join | PlayPacket::Respawn) => return self.presence = None,
            _ => return,
        };
        if let (Ok(id), Some(presence)) = (subject, &mut self.presence) {
            presence.view.set_trait(id, Traits::UNREADABLE, true);
        }
    }
}

impl Observer for Tracker {
    #[inline]
    fn wants(&self, id: i32) -> bool {
        self.version.is_some_and(|version| match self.stage {
            Stage::Joining | Stage::Playing => match version.play_packet(id) {
                None | Some(PlayPacket::SystemChat) => false,
                Some(PlayPacket::Chunk) => {
                    self.presence.as_ref().is_some_and(|presence| presence.blocks.reads_chunks())
                }
                Some(_) => true,
            },
            Stage::Configuration => {
                [version.finish_configuration_id(), version.configuration_disconnect_id()].contains(&id)
                    || id == version.registry_data_id() && version.is_inspected()
            }
            Stage::Deaf => false,
        })
    }

    #[inline]
    fn observe(&mut self, id: i32, fields: &[u8]) -> Verdict {
        let Some(version) = self.version else { return Verdict::Forward };
        self.guarded(|tracker| {
            let packet = version.play_packet(id).filter(|_| tracker.stage != Stage::Configuration);
            let result = match packet {
                Some(packet) => tracker.follow(version, packet, fields),
                None => tracker.follow_configuration(version, id, fields),
            };
            if result.is_err() {
                tracker.give_up_on(packet, fields);
            }
        });
        Verdict::Forward
    }

    fn missed(&mut self, id: Option<i32>) {
        self.give_up_on(self.version.zip(id).and_then(|(version, id)| version.play_packet(id)), &[]);
    }

    fn handles_deflated(&mut self, size: usize, data: &[u8]) -> bool {
        let recall = |Self { presence, context, .. }: &mut Self| {
            presence.as_mut().is_some_and(|presence| presence.blocks.recall_chunk(size, data, context))
        };
        self.guarded(recall).unwrap_or(false)
    }
}

/// The same tracker, for the packets that the client sends.
pub(super) struct Serverbound<'a>(pub(super) &'a mut Tracker);

impl Observer for Serverbound<'_> {
    const MAX_INFLATED_BYTES: usize = 16 << 10;

    /// No packet of the configuration state has one of these ids, so the state does not matter.
    fn wants(&self, id: i32) -> bool {
        self.0.version.is_some_and(|version| version.player_packet(id).is_some())
    }

    fn observe(&mut self, id: i32, fields: &[u8]) -> Verdict {
        let judge = |Tracker { version, presence, referee, context, .. }: &mut Tracker| {
            let (version, presence) = version.zip(presence.as_mut())?;
            let packet = version.player_packet(id)?;
            referee.follow_client(version, packet, fields, context);
            let deed = Deed::decode(version, packet, fields)
                .inspect_err(|_| context.backend.metrics.unreadable_packets.increment(1));
            Some(presence.judge(deed.ok()??, referee, context))
        };
        self.0.guarded(judge).flatten().unwrap_or(Verdict::Forward)
    }

    /// It may have been a click that moved a large item.
    fn missed(&mut self, id: Option<i32>) {
        id.inspect(|_| self.0.referee.lose_track());
        self.0.give_up_on(None, &[]);
    }
}
