//! Judges each packet that a player sends: its size, its rate, and then what it does.

use std::time::Duration;

use metrics::counter;
use tickwarden_config::{BlockPos, Config, PluginChannel};
use tickwarden_core::commands::chat;
use tickwarden_core::commands::chat::ChatReply;
use tickwarden_core::hooks::{HookAnswer, SessionContext};
use tickwarden_core::place::Place;
use tickwarden_protocol::frame::{Frame, Payload, Threshold};
use tickwarden_protocol::pipe::{Observer, Packets, Verdict};
use tickwarden_protocol::play::command::{Completion, Unsigned};
use tickwarden_protocol::play::serverbound;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{Direction, PlayerPacket, State, Version};
use tickwarden_protocol::wire::{Malformed, Reader};
use tickwarden_protocol::zlib::{MAX_PACKET_BYTES, Zlib};
use tickwarden_protocol::{bungee_channel, common, login};
use tickwarden_rules::throttle::{PacketLimiter, Ruling};

use super::stage::Stage;
use super::switch_barrier::{Awaited, BarrierResult, SwitchBarrier};
use super::tracker::Tracker;

const ALL_TYPES: &str = "all packets";
/// One read can inflate to a thousand times its size. After this much, other sessions get their turn.
const BYTES_PER_TURN: usize = 256 << 10;

#[derive(Debug, thiserror::Error)]
pub(super) enum Violation {
    #[error("it sent what cannot be forwarded: {0}")]
    Malformed(#[from] Malformed),
    #[error("it went over the limit for {0}")]
    Flood(&'static str),
    #[error(
        "it did not reach the world within connections.deadlines.configuration, or did not follow a switch"
    )]
    Slow,
}

impl Violation {
    pub(super) fn label(&self) -> &'static str {
        match self {
            Self::Malformed(_) => "malformed",
            Self::Flood(_) => "packet_limit",
            Self::Slow => "deadline",
        }
    }

    pub(super) fn message(&self, config: &Config) -> Text {
        match self {
            Self::Malformed(error) => Text::plain(format!("Your game sent an invalid packet: {error}.")),
            Self::Flood(kind) => Text::template(&config.messages.too_many_packets, &[("type", kind)]),
            Self::Slow => Text::plain("Joining took too long."),
        }
    }
}

pub(super) struct Serverbound {
    /// In which the server reads the client's next packet, or `None` at the end of the login. It changes
    /// at the client's acknowledgements, and so later than the other direction's.
    state: Option<State>,
    pub(super) barrier: Option<SwitchBarrier>,
    limiter: Box<PacketLimiter>,
    to_server: Packets,
    bytes_this_turn: usize,
}

impl Serverbound {
    pub(super) fn new(version: Option<&Version>, context: &SessionContext) -> Self {
        Self {
            state: (!version.is_some_and(Version::has_configuration)).then_some(State::Play),
            barrier: None,
            limiter: Box::new(PacketLimiter::new(&context.config.packets)),
            to_server: Packets::default(),
            bytes_this_turn: 0,
        }
    }

    pub(super) fn raise_barrier(&mut self, awaited: Awaited, now: Duration) {
        self.barrier = Some(SwitchBarrier::new(awaited, now));
    }

    /// In which the proxy's own plugin messages can go out now.
    fn open_state(&self, tracker: &Tracker) -> Option<State> {
        // Between the configuration and the join, a server has no player to give a message to.
        self.state.filter(|_| self.barrier.is_none() && tracker.stage != Stage::Joining)
    }

    pub(super) fn has_due_for_server(&self, tracker: &Tracker) -> bool {
        self.open_state(tracker).is_some_and(|state| tracker.outbox.has_due(state))
    }

    /// The proxy's own packets, to follow those of the client that have been read.
    pub(super) fn due_for_server(&self, tracker: &mut Tracker) -> Packets {
        let (mut packets, version) = (tracker.resync_for_server(), tracker.version);
        if let Some(state) = self.open_state(tracker).filter(|&state| tracker.outbox.has_due(state)) {
            let id = version.and_then(|version| version.plugin_message_id(state));
            for (id, fields) in tracker.outbox.take_due(state).filter_map(|fields| Some((id?, fields))) {
                packets.push_with(id, |packet| packet.extend(fields));
            }
        }
        packets
    }

    pub(super) fn configure(&mut self, config: &Config) {
        *self.limiter = PacketLimiter::new(&config.packets);
    }

