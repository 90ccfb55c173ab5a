//! The commands that the simulated console knows. A whole command parses before any of it runs.

use azalea_registry::builtin::EntityKind;
use uuid::Uuid;

use super::Flavor;
use super::block_commands::{BlockCommand, Coordinates, Pattern};
use super::cursor::{Cursor, Parsed};
use super::mob_commands::{self, MobCommand};
use super::server_commands::ServerCommand;
use super::snbt::{Path, Tag};

pub(super) enum Command {
    /// With no command at its end, the last step is a test whose result is the reply.
    Execute(Vec<Step>, Option<Box<Command>>),
    Kill(Target),
    Merge(Target, Tag),
    List,
    Block(BlockCommand),
    Server(ServerCommand),
    Mob(MobCommand),
    /// A plugin got the command in the game's place.
    Shadowed,
}

pub(super) enum Step {
    As(Target),
    On(Relation),
    /// Whether it is the overworld, where all blocks are.
    In(bool),
    Positioned(Coordinates),
    AtExecutor,
    /// `as @e[tag=...]`.
    AsTagged(String),
    /// A condition, and whether it is to hold.
    Test(Condition, bool),
}

#[derive(Clone, Copy)]
pub(super) enum Relation {
    Vehicle,
    Passenger,
}

pub(super) enum Condition {
    Entity(Target),
    Data(Target, Path),
    Has(Relation),
    Block(Coordinates, Pattern),
    Biome(Coordinates, String),
    /// Of `@e`, with or without a type.
    Count(Option<EntityKind>),
    /// `if items`, of an entity that does not exist.
    Nobody,
}

pub(super) enum Target {
    Uuid(Uuid),
    Executor(Vec<Filter>),
}

pub(super) enum Filter {
    Kind(EntityKind),
    Name(String),
    Tag(String),
}

/// An error is the reply.
pub(super) fn parse(text: &str, flavor: Flavor) -> Parsed<Command> {
    let cursor = &mut Cursor::new(text);
    let command = command(cursor, flavor)?;
    match cursor.rest().is_empty() || matches!(command, Command::Shadowed) {
        true => Ok(command),
        false => cursor.error("Incorrect argument for command"),
    }
}

fn command(cursor: &mut Cursor, flavor: Flavor) -> Parsed<Command> {
    let is_shadowed = flavor == Flavor::PaperWithPlugin && !cursor.eat("minecraft:");
    if cursor.eat("execute") {
        execute(cursor, flavor)
    } else if is_shadowed {
        cursor.word(" @{}[]:,=~.;\"");
        Ok(Command::Shadowed)
    } else if cursor.eat("kill ") {
        Ok(Command::Kill(target(cursor)?))
    } else if cursor.eat("data merge entity ") {
        let target = target(cursor)?;
        cursor.expect(" ")?;
        Ok(Command::Merge(target, Tag::parse(cursor)?))
    } else if cursor.eat("list") {
        Ok(Command::List)
    } else if let Some(command) = ServerCommand::parse(cursor, flavor.release()) {
        Ok(Command::Server(command))
    } else if let Some(command) = MobCommand::parse(cursor, flavor.release())? {
        Ok(Command::Mob(command))
    } else if let Some(command) = BlockCommand::parse(cursor)? {
        Ok(Command::Block(command))
    } else {
        cursor.error("Unknown or incomplete command. See below for error")
    }
}

