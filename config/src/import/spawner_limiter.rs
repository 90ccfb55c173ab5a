//! The `config.yml` of SSASpawnerLimiter.

use toml::Table;

use super::draft::Draft;
use super::source::Source;

pub(super) const KEYS: [&str; 4] =
    ["enable_chunk_limit", "max_spawners_per_chunk", "enable_player_limit", "max_spawners_per_player"];

pub(super) fn convert(source: &mut Source, draft: &mut Draft) -> Result<(), String> {
    let mut rule = Table::from_iter([
        ("name".to_owned(), "spawner".into()),
        ("blocks".to_owned(), vec!["spawner"].into()),
    ]);
    let mut has_limit = false;
    for ([switch, key], ours) in KEYS.as_chunks().0.iter().zip(["per-chunk", "per-player"]) {
        match (source.some_flag(switch)?, source.number(key)?) {
            (Some(false), _) => draft.note(format!("`{switch}` is off")),
            (_, Some(limit @ 0..)) => {
                rule.insert(ours.to_owned(), limit.into());
                has_limit = true;
            }
            _ => draft.note(format!("there is no `{ours}` limit, since `{key}` gives none")),
        }
    }
    if has_limit {
        draft.set(&["placement"], vec![rule]);
        draft.note("counts start anew: a stack that stands already counts as one spawner in its chunk, and for no player");
        draft.note("spawners from dungeons count toward their chunk too");
        draft.note("permissions are not read: give groups in [permissions] their `tiers`, `bypass-chunk` and `bypass-player`");
    }
    Ok(())
}
