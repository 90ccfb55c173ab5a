//! Tables from data reports. The reports here are made up, in the generator's format.

use proptest::prelude::*;
use serde_json::{Value, json};
use tickwarden_protocol::block::BlockState;
use tickwarden_protocol::play::Event;
use tickwarden_protocol::play::inventory::{Hands, Held};
use tickwarden_protocol::version::{Direction, PlayPacket, PlayerPacket, Reports, State, Version};

fn numbered<'a>(names: impl IntoIterator<Item = &'a str>) -> Value {
    let key = |name: &str| if name.contains(':') { name.to_owned() } else { format!("minecraft:{name}") };
    names.into_iter().zip(0..).map(|(name, id)| (key(name), json!({ "protocol_id": id }))).collect()
}

/// `packets.json`, `registries.json` and `blocks.json` of a release with one more packet in each list.
fn reports() -> [Value; 3] {
    let list = |state, direction| {
        numbered(["novelty"].into_iter().chain(Version::find(775).unwrap().names_in(state, direction)))
    };
    let state = |state| json!({ "clientbound": list(state, Direction::Clientbound), "serverbound": list(state, Direction::Serverbound) });
    let registry = |names: &[&str]| json!({ "entries": numbered(names.iter().copied()) });
    let torch = |id, lit| json!({ "id": id, "properties": { "lit": lit } });
    [
        json!({ "configuration": state(State::Configuration), "play": state(State::Play) }),
        json!({
            "minecraft:entity_type": registry(&["mod:cow", "cow", "sulfur_cube"]),
            "minecraft:block": registry(&["air", "mod:pipe", "redstone_torch", "observer"]),
            "minecraft:item": registry(&["air", "mod:pipe", "hopper"]),
            "minecraft:data_component_type": registry(&["mod:charge", "damage"]),
            "minecraft:particle_type": registry(&["smoke"]),
            "minecraft:command_argument_type": registry(&["brigadier:string"]),
        }),
        json!({
            "minecraft:air": { "states": [{ "id": 0 }] },
            "mod:pipe": { "states": [{ "id": 1 }, { "id": 2 }] },
            "minecraft:redstone_torch": { "states": [torch(3, "false"), torch(4, "true")] },
            "minecraft:observer": { "states": [{ "id": 5, "properties": { "facing": "up", "powered": "true", "wet": "true" } }] },
        }),
    ]
}

fn load(reports: &[Value; 3]) -> Result<&'static Version, String> {
    let [packets, registries, blocks] = reports.each_ref().map(|report| report.to_string().into_bytes());
    Version::find(775).unwrap().with_reports(Reports {
        packets: Some(&packets),
        registries: &registries,
        blocks: &blocks,
    })
}

#[test]
fn ids_come_from_the_reports_and_what_is_new_is_unknown() {
    let (version, base) = (load(&reports()).unwrap(), Version::find(775).unwrap());
    assert!((0..255).all(|id| version.play_packet(id + 1) == base.play_packet(id)
        && version.player_packet(id + 1) == base.player_packet(id)));
    assert_eq!(version.packet_name(Direction::Serverbound, 0), Some("novelty"));
    assert_eq!(version.id_in(State::Configuration, Direction::Clientbound, "finish_configuration"), Some(4));
    assert_eq!(version.plugin_message_id(State::Play), base.plugin_message_id(State::Play).map(|id| id + 1));
    assert_eq!(version.player_id(PlayerPacket::TeleportAck), Some(1));

    let kind = |id: u8| match Event::decode(
        version,
        PlayPacket::SpawnEntity,
        &[&[0; 17][..], &[id], &[0; 24]].concat(),
    ) {
        Ok(Some(Event::Spawned { kind, .. })) => kind.name(),
        other => panic!("{other:?}"),
    };
    assert_eq!([0, 1, 2].map(kind), ["unknown", "cow", "unknown"]);
    assert_eq!([3, 4].map(|id| version.block_state(id).property("lit")), [Some("false"), Some("true")]);
    assert_eq!([1, 2, 5, 6].map(|id| version.block_state(id)), [BlockState::UNKNOWN; 4]);

    let (mut hands, damaged_hopper) = (Hands::default(), [1, 2, 1, 0, 1, 9]);
    let window = [&[0, 0, 38][..], &[0; 36], &damaged_hopper, &damaged_hopper, &[0]].concat();
    hands.follow_server(version, PlayPacket::WindowItems, &window).unwrap();
    assert!(matches!(hands.in_slot(1), Held::Some(stack) if stack.item.name() == "hopper"));
}

#[test]
fn reports_that_do_not_fit_are_refused_with_the_reason() {
    for (file, pointer, value, reason) in [
        (0, "/play/clientbound", numbered(["login"]), "play.clientbound lacks bundle_delimiter"),
        (0, "/play/serverbound/minecraft:novelty/protocol_id", json!(1), "the id 1 twice"),
        (1, "/minecraft:item/entries/mod:pipe/protocol_id", json!(1u64 << 40), "over the limit"),
        (1, "", json!({}), "registries.json lacks"),
        (2, "/minecraft:air/states/0/id", json!(1u64 << 40), "over the limit"),
        (2, "", json!([]), "blocks.json is not such a report"),
    ] {
        let mut reports = reports();
        *reports[file].pointer_mut(pointer).unwrap() = value;
        assert!(load(&reports).unwrap_err().contains(reason), "{reason}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(40))]

    #[test]
    fn a_damaged_report_is_refused_or_still_has_every_packet(file in 0..3usize, place: prop::sample::Index, byte in b'0'..b'z') {
        let mut files = reports().map(|report| report.to_string().into_bytes());
        *place.get_mut(&mut files[file]) = byte;
        let [packets, registries, blocks] = &files;
        if let Ok(version) = Version::find(775).unwrap().with_reports(Reports { packets: Some(packets), registries, blocks }) {
            prop_assert!(version.play_id(PlayPacket::Join).is_some());
        }
    }
}
