//! Judges each packet that a player sends: its size, its rate, and then what it does.

use metrics::counter;
use std::time::Duration;

use tickwarden_config::{Config, PluginChannel};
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

use super::commands;
use super::context::Context;
use super::fence::{Awaited, Crossing, Fence};
use super::stage::Stage;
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

pub(super) struct Inbound {
    /// In which the server reads the client's next packet, or `None` at the end of the login. It changes
    /// at the client's acknowledgements, and so later than the other direction's.
    state: Option<State>,
    pub(super) fence: Option<Fence>,
    limiter: Box<PacketLimiter>,
    to_server: Packets,
    bytes_this_turn: usize,
}

impl Inbound {
    pub(super) fn new(version: Option<&Version>, context: &Context) -> Self {
        Self {
            state: (!version.is_some_and(Version::has_configuration)).then_some(State::Play),
            fence: None,
            limiter: Box::new(PacketLimiter::new(&context.config.packets)),
            to_server: Packets::default(),
            bytes_this_turn: 0,
        }
    }

    pub(super) fn raise_fence(&mut self, awaited: Awaited, now: Duration) {
        self.fence = Some(Fence::new(awaited, now));
    }

    /// In which the proxy's own plugin messages can go out now.
    fn open_state(&self, tracker: &Tracker) -> Option<State> {
        // Between the configuration and the join, a server has no player to give a message to.
        self.state.filter(|_| self.fence.is_none() && tracker.stage != Stage::Joining)
    }

    pub(super) fn has_due_for_server(&self, tracker: &Tracker) -> bool {
        self.open_state(tracker).is_some_and(|state| tracker.outbox.has_due(state))
    }

    /// The proxy's own packets, to follow those of the client that have been read.
    pub(super) fn due_for_server(&self, tracker: &mut Tracker) -> Packets {
        let (mut packets, version) = (tracker.amends_for_server(), tracker.version);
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
        Judge { inbound: self, tracker }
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

struct Judge<'a> {
    inbound: &'a mut Inbound,
    tracker: &'a mut Tracker,
}

impl Observer for Judge<'_> {
    type Error = Violation;

    fn observe(&mut self, frame: Frame, from: Threshold, zlib: &mut Zlib) -> Result<Verdict, Violation> {
        let now = self.tracker.context.now;
        let payload = if frame.body.is_empty() { Payload::Plain(&[]) } else { frame.payload(from)? };
        if payload.size() > MAX_PACKET_BYTES {
            return Err(Malformed::Length.into());
        }
        let size = payload.size().max(frame.length);
        self.inbound.bytes_this_turn += size;
        let overall = self.inbound.limiter.count_frame(size, now);
        if overall == Ruling::Kick {
            return Err(Violation::Flood(ALL_TYPES));
        } else if frame.body.is_empty() {
            return Ok(Verdict::Forward);
        }
        let mut reader = Reader::new(payload.untrusted_packet(zlib)?);
        let (id, fields) = (reader.varint()?, reader.rest());
        let version = self.tracker.version;
        let place = version.and_then(|version| self.inbound.follow_state(version, id));
        let is_known_in_play = matches!(place, Some((State::Play, Some(_))));
        self.tracker.counts.add(Direction::Serverbound, is_known_in_play.then_some(id), frame.length);
        if self.is_forged_order(id, fields) {
            return Ok(Verdict::Swallow);
        }
        let Some((version, (state, Some(name)))) = version.zip(place) else {
            return Ok(if self.inbound.fence.is_some() { Verdict::Swallow } else { Verdict::Forward });
        };
        if self.pack_luggage(version, name, fields) == Verdict::Swallow
            || self.cross_fence(version, state, name, fields) == Verdict::Swallow
        {
            return Ok(Verdict::Swallow);
        } else if state == State::Configuration {
            return Ok(Verdict::Forward);
        }
        let packet = version.player_packet(id);
        if packet.is_some_and(|packet| serverbound::is_nested_too_deeply(version, packet, fields)) {
            return Err(Malformed::TooDeep.into());
        }
        match overall.max(self.inbound.limiter.count_type(name, size, now)) {
            Ruling::DropOrPass | Ruling::DropOrKick if self.try_to_drop(version, name, packet, fields) => {
                Ok(Verdict::Swallow)
            }
            Ruling::DropOrKick | Ruling::Kick => Err(Violation::Flood(name)),
            Ruling::Pass | Ruling::DropOrPass => Ok(match packet {
                Some(PlayerPacket::ChatCommand) => self.swallow_command(version, fields, commands::run),
                Some(packet) => self.tracker.judge(version, packet, fields),
                None if name == "command_suggestion" => self.complete(version, fields),
                None => Verdict::Forward,
            }),
        }
    }

    fn insertions(&mut self) -> &mut Packets {
        &mut self.inbound.to_server
    }

    fn needs_pause(&self) -> bool {
        self.inbound.is_paused()
    }
}

impl Judge<'_> {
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

    fn pack_luggage(&mut self, version: &Version, name: &str, fields: &[u8]) -> Verdict {
        let luggage = &mut self.tracker.luggage;
        match name {
            "client_information" => luggage.note_settings(fields),
            "custom_payload" => luggage.note_plugin_message(fields),
            "resource_pack" => return luggage.judge_pack_response(version.protocol(), fields),
            "cookie_response" => return luggage.judge_cookie(fields),
            _ => {}
        }
        Verdict::Forward
    }

    fn cross_fence(&mut self, version: &Version, state: State, name: &str, fields: &[u8]) -> Verdict {
        let Some(fence) = self.inbound.fence else { return Verdict::Forward };
        let Crossing { verdict, greets, remaining } =
            fence.cross(state, name, fields, self.tracker.context.now);
        self.inbound.fence = remaining;
        if let Some(state) = self.inbound.state.filter(|_| greets) {
            self.inbound.to_server.extend(version.has_configuration().then_some(login::ACKNOWLEDGED));
            let encode = |(name, fields): (_, Vec<_>)| {
                common::packet(version, state, Direction::Serverbound, name, &fields)
            };
            self.inbound.to_server.extend(self.tracker.luggage.greeting().filter_map(encode));
        }
        verdict
    }

    fn complete(&mut self, version: &Version, fields: &[u8]) -> Verdict {
        let request = Completion::decode(fields).ok();
        let Some((request, words)) =
            request.and_then(|request| Some((request, commands::complete(&request, &self.tracker.context)?)))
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
                Some(packet) => self.tracker.make_up_for(version, packet, fields),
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
                self.inbound.to_server.extend(command.stand_in);
                Verdict::Swallow
            }
            _ => Verdict::Forward,
        }
    }
}
