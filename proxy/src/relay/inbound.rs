//! Judges each packet that a player sends: its size, its rate, and then what it does.

use metrics::counter;
use tickwarden_config::Config;
use tickwarden_protocol::frame::{Frame, Payload, Threshold};
use tickwarden_protocol::pipe::{Observer, Packets, Verdict};
use tickwarden_protocol::play::command::Unsigned;
use tickwarden_protocol::play::serverbound;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{Direction, PlayerPacket, Version};
use tickwarden_protocol::wire::{Malformed, Reader};
use tickwarden_protocol::zlib::{MAX_PACKET_BYTES, Zlib};
use tickwarden_rules::throttle::{PacketLimiter, Ruling};

use super::context::Context;
use super::thin_command;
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
    #[error("it did not reach the world within connections.deadlines.configuration")]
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

/// The state in which the server reads the client's next packet. It changes at the client's
/// acknowledgements, and so later than the other direction's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Login,
    Configuration,
    Play,
}

pub(super) struct Inbound {
    /// `None` unless inspected.
    version: Option<&'static Version>,
    state: State,
    limiter: Box<PacketLimiter>,
    to_server: Packets,
    bytes_this_turn: usize,
}

impl Inbound {
    pub(super) fn new(version: Option<&'static Version>, context: &Context) -> Self {
        Self {
            version: version.filter(|version| version.is_inspected()),
            state: if version.is_some_and(Version::has_configuration) { State::Login } else { State::Play },
            limiter: Box::new(PacketLimiter::new(&context.config.packets)),
            to_server: Packets::default(),
            bytes_this_turn: 0,
        }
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

    /// Returns the version if this is a play packet that can be read.
    fn follow_state(&mut self, id: i32) -> Option<&'static Version> {
        let (version, state) = (self.version?, self.state);
        self.state = match state {
            State::Login => State::Configuration,
            State::Configuration if id == version.finish_configuration_id() => State::Play,
            State::Play if version.player_packet(id) == Some(PlayerPacket::ConfigurationAck) => {
                State::Configuration
            }
            _ => state,
        };
        (state == State::Play).then_some(version)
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
        let version = self.inbound.follow_state(id);
        self.tracker.counts.add(Direction::Serverbound, version.map(|_| id), frame.length);
        let Some((version, name)) =
            version.and_then(|version| Some((version, version.packet_name(Direction::Serverbound, id)?)))
        else {
            return Ok(Verdict::Forward);
        };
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
                Some(PlayerPacket::ChatCommand) => self.swallow_command(version, fields, thin_command::run),
                Some(packet) => self.tracker.judge(version, packet, fields),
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
