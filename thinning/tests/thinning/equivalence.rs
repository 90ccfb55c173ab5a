//! Whatever the server sends, a thinned client ends up like an unthinned one.

use azalea_core::delta::LpVec3;
use azalea_core::position::{BlockPos, ChunkPos, ChunkSectionBlockPos, ChunkSectionPos};
use azalea_entity::{EntityDataItem, EntityDataValue as Value, EntityMetadataItems, LookDirection};
use azalea_inventory::ItemStack;
use azalea_inventory::components::EquipmentSlot;
use azalea_protocol::common::movements::PositionMoveRotation;
use azalea_protocol::packets::game::c_move_entity_pos_rot::CompactLookDirection;
use azalea_protocol::packets::game::c_section_blocks_update::BlockStateWithPosition;
use azalea_protocol::packets::game::c_set_equipment::EquipmentSlots;
use azalea_registry::builtin::{BlockEntityKind, BlockKind, ItemKind};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use tickwarden_loadtest::server::{block, terrain};

use crate::*;

const SPOTS: [f64; 6] = [3.3, 17.9, 25.1, 41.7, 42.2, 90.0];
/// In two chunks, and one within the reach of a player at the origin.
const BLOCKS: [i32; 5] = [2, 12, 13, 40, 41];
const STATES: [&str; 8] = [
    "redstone_wire[power=0]",
    "redstone_wire[power=7]",
    "redstone_wire[power=15]",
    "observer[powered=true]",
    "observer[powered=false]",
    "piston[extended=true]",
    "piston[extended=false]",
    "air",
];

#[derive(Debug, Clone)]
enum Happening {
    Spawn(i32, EntityKind, f64),
    Step(i32, Option<[i16; 3]>, Option<i8>, bool),
    Sync(i32, f64, u8),
    Detail(i32, u8, u8),
    Link(i32, i32, u8),
    Blocks(Vec<(i32, usize)>),
    BlockNews(i32, u8),
    /// The updates that follow it come after a pause.
    Push(i32, u64, usize),
    Delimiter,
    Wait(u64),
    Walk(f64),
}

fn happening() -> impl Strategy<Value = Happening> {
    use EntityKind::*;
    use Happening as H;
    let (id, spot, place, state) = (
        || 1..9,
        || select(&SPOTS[..]),
        || select(&BLOCKS[..]),
        || prop_oneof![0..3usize, 3..5usize, 0..8usize],
    );
    let delta = prop::option::weighted(
        0.8,
        [(); 3].map(|()| select(&[0, 0, 0, 5, -5, 5, -5, 900, 20_000, -20_000][..])),
    );
    prop_oneof![
        8 => (id(), select(&[Cow, Cow, Cow, Cow, Item, Player, Ghast, Arrow][..]), spot()).prop_map(|(id, kind, x)| H::Spawn(id, kind, x)),
        20 => (id(), delta, prop::option::of(0..3i8), any::<bool>()).prop_map(|(id, delta, yaw, on_ground)| H::Step(id, delta, yaw, on_ground)),
        4 => (id(), spot(), 0..12u8).prop_map(|(id, x, variant)| H::Sync(id, x, variant)),
        14 => (id(), 0..40u8, 0..3u8).prop_map(|(id, kind, value)| H::Detail(id, kind, value)),
        2 => (id(), id(), 0..4u8).prop_map(|(id, other, kind)| H::Link(id, other, kind)),
        20 => vec((place(), state()), 1..4).prop_map(H::Blocks),
        2 => (place(), 0..4u8).prop_map(|(x, kind)| H::BlockNews(x, kind)),
        2 => (place(), 0..100u64, state()).prop_map(|(x, pause, state)| H::Push(x, pause, state)),
        2 => Just(H::Delimiter),
        6 => (0..400u64).prop_map(H::Wait),
        1 => select(&[0.0, 1.9, 10.0, 30.0, 500.0][..]).prop_map(H::Walk),
    ]
}

