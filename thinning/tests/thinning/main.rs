//! A thinned client beside an unthinned one. azalea writes the packets, and reads them on both.

mod client;
mod cosmetics;
mod entities;
mod equivalence;

use std::time::Duration;

use azalea_core::delta::PositionDelta8;
use azalea_core::entity_id::MinecraftEntityId as Id;
use azalea_core::position::Vec3;
use azalea_protocol::packets::Packet;
use azalea_protocol::packets::game::*;
use azalea_registry::builtin::EntityKind;
use client::Client;
use tickwarden_loadtest::wire;
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::version::Version;
use tickwarden_thinning::Thinner;

fn profile_of(keys: &str) -> std::sync::Arc<tickwarden_config::Profile> {
    let text = format!("version = 1\n[backends.a]\naddress = \"a\"\n[thinning.profiles.a]\n{keys}");
    let config = tickwarden_config::parse("".as_ref(), text.as_bytes(), &|_| None).unwrap().config;
    config.thinning.unwrap().profile("a").unwrap().clone()
}

struct Pair {
    thinner: Thinner,
    plain: Client,
    thinned: Client,
    now: Duration,
    player: [f64; 3],
}

impl Pair {
    /// The player starts at the origin.
    fn new(profile: &str) -> Self {
        let thinner = Thinner::new(Version::find(775).unwrap(), profile_of(profile)).unwrap();
        let (plain, thinned, now, player) = Default::default();
        let mut pair = Self { thinner, plain, thinned, now, player };
        pair.wait(0);
        pair
    }

    /// Returns whether the packet passed.
    fn send(&mut self, packet: impl Packet<ClientboundGamePacket>) -> bool {
        let (bytes, out) = (wire::encode(packet), &mut Packets::default());
        let kind = Version::find(775).unwrap().play_packet(bytes[0].into()).unwrap();
        let passes = self.thinner.filter(bytes[0].into(), kind, &bytes[1..], out) == Verdict::Forward;
        self.plain.receive(&bytes);
        out.iter().chain(passes.then_some(&bytes[..])).for_each(|packet| self.thinned.receive(packet));
        passes
    }

    /// As a session does, it wakes the thinner only at the times that it asks for.
    fn wait(&mut self, milliseconds: u64) {
        let end = self.now + Duration::from_millis(milliseconds);
        self.thinner.advance(self.now, Some(self.player));
        while let Some(due) = self.thinner.next_due().filter(|&due| due <= end) {
            self.now = self.now.max(due);
            self.thinner.advance(self.now, Some(self.player));
            self.write(Thinner::write_due);
            assert!(self.thinner.next_due().is_none_or(|due| due > self.now));
        }
        self.now = end;
        self.thinner.advance(self.now, Some(self.player));
    }

    fn walk_to(&mut self, position: [f64; 3]) {
        self.player = position;
        self.wait(20);
    }

    fn write(&mut self, write: impl FnOnce(&mut Thinner, &mut Packets)) {
        let out = &mut Packets::default();
        write(&mut self.thinner, out);
        out.iter().for_each(|packet| self.thinned.receive(packet));
    }

    fn spawn(&mut self, id: i32, entity_type: EntityKind, x: f64) -> bool {
        self.send(ClientboundAddEntity {
            id: Id(id),
            uuid: uuid::Uuid::from_u128(id as u128),
            entity_type,
            position: Vec3::new(x, 0.1, 0.3),
            movement: Default::default(),
            x_rot: 1,
            y_rot: 2,
            y_head_rot: 3,
            data: 0,
        })
    }

    fn step(&mut self, id: i32, [xa, ya, za]: [i16; 3]) -> bool {
        self.send(ClientboundMoveEntityPos {
            entity_id: Id(id),
            delta: PositionDelta8 { xa, ya, za },
            on_ground: true,
        })
    }
}
