use azalea_entity::{EntityDataItem, EntityDataValue, EntityMetadataItems};
use azalea_registry::builtin::EntityKind::*;

use crate::*;

fn herd(pair: &mut Pair, ids: std::ops::Range<i32>, x: f64) {
    ids.for_each(|id| _ = pair.spawn(id, Cow, x));
    pair.wait(300);
}

#[test]
fn moves_are_merged_for_the_distant_and_the_crowded_only() {
    let mut pair = Pair::new("distant = 40\ncrowd = 3");
    herd(&mut pair, 0..4, 5.0);
    herd(&mut pair, 10..13, 20.0);
    herd(&mut pair, 20..24, 28.0);
    herd(&mut pair, 30..31, 50.0);
    for (id, kind) in [(40, Player), (41, Wither), (42, Ghast), (43, Fireball), (44, Item)] {
        pair.spawn(id, kind, 50.0);
    }
    let passing: Vec<_> =
        [0, 10, 20, 30, 40, 41, 42, 43, 44].into_iter().filter(|&id| pair.step(id, [9, 0, 0])).collect();
    assert_eq!(passing, [0, 10, 40, 41, 42, 43, 44]);

    for keys in ["merge-moves = false", "near = 50"] {
        let mut pair = Pair::new(keys);
        herd(&mut pair, 0..1, 50.0);
        assert!(pair.step(0, [9, 0, 0]));
    }
}

#[test]
fn merged_moves_come_once_an_interval() {
    let mut pair = Pair::new("merge-every = \"1s\"");
    herd(&mut pair, 0..1, 50.0);
    let mut places = Vec::new();
    for _ in 0..100 {
        pair.step(0, [9, 0, 0]);
        pair.wait(50);
        places.push(pair.thinned.entities[&0].base);
    }
    places.dedup();
    assert_eq!(places.len(), 6);
}

#[test]
fn a_duplicate_is_dropped_only_if_the_profile_says_so() {
    for drops in [true, false] {
        let mut pair = Pair::new(&format!("merge-moves = false\ndrop-duplicates = {drops}"));
        herd(&mut pair, 0..1, 50.0);
        let turns =
            [5, 5, 6].map(|y_head_rot| pair.send(ClientboundRotateHead { entity_id: Id(0), y_head_rot }));
        assert_eq!(turns, [true, !drops, true]);
    }
}

#[test]
fn a_place_shows_its_limit_and_the_rest_return_as_the_player_nears_or_others_die() {
    let mut pair = Pair::new("max-per-place = 3");
    herd(&mut pair, 0..50, 50.0);
    assert!(pair.spawn(50, Pig, 50.0));
    assert_eq!(pair.thinned.entities.keys().collect::<Vec<_>>(), [&0, &1, &2, &50]);
    pair.send(ClientboundRemoveEntities { entity_ids: vec![Id(0), Id(1), Id(50)] });
    pair.wait(300);
    assert_eq!(pair.thinned.entities.len(), 3);
    pair.walk_to([35.0, 0.0, 0.0]);
    assert_eq!(pair.thinned.entities, pair.plain.entities);
    pair.walk_to([0.0; 3]);
    pair.wait(300);
    assert_eq!(pair.thinned.entities.len(), 3);
    for (keys, count) in [("max-per-place = 7", 7), ("", 48), ("max-per-place = 1", 1)] {
        pair.write(|thinner, out| thinner.set_profile(&profile_of(keys), out));
        assert_eq!(pair.thinned.entities.len(), count);
    }
}

#[test]
fn pets_mounts_and_what_a_spectator_watches_are_shown() {
    let mut pair = Pair::new("max-per-place = 1");
    (0..5).for_each(|id| _ = pair.spawn(id, Wolf, 50.0));
    for (id, index, value) in [
        (1, 18, EntityDataValue::Byte(4)),
        (2, 2, EntityDataValue::OptionalFormattedText(Some(Box::new("Rex".into())))),
    ] {
        pair.send(ClientboundSetEntityData {
            id: Id(id),
            packed_items: EntityMetadataItems(vec![EntityDataItem { index, value }]),
        });
    }
    pair.send(ClientboundSetPassengers { vehicle: Id(3), passengers: vec![Id(9999)] });
    pair.wait(300);
    assert_eq!(pair.thinned.entities.keys().collect::<Vec<_>>(), [&1, &2, &3]);
    assert!(pair.step(3, [9, 0, 0]));

    pair.send(ClientboundSetCamera { camera_id: Id(4) });
    assert!(pair.thinned.entities.contains_key(&4));
}

#[test]
fn a_packet_that_cannot_be_read_passes_after_all_that_was_held() {
    let mut pair = Pair::new("max-per-place = 1");
    herd(&mut pair, 0..3, 50.0);
    pair.step(0, [9, 0, 0]);
    pair.write(|thinner, out| {
        assert_eq!(
            thinner.filter(0x35, tickwarden_protocol::version::PlayPacket::Move, &[0, 1], out),
            Verdict::Forward
        );
    });
    assert_eq!(pair.thinned.entities, pair.plain.entities);
}

/// On 1.20.1 the later of two packets in a row wins, for the position and for the angles.
#[test]
fn on_1_20_1_a_held_teleport_is_followed_only_by_a_move_with_its_angles() {
    use tickwarden_protocol::version::PlayPacket::{Move, Teleport, Turn};
    for (packet, fields, angles) in
        [(Turn, &[7, 5, 6, 1][..], [5, 6]), (Move, &[7, 0, 0, 0, 0, 0, 0, 1], [3, 4])]
    {
        let version = Version::find(763).unwrap();
        let (mut thinner, out) = (Thinner::new(version, profile_of("")).unwrap(), &mut Packets::default());
        thinner.advance(Duration::ZERO, Some([0.0; 3]));
        thinner.adopt(7, tickwarden_protocol::EntityKind::known("enderman"), [50.0; 3]);
        let teleport = [&[7], [60.0f64; 3].map(f64::to_be_bytes).as_flattened(), &[3, 4, 1]].concat();
        thinner.filter(0x68, Teleport, &teleport, out);
        thinner.filter(0, packet, fields, out);
        thinner.release(out);
        let move_and_turn = [&[0x2C, 7], &[0; 6][..], &angles, &[1]].concat();
        assert_eq!(out.iter().collect::<Vec<_>>(), [[&[0x68], &teleport[..]].concat(), move_and_turn]);
    }
}

#[test]
fn the_profile_says_from_where_a_mob_is_distant() {
    for (keys, x, passes) in [("distant = 20", 25.0, false), ("distant = 60", 50.0, true)] {
        let mut pair = Pair::new(keys);
        herd(&mut pair, 0..1, x);
        assert_eq!(pair.step(0, [9, 0, 0]), passes, "{keys}");
    }
}
