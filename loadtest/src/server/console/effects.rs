//! What commands do to the simulated world.

use uuid::Uuid;

use super::Flavor;
use super::command::{Command, Condition, Relation, Step};
use super::cursor::Cursor;
use super::snbt::Tag;
use crate::server::{Place, World};

/// Who runs a command, and where.
#[derive(Clone, Copy, Default)]
pub(super) struct Source {
    pub(super) executor: Option<Uuid>,
    pub(super) place: Place,
    is_elsewhere: bool,
    /// After `as`, `at`, `on` or a test, the game swallows every failure.
    is_forked: bool,
}

impl Source {
    pub(super) fn failure(self, message: &str) -> String {
        if self.is_forked { String::new() } else { message.to_owned() }
    }
}

/// Returns the reply.
pub(super) fn run(command: &Command, source: Source, world: &mut World) -> String {
    let executor = source.executor;
    match command {
        Command::Execute(steps, then) => execute(steps, then.as_deref(), source, world),
        Command::Entity(command) => command.run(source, world),
        Command::Block(command) => command.run(source.place, world),
        Command::Server(command) => command.run(source, world),
        Command::Mob(command) => {
            let reply = executor.and_then(|uuid| world.mob(uuid)).map(|mob| command.run(mob));
            executor.into_iter().for_each(|uuid| world.show_changes(uuid));
            reply.unwrap_or_default()
        }
        Command::List => {
            let names: Vec<_> = world.visits.keys().filter(|name| world.is_online(name)).cloned().collect();
            format!("There are {} of a max of 20 players online: {}", names.len(), names.join(", "))
        }
        Command::Shadowed => "§cError:§4 Player not found.\n".to_owned(),
    }
}

fn execute(steps: &[Step], then: Option<&Command>, source: Source, world: &mut World) -> String {
    let Some((step, rest)) = steps.split_first() else {
        return then.map(|command| run(command, source, world)).unwrap_or_default();
    };
    let forked = Source { is_forked: true, ..source };
    let sources = match step {
        Step::As(target) => target
            .select(source, world)
            .iter()
            .map(|mob| Source { executor: Some(mob.uuid), ..forked })
            .collect(),
        Step::AtExecutor => {
            let mob = source.executor.and_then(|uuid| world.mob(uuid));
            Vec::from_iter(
                mob.map(|mob| Source { place: mob.position.map(|value| value.floor() as i32), ..forked }),
            )
        }
        Step::In(key) if key.starts_with("tickwarden:") => {
            return source.failure(&format!("Unknown dimension '{key}'"));
        }
        Step::In(key) => vec![Source { is_elsewhere: key != "minecraft:overworld", ..source }],
        Step::Positioned(place) => vec![Source { place: place.resolve(source.place), ..source }],
        // The other entity is not simulated, and so only `if entity @s` may follow.
        Step::On(relation) => {
            Vec::from_iter((matches(&Condition::Has(*relation), source, world) > 0).then_some(forked))
        }
        Step::Test(condition, must_hold) => {
            let is_last = rest.is_empty() && then.is_none();
            let source = if is_last { source } else { forked };
            if matches!(condition, Condition::Block(..) | Condition::Biome(..))
                && (world.build.is_unloaded || source.is_elsewhere)
            {
                return source.failure("That position is not loaded");
            }
            let count = matches(condition, source, world);
            let is_counted = matches!(condition, Condition::Entity(_) | Condition::Data(..));
            match (count > 0) == *must_hold {
                false => return source.failure("Test failed"),
                true if !is_last => vec![source],
                true if count == 0 || !is_counted => return "Test passed".to_owned(),
                true if world.options.flavor == Flavor::Legacy => {
                    return format!("Test passed, count: {count}");
                }
                true => return format!("Test passed. Count: {count}"),
            }
        }
    };
    sources.into_iter().map(|source| execute(rest, then, source, world)).collect()
}

fn matches(condition: &Condition, source: Source, world: &mut World) -> usize {
    usize::from(match condition {
        Condition::Entity(target) => return target.count(source, world),
        Condition::Block(place, pattern) => pattern.matches(world.build.at(place.resolve(source.place))),
        Condition::Biome(place, biome) => {
            let here = world.biomes.range(..=place.resolve(source.place)[0]).next_back();
            here.map_or("plains", |entry| entry.1) == biome
        }
        Condition::Occupied(place) => {
            world.areas[0].mobs.iter().any(|mob| mob.position.map(|value| value.floor() as i32) == *place)
        }
        Condition::Loaded => !world.build.is_unloaded && !world.console.is_paused,
        Condition::Items => false,
        Condition::Data(target, path) => target.select(source, world).first().is_some_and(|mob| {
            let data = mob.saved_data(world.options.flavor.release() < 770);
            let data = world.console.renamed_key.map_or(data.clone(), |key| data.replace(key, "renamed"));
            path.exists_in(&Tag::parse(&mut Cursor::new(&data)).expect("saved data is valid SNBT"))
        }),
        Condition::Has(relation) => {
            source.executor.and_then(|uuid| world.mob(uuid)).is_some_and(|mob| match relation {
                Relation::Vehicle => mob.is_riding,
                Relation::Passenger => mob.is_ridden,
            })
        }
    })
}
