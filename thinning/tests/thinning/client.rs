//! What the game's client keeps of entities and blocks, following its source.

use std::collections::BTreeMap;

use azalea_block::BlockState;
use azalea_core::delta::PositionDelta8;
use azalea_core::position::{BlockPos, Vec3};
use azalea_protocol::packets::game::ClientboundGamePacket as P;
use azalea_protocol::packets::game::c_move_entity_pos_rot::CompactLookDirection;
use azalea_registry::builtin::{BlockKind, EntityKind};
use tickwarden_loadtest::server::kind_of;
use tickwarden_loadtest::wire;

type Place = [i32; 3];

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Entity {
    pub(crate) kind: EntityKind,
    /// Where relative moves start from.
    pub(crate) base: [f64; 3],
    /// All else, as text by name.
    state: BTreeMap<String, String>,
}

#[derive(Default)]
pub(crate) struct Client {
    pub(crate) entities: BTreeMap<i32, Entity>,
    pub(crate) blocks: BTreeMap<Place, BlockState>,
    /// The blocks that each piston or block entity found, which decide what it does.
    pub(crate) findings: Vec<String>,
    pub(crate) bytes: usize,
    pub(crate) last: Option<P>,
    pub(crate) longest_bundle: usize,
    pub(crate) open_bundle: Option<usize>,
}

impl Client {
    pub(crate) fn receive(&mut self, bytes: &[u8]) {
        let packet: P = wire::decode(bytes).unwrap();
        self.bytes += bytes.len() + 2;
        self.open_bundle = match (&packet, self.open_bundle) {
            (P::BundleDelimiter(_), open) => open.is_none().then_some(0),
            (_, open) => open.map(|length| length + 1),
        };
        self.longest_bundle = self.longest_bundle.max(self.open_bundle.unwrap_or(0));
        self.follow_entities(&packet);
        self.follow_blocks(&packet);
        self.last = Some(packet);
    }

    fn set(&mut self, id: i32, key: impl ToString, value: impl std::fmt::Debug) {
        self.entities
            .entry(id)
            .and_modify(|entity| _ = entity.state.insert(key.to_string(), format!("{value:?}")));
    }

    fn step(&mut self, id: i32, delta: PositionDelta8, look: Option<CompactLookDirection>, on_ground: bool) {
        let Some(entity) = self.entities.get_mut(&id) else { return };
        for (base, steps) in
            entity.base.iter_mut().zip([delta.xa, delta.ya, delta.za]).filter(|axis| axis.1 != 0)
        {
            *base = ((*base * 4096.0).round() + f64::from(steps)) / 4096.0;
        }
        look.inspect(|look| self.set(id, "look", look));
        self.set(id, "on ground", on_ground);
    }

    fn follow_entities(&mut self, packet: &P) {
        let array = |position: Vec3| [position.x, position.y, position.z];
        match packet {
            P::AddEntity(spawn) => {
                let entity =
                    Entity { kind: spawn.entity_type, base: array(spawn.position), state: BTreeMap::new() };
                self.entities.insert(spawn.id.0, entity);
                self.set(spawn.id.0, "spawn", (spawn.uuid, spawn.x_rot, spawn.y_rot, spawn.y_head_rot));
            }
            P::RemoveEntities(removal) => {
                removal.entity_ids.iter().for_each(|id| _ = self.entities.remove(&id.0))
            }
            P::MoveEntityPos(step) => self.step(step.entity_id.0, step.delta, None, step.on_ground),
            P::MoveEntityPosRot(step) => {
                self.step(step.entity_id.0, step.delta, Some(step.look_direction), step.on_ground)
            }
            P::MoveEntityRot(step) => {
                self.step(step.entity_id.0, Default::default(), Some(step.look_direction), step.on_ground)
            }
            P::EntityPositionSync(sync) => {
                self.entities.entry(sync.id.0).and_modify(|entity| entity.base = array(sync.values.pos));
                self.set(sync.id.0, "look", sync.values.look_direction);
                self.set(sync.id.0, "on ground", sync.on_ground);
            }
            P::TeleportEntity(teleport) => self.set(teleport.id.0, "look", teleport.change.look_direction),
            P::RotateHead(head) => self.set(head.entity_id.0, "head", head.y_head_rot),
            P::SetEntityMotion(motion) => self.set(motion.id.0, "motion", motion.delta),
            P::SetEntityData(data) => {
                data.packed_items.0.iter().for_each(|item| self.set(data.id.0, item.index, &item.value))
            }
            P::SetEquipment(gear) => {
                gear.slots
                    .slots
                    .iter()
                    .for_each(|(slot, item)| self.set(gear.entity_id.0, format!("{slot:?}"), item));
            }
            P::SetEntityLink(leash) => self.set(leash.source_id.0, "leash", leash.dest_id),
            P::SetPassengers(seats) => {
                let present: Vec<_> =
                    seats.passengers.iter().filter(|id| self.entities.contains_key(&id.0)).collect();
                self.set(seats.vehicle.0, "passengers", present);
            }
            P::EntityEvent(event) if [3, 58].contains(&event.event_id) => {
                self.set(event.entity_id.0, format!("event {}", event.event_id), ());
            }
            P::TakeItemEntity(pickup) => _ = self.entities.remove(&(pickup.item_id as i32)),
            _ => {}
        }
    }

    fn follow_blocks(&mut self, packet: &P) {
        let place = |position: BlockPos| [position.x, position.y, position.z];
        match packet {
            P::BlockUpdate(update) => _ = self.blocks.insert(place(update.pos), update.block_state),
            P::SectionBlocksUpdate(update) => {
                self.blocks.extend(
                    update.states.iter().map(|entry| (place(update.section_pos + entry.pos), entry.state)),
                );
            }
            P::ForgetLevelChunk(chunk) => self.load([chunk.pos.x, chunk.pos.z]),
            P::LevelChunkWithLight(chunk) => self.load([chunk.x, chunk.z]),
            P::BlockEntityData(data) => {
                self.findings.push(format!("{:?}", self.blocks.get(&place(data.pos))))
            }
            P::BlockEvent(push) => {
                let is_dust = |state: BlockState| kind_of(state) == BlockKind::RedstoneWire;
                let found = self
                    .blocks
                    .iter()
                    .map(|(place, &state)| (place, (!is_dust(state)).then_some(state.id())));
                self.findings.push(format!("{:?}", found.collect::<Vec<_>>()));
                // The push breaks the block at its place, here and on the server alike.
                self.blocks.remove(&place(push.pos));
            }
            _ => {}
        }
    }

    fn load(&mut self, chunk: [i32; 2]) {
        self.blocks.retain(|place, _| [place[0] >> 4, place[2] >> 4] != chunk);
    }
}
