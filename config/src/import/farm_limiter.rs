//! The `config.yml` of Farm Limiter.

use toml::Table;

use super::draft::{Draft, literal};
use super::plugin::Worlds;
use super::source::{Source, decimal};
use crate::language::sets::{game_name, kinds_named};
use crate::{ENTITY_GROUPS, EntityKind, suggest};

pub(super) const EXCLUSIONS: [&str; 2] = ["exclude-tamed", "exclude-nametagged"];
/// Bukkit's names before 1.20.5, where they are not the game's.
const BUKKIT_NAMES: [(&str, &str); 18] = [
    ("dropped_item", "item"),
    ("ender_crystal", "end_crystal"),
    ("ender_signal", "eye_of_ender"),
    ("firework", "firework_rocket"),
    ("fishing_hook", "fishing_bobber"),
    ("leash_hitch", "leash_knot"),
    ("minecart_chest", "chest_minecart"),
    ("minecart_command", "command_block_minecart"),
    ("minecart_furnace", "furnace_minecart"),
    ("minecart_hopper", "hopper_minecart"),
    ("minecart_mob_spawner", "spawner_minecart"),
    ("minecart_tnt", "tnt_minecart"),
    ("mushroom_cow", "mooshroom"),
    ("pig_zombie", "zombified_piglin"),
    ("primed_tnt", "tnt"),
    ("snowman", "snow_golem"),
    ("thrown_exp_bottle", "experience_bottle"),
    ("zombie_pigman", "zombified_piglin"),
];

pub(super) fn convert(source: &mut Source, draft: &mut Draft, worlds: &Worlds) -> Result<(), String> {
    draft.set(
        &["farms", "check-interval"],
        format!("{}s", source.decimal("check-interval", 's', 0.1..=604_800.0)?.unwrap_or(180.0)),
    );
    draft.set(&["farms", "refuse-feeding"], false);
    source.within("extra", |extra| {
        for key in EXCLUSIONS {
            extra.some_flag(key)?.into_iter().for_each(|is_excluded| draft.set(&["farms", key], is_excluded));
        }
        if let Some(percent) =
            extra.decimal("portal-spawn-rate", '%', 0.0..=1000.0)?.filter(|&percent| percent < 100.0)
        {
            let keys = [
                ("name", "portals".to_owned()),
                ("entities", "zombified_piglin".into()),
                ("keep-from-portals", format!("{percent}%")),
            ];
            draft.set(
                &["spawn", "rules"],
                vec![Table::from_iter(keys.map(|(key, value)| (key.to_owned(), value.into())))],
            );
        }
        Ok(())
    })?;
    source.within("broadcast", |broadcast| {
        let is_for_some = broadcast.flag("require-permission", false)?;
        if is_for_some {
            draft.note(
                "the broadcast is off, since it cannot be kept to some players; webhooks report each trim",
            );
        }
        draft.set(&["farms", "broadcast", "enabled"], broadcast.flag("enable", true)? && !is_for_some);
        broadcast
            .text("message")?
            .inspect(|text| draft.set(&["farms", "broadcast", "message"], literal(&text.replace('§', "&"))));
        broadcast
            .number("minimum")?
            .inspect(|&minimum| draft.set(&["farms", "broadcast", "minimum"], minimum.max(0)));
        Ok(())
    })?;
    source.within("group-separately", |separately| {
        if separately.flag("mythic-mobs", false)? {
            draft.note(
                "MythicMobs count as the types that they look like, and are spared while they have a name",
            );
        }
        Ok(())
    })?;
    let mut number = 0;
    let rules = source.each("rules", |table| {
        number += 1;
        rule(table, number, draft, worlds)
    })?;
    let rules: Vec<_> = rules.into_iter().flatten().collect();
    if rules.is_empty() && !draft.table.contains_key("spawn") {
        let causes = if number == 0 { "`rules` is empty or missing".into() } else { draft.notes.join(". ") };
        return Err(format!("has no rule that can be carried over: {causes}"));
    } else if !rules.is_empty() {
        draft.set(&["farms", "rules"], rules);
    }
    draft.note("only mobs that a player sees are counted, so a farm is trimmed once somebody is near it");
    draft.note(
        "more mobs are spared: bosses, and those that are saddled, leashed, ridden, traded with, carrying items or \
         persistent, and named ones unless `exclude-nametagged` is false. Each has its `exclude-` key in [farms]",
    );
    Ok(())
}

