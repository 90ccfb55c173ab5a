//! Shows the tracker and the thinner each packet that the server sends, inflated no further than needed.

use tickwarden_core::commands::chat;
use tickwarden_protocol::bungee_channel;
use tickwarden_protocol::frame::{Frame, Payload, Threshold};
use tickwarden_protocol::pipe::{Observer, Packets, Verdict};
use tickwarden_protocol::version::{Direction, PlayPacket, State, Version};
use tickwarden_protocol::wire::{Malformed, Reader, Result};
use tickwarden_protocol::zlib::{MAX_PACKET_BYTES, Zlib};

use super::stage::Stage;
use super::tracker::Tracker;

/// Up to this size, inflating a whole packet costs no more than finding its id does.
const SMALL_BYTES: usize = 2048;

impl Observer for Tracker {
    type Error = Malformed;

    /// What cannot be read is forwarded and counted, so this never fails.
    #[inline(always)]
    fn observe(&mut self, frame: Frame, from: Threshold, zlib: &mut Zlib) -> Result<Verdict> {
        let Some(version) = self.version.filter(|_| !frame.body.is_empty()) else {
            self.counts.add(Direction::Clientbound, None, frame.length);
            return Ok(Verdict::Forward);
        };
        let verdict = self.guarded(|tracker| {
            let verdict = frame.payload(from).and_then(|payload| match payload {
                Payload::Plain(packet) => tracker.read(version, packet, frame.length, None),
                Payload::Deflated { size, data } => {
                    tracker.read_deflated(version, size, data, frame.length, zlib)
                }
            });
            verdict.inspect_err(|_| tracker.give_up_on(None, &[])).ok()
        });
        Ok(verdict.flatten().unwrap_or(Verdict::Forward))
    }

    #[inline(always)]
    fn insertions(&mut self) -> &mut Packets {
        &mut self.to_client
    }

    /// Nothing after a kick is for the player.
    #[inline(always)]
    fn needs_pause(&self) -> bool {
        self.kick.is_some()
    }
}

impl Tracker {
    /// For a packet of the server's that was read during its login.
    pub(super) fn replay(&mut self, version: &'static Version, packet: &[u8]) {
        if self.guarded(|tracker| tracker.read(version, packet, packet.len(), None))
            != Some(Ok(Verdict::Swallow))
        {
            self.to_client.push(packet);
        }
    }

    #[inline(never)]
    fn read_deflated(
        &mut self,
        version: &'static Version,
        size: usize,
        data: &[u8],
        length: usize,
        zlib: &mut Zlib,
    ) -> Result<Verdict> {
        let fingerprint =
            self.player_world.as_ref().and_then(|player_world| player_world.blocks.fingerprint(size, data));
        if let Some((fingerprint, player_world)) = fingerprint.zip(self.player_world.as_mut())
            && let Some(id) =
                version.play_id(PlayPacket::Chunk).filter(|&id| !self.hooks.wants_from_server(id))
            && let Some(chunk) = player_world.blocks.recall_chunk(fingerprint, &mut self.hooks, &self.context)
        {
            self.counts.add(Direction::Clientbound, Some(id), length);
            return Ok(self.pass_chunk(id, chunk.map(i32::to_be_bytes).as_flattened()));
        }
        if fingerprint.is_none() && size > SMALL_BYTES {
            let mut prefix = Reader::new(zlib.inflate_prefix(data)?);
            let id = prefix.varint()?;
            if matches!(self.stage, Stage::Configuration(_)) {
                let name =
                    version.name_in(State::Configuration, Direction::Clientbound, id).unwrap_or_default();
                if !Self::reads_in_configuration(name, prefix.rest()) {
                    self.counts.add(Direction::Clientbound, None, length);
                    return self.follow_configuration(version, name, &[]);
                }
            } else {
                let packet = version.play_packet(id);
                if !packet.is_some_and(|packet| self.needs_whole(packet, prefix.rest()))
                    && !self.hooks.wants_from_server(id)
                {
                    self.counts.add(Direction::Clientbound, Some(id), length);
                    let chunk = packet.filter(|&packet| packet == PlayPacket::Chunk);
                    return Ok(chunk.map_or(Verdict::Forward, |_| self.pass_chunk(id, prefix.rest())));
                }
                // That it came still counts: it may be the join that ends the deadline, or a change of world.
                if let Some(packet) = packet.filter(|_| size > MAX_PACKET_BYTES) {
                    if packet == PlayPacket::Join {
                        let _ = self.change_world(version, packet, &[]);
                    }
                    self.give_up_on(Some(packet), prefix.rest());
                    return Ok(Verdict::Forward);
                }
            }
        }
        self.read(version, zlib.inflate(data, size)?, length, fingerprint)
    }

