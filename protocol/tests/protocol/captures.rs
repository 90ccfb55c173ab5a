//! Packets captured from vanilla by the minecraft-packets project, against the values recorded with them.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::block::BlockPos;
use tickwarden_protocol::pipe::Packets;
use tickwarden_protocol::play::blocks::{self, BlockNews};
use tickwarden_protocol::play::inventory::{Hands, Held};
use tickwarden_protocol::play::{Event, Fact, chunk, command_tree, rejoin};
use tickwarden_protocol::version::{PlayPacket, Version};

const DATA: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../node_modules/minecraft-packets/minecraft-packets/data/pc");

/// Each capture's bytes and recorded values.
fn captures(folder: &str) -> Vec<(Vec<u8>, Value)> {
    let files = fs::read_dir(Path::new(DATA).join(folder))
        .expect("run `npm ci` first")
        .map(|entry| entry.unwrap().path());
    let read = |raw: std::path::PathBuf| {
        (
            fs::read(&raw).unwrap(),
            serde_json::from_slice(&fs::read(raw.with_extension("json")).unwrap()).unwrap(),
        )
    };
    let captures: Vec<_> =
        files.filter(|path| path.extension().is_some_and(|extension| extension == "raw")).map(read).collect();
    assert!(!captures.is_empty(), "{folder}");
    captures
}

fn from_server(name: &str) -> Vec<(Vec<u8>, Value)> {
    captures(&format!("1.20.1/from-server/{name}"))
}

fn each(name: &str, mut check: impl FnMut(Event, &Value)) {
    let version = Version::find(763).unwrap();
    for (bytes, recorded) in from_server(name) {
        check(
            Event::decode(version, version.play_packet(bytes[0].into()).unwrap(), &bytes[1..])
                .unwrap()
                .unwrap(),
            &recorded,
        );
    }
}

fn numbers(recorded: &Value, keys: [&str; 3]) -> [f64; 3] {
    keys.map(|key| recorded[key].as_f64().unwrap())
}

fn assert_at(position: [f64; 3], recorded: &Value) {
    let is_close = position
        .iter()
        .zip(numbers(recorded, ["x", "y", "z"]))
        .all(|(ours, theirs)| (ours - theirs).abs() < 1e-9);
    assert!(is_close, "{position:?} is not {recorded}");
}

#[test]
#[ignore = "needs the npm packages"]
fn spawns() {
    let entities = game_data("entities.json");
    for (name, uuid_key) in [("spawn_entity", "objectUUID"), ("named_entity_spawn", "playerUUID")] {
        each(name, |event, recorded| {
            let Event::Spawned { id, uuid, kind, position } = event else { panic!("{event:?}") };
            let type_name =
                recorded["type"].as_u64().map_or(json!("player"), |id| entities[id as usize]["name"].clone());
            assert_eq!(
                json!([id, uuid.unwrap().to_string(), kind.name()]),
                json!([recorded["entityId"], recorded[uuid_key], type_name])
            );
            assert_at(position, recorded);
        });
    }
}

#[test]
#[ignore = "needs the npm packages"]
fn moves() {
    for (bytes, recorded) in ["rel_entity_move", "entity_move_look"].into_iter().flat_map(from_server) {
        let step = (
            recorded["entityId"].as_i64().unwrap() as i32,
            numbers(&recorded, ["dX", "dY", "dZ"]).map(|delta| delta as i16),
        );
        assert_eq!(crate::steps(Version::find(763).unwrap(), &bytes[1..]), Ok(vec![step]));
    }
    for name in ["entity_teleport", "position"] {
        each(name, |event, recorded| match event {
            Event::Placed { placement, .. } | Event::PlayerPlaced { placement, .. } => {
                assert_at(placement.apply([0.0; 3]), recorded)
            }
            _ => panic!("{event:?}"),
        });
    }
}