    pub(super) fn observer<'a>(&'a mut self, tracker: &'a mut Tracker) -> impl Observer<Error = Violation> {
        self.bytes_this_turn = 0;
        ServerboundFilter { serverbound: self, tracker }
    }

    /// Whether the last turn may have left packets in the pipe.
    pub(super) fn is_paused(&self) -> bool {
        self.bytes_this_turn > BYTES_PER_TURN
    }

    /// Returns the state that the packet is in, and its name if the version is inspected.
    fn follow_state(&mut self, version: &Version, id: i32) -> Option<(State, Option<&'static str>)> {
        let state = self.state.replace(self.state.unwrap_or(State::Configuration))?;
        let name = version.name_in(state, Direction::Serverbound, id);
        match name {
            Some("finish_configuration") => self.state = Some(State::Play),
            Some("configuration_acknowledged") => self.state = Some(State::Configuration),
            _ => {}
        }
        Some((state, name))
    }
}

struct ServerboundFilter<'a> {
    serverbound: &'a mut Serverbound,
    tracker: &'a mut Tracker,
}

impl Observer for ServerboundFilter<'_> {
    type Error = Violation;

    fn observe(&mut self, frame: Frame, from: Threshold, zlib: &mut Zlib) -> Result<Verdict, Violation> {
        let now = self.tracker.context.now;
        let payload = if frame.body.is_empty() { Payload::Plain(&[]) } else { frame.payload(from)? };
        if payload.size() > MAX_PACKET_BYTES {
            return Err(Malformed::Length.into());
        }
        let size = payload.size().max(frame.length);
        self.serverbound.bytes_this_turn += size;
        let overall = self.serverbound.limiter.count_frame(size, now);
        if overall == Ruling::Kick {
            return Err(Violation::Flood(ALL_TYPES));
        } else if frame.body.is_empty() {
            return Ok(Verdict::Forward);
        }
        let mut reader = Reader::new(payload.untrusted_packet(zlib)?);
        let (id, fields) = (reader.varint()?, reader.rest());
        let version = self.tracker.version;
        let place = version.and_then(|version| self.serverbound.follow_state(version, id));
        let is_known_in_play = matches!(place, Some((State::Play, Some(_))));
        self.tracker.counts.add(Direction::Serverbound, is_known_in_play.then_some(id), frame.length);
        if self.is_forged_order(id, fields) {
            return Ok(Verdict::Swallow);
        }
        let Some((version, (state, Some(name)))) = version.zip(place) else {
            return Ok(if self.serverbound.barrier.is_some() { Verdict::Swallow } else { Verdict::Forward });
        };
        if self.note_client_state(version, name, fields) == Verdict::Swallow
            || self.cross_barrier(version, state, name, fields) == Verdict::Swallow
        {
            return Ok(Verdict::Swallow);
        } else if state == State::Configuration {
            return Ok(Verdict::Forward);
        }
        let packet = version.player_packet(id);
        if packet.is_some_and(|packet| serverbound::is_nested_too_deeply(version, packet, fields)) {
            return Err(Malformed::TooDeep.into());
        }
        match overall.max(self.serverbound.limiter.count_type(name, size, now)) {
            Ruling::DropOrPass | Ruling::DropOrKick if self.try_to_drop(version, name, packet, fields) => {
                Ok(Verdict::Swallow)
            }
            Ruling::DropOrKick | Ruling::Kick => Err(Violation::Flood(name)),
            Ruling::Pass | Ruling::DropOrPass
                if self.is_taken_by_hook(version, (id, name), packet, fields) =>
            {
                Ok(Verdict::Swallow)
            }
            Ruling::Pass | Ruling::DropOrPass => Ok(match packet {
                Some(PlayerPacket::ChatCommand) => self.swallow_command(version, fields, run_command),
                Some(packet) => self.tracker.judge(version, packet, fields),
                None if name == "command_suggestion" => self.complete(version, fields),
                None => Verdict::Forward,
            }),
        }
    }

    fn insertions(&mut self) -> &mut Packets {
        &mut self.serverbound.to_server
    }

    fn needs_pause(&self) -> bool {
        self.serverbound.is_paused()
    }
}