impl Pair {
    fn play(&mut self, happening: Happening) {
        use Happening as H;
        match happening {
            H::Spawn(id, kind, x) => _ = self.spawn(id, kind, x),
            H::Step(id, delta, yaw, on_ground) => {
                let (entity_id, look) = (Id(id), yaw.map(|y_rot| CompactLookDirection { y_rot, x_rot: 0 }));
                match (delta.map(|[xa, ya, za]| PositionDelta8 { xa, ya, za }), look) {
                    (Some(delta), Some(look_direction)) => {
                        self.send(ClientboundMoveEntityPosRot { entity_id, delta, look_direction, on_ground })
                    }
                    (None, Some(look_direction)) => {
                        self.send(ClientboundMoveEntityRot { entity_id, look_direction, on_ground })
                    }
                    (delta, None) => self.send(ClientboundMoveEntityPos {
                        entity_id,
                        delta: delta.unwrap_or_default(),
                        on_ground,
                    }),
                };
            }
            H::Sync(id, x, variant) => {
                let (id, look_direction) = (Id(id), LookDirection::new(variant.into(), 0.0));
                let values =
                    PositionMoveRotation { pos: Vec3::new(x, 0.7, 0.9), delta: Vec3::ZERO, look_direction };
                match variant {
                    0 => self.send(ClientboundTeleportEntity {
                        id,
                        change: values,
                        relative: Default::default(),
                        on_ground: true,
                    }),
                    _ => self.send(ClientboundEntityPositionSync { id, values, on_ground: variant % 2 == 0 }),
                };
            }
            H::Detail(id, kind, value) => _ = self.detail(Id(id), kind, value),
            H::Link(id, other, kind) => {
                _ = match kind {
                    0 => self.send(ClientboundSetPassengers { vehicle: Id(id), passengers: vec![Id(other)] }),
                    1 => self.send(ClientboundSetEntityLink { source_id: Id(id), dest_id: Id(other) }),
                    2 => self.send(ClientboundTakeItemEntity {
                        item_id: id as u32,
                        player_id: Id(other),
                        amount: 1,
                    }),
                    _ => self.send(ClientboundRemoveEntities { entity_ids: vec![Id(id), Id(other)] }),
                }
            }
            H::Blocks(changes) => self.change_blocks(&changes),
            H::BlockNews(x, kind) => {
                let (pos, block_entity_type) = (BlockPos::new(x, -1, 5), BlockEntityKind::Comparator);
                match kind {
                    0 => self.send(ClientboundForgetLevelChunk { pos: ChunkPos::new(x >> 4, 0) }),
                    1 => self.send(ClientboundLevelChunkWithLight { x: x >> 4, ..terrain(0) }),
                    _ => self.send(ClientboundBlockEntityData {
                        pos,
                        block_entity_type,
                        tag: Default::default(),
                    }),
                };
            }
            H::Push(x, pause, state) => {
                let (pos, block) = (BlockPos::new(x, -1, 5), BlockKind::Piston);
                self.send(ClientboundBlockEvent { pos, action_id: 0, action_parameter: 1, block });
                self.wait(pause);
                self.send(ClientboundBlockEvent { pos, action_id: 1, action_parameter: 1, block });
                self.change_blocks(&[(x, STATES.len() - 1)]);
                self.change_blocks(&[(x, state)]);
            }
            H::Delimiter => _ = self.send(ClientboundBundleDelimiter),
            H::Wait(milliseconds) => self.wait(milliseconds),
            H::Walk(x) if self.plain.open_bundle.is_none() => self.walk_to([x, 0.0, 0.0]),
            H::Walk(_) => {}
        }
    }

    fn detail(&mut self, id: Id, kind: u8, value: u8) -> bool {
        let describe = |fields: Vec<(u8, Value)>| {
            let items = fields.into_iter().map(|(index, value)| EntityDataItem { index, value }).collect();
            ClientboundSetEntityData { id, packed_items: EntityMetadataItems(items) }
        };
        let (flags, air) = ((0, Value::Byte(value)), (1, Value::Int(value.into())));
        match kind {
            0 => self.send(describe(vec![(2, Value::OptionalFormattedText(Some(Box::new("Bess".into()))))])),
            1..5 => {
                self.send(ClientboundEntityEvent { entity_id: id, event_id: [3, 18, 58][usize::from(value)] })
            }
            5..10 => self.send(describe(vec![flags])),
            10..15 => self.send(describe(vec![air])),
            15..20 => self.send(describe(vec![flags, air])),
            20..26 => {
                let slot = [EquipmentSlot::Head, EquipmentSlot::Mainhand][usize::from(kind % 2)];
                let slots = vec![(slot, ItemStack::new(ItemKind::Stone, i32::from(value) + 1))];
                self.send(ClientboundSetEquipment { entity_id: id, slots: EquipmentSlots { slots } })
            }
            26..32 => self.send(ClientboundSetEntityMotion {
                id,
                delta: LpVec3::from_vec3(Vec3::new(value.into(), 0.0, 0.0)),
            }),
            _ => self.send(ClientboundRotateHead { entity_id: id, y_head_rot: value as i8 }),
        }
    }