#[test]
#[ignore = "needs the npm packages"]
fn worlds_removals_metadata_and_equipment() {
    for name in ["login", "respawn", "entity_destroy", "entity_metadata", "entity_equipment"] {
        each(name, |event, recorded| match event {
            Event::Joined { player, world, .. } => {
                assert_eq!(json!([player, world]), json!([recorded["entityId"], recorded["worldName"]]))
            }
            Event::Respawned { world, .. } => assert_eq!(world, recorded["worldName"]),
            Event::Removed(ids) => assert_eq!(json!(ids.collect::<Vec<_>>()), recorded["entityIds"]),
            Event::Metadata { id, metadata } => {
                let health =
                    recorded["metadata"].as_array().unwrap().iter().filter(|field| field["key"] == 9);
                let expected: Vec<_> = health.map(|field| Fact::Dead(field["value"] == 0)).collect();
                let mut facts = Vec::new();
                metadata.read(EntityKind::PLAYER, |fact| facts.push(fact)).unwrap();
                assert_eq!((json!(id), facts), (recorded["entityId"].clone(), expected));
            }
            Event::Equipment { equipment, .. } => {
                let expected = recorded["equipments"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|entry| json!([entry["slot"], entry["item"]["present"]]));
                let mut slots = Vec::new();
                equipment.read(|slot, is_filled| slots.push(json!([slot.0, is_filled]))).unwrap();
                assert_eq!(slots, expected.collect::<Vec<_>>());
            }
            _ => panic!("{event:?}"),
        });
    }
}

#[test]
#[ignore = "needs the npm packages"]
fn older_versions_have_the_ids_that_vanilla_used() {
    let releases = [
        ("1.8.8", 47),
        ("1.12.2", 340),
        ("1.14.4", 498),
        ("1.16.5", 754),
        ("1.18.2", 758),
        ("1.19", 759),
        ("1.19.4", 762),
    ];
    for (release, protocol) in releases {
        let chat = if protocol < 759 { "chat" } else { "system_chat" };
        for (name, packet) in [("login", PlayPacket::Join), (chat, PlayPacket::SystemChat)] {
            let id = captures(&format!("{release}/from-server/{name}"))[0].0[0];
            assert_eq!(Version::find(protocol).unwrap().play_packet(id.into()), Some(packet), "{release}");
        }
    }
}

fn game_data(file: &str) -> Vec<Value> {
    let folder =
        concat!(env!("CARGO_MANIFEST_DIR"), "/../node_modules/minecraft-data/minecraft-data/data/pc/1.20");
    serde_json::from_slice(&fs::read(Path::new(folder).join(file)).unwrap()).unwrap()
}

#[test]
#[ignore = "needs the npm packages"]
fn block_changes() {
    let (version, all_blocks) = (Version::find(763).unwrap(), game_data("blocks.json"));
    let name_of = |id: u64| {
        all_blocks.iter().find(|block| block["maxStateId"].as_u64() >= Some(id)).unwrap()["name"].clone()
    };
    for (bytes, recorded) in ["block_change", "multi_block_change"]
        .iter()
        .flat_map(|name| captures(&format!("1.20.1/from-server/{name}")))
    {
        let place = |key: &str| numbers(&recorded[key], ["x", "y", "z"]).map(|value| value as i32);
        let in_section = |record: u64| {
            let offset = [record >> 8, record, record >> 4].map(|bits| (bits & 15) as i32);
            (BlockPos(offset).step(place("chunkCoordinates"), 16), name_of(record >> 12))
        };
        let expected = match recorded["records"].as_array() {
            Some(records) => records.iter().map(|record| in_section(record.as_u64().unwrap())).collect(),
            None => vec![(BlockPos(place("location")), name_of(recorded["type"].as_u64().unwrap()))],
        };
        let mut seen = Vec::new();
        blocks::read(
            version,
            version.play_packet(bytes[0].into()).unwrap(),
            &bytes[1..],
            |news| match news {
                BlockNews::Changed { position, state, .. } => {
                    seen.push((position, json!(state.block.name())))
                }
                _ => panic!("{news:?}"),
            },
        )
        .unwrap();
        assert_eq!(seen, expected);
    }
}

