//! Packet names, command trees and deep NBT, against azalea.

use std::io::Cursor;

use azalea_protocol::packets::ProtocolPacket;
use azalea_protocol::packets::game::c_commands::{
    BrigadierNodeStub, BrigadierNumber, BrigadierParser, BrigadierString, NodeType,
};
use azalea_protocol::packets::game::{ClientboundCommands, ClientboundGamePacket, ServerboundGamePacket};
use azalea_protocol::read::ReadPacketError;
use tickwarden_protocol::play::command_tree::{self, Command, Takes};
use tickwarden_protocol::play::{cosmetic, serverbound};
use tickwarden_protocol::version::{Direction, PlayerPacket, State, Version};
use tickwarden_protocol::wire::Put;

/// The name shows in the packet if it needs no fields, and otherwise in the error.
fn name_in_azalea<P: ProtocolPacket>(id: u32) -> Option<String> {
    match P::read(id, &mut Cursor::new(&[])).map_err(|error| *error) {
        Ok(packet) => Some(packet.name().to_owned()),
        Err(ReadPacketError::Parse { packet_name, .. }) => Some(packet_name),
        Err(_) => None,
    }
}

#[test]
fn every_packet_has_the_games_name() {
    let squash = |name: &str| name.replace('_', "").to_lowercase();
    let theirs: [fn(u32) -> Option<String>; 2] =
        [name_in_azalea::<ClientboundGamePacket>, name_in_azalea::<ServerboundGamePacket>];
    for (direction, theirs) in [Direction::Clientbound, Direction::Serverbound].into_iter().zip(theirs) {
        let ours: Vec<_> = Version::find(775).unwrap().names_in(State::Play, direction).map(squash).collect();
        assert_eq!(ours, (0..).map_while(theirs).map(|name| squash(&name)).collect::<Vec<_>>());
    }
    assert!(
        cosmetic::NAMES.iter().all(|name| Direction::Clientbound.packet_names().any(|known| known == *name))
    );
}

#[test]
fn a_command_joins_a_tree_whose_other_nodes_stay_as_they_are() {
    let node = |node_type, children| BrigadierNodeStub {
        is_executable: false,
        children,
        redirect_node: None,
        node_type,
        is_restricted: false,
    };
    let registry_key = || "a:b".into();
    let parsers = [
        BrigadierParser::Message,
        BrigadierParser::Float(BrigadierNumber::new(Some(1.0), None)),
        BrigadierParser::Double(BrigadierNumber::new(Some(1.0), Some(2.0))),
        BrigadierParser::Integer(BrigadierNumber::new(None, None)),
        BrigadierParser::Long(BrigadierNumber::new(None, Some(2))),
        BrigadierParser::String(BrigadierString::QuotablePhrase),
        BrigadierParser::ScoreHolder { allows_multiple: true },
        BrigadierParser::Time { min: 3 },
        BrigadierParser::ResourceOrTag { registry_key: registry_key() },
        BrigadierParser::ResourceKey { registry_key: registry_key() },
        BrigadierParser::Uuid,
    ];
    let argument =
        |parser| NodeType::Argument { name: "text".into(), parser, suggestions_type: Some(registry_key()) };
    let mut entries: Vec<_> = parsers.into_iter().map(|parser| node(argument(parser), vec![])).collect();
    entries.extend(
        ["say", "server"].map(|name| node(NodeType::Literal { name: name.into() }, (0..11).collect())),
    );
    entries.push(node(NodeType::Root, vec![11, 12]));
    let mut fields = Vec::new();
    azalea_buf::AzBuf::azalea_write(
        &ClientboundCommands { entries: entries.clone(), root_index: 13 },
        &mut fields,
    )
    .unwrap();

    let commands = [
        Command { name: "thin", takes: Takes::OneOf(vec!["light", "off"]) },
        Command { name: "server", takes: Takes::Line("name") },
    ];
    let extend = |fields: &[u8]| command_tree::extend(Version::find(775).unwrap(), fields, &commands);
    let tree: ClientboundCommands =
        azalea_buf::AzBuf::azalea_read(&mut Cursor::new(&extend(&fields).unwrap())).unwrap();
    assert_eq!((tree.root_index, &tree.entries[..13]), (13, &entries[..13]));
    let added: Vec<_> =
        tree.entries[13..].iter().map(|node| (node.name().unwrap_or_default(), &node.children[..])).collect();
    assert_eq!(
        added,
        [
            ("", &[11, 14, 17][..]),
            ("thin", &[15, 16]),
            ("light", &[]),
            ("off", &[]),
            ("server", &[18]),
            ("name", &[])
        ]
    );
    let (parser, suggestions_type) =
        (BrigadierParser::String(BrigadierString::GreedyPhrase), Some("minecraft:ask_server".into()));
    assert_eq!(
        tree.entries[18].node_type,
        NodeType::Argument { name: "name".into(), parser, suggestions_type }
    );
    assert!((0..fields.len()).all(|length| extend(&fields[..length]).is_err()));
    assert!(extend(&[2, 0, 1, 1, 2, 0, 1, b'a', 99, 0]).is_err(), "the parser is a mod's");
}

#[test]
fn nbt_is_too_deep_from_the_games_own_limit_on() {
    for (depth, protocol) in
        [512, 513].into_iter().flat_map(|depth| (763..=775).map(move |protocol| (depth, protocol)))
    {
        let root_name = if protocol == 763 { &[0, 0][..] } else { &[] };
        let nbt = [&[10][..], root_name, &[10, 0, 0].repeat(depth - 1), &vec![0; depth]].concat();
        // One stone with that as its tag, or as its custom data.
        let mut fields = vec![0, 36, 1, 1];
        fields.extend(if protocol < 766 { &[1][..] } else { &[1, 0, 0] });
        if protocol < 770 {
            fields.extend(nbt)
        } else {
            fields.put_bytes(&nbt)
        }
        let is_too_deep = serverbound::is_nested_too_deeply(
            Version::find(protocol).unwrap(),
            PlayerPacket::CreativeSlot,
            &fields,
        );
        assert_eq!(is_too_deep, depth > 512, "{protocol}");
    }
}
