//! The commands that the simulated console knows. A whole command parses before any of it runs.

use super::Flavor;
use super::block_commands::{BlockCommand, Coordinates, Pattern, selected_block};
use super::cursor::{Cursor, Parsed};
use super::entities::{EntityCommand, Target};
use super::mob_commands::{self, MobCommand};
use super::server_commands::ServerCommand;
use super::snbt::{Path, Tag};

pub(super) enum Command {
    /// With no command at its end, the last step is a test whose result is the reply.
    Execute(Vec<Step>, Option<Box<Command>>),
    Entity(EntityCommand),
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
    /// All blocks are in the overworld.
    In(String),
    Positioned(Coordinates),
    AtExecutor,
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
    /// A mob stands in this block.
    Occupied(crate::server::Place),
    Loaded,
    /// `if items`, which only probes use.
    Items,
}

/// What Folia leaves out.
const NOT_ON_FOLIA: [&str; 8] =
    ["data ", "tag ", "item ", "loot ", "function ", "scoreboard ", "tick ", "save-all"];

/// An error is the reply.
pub(super) fn parse(text: &str, flavor: Flavor) -> Parsed<Command> {
    let cursor = &mut Cursor::new(text);
    let command = command(cursor, flavor, false)?;
    let is_shadowed = |command: &Command| matches!(command, Command::Shadowed);
    let is_shadowed =
        is_shadowed(&command) || matches!(&command, Command::Execute(_, Some(last)) if is_shadowed(last));
    match cursor.rest().is_empty() || is_shadowed {
        true => Ok(command),
        false => cursor.error("Incorrect argument for command"),
    }
}

fn command(cursor: &mut Cursor, flavor: Flavor, is_after_run: bool) -> Parsed<Command> {
    let is_shadowed = match flavor {
        Flavor::PaperWithPlugin => !cursor.eat("minecraft:"),
        Flavor::OldPaperWithPlugin(_) if !is_after_run => !cursor.eat("minecraft:"),
        Flavor::Folia => {
            cursor.eat("minecraft:");
            false
        }
        _ => false,
    };
    if flavor == Flavor::Folia && NOT_ON_FOLIA.iter().any(|name| cursor.rest().starts_with(name)) {
        cursor.error("Unknown or incomplete command. See below for error")
    } else if is_shadowed && (flavor != Flavor::PaperWithPlugin || !cursor.rest().starts_with("execute")) {
        Ok(Command::Shadowed)
    } else if cursor.eat("execute") {
        execute(cursor, flavor)
    } else if let Some(command) = EntityCommand::parse(cursor)? {
        Ok(Command::Entity(command))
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
            return Ok(Command::Execute(steps, Some(Box::new(command(cursor, flavor, true)?))));
        } else if cursor.eat("at @s") {
            Step::AtExecutor
        } else if cursor.eat("as ") {
            Step::As(Target::parse(cursor)?)
        } else if cursor.eat("in ") {
            Step::In(cursor.word(":/.").to_owned())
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
    if cursor.eat("entity @e[x=") {
        return selected_block(cursor).map(Condition::Occupied);
    }
    if cursor.eat("loaded") {
        return Coordinates::parse(cursor).map(|_| Condition::Loaded);
    }
    if flavor.release() >= 766 && cursor.eat("items entity @s ") {
        mob_commands::slot(cursor).and_then(|_| cursor.expect(" "))?;
        return mob_commands::item(cursor, flavor.release()).map(|_| Condition::Items);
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
        return Ok(Condition::Entity(Target::parse(cursor)?));
    }
    if cursor.eat("block") {
        return Ok(Condition::Block(Coordinates::parse(cursor)?, Pattern::parse(cursor)?));
    }
    if cursor.eat("data entity ") {
        let target = Target::parse(cursor)?;
        cursor.expect(" ")?;
        return Ok(Condition::Data(target, Path::parse(cursor)?));
    }
    cursor.expect("predicate ")?;
    if flavor.release() < 766 {
        return cursor.error("Expected whitespace to end one argument, but found trailing data");
    }
    let predicate = Tag::parse(cursor)?;
    let says = |key, text: &str| predicate.get(key) == Some(&Tag::Text(text.to_owned()));
    let type_key = if flavor.release() >= 777 { "type" } else { "condition" };
    let relations = [("vehicle", Relation::Vehicle), ("passenger", Relation::Passenger)];
    let relation = relations
        .into_iter()
        .find(|(key, _)| predicate.get("predicate").and_then(|inner| inner.get(key)).is_some());
    match relation {
        Some((_, relation)) if says(type_key, "minecraft:entity_properties") && says("entity", "this") => {
            Ok(Condition::Has(relation))
        }
        _ => cursor.error("Failed to parse structure"),
    }
}
