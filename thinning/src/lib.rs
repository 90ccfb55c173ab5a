//! Sends one player less, and leaves their client right. No sockets; time is an argument.
//!
//! Whatever is held back is kept, and is written out before any packet that depends on it.
//!
//! Internal to Tickwarden: this API may change in any release.

mod blocks;
mod cosmetics;
mod entities;
mod history;
mod mob;
mod places;
mod scene;

use std::sync::Arc;
use std::time::Duration;

use blocks::Blocks;
use cosmetics::Cosmetics;
use entities::Entities;
use scene::Scene;
use tickwarden_config::Profile;
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::{Position, outgoing};
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::{Reader, Result};

/// How often places are counted anew while anything moves.
const SWEEP_INTERVAL: Duration = Duration::from_millis(250);
/// Shorter than a tick, but a client that claims to jump about cannot keep a worker busy.
const LOOK_INTERVAL: Duration = Duration::from_millis(20);

pub struct Thinner {
    scene: Scene,
    entities: Entities,
    blocks: Blocks,
    cosmetics: Cosmetics,
    is_in_bundle: bool,
    /// Where the player was when what is near was last brought up to date.
    looked_from: Option<Position>,
    next_look: Duration,
    next_sweep: Duration,
    next_flush: Duration,
}

impl Thinner {
    /// For one stay in one world. Not to be made inside a bundle. `None` for an uninspected version.
    pub fn new(version: &'static Version, profile: Arc<Profile>) -> Option<Self> {
        Some(Self {
            cosmetics: Cosmetics::new(version, &profile),
            scene: Scene::new(version, profile)?,
            entities: Entities::default(),
            blocks: Blocks::default(),
            is_in_bundle: false,
            looked_from: None,
            next_look: Duration::ZERO,
            next_sweep: Duration::ZERO,
            next_flush: Duration::ZERO,
        })
    }

    /// Keeps what is known of the entities. Not for the inside of a bundle.
    pub fn set_profile(&mut self, profile: &Arc<Profile>, out: &mut Packets) {
        if Arc::ptr_eq(profile, &self.scene.profile) {
            return;
        }
        self.scene.profile = profile.clone();
        self.cosmetics = Cosmetics::new(self.scene.version, profile);
        self.blocks.release(&self.scene, out);
        self.entities.flush(&self.scene, out);
        self.entities.sweep(&self.scene, out);
        self.next_flush = Duration::ZERO;
    }

    /// Takes on an entity that the client already shows. Its spawn is unknown, so it is never hidden.
    pub fn adopt(&mut self, id: i32, kind: EntityKind, position: Position) {
        self.entities.adopt(id, kind, position);
    }

    /// Nothing is thinned while the player's position is unknown.
    pub fn advance(&mut self, now: Duration, player: Option<Position>) {
        (self.scene.now, self.scene.player) = (now, player);
    }

    pub fn reads_plugin_messages(&self) -> bool {
        self.cosmetics.has_channels()
    }

    /// Judges a packet, and writes to `out` what the client must get first. Of a chunk, it needs only
    /// the start.
    pub fn filter(&mut self, id: i32, packet: PlayPacket, fields: &[u8], out: &mut Packets) -> Verdict {
        if !self.is_in_bundle || packet == PlayPacket::BundleDelimiter {
            return self.judge(id, packet, fields, out);
        }
        let mut written = Packets::default();
        let verdict = self.judge(id, packet, fields, &mut written);
        // A bundle must not grow, since a client rejects one of over 4,096 packets.
        let would_grow = written.len() > usize::from(verdict == Verdict::Swallow);
        let delimiter = would_grow.then(|| outgoing::bundle_delimiter(self.scene.version)).flatten();
        out.extend(delimiter.as_deref().into_iter().chain(written.iter()).chain(delimiter.as_deref()));
        verdict
    }

    fn judge(&mut self, id: i32, packet: PlayPacket, fields: &[u8], out: &mut Packets) -> Verdict {
        self.try_to_judge(id, packet, fields, out).unwrap_or_else(|_| {
            // It could be about anything that is held back.
            self.release(out);
            Verdict::Forward
        })
    }

    fn try_to_judge(
        &mut self,
        id: i32,
        packet: PlayPacket,
        fields: &[u8],
        out: &mut Packets,
    ) -> Result<Verdict> {
        use PlayPacket::*;
        let Self { scene, entities, blocks, cosmetics, .. } = self;
        match packet {
            BundleDelimiter => self.is_in_bundle = !self.is_in_bundle,
            Camera => entities.exempt(Reader::new(fields).varint()?, scene, out),
            BlockUpdate | SectionUpdate | BlockEvent | BlockEntity | Chunk | ForgetChunk => {
                return blocks.filter(packet, fields, scene, out);
            }
            Animation | Particles | Sound | EntitySound | LevelEvent | PluginMessage => {
                return Ok(cosmetics.filter(id, packet, fields, entities, scene, out));
            }
            _ => return entities.filter(id, packet, fields, scene, out),
        }
        Ok(Verdict::Forward)
    }

    /// When [`write_due`](Self::write_due) has work, if ever.
    pub fn next_due(&self) -> Option<Duration> {
        if self.is_in_bundle {
            return None;
        }
        let sweep = self.entities.is_stirred().then_some(self.next_sweep);
        let flush = self.entities.holds_moves().then_some(self.next_flush);
        let look = self.scene.has_left(self.looked_from).then_some(self.next_look);
        [sweep, flush, look, self.blocks.next_due()].into_iter().flatten().min()
    }

    /// Writes what has been held for long enough, and what the player has come close to.
    pub fn write_due(&mut self, out: &mut Packets) {
        let Self { scene, entities, blocks, .. } = self;
        if self.is_in_bundle {
            return;
        }
        if scene.has_left(self.looked_from) && scene.now >= self.next_look {
            entities.restore_near(scene, out);
            blocks.flush_near(scene, out);
            (self.looked_from, self.next_look) = (scene.player, scene.now + LOOK_INTERVAL);
        }
        if entities.is_stirred() && scene.now >= self.next_sweep {
            entities.sweep(scene, out);
            self.next_sweep = scene.now + SWEEP_INTERVAL;
        }
        if entities.holds_moves() && scene.now >= self.next_flush {
            entities.flush(scene, out);
            self.next_flush = scene.now + scene.profile.merge_every;
        }
        blocks.flush_due(scene, out);
    }

    /// Writes all that is held or hidden, which leaves the client as if nothing had been thinned.
    pub fn release(&mut self, out: &mut Packets) {
        self.entities.release(&self.scene, out);
        self.blocks.release(&self.scene, out);
    }
}
