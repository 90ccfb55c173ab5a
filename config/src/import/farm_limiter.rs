//! The `config.yml` of Farm Limiter.

use toml::Table;

use super::draft::{Draft, literal};
use super::plugin::Worlds;
use super::source::Source;
use crate::language::sets::{game_name, kinds_named};

const EXCLUSIONS: [&str; 2] = ["exclude-tamed", "exclude-nametagged"];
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
        format!("{}s", source.decimal("check-interval", 's')?.unwrap_or(180.0)),
    );
    draft.set(&["farms", "refuse-feeding"], false);
    source.within("extra", |extra| {
        for key in EXCLUSIONS {
            extra.some_flag(key)?.into_iter().for_each(|is_excluded| draft.set(&["farms", key], is_excluded));
        }
        if let Some(percent) = extra.decimal("portal-spawn-rate", '%')?.filter(|&percent| percent < 100.0) {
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
    draft.set(&["farms", "rules"], rules.into_iter().flatten().collect::<Vec<_>>());
    draft.note("only mobs that a player sees are counted, so a farm is trimmed once somebody is near it");
    draft.note(
        "more mobs are spared: bosses, and those that are saddled, leashed, ridden, traded with, carrying items or \
         persistent, and named ones unless `exclude-nametagged` is false. Each has its `exclude-` key in [farms]",
    );
    Ok(())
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
            let name = game_name(&word);
            let name = BUKKIT_NAMES.iter().find(|old| old.0 == name).map_or(name, |old| old.1.to_owned());
            match kinds_named(&name) {
                Ok(_) => known.push(name),
                Err(_) => {
                    draft.note(format!(
                        "rule {number} loses `{word}` from `{key}`, since packets show no such type"
                    ));
                    is_whole = false;
                }
            }
        }
        Ok::<_, String>((known, is_whole))
    };
    let ((entities, _), (excluded, has_all_exclusions)) = (types("entities")?, types("exclude")?);
    let (names, distance, max_amount) =
        (table.words("worlds")?, table.decimal("distance", ' ')?, table.number("max-amount")?);
    let (Some(distance), Some(max_amount @ 0..), false) = (distance, max_amount, entities.is_empty()) else {
        draft.note(format!(
            "rule {number} is left out, since it lacks `entities`, `distance` or `max-amount`"
        ));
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
    if !has_all_exclusions {
        draft
            .note(format!("rule {number} has `enabled = false`, since it could now remove what it excluded"));
        rule.insert("enabled".into(), false.into());
    }
    Ok(Some(rule))
}
