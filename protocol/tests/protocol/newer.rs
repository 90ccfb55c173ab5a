//! 26.2 and 26.3. No library speaks them, so these packets are spelt out from the game's layouts.

use tickwarden_protocol::pipe::Packets;
use tickwarden_protocol::play::Event;
use tickwarden_protocol::play::cosmetic::{self, Cosmetic, Effect, Source};
use tickwarden_protocol::play::inventory::{Hands, Held};
use tickwarden_protocol::play::pose::{Change, Step, Writer};
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::version::{Direction, PlayPacket, PlayerPacket, State, Version};

fn v26_3() -> &'static Version {
    Version::find(777).unwrap()
}

fn place(position: [f64; 3]) -> Vec<u8> {
    position.map(f64::to_be_bytes).concat()
}

fn written(change: Change) -> Vec<u8> {
    let mut packets = Packets::default();
    Writer::new(v26_3()).unwrap().change(7, change, &mut packets);
    packets.iter().next().unwrap()[1..].to_vec()
}

#[test]
fn the_ids_are_the_published_ones() {
    let ids = [
        ("add_transient_block", 0x25),
        ("keep_alive", 0x2D),
        ("login", 0x32),
        ("post_effects", 0x53),
        ("start_configuration", 0x78),
        ("system_chat", 0x7C),
    ];
    assert_eq!(ids.map(|(name, _)| (name, v26_3().packet_id(Direction::Clientbound, name).unwrap())), ids);
    assert_eq!(v26_3().play_packet(0x7B), Some(PlayPacket::Animation));
    assert_eq!(v26_3().packet_id(Direction::Serverbound, "swing"), Some(0x2E));
    assert_eq!(v26_3().id_in(State::Configuration, Direction::Clientbound, "transfer"), Some(12));
    for (protocol, states) in [(776, 32_366), (777, 35_723)] {
        let name = |id| Version::find(protocol).unwrap().block_state(id).block.name();
        assert_eq!([name(states - 1), name(states)], ["firefly_bush", "unknown"]);
    }
}

#[test]
fn a_move_in_steps_is_summed_and_written_as_one() {
    let stepped = [7, 2 << 1 | 1, 3, 0, 1, 0, 2, 0, 3, 1, 0, 10, 0xFF, 0xFF, 0, 0, 40, 50];
    assert_eq!(crate::steps(v26_3(), &stepped), Ok(vec![(7, [1, 2, 3]), (7, [10, -1, 0])]));
    let sum = Change::Step(Step { delta: Some([11, 1, 3]), look: Some([40, 50]), is_on_ground: true });
    assert_eq!(Change::decode(v26_3(), PlayPacket::Move, &stepped), Ok(Some((7, sum))));
    assert_eq!(written(sum), [7, 1, 0, 11, 0, 1, 0, 3, 40, 50]);
    assert_eq!(Change::decode(v26_3(), PlayPacket::Move, &written(sum)), Ok(Some((7, sum))));

    let too_far = [7, 2 << 1, 1, 0x70, 0, 0, 0, 0, 0, 1, 0x70, 0, 0, 0, 0, 0];
    assert_eq!(Change::decode(v26_3(), PlayPacket::Move, &too_far), Ok(None));
    assert!(crate::steps(v26_3(), &too_far[..15]).is_err());
}

#[test]
fn a_turn_has_its_flag_first() {
    let turn = Change::Step(Step { delta: None, look: Some([40, 50]), is_on_ground: true });
    assert_eq!(Change::decode(v26_3(), PlayPacket::Turn, &[7, 1, 40, 50]), Ok(Some((7, turn))));
    assert_eq!(written(turn), [7, 1, 40, 50]);
}

#[test]
fn a_position_sync_ends_where_its_path_does() {
    let (end, rest) = ([4.0, 5.0, 6.0], [9; 9]);
    let straight = [&[7, 0][..], &place(end), &rest].concat();
    let stepped = [&[7, 1, 2][..], &place([1.0; 3]), &[3], &place(end), &[3], &rest].concat();
    for fields in [&straight, &stepped] {
        let event = Event::decode(v26_3(), PlayPacket::SyncPosition, fields).unwrap().unwrap();
        assert!(matches!(event, Event::Placed { id: 7, placement } if placement.as_absolute() == Some(end)));
        assert_eq!(
            written(Change::decode(v26_3(), PlayPacket::SyncPosition, fields).unwrap().unwrap().1),
            straight
        );
    }
    assert!(Event::decode(v26_3(), PlayPacket::SyncPosition, &[7, 1, 0]).is_err());
}

#[test]
fn particles_are_found_behind_their_payload() {
    let particles = |kind: &[u8], count: &[u8]| {
        [kind, &[0, 0], &place([1.0, 2.0, 3.0]), &[0x80; 24], count, &[2]].concat()
    };
    let (of_a_block, mut thinned) = (particles(&[1, 0x81, 0x01], &[0xAC, 0x02]), Packets::default());
    let cosmetic = Cosmetic::decode(v26_3(), PlayPacket::Particles, &of_a_block).unwrap().unwrap();
    assert_eq!((cosmetic.source, cosmetic.effect), (Source::Place([1.0, 2.0, 3.0]), Effect::Particles(300)));
    cosmetic::write_particles(v26_3(), 9, &of_a_block, 5, &mut thinned).unwrap();
    assert_eq!(thinned.iter().next().unwrap()[1..], particles(&[1, 0x81, 0x01], &[5]));
    assert_eq!(Cosmetic::decode(v26_3(), PlayPacket::Particles, &particles(&[0xFF, 0x7F], &[1])), Ok(None));
}

#[test]
fn a_players_actions_have_moved_up_by_one() {
    let action = |action: u8| {
        PlayerAction::decode(v26_3(), PlayerPacket::Action, &[&[action][..], &[0; 9], &[4]].concat())
            .unwrap()
            .unwrap()
    };
    let dug = PlayerAction::Dug { sequence: 4 };
    assert_eq!(
        [0, 1, 5, 6, 7].map(action),
        [dug, dug, dug, PlayerAction::ReleasedItem, PlayerAction::SwappedHands]
    );
}

#[test]
fn the_end_of_an_item_is_found_past_components_that_changed() {
    use azalea_registry::builtin::DataComponentKind as Kind;
    let (bees, sign_text, cooking_fuel) =
        ([1, 11, 10, 0, 5, 5], [[8, 0, 0]; 4].concat(), [1, 0, 0, 0, 9, 0, 1, b'a']);
    let on_26_1 = [
        (Kind::DamageType, &[7][..]),
        (Kind::ChickenVariant, &[0]),
        (Kind::DamageResistant, &[2, 9]),
        (Kind::Bees, &bees),
    ];
    let on_26_3 = [(85, &cooking_fuel[..]), (118, &[&sign_text[..], &[0, 15, 1]].concat()), (120, &[])];
    let cases = on_26_1
        .map(|(kind, value)| (775, kind as u8, value))
        .into_iter()
        .chain(on_26_3.map(|(id, value)| (777, id, value)));
    for (protocol, id, value) in cases {
        let (mut hands, stones) = (Hands::default(), [9, 1, 0, 0]);
        let window = [&[0, 0, 38][..], &[0; 36], &[1, 1, 1, 0, id], value, &stones, &[0]].concat();
        hands.follow_server(Version::find(protocol).unwrap(), PlayPacket::WindowItems, &window).unwrap();
        assert!(matches!(hands.in_slot(1), Held::Some(stack) if stack.count == 9), "{protocol}: {id}");
    }
}
