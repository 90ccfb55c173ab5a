//! The entities that one player sees. Updating it touches nothing shared.

use std::sync::Arc;

use foldhash::HashMap;
use tickwarden_config::EntityKind;
use uuid::Uuid;

use super::shared::SharedPosition;
use super::trail::Trail;
use super::{Entity, Position, Traits, World};

/// Far more than a client can draw. Further entities are not tracked.
const MAX_ENTITIES: usize = 1 << 18;
/// Stacks are rarely taller, and a faulty server could send a loop.
const MAX_STACK_HEIGHT: usize = 16;
/// A longer name is not kept, so no pattern can match it.
const MAX_NAME_BYTES: usize = 256;

pub struct View {
    world: Arc<World>,
    /// By the id that packets use.
    entities: HashMap<i32, Tracked>,
    trail: Trail,
    /// Riders by vehicle.
    passengers: HashMap<i32, Vec<i32>>,
    /// Published entities that have since left the view.
    departed: Vec<(Uuid, Traits)>,
    has_changes: bool,
}

struct Tracked {
    entity: Entity,
    has_changed: bool,
    has_moved: bool,
    /// One bit for each filled equipment slot that counts as [`Traits::EQUIPPED`].
    equipment: u8,
    published: Option<(Traits, Arc<SharedPosition>)>,
}

impl View {
    pub fn new(world: Arc<World>) -> Self {
        let (entities, trail, passengers, departed) = Default::default();
        Self { world, entities, trail, passengers, departed, has_changes: false }
    }

    pub fn world(&self) -> &Arc<World> {
        &self.world
    }

    pub fn has_changes(&self) -> bool {
        self.has_changes || !self.trail.is_empty()
    }

    pub fn position(&self, id: i32) -> Option<Position> {
        let own_moves = self.trail.moves().filter(|entry| entry.0 == id);
        Some(own_moves.fold(self.get(id)?.position, |position, (_, advance)| advance(position)))
    }

    /// The entity at the bottom of the stack that `id` rides, or else `id`.
    pub fn carrier(&self, id: i32) -> i32 {
        let below =
            |rider: &i32| self.passengers.iter().find(|entry| entry.1.contains(rider)).map(|entry| *entry.0);
        std::iter::successors(Some(id), below).take(MAX_STACK_HEIGHT).last().unwrap_or(id)
    }

    /// With its position as of the last publish, or later.
    pub fn get(&self, id: i32) -> Option<&Entity> {
        self.entities.get(&id).map(|tracked| &tracked.entity)
    }

    pub fn entities(&self) -> impl Iterator<Item = &Entity> {
        self.entities.values().map(|tracked| &tracked.entity)
    }

    pub fn spawn(&mut self, id: i32, uuid: Uuid, kind: EntityKind, position: Position) {
        self.remove(id);
        if self.entities.len() < MAX_ENTITIES {
            let entity = Entity { uuid, serial: id, kind, position, traits: Traits::empty(), name: None };
            self.entities.insert(
                id,
                Tracked { entity, has_changed: true, has_moved: false, equipment: 0, published: None },
            );
            // This overrides any moves of an earlier entity with this id.
            self.place(id, position);
            self.has_changes = true;
        }
    }

    pub fn remove(&mut self, id: i32) {
        let Some(tracked) = self.entities.remove(&id) else { return };
        self.departed.extend(tracked.published.map(|(traits, _)| (tracked.entity.uuid, traits)));
        self.passengers.remove(&id);
        self.has_changes = true;
    }

    /// `delta` is in 1/4096 of a block.
    #[inline(always)]
    pub fn shift(&mut self, id: i32, delta: [i16; 3]) {
        self.make_room_for_move();
        self.trail.shift(id, delta);
    }

    pub fn place(&mut self, id: i32, position: Position) {
        self.make_room_for_move();
        self.trail.place(id, position);
    }

    #[inline]
    fn make_room_for_move(&mut self) {
        if self.trail.is_full() {
            self.apply_moves();
        }
    }

    fn apply_moves(&mut self) {
        for (id, advance) in self.trail.moves() {
            if let Some(tracked) = self.entities.get_mut(&id) {
                (tracked.entity.position, tracked.has_moved) = (advance(tracked.entity.position), true);
            }
        }
        self.trail.clear();
    }

