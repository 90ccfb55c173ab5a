//! Drops distant particles, sounds and animations, which leave nothing behind on a client.

use std::hash::BuildHasher;
use std::time::Duration;

use foldhash::HashSet;
use tickwarden_config::{CosmeticType, Profile};
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::cosmetic::{self, Cosmetic, Effect, Source};
use tickwarden_protocol::version::{Direction, PlayPacket, State, Version};
use tickwarden_protocol::wire::{MAX_STRING_BYTES, Reader};

use crate::entities::Entities;
use crate::scene::Scene;

/// Equal packets within this time are duplicates.
const TICK: Duration = Duration::from_millis(50);
const MAX_REMEMBERED: usize = 1024;

/// Passes the first of every `n`.
struct EveryNth {
    n: u16,
    seen: u16,
}

impl EveryNth {
    fn passes(&mut self) -> bool {
        let is_first = self.seen == 0;
        self.seen = (self.seen + 1) % self.n;
        is_first
    }
}

#[derive(Default)]
pub(crate) struct Cosmetics {
    packets: Vec<(i32, EveryNth)>,
    channels: Vec<(String, EveryNth)>,
    /// Hashes of this tick's packets.
    recent: HashSet<u64>,
    tick_ends: Duration,
    /// Passed within this second.
    particles: u32,
    sounds: u32,
    second_ends: Duration,
}

impl Cosmetics {
    pub(crate) fn new(version: &Version, profile: &Profile) -> Self {
        let mut cosmetics = Self::default();
        for (kind, n) in &profile.every_nth {
            let counter = EveryNth { n: n.get(), seen: 0 };
            match kind {
                CosmeticType::Channel(channel) => cosmetics.channels.push((channel.clone(), counter)),
                CosmeticType::Packet(name) => {
                    let names = version.names_in(State::Play, Direction::Clientbound).zip(0..);
                    let ids = names.filter(|(known, _)| known == name).map(|(_, id)| id);
                    cosmetics.packets.extend(ids.map(|id| (id, EveryNth { n: n.get(), seen: 0 })));
                }
            }
        }
        cosmetics
    }

    pub(crate) fn has_channels(&self) -> bool {
        !self.channels.is_empty()
    }

    pub(crate) fn filter(
        &mut self,
        id: i32,
        packet: PlayPacket,
        fields: &[u8],
        entities: &Entities,
        scene: &Scene,
        out: &mut Packets,
    ) -> Verdict {
        let passes = match Cosmetic::decode(scene.version, packet, fields) {
            Ok(Some(cosmetic)) => match cosmetic.source {
                Source::Place(place) if scene.is_within(scene.profile.near, place) => true,
                Source::Entity(source) if entities.get(source).is_none_or(|mob| mob.is_near(0.0, scene)) => {
                    true
                }
                Source::Entity(source) if entities.get(source).is_some_and(|mob| mob.is_hidden()) => false,
                _ => {
                    self.is_wanted(id, cosmetic, scene) && self.fits(id, cosmetic.effect, fields, scene, out)
                }
            },
            _ if packet == PlayPacket::PluginMessage => {
                let channel = Reader::new(fields).string(MAX_STRING_BYTES);
                let counter = self.channels.iter_mut().find(|entry| channel == Ok(&entry.0));
                counter.is_none_or(|(_, counter)| counter.passes())
            }
            _ => true,
        };
        if passes { Verdict::Forward } else { Verdict::Swallow }
    }

    fn is_wanted(&mut self, id: i32, cosmetic: Cosmetic, scene: &Scene) -> bool {
        if scene.now >= self.tick_ends || self.recent.len() >= MAX_REMEMBERED {
            self.recent.clear();
            self.tick_ends = scene.now + TICK;
        }
        let hash = self.recent.hasher().hash_one((id, cosmetic.essence));
        let is_duplicate = scene.profile.drop_duplicates && !self.recent.insert(hash);
        !is_duplicate
            && self.packets.iter_mut().find(|entry| entry.0 == id).is_none_or(|(_, counter)| counter.passes())
    }

    /// If only some of a packet's particles fit, it is written again with those.
    fn fits(&mut self, id: i32, effect: Effect, fields: &[u8], scene: &Scene, out: &mut Packets) -> bool {
        if scene.now >= self.second_ends {
            (self.particles, self.sounds, self.second_ends) = (0, 0, scene.now + Duration::from_secs(1));
        }
        let (amount, used, limit) = match effect {
            Effect::Particles(count) => (count, &mut self.particles, scene.profile.max_particles),
            Effect::Sound => (1, &mut self.sounds, scene.profile.max_sounds),
            Effect::Animation => return true,
        };
        let Some(limit) = limit else { return true };
        let granted = amount.min(limit - *used);
        *used += granted;
        match granted {
            0 => false,
            _ => {
                granted == amount
                    || cosmetic::write_particles(scene.version, id, fields, granted, out).is_err()
            }
        }
    }
}
