//! Shows the tracker and the thinner each packet that the server sends, inflated no further than needed.

use tickwarden_protocol::frame::{Frame, Payload, Threshold};
use tickwarden_protocol::pipe::{Observer, Packets, Verdict};
use tickwarden_protocol::version::{Direction, PlayPacket, Version};
use tickwarden_protocol::wire::{Malformed, Reader, Result};
use tickwarden_protocol::zlib::{MAX_PACKET_BYTES, Zlib};

use super::thin_command;
use super::tracker::{Stage, Tracker};

/// Up to this size, inflating a whole packet costs no more than finding its id does.
const SMALL_BYTES: usize = 2048;

impl Observer for Tracker {
    type Error = Malformed;

    /// What cannot be read is forwarded and counted, so this never fails.
    #[inline(always)]
    fn observe(&mut self, frame: Frame, from: Threshold, zlib: &mut Zlib) -> Result<Verdict> {
        let Some(version) = self.version.filter(|_| self.stage != Stage::Deaf && !frame.body.is_empty())
        else {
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
}

impl Tracker {
    #[inline(never)]
    fn read_deflated(
        &mut self,
        version: &'static Version,
        size: usize,
        data: &[u8],
        length: usize,
        zlib: &mut Zlib,
    ) -> Result<Verdict> {
        let fingerprint = self.presence.as_ref().and_then(|presence| presence.blocks.fingerprint(size, data));
        if let Some((fingerprint, presence)) = fingerprint.zip(self.presence.as_mut())
            && let Some(chunk) = presence.blocks.recall_chunk(fingerprint, &self.context)
            && let Some(id) = version.play_id(PlayPacket::Chunk)
        {
            self.counts.add(Direction::Clientbound, Some(id), length);
            return Ok(self.thin(id, PlayPacket::Chunk, chunk.map(i32::to_be_bytes).as_flattened()));
        }
        if fingerprint.is_none() && size > SMALL_BYTES {
            let mut prefix = Reader::new(zlib.inflate_prefix(data)?);
            let id = prefix.varint()?;
            let packet = version.play_packet(id).filter(|_| self.stage != Stage::Configuration);
            if !self.needs_whole(version, id, packet) {
                self.counts.add(
                    Direction::Clientbound,
                    (self.stage != Stage::Configuration).then_some(id),
                    length,
                );
                let chunk = packet.filter(|&packet| packet == PlayPacket::Chunk);
                return Ok(chunk.map_or(Verdict::Forward, |chunk| self.thin(id, chunk, prefix.rest())));
            }
            // That it came still counts: it may be the join that ends the deadline, or a change of world.
            if let Some(packet) = packet.filter(|_| size > MAX_PACKET_BYTES) {
                let _ = self.follow(version, packet, &[], None);
                self.give_up_on(Some(packet), prefix.rest());
                return Ok(Verdict::Forward);
            }
        }
        self.read(version, zlib.inflate(data, size)?, length, fingerprint)
    }

    fn needs_whole(&self, version: &Version, id: i32, packet: Option<PlayPacket>) -> bool {
        let presence = self.presence.as_ref();
        match packet {
            None => self.stage == Stage::Configuration && follows_in_configuration(version, id),
            Some(PlayPacket::SystemChat) => false,
            Some(PlayPacket::Chunk) => presence.is_some_and(|presence| presence.blocks.reads_chunks()),
            Some(PlayPacket::BlockEntity) => presence.is_some_and(|presence| presence.thinner.is_some()),
            Some(PlayPacket::Commands) => thin_command::offer(&self.context.config).is_some(),
            Some(PlayPacket::PluginMessage) => presence
                .and_then(|presence| presence.thinner.as_ref())
                .is_some_and(|thinner| thinner.reads_plugin_messages()),
            Some(_) => true,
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
        let is_in_play = self.stage != Stage::Configuration;
        self.counts.add(Direction::Clientbound, is_in_play.then_some(id), length);
        if !is_in_play && follows_in_configuration(version, id) {
            self.follow_configuration(version, id, fields)?;
        }
        let Some(packet) = version.play_packet(id).filter(|_| is_in_play) else {
            return Ok(Verdict::Forward);
        };
        if packet == PlayPacket::Commands {
            return Ok(self.offer_commands(id, fields));
        }
        if self.follow(version, packet, fields, fingerprint).is_err() {
            self.give_up_on(Some(packet), fields);
        }
        Ok(self.thin(id, packet, fields))
    }

    #[inline(always)]
    fn thin(&mut self, id: i32, packet: PlayPacket, fields: &[u8]) -> Verdict {
        let Some(thinner) = self.presence.as_mut().and_then(|presence| presence.thinner.as_mut()) else {
            return Verdict::Forward;
        };
        let verdict = thinner.filter(id, packet, fields, &mut self.to_client);
        self.thinned += u64::from(verdict == Verdict::Swallow);
        verdict
    }

    /// A tree that cannot be extended passes as it is. The command works without being in it.
    #[cold]
    fn offer_commands(&mut self, id: i32, fields: &[u8]) -> Verdict {
        let thinning = thin_command::offer(&self.context.config);
        let Some(tree) = thinning.and_then(|thinning| thin_command::add_to_tree(thinning, fields)) else {
            return Verdict::Forward;
        };
        self.to_client.push_with(id, |packet| packet.extend(tree));
        Verdict::Swallow
    }
}

fn follows_in_configuration(version: &Version, id: i32) -> bool {
    [version.finish_configuration_id(), version.configuration_disconnect_id()].contains(&id)
        || id == version.registry_data_id() && version.is_inspected()
}