    /// For a chunk of which only the position is read.
    fn pass_chunk(&mut self, id: i32, start: &[u8]) -> Verdict {
        self.player_world.iter_mut().for_each(|player_world| player_world.chunk_came(start));
        self.thin(id, PlayPacket::Chunk, start)
    }

    /// `start` is its first few fields.
    fn needs_whole(&self, packet: PlayPacket, start: &[u8]) -> bool {
        let player_world = self.player_world.as_ref();
        let thinner = player_world.and_then(|player_world| player_world.thinner.as_ref());
        match packet {
            PlayPacket::SystemChat => false,
            PlayPacket::Chunk => player_world.is_some_and(|player_world| player_world.blocks.reads_chunks()),
            PlayPacket::BlockEntity => thinner.is_some(),
            PlayPacket::Commands => !chat::offered(&self.context).is_empty(),
            PlayPacket::TabEntries => self.context.config.is_network(),
            PlayPacket::PluginMessage => {
                bungee_channel::may_carry(start)
                    || thinner.is_some_and(|thinner| thinner.reads_plugin_messages())
            }
            _ => true,
        }
    }

    #[inline(always)]
    fn read(
        &mut self,
        version: &'static Version,
        packet: &[u8],
        length: usize,
        fingerprint: Option<u64>,
    ) -> Result<Verdict> {
        let mut reader = Reader::new(packet);
        let (id, fields) = (reader.varint()?, reader.rest());
        if matches!(self.stage, Stage::Configuration(_)) {
            self.counts.add(Direction::Clientbound, None, length);
            let name = version.name_in(State::Configuration, Direction::Clientbound, id);
            return self.follow_configuration(version, name.unwrap_or_default(), fields);
        }
        self.counts.add(Direction::Clientbound, Some(id), length);
        let Some(packet) = version.play_packet(id) else {
            if version.packet_name(Direction::Clientbound, id).is_none() {
                self.doubt();
            }
            return Ok(self.show_hooks(version, id, fields));
        };
        let verdict = match packet.concerns_session() {
            true => self.follow_connection_packet(version, id, packet, fields),
            false => self.follow(version, packet, fields, fingerprint).map(|()| Verdict::Forward),
        };
        match verdict {
            Ok(Verdict::Swallow) => return Ok(Verdict::Swallow),
            Ok(Verdict::Forward) => {}
            Err(error) => self.note_decode_error(packet, fields, error),
        }
        Ok(match self.show_hooks(version, id, fields) {
            Verdict::Forward => self.thin(id, packet, fields),
            Verdict::Swallow => Verdict::Swallow,
        })
    }

    #[inline(always)]
    fn show_hooks(&mut self, version: &Version, id: i32, fields: &[u8]) -> Verdict {
        match self.hooks.wants_from_server(id) {
            true => self.hooks.server_packet(&self.context, version, id, fields),
            false => Verdict::Forward,
        }
    }

    #[inline(always)]
    fn thin(&mut self, id: i32, packet: PlayPacket, fields: &[u8]) -> Verdict {
        let Some(thinner) = self.player_world.as_mut().and_then(|player_world| player_world.thinner.as_mut())
        else {
            return Verdict::Forward;
        };
        let verdict = thinner.filter(id, packet, fields, &mut self.to_client);
        self.thinned += u64::from(verdict == Verdict::Swallow);
        verdict
    }
}
