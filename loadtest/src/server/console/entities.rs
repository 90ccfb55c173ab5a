//! Selectors, and the commands that make entities and take them away.

use azalea_registry::builtin::EntityKind;
use uuid::Uuid;

use super::block_commands::Coordinates;
use super::cursor::{Cursor, Parsed};
use super::effects::Source;
use super::mob_commands;
use super::snbt::Tag;
use crate::server::{Mob, Place, World};

pub(super) enum Target {
    Uuid(Uuid),
    Executor(Vec<Filter>),
    All(Vec<Filter>),
}

pub(super) enum Filter {
    Kind(EntityKind),
    Name(String),
    Tag(String),
    Within(f64),
}

impl Target {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Self> {
        let filters = |cursor: &mut Cursor| {
            if cursor.eat("[") { cursor.separated("]", filter) } else { Ok(Vec::new()) }
        };
        if cursor.eat("@s") {
            return filters(cursor).map(Self::Executor);
        } else if cursor.eat("@e") {
            return filters(cursor).map(Self::All);
        }
        let uuid = Some(cursor.word("")).filter(|word| word.len() == 36).and_then(|word| word.parse().ok());
        uuid.map(Self::Uuid).map_or_else(|| cursor.error("Invalid name or UUID"), Ok)
    }

    pub(super) fn select(&self, source: Source, world: &World) -> Vec<Mob> {
        let (uuid, filters) = match self {
            Self::Uuid(uuid) => (Some(Some(*uuid)), &[][..]),
            Self::Executor(filters) => (Some(source.executor), &filters[..]),
            Self::All(filters) => (None, &filters[..]),
        };
        let passes = |mob: &Mob, filter: &Filter| match filter {
            Filter::Kind(kind) => mob.kind == *kind,
            Filter::Tag(tag) => mob.tags.contains(tag),
            Filter::Name(name) => display_name(mob) == *name,
            Filter::Within(distance) => {
                let squares =
                    mob.position.iter().zip(middle(source.place)).map(|(one, other)| (one - other).powi(2));
                squares.sum::<f64>() <= distance * distance
            }
        };
        let mobs = world.areas.iter().flat_map(|area| &area.mobs);
        mobs.filter(|mob| uuid.is_none_or(|uuid| uuid == Some(mob.uuid)))
            .filter(|mob| !mob.is_dead && !mob.is_fake && !mob.is_unloaded)
            .filter(|mob| filters.iter().all(|filter| passes(mob, filter)))
            .cloned()
            .collect()
    }

    /// With the players, who are nowhere in particular.
    pub(super) fn count(&self, source: Source, world: &World) -> usize {
        let has_players = matches!(self, Self::All(filters) if matches!(filters[..], [] | [Filter::Kind(EntityKind::Player)]));
        let players = world.visits.keys().filter(|name| has_players && world.is_online(name));
        self.select(source, world).len() + players.count()
    }
}

fn filter(cursor: &mut Cursor) -> Parsed<Filter> {
    if cursor.eat("name=") {
        return cursor.string().map(Filter::Name);
    } else if cursor.eat("tag=") {
        return Ok(Filter::Tag(cursor.word(".").to_owned()));
    } else if cursor.eat("distance=..") {
        return cursor
            .word(".")
            .parse()
            .map(Filter::Within)
            .or_else(|_| cursor.error("Expected value or range"));
    }
    cursor.expect("type=")?;
    kind(cursor).map(Filter::Kind)
}

fn kind(cursor: &mut Cursor) -> Parsed<EntityKind> {
    cursor.word(":").parse().or_else(|_| cursor.error("Invalid or unknown entity type"))
}

fn middle([x, y, z]: Place) -> [f64; 3] {
    [f64::from(x) + 0.5, y.into(), f64::from(z) + 0.5]
}

pub(super) enum EntityCommand {
    Kill(Target),
    Merge(Target, Tag),
    ClearEffects(Target),
    Summon(EntityKind, Coordinates, Tag),
    /// `loot spawn PLACE kill TARGET`.
    Loot(Coordinates, Target),
}

impl EntityCommand {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Option<Self>> {
        Ok(Some(if cursor.eat("kill ") {
            Self::Kill(Target::parse(cursor)?)
        } else if cursor.eat("data merge entity ") {
            let target = Target::parse(cursor)?;
            cursor.expect(" ")?;
            Self::Merge(target, Tag::parse(cursor)?)
        } else if cursor.eat("effect clear ") {
            Self::ClearEffects(Target::parse(cursor)?)
        } else if cursor.eat("summon ") {
            let (kind, place) = (kind(cursor)?, Coordinates::parse(cursor)?);
            cursor.expect(" ")?;
            Self::Summon(kind, place, Tag::parse(cursor)?)
        } else if cursor.eat("loot spawn") {
            let place = Coordinates::parse(cursor)?;
            cursor.expect(" kill ")?;
            Self::Loot(place, Target::parse(cursor)?)
        } else {
            return Ok(None);
        }))
    }

