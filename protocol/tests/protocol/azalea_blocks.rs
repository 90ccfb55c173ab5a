//! The blocks, items and player actions of 26.1, as azalea has them.

use azalea_block::BlockTrait;
use azalea_core::position::{BlockPos as TheirPos, ChunkPos};
use azalea_inventory::ItemStack;
use azalea_inventory::components::{CustomName, Lore, Unbreakable};
use azalea_protocol::packets::game::s_interact::InteractionHand;
use azalea_protocol::packets::game::*;
use azalea_protocol::packets::{Packet, ProtocolPacket};
use azalea_protocol::read::deserialize_packet;
use azalea_protocol::write::serialize_packet;
use azalea_registry::Registry;
use azalea_registry::builtin::{BlockKind, ItemKind, MenuKind};
use tickwarden_protocol::block::{BlockPos, BlockState, Component};
use tickwarden_protocol::play::blocks::{self, BlockNews};
use tickwarden_protocol::play::inventory::{Hands, Held};
use tickwarden_protocol::play::outgoing;
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::version::Version;

fn version() -> &'static Version {
    Version::find(775).unwrap()
}

fn bytes<P: ProtocolPacket + std::fmt::Debug>(packet: impl Packet<P>) -> Box<[u8]> {
    serialize_packet(&packet.into_variant()).unwrap()
}

fn news(packet: impl Packet<ClientboundGamePacket>) -> BlockNews {
    let (bytes, mut seen) = (bytes(packet), None);
    blocks::read(version(), version().play_packet(bytes[0].into()).unwrap(), &bytes[1..], |news| {
        seen = Some(news)
    })
    .unwrap();
    seen.unwrap()
}

fn tell(hands: &mut Hands, packet: impl Packet<ClientboundGamePacket>) {
    let bytes = bytes(packet);
    hands.follow_server(version(), version().play_packet(bytes[0].into()).unwrap(), &bytes[1..]).unwrap();
}

fn held(hands: &Hands, is_off_hand: bool) -> String {
    match hands.in_slot(hands.slot_of(is_off_hand)) {
        Held::Some(stack) => format!("minecraft:{}", stack.item.name()),
        other => format!("{other:?}"),
    }
}

#[test]
fn every_block_state_has_its_name_and_every_driver_its_properties() {
    let pos = TheirPos::new(-30_000_000, -64, 29_999_999);
    for block_state in (0..).map_while(|id: u32| azalea_block::BlockState::try_from(id).ok()) {
        let BlockNews::Changed { position, state, .. } = news(ClientboundBlockUpdate { pos, block_state })
        else {
            panic!("no change")
        };
        let theirs = Box::<dyn BlockTrait>::from(block_state);
        assert_eq!((position.0, state.block.name()), ([pos.x, pos.y, pos.z], theirs.id()));
        if state.block.component().is_some_and(|component| component as u8 <= Component::Piston as u8) {
            assert_eq!(
                state.properties().collect::<std::collections::HashMap<_, _>>(),
                theirs.property_map()
            );
            assert!(state.unpowered().properties().zip(state.properties()).all(|(new, old)| new == old && new != ("powered", "true") || new == ("powered", "false")));
            let text: Vec<_> = state.properties().map(|(key, value)| format!("{key}={value}")).collect();
            assert!(
                state.block.name() == "redstone_wire"
                    || BlockState::parse(&format!("{}[{}]", theirs.id(), text.join(","))) == Some(state)
            );
        }
    }
}

#[test]
fn events_acknowledgements_and_unloads() {
    let event = news(ClientboundBlockEvent {
        pos: TheirPos::new(1, 2, 3),
        action_id: 1,
        action_parameter: 5,
        block: BlockKind::StickyPiston,
    });
    assert!(
        matches!(event, BlockNews::Event { position: BlockPos([1, 2, 3]), block, action: 1, parameter: 5 } if block.name() == "sticky_piston")
    );
    assert_eq!(news(ClientboundBlockChangedAck { seq: 300 }), BlockNews::Acknowledged(300));
    assert_eq!(
        news(ClientboundForgetLevelChunk { pos: ChunkPos::new(3, -8) }),
        BlockNews::ChunkForgotten([3, -8])
    );
    assert_eq!(outgoing::block_ack(version(), 300).unwrap(), *bytes(ClientboundBlockChangedAck { seq: 300 }));
    let resync = outgoing::inventory_resync(version(), 0).unwrap();
    let Ok(ServerboundGamePacket::ContainerClick(click)) =
        deserialize_packet(&mut std::io::Cursor::new(&resync[..]))
    else {
        panic!("no click")
    };
    assert_eq!(
        (click.container_id, click.slot_num, click.changed_slots.len(), click.carried_item.0),
        (0, -1, 0, None)
    );
}

