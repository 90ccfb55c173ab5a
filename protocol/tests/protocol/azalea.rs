//! 26.1 as azalea-protocol writes it, which shares no data with the generated tables.

use std::io::Cursor;

use azalea_core::delta::PositionDelta8;
use azalea_core::entity_id::MinecraftEntityId as Id;
use azalea_core::game_type::{GameMode, OptionalGameType};
use azalea_core::position::{BlockPos, Vec3};
use azalea_entity::particle::{ColorParticle, Particle};
use azalea_entity::{EntityDataItem, EntityDataValue as Value, EntityMetadataItems, VillagerData};
use azalea_inventory::ItemStack;
use azalea_inventory::components::{Damage, EquipmentSlot};
use azalea_protocol::common::movements::{PositionMoveRotation, RelativeMovements};
use azalea_protocol::packets::common::CommonPlayerSpawnInfo;
use azalea_protocol::packets::config::{ClientboundConfigPacket, ClientboundFinishConfiguration};
use azalea_protocol::packets::game::c_move_minecart_along_track::MinecartStep;
use azalea_protocol::packets::game::c_set_equipment::EquipmentSlots;
use azalea_protocol::packets::game::*;
use azalea_protocol::packets::{Packet, ProtocolPacket};
use azalea_protocol::read::deserialize_packet;
use azalea_protocol::write::serialize_packet;
use azalea_registry::builtin::{self, ItemKind};
use azalea_registry::data::DimensionKind;
use azalea_registry::identifier::Identifier;
use azalea_registry::{DataRegistry, Registry};
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::play::{Event, Fact, Slot, outgoing};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{Direction, PlayPacket, State, Version};
use tickwarden_protocol::wire::{Malformed, Reader};
use uuid::Uuid;

fn version() -> &'static Version {
    Version::find(azalea_protocol::packets::PROTOCOL_VERSION).unwrap()
}

fn decode(packet: impl Packet<ClientboundGamePacket>) -> Event<'static> {
    let packet = packet.into_variant();
    let bytes = Box::leak(serialize_packet(&packet).unwrap());
    // azalea writes the relative flags in the opposite byte order from the one that it reads.
    let end = bytes.len();
    match packet {
        ClientboundGamePacket::TeleportEntity(_) => bytes[end - 5..end - 1].reverse(),
        ClientboundGamePacket::PlayerPosition(_) => bytes[end - 4..].reverse(),
        _ => {}
    }
    let mut reader = Reader::new(bytes);
    let packet = version().play_packet(reader.varint().unwrap()).unwrap();
    // A cut packet may be refused, but must not panic.
    (0..reader.rest().len())
        .for_each(|length| drop(Event::decode(version(), packet, &reader.rest()[..length])));
    Event::decode(version(), packet, reader.rest()).unwrap().unwrap()
}

fn facts(kind: &str, fields: Vec<(u8, Value)>) -> Result<Vec<Fact>, Malformed> {
    let items = fields.into_iter().map(|(index, value)| EntityDataItem { index, value }).collect();
    let Event::Metadata { id: 300, metadata } =
        decode(ClientboundSetEntityData { id: Id(300), packed_items: EntityMetadataItems(items) })
    else {
        panic!("not metadata");
    };
    let mut facts = Vec::new();
    metadata.read(EntityKind::known(kind), |fact| facts.push(fact)).map(|()| facts)
}

fn at(x: f64) -> PositionMoveRotation {
    PositionMoveRotation {
        pos: Vec3::new(x, 2.0, 3.0),
        delta: Vec3::new(9.0, 9.0, 9.0),
        look_direction: Default::default(),
    }
}

#[test]
fn every_entity_type_has_its_name() {
    let types: Vec<_> = (0..).map_while(builtin::EntityKind::from_u32).collect();
    assert!(types.len() > 150);
    for entity_type in types {
        let (uuid, position, movement) = (Uuid::from_u128(5), Vec3::new(1.5, -2.0, 3e7), Default::default());
        let packet = ClientboundAddEntity {
            id: Id(70_000),
            uuid,
            entity_type,
            position,
            movement,
            x_rot: 1,
            y_rot: 2,
            y_head_rot: 3,
            data: 4,
        };
        let Event::Spawned { id: 70_000, uuid: seen, kind, position: [1.5, -2.0, 3e7] } = decode(packet)
        else {
            panic!("not a spawn")
        };
        assert_eq!((seen, format!("minecraft:{}", kind.name())), (Some(uuid), entity_type.to_string()));
    }
}

