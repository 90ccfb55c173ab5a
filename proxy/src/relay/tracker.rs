//! Follows one session's packets: which state the client is in, and what the player sees.

use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::Config;
use tickwarden_core::backend::Backend;
use tickwarden_core::hooks::SessionContext;
use tickwarden_core::player::{ConnectRequest, Player};
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::dimension::{DimensionRef, DimensionTypes};
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::play::{Event, inventory, outgoing};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{PlayPacket, PlayerPacket, Version};
use tickwarden_protocol::wire::{Malformed, Result};
use tokio::sync::watch;
use uuid::Uuid;

use super::actions::Actions;
use super::client_state::ClientState;
use super::counts::Counts;
use super::hooks::Hooks;
use super::outbox::Outbox;
use super::player_world::PlayerWorld;
use super::stage::{Registries, Stage};
use super::unreadable::DecodeFailures;

/// How long a view's changes wait to be merged into the shared world. It ends between two ticks.
const PUBLISH_DELAY: Duration = Duration::from_millis(475);
/// A player who is this many packets of the proxy's behind misses further lines of chat.
const MAX_WAITING_PACKETS: usize = 256;

pub(super) struct Tracker {
    pub(super) version: Option<&'static Version>,
    pub(super) stage: Stage,
    pub(super) is_in_bundle: bool,
    pub(super) context: SessionContext,
    pub(super) hooks: Hooks,
    configs: watch::Receiver<Arc<Config>>,
    /// The proxy's own packets, which go out before the server's next.
    pub(super) to_client: Packets,
    pub(super) counts: Counts,
    /// Packets that the thinner took since the last delivery.
    pub(super) thinned: u64,
    pub(super) next_publish: Option<Duration>,
    /// Until the player is first in a world.
    pub(super) play_deadline: Option<Duration>,
    pub(super) player_world: Option<PlayerWorld>,
    actions: Box<Actions>,
    /// The player's entity id and UUID on the server.
    player: (i32, Uuid),
    pub(super) dimensions: DimensionTypes,
    pub(super) misfits: DecodeFailures,
    pub(super) client_state: Box<ClientState>,
    /// Of this backend.
    pub(super) has_seen_world: bool,
    /// The client has been told to connect elsewhere.
    pub(super) is_transferring: bool,
    /// The reason in a disconnect packet, which the client has not been sent.
    pub(super) kick: Option<Box<[u8]>>,
    /// Where the player has just asked, or been told, to go.
    pub(super) connect_request: Option<ConnectRequest>,
    /// To say as soon as there is a world to say it in.
    pub(super) note: Option<Text>,
    pub(super) outbox: Outbox,
}