impl ServerboundFilter<'_> {
    /// A server's plugins take what comes on BungeeCord's channel for the proxy's word.
    fn is_forged_order(&self, id: i32, fields: &[u8]) -> bool {
        let may_be_plugin_message = || match self.tracker.version {
            // Either state's, in case a client gets the proxy and the server to disagree on which it is in.
            Some(version) => [State::Configuration, State::Play]
                .iter()
                .any(|&state| version.plugin_message_id(state) == Some(id)),
            // Without ids, the name's colon tells it from a word of chat.
            None => fields.iter().take(20).any(|&byte| byte == b':'),
        };
        bungee_channel::carries(fields)
            && may_be_plugin_message()
            && self.tracker.context.plugin_channel() != PluginChannel::Relay
    }

    fn note_client_state(&mut self, version: &Version, name: &str, fields: &[u8]) -> Verdict {
        let client_state = &mut self.tracker.client_state;
        match name {
            "client_information" => client_state.note_settings(fields),
            "custom_payload" => client_state.note_plugin_message(fields),
            "resource_pack" => return client_state.judge_pack_response(version.protocol(), fields),
            "cookie_response" => return client_state.judge_cookie(fields),
            _ => {}
        }
        Verdict::Forward
    }

    fn cross_barrier(&mut self, version: &Version, state: State, name: &str, fields: &[u8]) -> Verdict {
        let Some(barrier) = self.serverbound.barrier else { return Verdict::Forward };
        let BarrierResult { verdict, greets, remaining } =
            barrier.cross(state, name, fields, self.tracker.context.now);
        self.serverbound.barrier = remaining;
        if let Some(state) = self.serverbound.state.filter(|_| greets) {
            self.serverbound.to_server.extend(version.has_configuration().then_some(login::ACKNOWLEDGED));
            let encode = |(name, fields): (_, Vec<_>)| {
                common::packet(version, state, Direction::Serverbound, name, &fields)
            };
            self.serverbound
                .to_server
                .extend(self.tracker.client_state.packets_to_replay().filter_map(encode));
        }
        verdict
    }

    fn is_taken_by_hook(
        &mut self,
        version: &Version,
        (id, name): (i32, &'static str),
        packet: Option<PlayerPacket>,
        fields: &[u8],
    ) -> bool {
        match self.tracker.hooks.player_packet(&self.tracker.context, id, name, fields) {
            Some(HookAnswer::Consume) => true,
            Some(HookAnswer::Refuse(reason)) if self.try_to_drop(version, name, packet, fields) => {
                let Tracker { player_world, context, .. } = self.tracker;
                player_world.iter_mut().for_each(|world| world.resync.explain(reason.clone(), context.now));
                true
            }
            _ => false,
        }
    }

    fn complete(&mut self, version: &Version, fields: &[u8]) -> Verdict {
        let request = Completion::decode(fields).ok();
        let Some((request, words)) =
            request.and_then(|request| Some((request, chat::complete(&request, &self.tracker.context)?)))
        else {
            return Verdict::Forward;
        };
        self.tracker.offer(request.reply(version, &words));
        Verdict::Swallow
    }

    fn try_to_drop(
        &mut self,
        version: &Version,
        name: &'static str,
        packet: Option<PlayerPacket>,
        fields: &[u8],
    ) -> bool {
        let is_dropped = serverbound::is_droppable(name)
            && match packet {
                None | Some(PlayerPacket::Move | PlayerPacket::DialogClick) => true,
                Some(PlayerPacket::ChatCommand) => {
                    self.swallow_command(version, fields, |_, _| true) == Verdict::Swallow
                }
                Some(packet) => self.tracker.resync_dropped_packet(version, packet, fields),
            };
        if is_dropped {
            let backend = self.tracker.context.backend.name.clone();
            counter!("tickwarden_dropped_packets_total", "backend" => backend, "type" => name).increment(1);
        }
        is_dropped
    }

    /// `takes` is asked only about a command that the chat chain can do without.
    fn swallow_command(
        &mut self,
        version: &Version,
        fields: &[u8],
        takes: fn(&str, &mut Tracker) -> bool,
    ) -> Verdict {
        match Unsigned::decode(version, fields) {
            Ok(Some(command)) if takes(command.line, self.tracker) => {
                self.serverbound.to_server.extend(command.stand_in);
                Verdict::Swallow
            }
            _ => Verdict::Forward,
        }
    }
}

/// Returns whether the line was one of the proxy's commands.
fn run_command(line: &str, tracker: &mut Tracker) -> bool {
    let Tracker { context, player_world, counts, version, .. } = &*tracker;
    let place = player_world.as_ref().and_then(|world| {
        let position = BlockPos::containing(world.player_position()?);
        Some(Place::new(&context.backend.name, world.view.world().key(), position))
    });
    match chat::run(line, context, place, &|| counts.traffic(*version)) {
        Some(ChatReply::Say(text)) => tracker.say(&Text::plain(text)),
        Some(ChatReply::Connect(request)) => tracker.connect_request = Some(request),
        Some(ChatReply::Later) => {}
        None => return false,
    }
    true
}