fn execute(cursor: &mut Cursor, flavor: Flavor) -> Parsed<Command> {
    let mut steps = Vec::new();
    while !cursor.rest().is_empty() || !matches!(steps.last(), Some(Step::Test(..))) {
        cursor.expect(" ")?;
        steps.push(if cursor.eat("run ") {
            return Ok(Command::Execute(steps, Some(Box::new(command(cursor, flavor)?))));
        } else if cursor.eat("at @s") {
            Step::AtExecutor
        } else if cursor.eat("as @e[tag=") {
            let tag = cursor.word(".").to_owned();
            cursor.expect("]").map(|()| Step::AsTagged(tag))?
        } else if cursor.eat("as ") {
            Step::As(target(cursor)?)
        } else if cursor.eat("in ") {
            Step::In(cursor.word(":/.") == "minecraft:overworld")
        } else if cursor.eat("positioned") {
            Step::Positioned(Coordinates::parse(cursor)?)
        } else if cursor.eat("on vehicle") {
            Step::On(Relation::Vehicle)
        } else if cursor.eat("on passengers") {
            Step::On(Relation::Passenger)
        } else if cursor.eat("if ") {
            Step::Test(condition(cursor, flavor)?, true)
        } else {
            cursor.expect("unless ")?;
            Step::Test(condition(cursor, flavor)?, false)
        });
    }
    Ok(Command::Execute(steps, None))
}

fn condition(cursor: &mut Cursor, flavor: Flavor) -> Parsed<Condition> {
    if cursor.eat("entity @e[") {
        let Filter::Kind(kind) = filter(cursor)? else { return cursor.error("Expected a type") };
        return cursor.expect("]").map(|()| Condition::Count(Some(kind)));
    }
    if cursor.eat("entity @e") {
        return Ok(Condition::Count(None));
    }
    if flavor.release() >= 766 && cursor.eat("items entity 0-0-0-0-0 ") {
        mob_commands::slot(cursor).and_then(|_| cursor.expect(" "))?;
        return mob_commands::item(cursor, flavor.release()).map(|_| Condition::Nobody);
    }
    if cursor.eat("biome") {
        let place = Coordinates::parse(cursor)?;
        cursor.expect(" minecraft:")?;
        return match cursor.word("") {
            "pale_garden" if flavor.release() < 769 => {
                cursor.error("Can't find element of type 'minecraft:worldgen/biome'")
            }
            biome => Ok(Condition::Biome(place, biome.to_owned())),
        };
    }
    if cursor.eat("entity ") {
        return Ok(Condition::Entity(target(cursor)?));
    }
    if cursor.eat("block") {
        return Ok(Condition::Block(Coordinates::parse(cursor)?, Pattern::parse(cursor)?));
    }
    if cursor.eat("data entity ") {
        let target = target(cursor)?;
        cursor.expect(" ")?;
        return Ok(Condition::Data(target, Path::parse(cursor)?));
    }
    cursor.expect("predicate ")?;
    if flavor.release() < 766 {
        return cursor.error("Expected whitespace to end one argument, but found trailing data");
    }
    let predicate = Tag::parse(cursor)?;
    let says = |key, text: &str| predicate.get(key) == Some(&Tag::Text(text.to_owned()));
    let relations = [("vehicle", Relation::Vehicle), ("passenger", Relation::Passenger)];
    let relation = relations
        .into_iter()
        .find(|(key, _)| predicate.get("predicate").and_then(|inner| inner.get(key)).is_some());
    match relation {
        Some((_, relation)) if says("condition", "minecraft:entity_properties") && says("entity", "this") => {
            Ok(Condition::Has(relation))
        }
        _ => cursor.error("Failed to parse structure"),
    }
}

fn target(cursor: &mut Cursor) -> Parsed<Target> {
    if cursor.eat("@s[") {
        return cursor.separated("]", filter).map(Target::Executor);
    }
    if cursor.eat("@s") {
        return Ok(Target::Executor(Vec::new()));
    }
    match cursor.word("") {
        word if word.len() == 36 => {
            word.parse().map(Target::Uuid).or_else(|_| cursor.error("Invalid name or UUID"))
        }
        _ => cursor.error("Invalid name or UUID"),
    }
}

fn filter(cursor: &mut Cursor) -> Parsed<Filter> {
    if cursor.eat("name=") {
        return cursor.string().map(Filter::Name);
    }
    if cursor.eat("tag=") {
        return Ok(Filter::Tag(cursor.word(".").to_owned()));
    }
    cursor.expect("type=")?;
    cursor.word(":").parse().map(Filter::Kind).or_else(|_| cursor.error("Invalid or unknown entity type"))
}
