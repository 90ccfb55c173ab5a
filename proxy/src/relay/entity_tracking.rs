//! Translates what packets say about entities into the terms of the world model.

use tickwarden_protocol::play::{Event, Fact, Placement, Slot};
use tickwarden_protocol::wire::Result;
use tickwarden_rules::world::{TEST_UUID_PREFIX, Traits, View};
use uuid::Uuid;

pub(super) fn apply(event: Event, view: &mut View) -> Result<()> {
    match event {
        Event::Placed { id, placement } => place(id, placement, view),
        // It must not count toward a limit, or a real mob could go in its place.
        Event::Spawned { uuid: Some(uuid), .. } if uuid.as_u64_pair().0 == TEST_UUID_PREFIX => {}
        Event::Spawned { id, uuid: Some(uuid), kind, position } => view.spawn(id, uuid, kind, position),
        Event::Spawned { id, uuid: None, kind, position } => {
            // All viewers know it by the same id, so it counts once. No command can name it.
            view.spawn(id, Uuid::from_u128(id.cast_unsigned().into()), kind, position);
            view.set_trait(id, Traits::UNREADABLE, true);
        }
        Event::Removed(ids) => ids.for_each(|id| view.remove(id)),
        Event::Leashed { id, holder } => view.set_trait(id, Traits::LEASHED, holder.is_some()),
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
        Event::Joined { .. } | Event::Respawned { .. } | Event::PlayerPlaced { .. } => {}
    }
    Ok(())
}

pub(super) fn place(id: i32, placement: Placement, view: &mut View) {
    if let Some(position) = placement.as_absolute().or_else(|| Some(placement.apply(view.position(id)?))) {
        view.place(id, position);
    }
}

fn note(fact: Fact, id: i32, view: &mut View) {
    let (which, holds) = match fact {
        Fact::Name(name) => return view.set_name(id, name.as_deref()),
        Fact::GivenName(name) => return view.set_given_name(id, &name),
        Fact::NoAi(holds) => (Traits::NO_AI, holds),
        Fact::Dead(holds) => (Traits::DEAD, holds),
        Fact::Baby(holds) => (Traits::BABY, holds),
        Fact::Tamed(_) if view.get(id).is_some_and(|entity| entity.kind.is_always_tame()) => return,
        Fact::Tamed(holds) => (Traits::TAMED, holds),
        Fact::Saddled(holds) => (Traits::SADDLED, holds),
        Fact::Laden(holds) => (Traits::LADEN, holds),
        Fact::Traded(holds) => (Traits::TRADED, holds),
        Fact::Invisible(holds) => (Traits::INVISIBLE, holds),
    };
    view.set_trait(id, which, holds);
}