/// The error is the fix. A group of ours meant nothing to Farm Limiter, so it may spare mobs but not remove them.
fn entity_type(word: &str, may_be_group: bool) -> Result<String, String> {
    let name = game_name(word);
    let name = BUKKIT_NAMES.iter().find(|old| old.0 == name).map_or(name, |old| old.1.to_owned());
    let is_group =
        |name: &str| ENTITY_GROUPS.iter().any(|group| group.replace('_', "") == name.replace('_', ""));
    if kinds_named(&name).is_ok() && (may_be_group || !is_group(&name)) {
        return Ok(name);
    }
    let known = EntityKind::all().map(EntityKind::name).chain(["all"]).chain(ENTITY_GROUPS);
    Err(match suggest::nearest(&name, known) {
        _ if name.starts_with("mythicmobs:") => {
            "packets do not show it, so list the type that it looks like".into()
        }
        Some(group) if is_group(group) => format!(
            "Farm Limiter has no groups, so list the types, or give a rule in Tickwarden's config entities = \"{group}\""
        ),
        Some(kind) => format!("did you mean `{kind}`?"),
        None => "write types such as cow, cave spider or ALL".into(),
    })
}

fn rule(
    table: &mut Source,
    number: usize,
    draft: &mut Draft,
    worlds: &Worlds,
) -> Result<Option<Table>, String> {
    let mut types = |key: &str| {
        let (mut known, mut is_whole) = (Vec::new(), true);
        for word in table.words(key)? {
            match entity_type(&word, key == "exclude") {
                Ok(name) => known.push(name),
                Err(fix) => {
                    let path = table.path(key);
                    draft.note(format!(
                        "rule {number} loses `{word}`, which `{path}` has and is no entity type; {fix}"
                    ));
                    is_whole = false;
                }
            }
        }
        Ok::<_, String>((known, is_whole))
    };
    let ((entities, has_all_types), (excluded, has_all_exclusions)) = (types("entities")?, types("exclude")?);
    let distance = table.parsed("distance", |text| match decimal(text)? {
        distance @ (-1.0 | 0.0..=1e6) => Ok(distance),
        _ => Err("write a number from 0 to 1000000, or -1 for the whole world".into()),
    })?;
    let (names, max_amount) = (table.words("worlds")?, table.number_in("max-amount", 0..=i32::MAX.into())?);
    let (Some(distance), Some(max_amount), false) = (distance, max_amount, entities.is_empty()) else {
        let cause = match distance {
            _ if entities.is_empty() && !has_all_types => "no type remains",
            _ if entities.is_empty() => "it has no `entities`; add a line such as entities: cow",
            None => "it has no `distance`; add a line such as distance: 3",
            Some(_) => "it has no `max-amount`; add a line such as max-amount: 50",
        };
        draft.note(format!("rule {number} is left out, since {cause}"));
        return Ok(None);
    };
    let mut rule = Table::from_iter([("entities".to_owned(), entities.into())]);
    rule.extend((!excluded.is_empty()).then(|| ("exclude".to_owned(), excluded.into())));
    if !names.is_empty() && names.iter().all(|name| !name.eq_ignore_ascii_case("all")) {
        rule.insert(
            "worlds".into(),
            names.iter().map(|name| worlds.key(name, draft)).collect::<Vec<_>>().into(),
        );
    }
    rule.insert("distance".into(), if distance < 0.0 { -1.0 } else { distance.max(0.01) }.into());
    rule.insert("max-amount".into(), max_amount.into());
    for key in EXCLUSIONS {
        rule.extend(table.some_flag(key)?.map(|is_excluded| (key.to_owned(), is_excluded.into())));
    }
    let doubt = match table.keys().first() {
        _ if !has_all_exclusions => Some("it could now remove what it excluded".to_owned()),
        key => key.map(|key| format!("its unknown key `{key}` may be meant to spare mobs")),
    };
    if let Some(doubt) = doubt {
        draft.note(format!("rule {number} has `enabled = false`, since {doubt}"));
        rule.insert("enabled".into(), false.into());
    }
    Ok(Some(rule))
}
