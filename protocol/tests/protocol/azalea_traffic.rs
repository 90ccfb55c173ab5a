//! Packet names, command trees and deep NBT, against azalea.

use std::io::Cursor;

use azalea_protocol::packets::ProtocolPacket;
use azalea_protocol::packets::game::c_commands::{BrigadierNodeStub, BrigadierParser, NodeType};
use azalea_protocol::packets::game::{ClientboundCommands, ClientboundGamePacket, ServerboundGamePacket};
use azalea_protocol::read::ReadPacketError;
use tickwarden_protocol::play::{command, cosmetic, serverbound};
use tickwarden_protocol::version::{Direction, PlayerPacket, Version};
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
        let ours: Vec<_> = Version::find(775).unwrap().packet_names(direction).map(squash).collect();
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
    let argument =
        NodeType::Argument { name: "text".into(), parser: BrigadierParser::Message, suggestions_type: None };
    let entries = vec![
        node(NodeType::Root, vec![1]),
        node(NodeType::Literal { name: "say".into() }, vec![2]),
        node(argument, vec![]),
    ];
    let mut fields = Vec::new();
    azalea_buf::AzBuf::azalea_write(
        &ClientboundCommands { entries: entries.clone(), root_index: 0 },
        &mut fields,
    )
    .unwrap();

    let extended = command::add_to_tree(&fields, "thin", &["light", "off"]).unwrap();
    let tree: ClientboundCommands = azalea_buf::AzBuf::azalea_read(&mut Cursor::new(&extended)).unwrap();
    assert_eq!(
        (tree.root_index, &tree.entries[0].children, &tree.entries[1..3]),
        (0, &vec![1, 3], &entries[1..])
    );
    assert_eq!(
        tree.entries[3..].iter().map(|node| node.name().unwrap()).collect::<Vec<_>>(),
        ["thin", "light", "off"]
    );
    assert_eq!(tree.entries[3].children, [4, 5]);
    assert!(
        command::add_to_tree(&[2, 1, 0, 1, b'a', 0, 1, 0, 1], "thin", &[]).is_err(),
        "the root comes last"
    );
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