#[test]
fn every_item_has_its_name() {
    let mut hands = Hands::default();
    for kind in (1..).map_while(ItemKind::from_u32) {
        tell(
            &mut hands,
            ClientboundContainerSetSlot {
                container_id: 0,
                state_id: 1,
                slot: 45,
                item_stack: ItemStack::new(kind, 1),
            },
        );
        assert_eq!(held(&hands, true), kind.to_string());
    }
}

#[test]
fn the_hotbar_is_found_behind_items_with_data_in_any_window() {
    let fancy = ItemStack::new(ItemKind::Spawner, 3)
        .with_component(CustomName { name: "Pig spawner".into() })
        .with_component(Lore { lines: vec!["one".into(), "two".into()] })
        .with_component(Unbreakable);
    let windows = [
        (0, MenuKind::Generic9x1, 46, 36),
        (3, MenuKind::Generic9x3, 63, 54),
        (4, MenuKind::Crafting, 46, 37),
        (5, MenuKind::Crafter3x3, 46, 36),
    ];
    for (container_id, menu_type, size, hotbar) in windows {
        let (mut hands, mut items) = (Hands::default(), vec![fancy.clone(); size]);
        tell(&mut hands, ClientboundOpenScreen { container_id, menu_type, title: "".into() });
        items[hotbar + 4] = ItemStack::new(ItemKind::Hopper, 1);
        tell(
            &mut hands,
            ClientboundContainerSetContent {
                container_id,
                state_id: 1,
                items,
                carried_item: ItemStack::Empty,
            },
        );
        assert_eq!(held(&hands, false), "minecraft:spawner");
        tell(&mut hands, ClientboundSetHeldSlot { slot: 4 });
        hands.swap();
        assert_eq!(held(&hands, true), "minecraft:hopper");
    }
}

#[test]
fn what_a_player_does() {
    let action = |bytes: Box<[u8]>| {
        PlayerAction::decode(version(), version().player_packet(bytes[0].into()).unwrap(), &bytes[1..])
            .unwrap()
            .unwrap()
    };
    let hand = InteractionHand::OffHand;
    assert_eq!(
        action(bytes(ServerboundUseItem { hand, seq: 200, y_rot: 1.0, x_rot: 2.0 })),
        PlayerAction::UsedItem { is_off_hand: true, sequence: 200 }
    );
    let interact = ServerboundInteract {
        entity_id: 300.into(),
        hand,
        location: Default::default(),
        using_secondary_action: true,
    };
    assert_eq!(action(bytes(interact)), PlayerAction::UsedOnEntity { is_off_hand: true, entity: 300 });
    let moved = ServerboundMovePlayerPos {
        pos: azalea_core::position::Vec3::new(1.0, 2.0, 3.0),
        flags: Default::default(),
    };
    assert_eq!(action(bytes(moved)), PlayerAction::Moved([1.0, 2.0, 3.0]));
}

#[test]
fn every_kind_of_block_entity_has_its_blocks() {
    let having: Vec<_> = tickwarden_protocol::block::Block::all()
        .filter(|block| block.has_block_entity())
        .map(|block| block.name())
        .collect();
    for kind in (0..).map_while(azalea_registry::builtin::BlockEntityKind::from_u32) {
        let ending = match kind.to_str().trim_start_matches("minecraft:") {
            "piston" => continue,
            "mob_spawner" => "spawner",
            "brushable_block" => "suspicious_sand",
            name => name,
        };
        assert!(having.iter().any(|name| name.ends_with(ending)), "{kind}");
    }
    assert!(
        ["bookshelf", "piston_head", "bedrock", "end_portal_frame", "shelf_mushroom"]
            .iter()
            .all(|name| !having.contains(name))
    );
}
