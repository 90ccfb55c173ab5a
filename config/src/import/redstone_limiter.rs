//! The `config.yml` of kRedstoneLimiter.

use std::collections::BTreeMap;

use tickwarden_protocol::block::Component;

use super::draft::Draft;
use super::plugin::Worlds;
use super::source::Source;
use crate::language::sets::game_name;

/// One activation is a change to on and a change to off.
const CHANGES_PER_ACTIVATION: i64 = 2;
const LEVELS: [&str; 3] = ["blocks", "chunks", "regions"];

pub(super) fn convert(source: &mut Source, draft: &mut Draft, worlds: &Worlds) -> Result<(), String> {
    draft.set(&["redstone", "action"], "alert");
    let enabled = limits(source, draft, &["redstone"], [true; 3])?;
    let disabled: Vec<_> =
        source.words("disabled_worlds")?.iter().map(|name| worlds.key(name, draft)).collect();
    draft.set(&["redstone", "disabled-worlds"], disabled);
    source.within("world_overrides", |overrides| {
        overrides.keys().iter().try_for_each(|name| {
            let key = worlds.key(name, draft);
            let own = overrides
                .within(name, |world| limits(world, draft, &["redstone", "worlds", &key], enabled))?;
            for level in (0..LEVELS.len()).filter(|&level| enabled[level] && !own[level]) {
                draft.note(format!(
                    "`{name}` keeps the general limit on {}, since a world cannot turn one off",
                    LEVELS[level]
                ));
            }
            Ok(())
        })
    })?;
    source.within("notifications", |alerts| {
        draft.set(&["redstone", "alerts", "chat"], alerts.flag("enabled", true)?);
        for (theirs, ours) in
            [("global_cooldown_seconds", "global-cooldown"), ("local_cooldown_seconds", "local-cooldown")]
        {
            alerts.decimal(theirs, 's', -1.0..=604_800.0)?.inspect(|seconds| {
                draft.set(&["redstone", "alerts", ours], format!("{}s", seconds.max(0.1)))
            });
        }
        alerts
            .number("nearest_player_radius")?
            .inspect(|&radius| draft.set(&["redstone", "alerts", "nearest-player-radius"], radius.max(0)));
        alerts
            .text("permission")?
            .inspect(|_| draft.note("alerts go to the groups in [permissions] that have the grant `notify`"));
        Ok(())
    })?;
    source.within("effects", |table| effects(table, draft))?;
    source.text("bypass_permission")?.inspect(|_| {
        draft.note(
            "no player's machines are exempt, since packets show no owner; `redstone.exempt` takes places",
        )
    });
    draft.note("thresholds are doubled, since each change is counted, to on and to off. Items that hoppers move do not show");
    draft.note(
        "`action` is \"alert\": a proxy cannot cancel one activation, and \"freeze\" stops a whole machine for a while. \
         Raise the thresholds until doors and sorters cause no alert, and only then set it",
    );
    Ok(())
}

/// Returns which of the [`LEVELS`] are on.
fn limits(
    source: &mut Source,
    draft: &mut Draft,
    at: &[&str],
    mut enabled: [bool; 3],
) -> Result<[bool; 3], String> {
    let mut entries: Vec<(Vec<&str>, toml::Value)> = Vec::new();
    let doubled = |threshold: i64| {
        toml::Value::from(threshold.saturating_mul(CHANGES_PER_ACTIVATION).min(u32::MAX.into()))
    };
    entries.extend(
        source
            .number_in("block_period", 100..=604_800_000)?
            .map(|milliseconds| (vec!["period"], format!("{milliseconds}ms").into())),
    );
    for (level, is_on) in LEVELS.into_iter().zip(&mut enabled) {
        source.within(level, |table| {
            *is_on = table.flag("enabled", *is_on)?;
            let thresholds = match level {
                "blocks" => table
                    .within("threshold", |blocks| by_block(blocks, draft))?
                    .into_iter()
                    .map(|(name, limit)| (vec!["block", name], limit))
                    .collect(),
                "chunks" => Vec::from_iter(table.number("threshold")?.map(|limit| (vec!["chunk"], limit))),
                _ => {
                    entries.extend(
                        table.number_in("size", 1..=65535)?.map(|size| (vec!["region", "size"], size.into())),
                    );
                    Vec::from_iter(
                        table.number("threshold")?.map(|limit| (vec!["region", "threshold"], limit)),
                    )
                }
            };
            entries.extend(
                thresholds
                    .into_iter()
                    .filter(|entry| *is_on && entry.1 >= 0)
                    .map(|(path, limit)| (path, doubled(limit))),
            );
            Ok(())
        })?;
    }
    source.within("piston", |piston| {
        entries.extend(
            piston
                .number("max_push")?
                .filter(|&blocks| blocks > 0)
                .map(|blocks| (vec!["pistons", "max-push"], blocks.into())),
        );
        entries.extend(
            piston
                .some_flag("limit_retract")?
                .map(|counts| (vec!["pistons", "count-retraction"], counts.into())),
        );
        Ok(())
    })?;
    entries.into_iter().for_each(|(path, value)| draft.set(&[at, &path].concat(), value));
    Ok(enabled)
}

/// Of two blocks in one family, the higher threshold stands.
fn by_block(blocks: &mut Source, draft: &mut Draft) -> Result<BTreeMap<&'static str, i64>, String> {
    let mut thresholds = BTreeMap::new();
    for word in blocks.keys() {
        let (name, Some(threshold)) = (game_name(&word), blocks.number(&word)?) else { continue };
        let family = Component::NAMES
            .iter()
            .find(|entry| Some(entry.1) == Component::of_block(&name))
            .map(|entry| entry.0);
        let Some(family) = family.or((name == "global").then_some("default")) else {
            draft.note_once(format!(
                "the threshold for {word} is left out, since its changes are not counted"
            ));
            continue;
        };
        let known = thresholds.entry(family).or_insert(threshold);
        if *known != threshold {
            draft.note_once(format!(
                "{word} shares the threshold `{family}` with its kin, and the higher one stands"
            ));
            *known = threshold.max(*known);
        }
    }
    Ok(thresholds)
}

fn effects(table: &mut Source, draft: &mut Draft) -> Result<(), String> {
    for (theirs, ours, same) in [("block", "particle", "smoke"), ("sound", "sound", "block_note_block_bass")]
    {
        table.within(theirs, |effect| {
            let (is_on, name) = (effect.flag("enabled", theirs == "block")?, effect.text("type")?);
            match name.filter(|name| game_name(name) != same) {
                _ if !is_on => draft.set(&["redstone", "effects", ours], ""),
                Some(name) => draft.note(format!("`redstone.effects.{ours}` has its default, since it takes the game's id and not Bukkit's {name}")),
                None => {}
            }
            for key in ["volume", "pitch"] {
                effect.decimal(key, ' ', 0.0..=1e6)?.inspect(|level| draft.set(&["redstone", "effects", key], level.clamp(0.0, 2.0)));
            }
            Ok(())
        })?;
    }
    Ok(())
}
