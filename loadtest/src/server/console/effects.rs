//! What commands do to the simulated world.

use azalea_registry::builtin::EntityKind;
use uuid::Uuid;

use super::Flavor;
use super::command::{Command, Condition, Filter, Relation, Step, Target};
use super::cursor::Cursor;
use super::mob_commands;
use super::snbt::Tag;
use crate::server::{Mob, Place, World};

/// Who runs a command, and where.
#[derive(Clone, Copy, Default)]
pub(super) struct Source {
    executor: Option<Uuid>,
    place: Place,
    is_elsewhere: bool,
}

/// Returns the reply.
pub(super) fn run(command: &Command, source: Source, world: &mut World) -> String {
    let executor = source.executor;
    match command {
        Command::Execute(steps, then) => execute(steps, then.as_deref(), source, world),
        Command::Block(command) => command.run(source.place, world),
        Command::Server(command) => command.run(world),
        Command::Mob(command) => {
            let reply = executor.and_then(|uuid| world.mob(uuid)).map(|mob| command.run(mob));
            executor.into_iter().for_each(|uuid| world.show_changes(uuid));
            reply.unwrap_or_default()
        }
        Command::Kill(target) => find(target, executor, world).map_or_else(not_found, |mob| {
            let has_loot = !matches!(
                mob.kind,
                EntityKind::Villager | EntityKind::Wolf | EntityKind::Item | EntityKind::Minecart
            );
            world.loot_drops += usize::from(has_loot);
            die(&mob, true, world);
            format!("Killed {}", display_name(&mob))
        }),
        Command::Merge(target, data) => find(target, executor, world).map_or_else(not_found, |mob| {
            if data.get("Health") == Some(&Tag::Number(0.0, Some('f'))) {
                die(&mob, data.get("Size") != Some(&Tag::Number(0.0, None)), world);
            } else if mob_commands::merge(mob.uuid, data, world) {
                world.show_changes(mob.uuid);
            } else {
                return String::new();
            }
            format!("Modified entity data of {}", display_name(&mob))
        }),
        Command::List => {
            let names: Vec<_> = world.visits.keys().filter(|name| world.is_online(name)).cloned().collect();
            format!("There are {} of a max of 20 players online: {}", names.len(), names.join(", "))
        }
        Command::Shadowed => "§cError:§4 Player not found.\n".to_owned(),
    }
}

fn execute(steps: &[Step], then: Option<&Command>, mut source: Source, world: &mut World) -> String {
    for (index, step) in steps.iter().enumerate() {
        let passes = match step {
            Step::As(target) => {
                source.executor = find(target, source.executor, world).map(|mob| mob.uuid);
                source.executor.is_some()
            }
            Step::AsTagged(tag) => {
                let mobs =
                    world.areas.iter().flat_map(|area| &area.mobs).filter(|mob| mob.tags.contains(tag));
                let uuids: Vec<_> = mobs.map(|mob| mob.uuid).collect();
                return uuids
                    .into_iter()
                    .map(|uuid| {
                        execute(&steps[index + 1..], then, Source { executor: Some(uuid), ..source }, world)
                    })
                    .collect();
            }
            Step::AtExecutor => {
                let position = source.executor.and_then(|uuid| world.mob(uuid)).map(|mob| mob.position);
                position
                    .inspect(|position| source.place = position.map(|coordinate| coordinate.floor() as i32))
                    .is_some()
            }
            Step::Test(Condition::Nobody, _) => return not_found(),
            Step::Test(Condition::Count(kind), _) => {
                let mobs = world
                    .areas
                    .iter()
                    .flat_map(|area| &area.mobs)
                    .filter(|mob| !mob.is_fake && !mob.is_unloaded);
                let players =
                    world.visits.keys().filter(|name| world.is_online(name)).map(|_| EntityKind::Player);
                return match mobs
                    .map(|mob| mob.kind)
                    .chain(players)
                    .filter(|own| kind.is_none_or(|kind| kind == *own))
                    .count()
                {
                    0 => "Test failed".to_owned(),
                    count => format!("Test passed. Count: {count}"),
                };
            }
            Step::In(is_overworld) => {
                source.is_elsewhere = !is_overworld;
                true
            }
            Step::Positioned(place) => {
                source.place = place.resolve(source.place);
                true
            }
            // The other entity is not simulated, and so only `if entity @s` may follow.
            Step::On(relation) => holds(&Condition::Has(*relation), source, world),
            Step::Test(Condition::Block(..) | Condition::Biome(..), _)
                if world.build.is_unloaded || source.is_elsewhere =>
            {
                false
            }
            Step::Test(condition, expected) => holds(condition, source, world) == *expected,
        };
        // The game swallows a failure once an earlier step has forked the command.
        if !passes {
            let is_only_step = index == 0 && steps.len() == 1 && then.is_none();
            return if is_only_step { "Test failed" } else { "" }.to_owned();
        }
    }
    match (then, steps.last()) {
        (Some(command), _) => run(command, source, world),
        (None, Some(Step::Test(_, true))) if world.options.flavor == Flavor::Legacy => {
            "Test passed, count: 1".to_owned()
        }
        (None, Some(Step::Test(_, true))) => "Test passed. Count: 1".to_owned(),
        (None, _) => "Test passed".to_owned(),
    }
}

fn holds(condition: &Condition, source: Source, world: &mut World) -> bool {
    let executor = source.executor;
    match condition {
        Condition::Block(place, pattern) => pattern.matches(world.build.at(place.resolve(source.place))),
        Condition::Biome(place, biome) => {
            world
                .biomes
                .range(..=place.resolve(source.place)[0])
                .next_back()
                .map_or("plains", |entry| entry.1)
                == biome
        }
        Condition::Count(_) | Condition::Nobody => unreachable!("these end the command"),
        Condition::Entity(target) => find(target, executor, world).is_some(),
        Condition::Data(target, path) => find(target, executor, world).is_some_and(|mob| {
            let data = mob.saved_data(world.options.flavor.release() < 770);
            path.exists_in(&Tag::parse(&mut Cursor::new(&data)).expect("saved data is valid SNBT"))
        }),
        Condition::Has(relation) => {
            executor.and_then(|uuid| world.mob(uuid)).is_some_and(|mob| match relation {
                Relation::Vehicle => mob.is_riding,
                Relation::Passenger => mob.is_ridden,
            })
        }
    }
}

fn find(target: &Target, executor: Option<Uuid>, world: &mut World) -> Option<Mob> {
    let (uuid, filters) = match target {
        Target::Uuid(uuid) => (*uuid, &[][..]),
        Target::Executor(filters) => (executor?, filters.as_slice()),
    };
    let mob = world.mob(uuid).filter(|mob| !mob.is_fake)?;
    let passes = |filter: &Filter| match filter {
        Filter::Kind(kind) => mob.kind == *kind,
        Filter::Tag(tag) => mob.tags.contains(tag),
        Filter::Name(name) => display_name(mob) == *name,
    };
    filters.iter().all(passes).then(|| mob.clone())
}

fn die(mob: &Mob, may_split: bool, world: &mut World) {
    world.despawn(mob.uuid);
    let area = world.areas.iter().position(|area| area.mobs.iter().any(|other| other.uuid == mob.uuid));
    if let (EntityKind::Slime, true, Some(area)) = (mob.kind, may_split, area) {
        for _ in 0..2 {
            world.spawn(area, Mob::new(mob.kind, mob.position));
        }
    }
}

fn display_name(mob: &Mob) -> String {
    mob.name.clone().unwrap_or_else(|| format!("{:?}", mob.kind))
}

fn not_found() -> String {
    "No entity was found".to_owned()
}