    pub(super) fn run(&self, source: Source, world: &mut World) -> String {
        let target = match self {
            Self::Summon(kind, place, data) => {
                return summon(*kind, place.resolve(source.place), data, source, world);
            }
            Self::Kill(target)
            | Self::Merge(target, _)
            | Self::ClearEffects(target)
            | Self::Loot(_, target) => target,
        };
        let Some(mut mob) = target.select(source, world).pop() else {
            return source.failure("No entity was found");
        };
        let name = display_name(&mob);
        match self {
            Self::Merge(_, data)
                if data.get("Health") == Some(&Tag::Number(0.0, Some('f')))
                    && mob.kind != EntityKind::Item =>
            {
                // Before 1.21.5 loading only adds effects.
                if data.get("active_effects").is_some() && world.options.flavor.release() >= 770 {
                    mob.effects.clear();
                }
                die(&mob, data.get("Size") != Some(&Tag::Number(0.0, None)), world);
            }
            Self::Merge(_, data) if mob_commands::merge(mob.uuid, data, world) => {
                world.show_changes(mob.uuid)
            }
            Self::Merge(..) => {
                return source.failure("Nothing changed. The specified properties already have these values");
            }
            Self::ClearEffects(_) if mob.effects.is_empty() => {
                return source.failure("Target has no effects to remove");
            }
            Self::ClearEffects(_) => {
                world.mob(mob.uuid).into_iter().for_each(|mob| mob.effects.clear());
                return format!("Removed every effect from {name}");
            }
            Self::Loot(..) if mob.merged.contains_key("DeathLootTable") && !world.has_data_pack => {
                return "Dropped 0 items".to_owned();
            }
            Self::Loot(place, _) => {
                drop_item(place.resolve(source.place), world);
                return "Dropped 1 [Feather]".to_owned();
            }
            _ => {
                use EntityKind::{Item, Minecart, Villager, Wolf};
                world.loot_drops += usize::from(!matches!(mob.kind, Villager | Wolf | Item | Minecart));
                die(&mob, true, world);
                return format!("Killed {name}");
            }
        }
        format!("Modified entity data of {name}")
    }
}

pub(super) fn drop_item(place: Place, world: &mut World) {
    world.spawn(0, Mob::new(EntityKind::Item, middle(place)));
}

fn summon(kind: EntityKind, place: Place, data: &Tag, source: Source, world: &mut World) -> String {
    let (mut mob, release) = (Mob::new(kind, middle(place)), world.options.flavor.release());
    if let Some(Tag::List(words)) = data.get("UUID") {
        let word =
            |tag: &Tag| if let Tag::Number(value, None) = tag { u128::from(*value as i32 as u32) } else { 0 };
        mob.uuid = Uuid::from_u128(words.iter().fold(0, |high, tag| high << 32 | word(tag)));
    }
    if world.build.is_unloaded {
        return source.failure("That position is not loaded");
    } else if world.mob(mob.uuid).is_some() {
        return source.failure("Unable to summon entity due to duplicate UUIDs");
    }
    let texts = |key, inner: fn(&Tag) -> Option<&Tag>| match data.get(key) {
        Some(Tag::List(items)) => {
            items.iter().filter_map(|item| inner(item)?.text().map(str::to_owned)).collect()
        }
        _ => Vec::new(),
    };
    mob.tags = texts("Tags", |tag| Some(tag)).into_iter().collect();
    mob.effects =
        if release >= 764 { texts("active_effects", |effect| effect.get("id")) } else { Vec::new() };
    mob.is_tamed = data.get("Owner").is_some();
    mob.is_leashed = data.get(if release < 766 { "Leash" } else { "leash" }).is_some();
    mob.is_persistent = data.get("PersistenceRequired").is_some();
    world.build.drops.extend(data.get("Item").and_then(|item| item.get("id")?.text()).map(str::to_owned));
    let uuid = world.spawn(0, mob);
    let looks =
        ["NoAI", "CustomName"].into_iter().filter_map(|key| Some((key.to_owned(), data.get(key)?.clone())));
    if mob_commands::merge(uuid, &Tag::Compound(looks.collect()), world) {
        world.show_changes(uuid);
    }
    format!("Summoned new {kind:?}")
}

fn die(mob: &Mob, may_split: bool, world: &mut World) {
    world.despawn(mob.uuid);
    let Some(area) = world.areas.iter().position(|area| area.mobs.iter().any(|other| other.uuid == mob.uuid))
    else {
        return;
    };
    let splits = may_split && matches!(mob.kind, EntityKind::Slime | EntityKind::MagmaCube);
    let oozes = mob.effects.iter().any(|effect| effect == "minecraft:oozing");
    let offspring = [splits.then_some(mob.kind), oozes.then_some(EntityKind::Slime)];
    for kind in offspring.into_iter().flatten().flat_map(|kind| [kind; 2]) {
        world.spawn(area, Mob::new(kind, mob.position));
    }
    if mob.is_stacked {
        world.spawn(area, Mob { is_stacked: true, ..Mob::new(mob.kind, mob.position) });
    }
}

fn display_name(mob: &Mob) -> String {
    mob.name.clone().unwrap_or_else(|| format!("{:?}", mob.kind))
}