#[test]
fn every_way_to_move() {
    let delta = PositionDelta8 { xa: 4096, ya: -2048, za: 1 };
    let look_direction = Default::default();
    for packet in [
        ClientboundMoveEntityPos { entity_id: Id(1), delta, on_ground: true }.into_variant(),
        ClientboundMoveEntityPosRot { entity_id: Id(1), delta, look_direction, on_ground: true }
            .into_variant(),
    ] {
        let mut fields = Vec::new();
        packet.write(&mut fields).unwrap();
        assert_eq!(version().play_packet(packet.id() as i32), Some(PlayPacket::Move));
        assert_eq!(crate::steps(version(), &fields), Ok(vec![(1, [4096, -2048, 1])]));
    }

    let place = |event| match event {
        Event::Placed { id: 1, placement } | Event::PlayerPlaced { placement, .. } => {
            placement.apply([10.0; 3])
        }
        other => panic!("{other:?}"),
    };
    let relative = RelativeMovements { y: true, delta_x: true, rotate_delta: true, ..Default::default() };
    assert_eq!(
        place(decode(ClientboundEntityPositionSync { id: Id(1), values: at(1.0), on_ground: true })),
        [1.0, 2.0, 3.0]
    );
    let teleport =
        ClientboundTeleportEntity { id: Id(1), change: at(4.0), relative: relative.clone(), on_ground: true };
    assert_eq!(place(decode(teleport)), [4.0, 12.0, 3.0]);
    assert_eq!(
        place(decode(ClientboundPlayerPosition { id: 200, change: at(5.0), relative })),
        [5.0, 12.0, 3.0]
    );
    let step =
        |x| MinecartStep { position: at(x).pos, movement: Vec3::ZERO, y_rot: 1, x_rot: 2, weight: 1.0 };
    assert_eq!(
        place(decode(ClientboundMoveMinecartAlongTrack {
            entity_id: Id(1),
            lerp_steps: vec![step(6.0), step(7.0)]
        })),
        [7.0, 2.0, 3.0]
    );
}

#[test]
fn a_world_goes_by_its_key_and_not_its_dimension_type() {
    let common = CommonPlayerSpawnInfo {
        dimension_type: DimensionKind::new_raw(200),
        dimension: Identifier::new("maps:arena"),
        seed: 1,
        game_type: GameMode::Survival,
        previous_game_type: OptionalGameType(None),
        is_debug: false,
        is_flat: false,
        last_death_location: None,
        portal_cooldown: 0,
        sea_level: 63,
    };
    assert!(matches!(
        decode(ClientboundRespawn { common: common.clone(), data_to_keep: 3 }),
        Event::Respawned { world: "maps:arena", .. }
    ));
    let join = ClientboundLogin {
        player_id: Id(77),
        hardcore: true,
        levels: vec![Identifier::new("overworld"), Identifier::new("maps:arena")],
        max_players: 500,
        chunk_radius: 10,
        simulation_distance: 8,
        reduced_debug_info: true,
        show_death_screen: true,
        do_limited_crafting: true,
        common,
        enforces_secure_chat: true,
    };
    assert!(matches!(decode(join), Event::Joined { player: 77, world: "maps:arena", .. }));
}

#[test]
fn removals_leashes_and_riders() {
    let Event::Removed(ids) = decode(ClientboundRemoveEntities { entity_ids: vec![Id(1), Id(40_000)] })
    else {
        panic!("no removal")
    };
    assert_eq!(ids.collect::<Vec<_>>(), [1, 40_000]);
    let Event::Passengers { vehicle: 9, passengers } =
        decode(ClientboundSetPassengers { vehicle: Id(9), passengers: vec![Id(200)] })
    else {
        panic!("no passengers");
    };
    assert_eq!(passengers.collect::<Vec<_>>(), [200]);
    for (holder, expected) in [(5, true), (0, false)] {
        let leash = decode(ClientboundSetEntityLink { source_id: Id(3), dest_id: Id(holder) });
        assert!(matches!(leash, Event::Leashed { id: 3, holder } if holder.is_some() == expected));
    }
}