impl Tracker {
    pub(super) fn new(
        version: Option<&'static Version>,
        uuid: Uuid,
        proxy: Arc<Proxy>,
        backend: Arc<Backend>,
        player: Arc<Player>,
        now: Duration,
    ) -> Self {
        let mut configs = proxy.watch_config();
        let config = configs.borrow_and_update().clone();
        let rights = config.permissions.of(&player.identity);
        let context = SessionContext { backend, config, now, player, rights, proxy };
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
            hooks: Hooks::default(),
            configs,
            player_world: None,
            actions: Box::default(),
            player: (0, uuid),
            dimensions: DimensionTypes::default(),
            misfits: DecodeFailures::default(),
            client_state: Box::default(),
            has_seen_world: false,
            is_transferring: false,
            kick: None,
            connect_request: None,
            note: None,
            outbox: Outbox::default(),
        };
        tracker.join_backend(version, uuid);
        tracker
    }

    pub(super) fn join_backend(&mut self, version: Option<&'static Version>, uuid: Uuid) {
        (self.version, self.player.1, self.has_seen_world) = (version, uuid, false);
        self.play_deadline =
            version.map(|_| self.context.now + self.context.config.connections.deadlines.configuration);
        self.configure();
    }

    /// Asks the features what they want of this session.
    #[cold]
    pub(super) fn configure(&mut self) {
        self.guarded(|Self { hooks, player_world, context, version, .. }| {
            let tracking;
            (*hooks, tracking) =
                Hooks::new(context, *version, player_world.as_ref().map(|world| world.view.world().key()));
            player_world.iter_mut().for_each(|world| world.configure(&tracking));
        });
    }

    /// Call whenever the session wakes, before it reads. Returns whether the config has changed.
    pub(super) fn wake(&mut self, now: Duration) -> bool {
        self.context.now = now;
        let has_new_config = self.configs.has_changed().unwrap_or(false);
        if has_new_config {
            self.context.config = self.configs.borrow_and_update().clone();
            self.context.rights = self.context.config.permissions.of(&self.context.player.identity);
            self.configure();
        }
        self.guarded(|Self { player_world, hooks, context, .. }| {
            let Some(player_world) = player_world else { return };
            player_world.blocks.advance(hooks, context);
            player_world.advance_thinner(context);
        });
        has_new_config
    }

    /// The client held the session up, so the next packets are older than they look.
    pub(super) fn note_stall(&mut self) {
        self.player_world.iter_mut().for_each(|world| world.blocks.distrust_timing(&self.context));
        self.hooks.tell(|_| true, |hook| hook.client_stalled());
    }

    /// An entity's spawn and its protections come in one bundle, so none is published halfway.
    pub(super) fn next_publish(&self) -> Option<Duration> {
        self.next_publish.filter(|_| !self.is_in_bundle)
    }

    pub(super) fn publish_if_due(&mut self) {
        if self.next_publish().is_some_and(|due| self.context.now >= due) {
            self.next_publish = None;
            self.guarded(|tracker| {
                tracker
                    .player_world
                    .iter_mut()
                    .for_each(|player_world| player_world.publish(&mut tracker.hooks, &tracker.context))
            });
        }
    }

    pub(super) fn next_for_client(&self) -> Option<Duration> {
        let player_world = self.player_world.as_ref()?;
        let thinned = player_world.thinner.as_ref().and_then(|thinner| thinner.next_due());
        player_world.resync.next_for_client().into_iter().chain(thinned).min()
    }

    pub(super) fn next_for_server(&self) -> Option<Duration> {
        self.player_world.as_ref()?.resync.next_for_server()
    }

    /// Call after reading. Writes what a refusal still owes the client, and what the thinner has held.
    pub(super) fn write_due(&mut self) {
        if self.stage == Stage::Playing {
            self.note.take().inspect(|note| self.say(note));
            if !std::mem::replace(&mut self.has_seen_world, true) {
                self.client_state
                    .dropped_pack()
                    .map(Vec::from)
                    .inspect(|offer| _ = self.send("resource_pack_push", offer));
            }
        }
        self.guarded(
            |Self {
                 version, player_world, hooks, context, to_client, is_in_bundle, next_publish, ..
             }| {
                let Some((version, player_world)) = version.zip(player_world.as_mut()) else { return };
                if !*is_in_bundle {
                    player_world.update_thinner(version, &hooks.thinning, context, to_client);
                }
                player_world.thinner.iter_mut().for_each(|thinner| thinner.write_due(to_client));
                player_world.resync.for_client(version, context.now, to_client);
                if player_world.view.has_changes() {
                    next_publish.get_or_insert(context.now + PUBLISH_DELAY);
                }
            },
        );
    }

    pub(super) fn resync_for_server(&mut self) -> Packets {
        let mut packets = Packets::default();
        if let Some((version, player_world)) = self.version.zip(self.player_world.as_mut()) {
            player_world.resync.for_server(version, self.context.now, &mut packets);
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
        let judge = |Self { player_world, actions, hooks, context, .. }: &mut Self| {
            let player_world = player_world.as_mut()?;
            actions.follow_client(version, packet, fields, context.now);
            let action = PlayerAction::decode(version, packet, fields)
                .inspect_err(|_| context.backend.metrics.unreadable_packets.increment(1));
            Some(player_world.judge(action.ok()??, actions, hooks, context))
        };
        self.guarded(judge).flatten().unwrap_or(Verdict::Forward)
    }

    /// Arranges to take back what the client shows of a packet that is dropped. False if it cannot.
    pub(super) fn resync_dropped_packet(
        &mut self,
        version: &Version,
        packet: PlayerPacket,
        fields: &[u8],
    ) -> bool {
        let window =
            (packet == PlayerPacket::Click).then(|| inventory::clicked_window(version, fields)).transpose();
        match (&mut self.player_world, PlayerAction::decode(version, packet, fields), window) {
            // The server would have the player go on eating or aiming.
            (_, Ok(Some(PlayerAction::ReleasedItem)), _) => false,
            (Some(player_world), Ok(action), Ok(window)) => {
                player_world.resync.note_dropped(
                    action.and_then(PlayerAction::sequence),
                    window,
                    self.context.now,
                );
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
        match (packet, &mut self.player_world) {
            (PlayPacket::BundleDelimiter, _) if !fields.is_empty() => return Err(Malformed::Length),
            (PlayPacket::BundleDelimiter, _) => self.is_in_bundle = !self.is_in_bundle,
            (PlayPacket::Respawn, _) => self.change_world(version, packet, fields)?,
            (PlayPacket::Chunk, Some(player_world)) => {
                player_world.chunk_came(fields);
                player_world.blocks.read_chunk(
                    version,
                    fields,
                    fingerprint,
                    &mut self.hooks,
                    &self.context,
                )?
            }
            (_, Some(player_world)) => player_world.follow_server(
                version,
                packet,
                fields,
                &mut self.actions,
                &mut self.hooks,
                &self.context,
            )?,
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
            (self.stage, self.player_world, self.play_deadline) = (Stage::Playing, None, None);
            *self.actions = Actions::default();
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
        if self.player_world.as_ref().is_none_or(|player_world| player_world.view.world().key() != world) {
            let (hooks, tracking) = Hooks::new(&self.context, Some(version), Some(world));
            let floor = self.dimensions.floor(dimension);
            self.hooks = hooks;
            let player_world = self.player_world.insert(PlayerWorld::new(
                &self.context,
                &tracking,
                version,
                world,
                floor,
                self.player,
            ));
            if !self.is_in_bundle {
                player_world.update_thinner(
                    version,
                    &self.hooks.thinning,
                    &self.context,
                    &mut self.to_client,
                );
            }
        }
        self.player_world.iter_mut().for_each(|player_world| player_world.is_spectating = false);
    }
}