    pub fn set_trait(&mut self, id: i32, which: Traits, holds: bool) {
        if let Some(tracked) = self.edit(id) {
            tracked.entity.traits.set(which, holds);
        }
    }

    pub fn set_name(&mut self, id: i32, name: Option<&str>) {
        if let Some(tracked) = self.edit(id) {
            tracked.entity.traits.set(Traits::NAMED, name.is_some());
            tracked.entity.traits.remove(Traits::LABELLED);
            tracked.entity.name = name.filter(|name| name.len() <= MAX_NAME_BYTES).map(Arc::from);
        }
    }

    pub fn set_given_name(&mut self, id: i32, name: &str) {
        self.set_name(id, Some(name));
        if let Some(tracked) = self.edit(id).filter(|tracked| tracked.entity.name.is_some()) {
            tracked.entity.traits.toggle(Traits::NAMED | Traits::LABELLED);
        }
    }

    /// `slot` is any number below 8 that the caller uses consistently.
    pub fn set_equipment(&mut self, id: i32, slot: u8, is_filled: bool) {
        if let Some(tracked) = self.edit(id) {
            tracked.equipment = tracked.equipment & !(1 << slot) | u8::from(is_filled) << slot;
            tracked.entity.traits.set(Traits::EQUIPPED, tracked.equipment != 0);
        }
    }

    pub fn set_passengers(&mut self, vehicle: i32, riders: Vec<i32>) {
        if self.edit(vehicle).is_none() {
            return;
        }
        match riders.is_empty() {
            true => self.passengers.remove(&vehicle),
            false => self.passengers.insert(vehicle, riders),
        };
    }

    #[inline]
    fn edit(&mut self, id: i32) -> Option<&mut Tracked> {
        let tracked = self.entities.get_mut(&id)?;
        tracked.has_changed = true;
        self.has_changes = true;
        Some(tracked)
    }

    /// Merges everything that changed since the last call into the shared world.
    pub fn publish(&mut self) {
        self.has_changes = false;
        self.apply_moves();
        let seats = self.seat_riders();
        for (id, tracked) in &mut self.entities {
            let Tracked { entity, has_changed, has_moved, published, .. } = tracked;
            entity.traits.set(Traits::RIDING, seats.contains_key(id));
            entity.traits.set(Traits::RIDDEN, self.passengers.contains_key(id));
            match published {
                Some((traits, shared)) if !*has_changed && *traits == entity.traits => {
                    if *has_moved {
                        shared.set(entity.position);
                    }
                }
                _ => {
                    let before = published.as_ref().map(|published| published.0);
                    *published = Some((entity.traits, self.world.merge(entity, before)));
                }
            }
            (*has_changed, *has_moved) = (false, false);
        }
        // Last, so that an entity that left and came back is never absent in between.
        for (uuid, traits) in std::mem::take(&mut self.departed) {
            self.world.release(uuid, traits);
        }
        if self.entities.capacity() > 4 * self.entities.len().max(64) {
            self.entities.shrink_to_fit();
        }
    }

    /// Moves riders to their vehicles, since they get no moves of their own. Returns each one's vehicle.
    fn seat_riders(&mut self) -> HashMap<i32, i32> {
        let seats: HashMap<i32, i32> = (self.passengers.iter())
            .flat_map(|(&vehicle, riders)| riders.iter().map(move |&rider| (rider, vehicle)))
            .collect();
        for (&rider, vehicle) in &seats {
            let stack = std::iter::successors(Some(vehicle), |below| seats.get(below));
            let bottom = stack
                .take(MAX_STACK_HEIGHT)
                .last()
                .and_then(|&id| self.get(id))
                .map(|bottom| bottom.position);
            if let Some((position, tracked)) = bottom.zip(self.entities.get_mut(&rider)) {
                (tracked.entity.position, tracked.has_moved) = (position, true);
            }
        }
        seats
    }
}

impl Drop for View {
    fn drop(&mut self) {
        let present = self
            .entities
            .values()
            .filter_map(|tracked| Some((tracked.entity.uuid, tracked.published.as_ref()?.0)));
        for (uuid, traits) in present.chain(self.departed.drain(..)) {
            self.world.release(uuid, traits);
        }
    }
}
