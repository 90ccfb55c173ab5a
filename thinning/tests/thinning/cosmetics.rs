use azalea_core::position::BlockPos;
use azalea_entity::particle::Particle;
use azalea_protocol::packets::game::c_animate::AnimationAction;
use azalea_protocol::packets::game::c_sound::SoundSource;
use azalea_registry::Holder;
use azalea_registry::builtin::SoundEvent;
use azalea_registry::identifier::Identifier;

use crate::*;

fn particles(x: f64, count: u32) -> ClientboundLevelParticles {
    let [x_dist, y_dist, z_dist, max_speed] = [0.5; 4];
    let (pos, particle) = (Vec3::new(x, 0.0, 0.0), Particle::Flame);
    ClientboundLevelParticles {
        override_limiter: false,
        always_show: false,
        pos,
        x_dist,
        y_dist,
        z_dist,
        max_speed,
        count,
        particle,
    }
}

fn sound(x: i32, source: SoundSource, seed: u64) -> ClientboundSound {
    let sound = Holder::Reference(SoundEvent::BlockPistonExtend);
    ClientboundSound { sound, source, x: 8 * x, y: 0, z: 0, volume: 1.0, pitch: 1.0, seed }
}

#[test]
fn particles_are_capped_by_their_number_except_near_the_player() {
    let mut pair = Pair::new("max-particles = 100");
    assert!(pair.send(particles(30.0, 70)));
    assert!(!pair.send(particles(31.0, 70)));
    assert_eq!(pair.thinned.last, Some(particles(31.0, 30).into_variant()));
    assert_eq!([32.0, 10.0].map(|x| pair.send(particles(x, 1))), [false, true]);
    pair.wait(1000);
    assert!(pair.send(particles(30.0, 100)));
}

#[test]
fn sounds_are_capped_but_not_music_or_what_players_do() {
    let mut pair = Pair::new("max-sounds = 2");
    assert_eq!(
        [30, 31, 32, 10].map(|x| pair.send(sound(x, SoundSource::Blocks, 0))),
        [true, true, false, true]
    );
    for source in [SoundSource::Master, SoundSource::Records, SoundSource::Players] {
        assert!(pair.send(sound(30, source, 0)));
    }
    let event = |event_type, global_event| ClientboundLevelEvent {
        event_type,
        pos: BlockPos::new(30, 0, 0),
        data: 0,
        global_event,
    };
    let (dispenser, jukebox_stops, wither_spawns) =
        (event(1000, false), event(1011, false), event(1023, true));
    assert_eq!([dispenser, jukebox_stops, wither_spawns].map(|event| pair.send(event)), [false, true, true]);
}

#[test]
fn a_sound_is_a_duplicate_within_one_tick_whatever_its_seed() {
    let mut pair = Pair::new("");
    assert_eq!([1, 2].map(|seed| pair.send(sound(30, SoundSource::Hostile, seed))), [true, false]);
    pair.wait(50);
    assert!(pair.send(sound(30, SoundSource::Hostile, 3)));
}

#[test]
fn every_nth_counts_by_type_and_by_channel() {
    let mut pair = Pair::new("drop-duplicates = false\nevery-nth = { animate = 3, \"pipes:items\" = 2 }");
    pair.spawn(1, EntityKind::Zombie, 30.0);
    pair.spawn(2, EntityKind::Player, 30.0);
    let mut swing = |id| pair.send(ClientboundAnimate { id: Id(id), action: AnimationAction::SwingMainHand });
    assert_eq!([1, 1, 2, 1, 1].map(&mut swing), [true, false, true, false, true]);
    let message = |channel| {
        pair.send(ClientboundCustomPayload { identifier: Identifier::new(channel), data: vec![1].into() })
    };
    assert_eq!(
        ["pipes:items", "pipes:items", "pipes:other", "pipes:items"].map(message),
        [true, false, true, true]
    );
}