#[test]
fn a_pet_is_recognised_past_fields_that_must_be_skipped() {
    let swirls = [Particle::EntityEffect(ColorParticle::default()), Particle::ItemSlime];
    let wolf = vec![
        (0, Value::Byte(1)),
        (2, Value::OptionalFormattedText(Some(Box::new("Rex 🐺".into())))),
        (6, Value::Pose(Default::default())),
        (9, Value::Float(8.0)),
        (10, Value::Particles(swirls.into())),
        (14, Value::OptionalBlockPos(Some(BlockPos::new(1, 2, 3)))),
        (16, Value::Boolean(true)),
        (17, Value::Boolean(true)),
        (18, Value::Byte(0x05)),
        (19, Value::OptionalLivingEntityReference(Some(Uuid::max()))),
        (22, Value::Long(-1)),
    ];
    let expected =
        vec![Fact::Name(Some("Rex 🐺".into())), Fact::Dead(false), Fact::Baby(true), Fact::Tamed(true)];
    assert_eq!(facts("wolf", wolf), Ok(expected));
    assert_eq!(facts("cat", vec![(18, Value::Byte(0x01))]), Ok(vec![Fact::Tamed(false)]));
    assert_eq!(
        facts("donkey", vec![(18, Value::Byte(0x02)), (19, Value::Boolean(true))]),
        Ok(vec![Fact::Tamed(true), Fact::Laden(true)])
    );
    let librarian = VillagerData {
        kind: builtin::VillagerKind::Plains,
        profession: builtin::VillagerProfession::Librarian,
        level: 2,
    };
    assert_eq!(facts("villager", vec![(19, Value::VillagerData(librarian))]), Ok(vec![Fact::Traded(true)]));
    assert_eq!(
        facts("cow", vec![(2, Value::OptionalFormattedText(None)), (9, Value::Float(0.0))]),
        Ok(vec![Fact::Name(None), Fact::Dead(true)])
    );
}

#[test]
fn metadata_that_may_hide_a_protection_is_an_error() {
    let worn = || Value::ItemStack(ItemStack::new(ItemKind::Bow, 1).with_component(Damage { amount: 3 }));
    let opaque = Value::OptionalGlobalPos(None);
    assert!(facts("wolf", vec![(18, Value::Int(4))]).is_err(), "a mod moved the field");
    assert!(facts("wolf", vec![(8, opaque), (18, Value::Byte(4))]).is_err(), "the flags are out of reach");
    assert_eq!(facts("item", vec![(8, worn())]), Ok(vec![]));
    assert_eq!(facts("item_frame", vec![(9, worn()), (10, Value::Int(1))]), Ok(vec![Fact::Laden(true)]));
}

#[test]
fn equipment_is_read_past_an_items_components() {
    let read = |slots| {
        let Event::Equipment { equipment, .. } =
            decode(ClientboundSetEquipment { entity_id: Id(1), slots: EquipmentSlots { slots } })
        else {
            panic!("no equipment");
        };
        let mut seen = Vec::new();
        equipment.read(|slot, is_filled| seen.push((slot, is_filled))).map(|()| seen)
    };
    let (plain, saddle) =
        (ItemStack::new(ItemKind::Bow, 1), (EquipmentSlot::Saddle, ItemStack::new(ItemKind::Saddle, 1)));
    let worn = (EquipmentSlot::Mainhand, plain.clone().with_component(Damage { amount: 3 }));
    let three =
        vec![(EquipmentSlot::Mainhand, plain), (EquipmentSlot::Head, ItemStack::Empty), saddle.clone()];
    assert_eq!(read(three), Ok(vec![(Slot::MAIN_HAND, true), (Slot(5), false), (Slot::SADDLE, true)]));
    assert_eq!(read(vec![worn.clone()]), Ok(vec![(Slot::MAIN_HAND, true)]));
    assert_eq!(read(vec![worn, saddle]), Ok(vec![(Slot::MAIN_HAND, true), (Slot::SADDLE, true)]));
}

#[test]
fn azalea_reads_what_the_proxy_sends() {
    let text = Text::template("&cBye", &[]);
    let mut reason = Vec::new();
    text.write(&mut reason, 775);
    let play = |packet: Option<Vec<u8>>| {
        deserialize_packet::<ClientboundGamePacket>(&mut Cursor::new(&packet.unwrap()[..])).unwrap()
    };
    assert!(
        matches!(play(outgoing::disconnect(version(), State::Play, &reason)), ClientboundGamePacket::Disconnect(packet) if packet.reason.to_string() == "Bye")
    );
    assert!(
        matches!(play(outgoing::system_chat(version(), &text)), ClientboundGamePacket::SystemChat(packet) if !packet.overlay)
    );
    assert!(matches!(play(outgoing::bundle_delimiter(version())), ClientboundGamePacket::BundleDelimiter(_)));
    let kick = outgoing::disconnect(version(), State::Configuration, &reason).unwrap();
    assert!(matches!(
        deserialize_packet(&mut Cursor::new(&kick[..])),
        Ok(ClientboundConfigPacket::Disconnect(_))
    ));
    assert_eq!(
        version().id_in(State::Configuration, Direction::Clientbound, "finish_configuration").unwrap() as u32,
        ClientboundFinishConfiguration.into_variant().id()
    );
    assert_eq!(
        version().play_id(PlayPacket::StartConfiguration),
        Some(ClientboundStartConfiguration.into_variant().id() as i32)
    );
}