#[test]
#[ignore = "needs the npm packages"]
fn a_vanilla_chunk_has_its_floor_of_bedrock_where_the_login_says() {
    let version = Version::find(763).unwrap();
    let mut floor = None;
    each("login", |event, _| {
        let Event::Joined { dimension, types: Some(types), .. } = event else { panic!("{event:?}") };
        floor = floor.or(types.floor(dimension).filter(|&floor| floor != 0));
    });
    assert_eq!(floor, Some(-64));
    for (bytes, recorded) in captures("1.20.1/from-server/map_chunk") {
        let census = chunk::census(version, &bytes[1..], floor, |block| block.name() == "bedrock").unwrap();
        assert_eq!(json!(census.chunk), json!([recorded["x"], recorded["z"]]));
        assert_eq!(census.blocks.iter().filter(|(position, _)| position.0[1] == -64).count(), 256);
        assert!(
            census.blocks.iter().all(|(position, _)| position.0[1] < -59 && position.chunk() == census.chunk)
        );
        assert_eq!(chunk::census(version, &bytes[1..], floor, |_| true).unwrap().blocks.len() % 4096, 0);
        assert!(
            (1..bytes.len() / 4).step_by(97).all(|length| chunk::census(
                version,
                &bytes[1..length],
                floor,
                |_| false
            )
            .is_err())
        );
    }
}

#[test]
#[ignore = "needs the npm packages"]
fn inventories() {
    let (version, items) = (Version::find(763).unwrap(), game_data("items.json"));
    for (bytes, recorded) in
        captures("1.20.1/from-server/window_items").into_iter().filter(|capture| capture.1["windowId"] == 0)
    {
        let mut hands = Hands::default();
        hands.follow_server(version, PlayPacket::WindowItems, &bytes[1..]).unwrap();
        for (slot, expected) in recorded["items"].as_array().unwrap()[36..].iter().enumerate() {
            let held = match hands.in_slot(slot) {
                Held::Some(stack) => Some(json!([stack.item.name(), stack.count])),
                other => other.ne(&Held::Nothing).then(|| json!("unknown")),
            };
            assert_eq!(
                held,
                expected["itemId"]
                    .as_u64()
                    .map(|id| json!([items[id as usize]["name"], expected["itemCount"]]))
            );
        }
    }
}

#[test]
#[ignore = "needs the npm packages"]
fn the_games_command_tree_is_read_to_its_end() {
    for (bytes, _) in from_server("declare_commands") {
        assert!(command_tree::extend(Version::find(763).unwrap(), &bytes[1..], &[]).unwrap() == bytes[1..]);
    }
}

#[test]
#[ignore = "needs the npm packages"]
fn every_player_that_the_game_lists_is_taken_off_the_list_again() {
    let (version, mut additions) = (Version::find(763).unwrap(), 0);
    for (bytes, recorded) in from_server("player_info").into_iter().filter(|capture| capture.0[1] & 1 == 1) {
        let (mut leftovers, mut packets) = (rejoin::Leftovers::default(), Packets::default());
        leftovers.follow(PlayPacket::TabEntries, &bytes[1..]).unwrap();
        leftovers.clear(version, &mut packets);
        let removed = packets.iter().next().unwrap()[2..]
            .chunks(16)
            .map(|bytes| uuid::Uuid::from_slice(bytes).unwrap());
        let mut removed: Vec<_> = removed.map(|uuid| uuid.to_string()).collect();
        let mut listed: Vec<_> = recorded["data"]
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["uuid"].as_str().unwrap())
            .collect();
        removed.sort();
        listed.sort();
        additions += listed.len();
        assert_eq!(removed, listed);
    }
    assert!(additions > 0);
}