    fn change_blocks(&mut self, changes: &[(i32, usize)]) {
        let state = |index: usize| block(STATES[index]).unwrap();
        let (first, index) = changes[0];
        let entry = |&(x, index): &(i32, usize)| BlockStateWithPosition {
            pos: ChunkSectionBlockPos { x: x as u8 & 15, y: 15, z: 5 },
            state: state(index),
        };
        let states = changes.iter().filter(|change| change.0 >> 4 == first >> 4).map(entry).collect();
        match changes.len() {
            1 => self
                .send(ClientboundBlockUpdate { pos: BlockPos::new(first, -1, 5), block_state: state(index) }),
            _ => self.send(ClientboundSectionBlocksUpdate {
                section_pos: ChunkSectionPos::new(first >> 4, -1, 0),
                states,
            }),
        };
    }

    /// The unthinned client's entities that must be the same on the other at every moment.
    fn untouchable(&self) -> impl Iterator<Item = (&i32, &client::Entity)> {
        self.plain.entities.iter().filter(|(_, entity)| {
            let distance =
                (0..3).map(|axis| (entity.base[axis] - self.player[axis]).powi(2)).sum::<f64>().sqrt();
            match entity.kind {
                EntityKind::Player | EntityKind::Arrow => true,
                EntityKind::Ghast => distance <= 64.0,
                _ => distance <= 16.0,
            }
        })
    }
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_thinned_client_ends_up_right(happenings in vec(happening(), 0..250), hides: bool, drops_duplicates: bool, crowd in 0..4) {
        let cap = if hides { "max-per-place = 1" } else { "" };
        let mut pair = Pair::new(&format!("crowd = {crowd}\ndrop-duplicates = {drops_duplicates}\n{cap}"));
        for happening in happenings {
            pair.play(happening);
            for (id, entity) in pair.untouchable() {
                prop_assert_eq!(pair.thinned.entities.get(id), Some(entity));
            }
            prop_assert_eq!(pair.thinned.open_bundle.is_some(), pair.plain.open_bundle.is_some());
        }
        if pair.plain.open_bundle.is_some() {
            pair.send(ClientboundBundleDelimiter);
        }
        pair.wait(2000);
        prop_assert_eq!(pair.thinner.next_due(), None);
        prop_assert!(pair.thinned.longest_bundle <= pair.plain.longest_bundle);
        prop_assert_eq!(&pair.thinned.findings, &pair.plain.findings);
        prop_assert_eq!(&pair.thinned.blocks, &pair.plain.blocks);

        // Only an entity whose place shows another of its type may be missing.
        let place = |entity: &client::Entity| (entity.kind, entity.base.map(|coordinate| (coordinate / 8.0).floor()));
        let mut expected = pair.plain.entities.clone();
        expected.retain(|id, entity| {
            !hides || pair.thinned.entities.contains_key(id) || pair.thinned.entities.values().all(|shown| place(shown) != place(entity))
        });
        prop_assert_eq!(&pair.thinned.entities, &expected);
        pair.write(Thinner::release);
        prop_assert_eq!(&pair.thinned.entities, &pair.plain.entities);
    }
}

#[test]
fn flicker_is_merged_beyond_reach_and_a_return_to_the_old_state_is_not_sent() {
    for (x, keys, is_merged) in [(2, "", false), (40, "", true), (40, "merge-blocks = false", false)] {
        let mut pair = Pair::new(keys);
        pair.change_blocks(&[(x, 0)]);
        pair.wait(50);
        let before = (pair.plain.bytes, pair.thinned.bytes);
        (0..6).for_each(|pulse| pair.change_blocks(&[(x, 1 - pulse % 2)]));
        pair.wait(2000);
        assert_eq!(pair.thinned.bytes - before.1, if is_merged { 0 } else { pair.plain.bytes - before.0 });
    }
}

#[test]
fn dust_beside_a_piston_clock_is_merged_and_still_arrives() {
    let mut pair = Pair::new("");
    let mut shown = Vec::new();
    for tick in 0..100 {
        pair.change_blocks(&[(40, tick % 3)]);
        let (pos, block) = (BlockPos::new(41, -1, 5), BlockKind::Piston);
        pair.send(ClientboundBlockEvent { pos, action_id: 0, action_parameter: 1, block });
        pair.wait(50);
        shown.push(pair.thinned.blocks[&[40, -1, 5]]);
    }
    shown.dedup();
    assert!((5..=11).contains(&shown.len()), "{}", shown.len());
}
