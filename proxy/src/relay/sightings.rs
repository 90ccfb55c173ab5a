//! Translates what packets say about entities into the terms of the world model.

use tickwarden_protocol::play::{Event, Fact, Slot};
use tickwarden_protocol::wire::Result;
use tickwarden_rules::world::{Traits, View};
use uuid::Uuid;

#[inline]
pub(super) fn apply(event: Event, view: &mut View) -> Result<()> {
    match event {
        Event::Moved { id, delta } => view.relocate(id, |old| [0, 1, 2].map(|axis| old[axis] + delta[axis])),
        Event::Placed { id, placement } => view.relocate(id, |old| placement.apply(old)),
        Event::Spawned { id, uuid: Some(uuid), kind, position } => view.spawn(id, uuid, kind, position),
        Event::Spawned { id, uuid: None, kind, position } => {
            // All viewers know it by the same id, so it counts once. No command can name it.
            view.spawn(id, Uuid::from_u128(id.cast_unsigned().into()), kind, position);
            view.set_trait(id, Traits::UNREADABLE, true);
        }
        Event::Removed(ids) => ids.for_each(|id| view.remove(id)),
        Event::Leashed { id, is_leashed } => view.set_trait(id, Traits::LEASHED, is_leashed),
        Event::Passengers { vehicle, passengers } => view.set_passengers(vehicle, passengers.collect()),
        Event::Metadata { id, metadata } => {
            let Some(kind) = view.get(id).map(|entity| entity.kind) else { return Ok(()) };
            metadata.read(kind, |fact| note(fact, id, view))?;
        }
        Event::Equipment { id, equipment } => {
            let Some(kind) = view.get(id).map(|entity| entity.kind) else { return Ok(()) };
            equipment.read(|slot, is_filled| match slot {
                Slot::SADDLE => view.set_trait(id, Traits::SADDLED, is_filled),
                // Whether this weapon was picked up is for the server to say.
                Slot::MAIN_HAND if kind.spawns_armed() => {}
                Slot(number) => view.set_equipment(id, number, is_filled),
            })?;
        }
        Event::Joined { .. } | Event::Respawned { .. } | Event::PlayerPlaced(_) => {}
    }
    Ok(())
}

fn note(fact: Fact, id: i32, view: &mut View) {
    let (which, holds) = match fact {
        Fact::Name(name) => return view.set_name(id, name.as_deref()),
        Fact::Dead(holds) => (Traits::DEAD, holds),
        Fact::Baby(holds) => (Traits::BABY, holds),
        Fact::Tamed(holds) => (Traits::TAMED, holds),
        Fact::Saddled(holds) => (Traits::SADDLED, holds),
        Fact::Laden(holds) => (Traits::LADEN, holds),
        Fact::Traded(holds) => (Traits::TRADED, holds),
        Fact::Invisible(holds) => (Traits::INVISIBLE, holds),
    };
    view.set_trait(id, which, holds);
}
