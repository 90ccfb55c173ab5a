//! Checks of farm, placement and spawn rules.

use tickwarden_protocol::EntityKind;

use super::{Checker, MAX_NAME_BYTES};
use crate::diagnostic::Problem;
use crate::{Config, Item, Measure, Origin, Selector, WorldSet, suggest};

impl Checker<'_> {
    pub(super) fn rules(&mut self, config: &Config) -> Result<(), Problem> {
        let farms: Vec<_> =
            config.farm_rules().map(|rule| (&rule.name, &rule.selector, &rule.origin)).collect();
        let spawn: Vec<_> =
            config.spawn_rules().map(|rule| (&rule.name, &rule.selector, &rule.origin)).collect();
        let placement: Vec<_> =
            config.placement.iter().map(|rule| (&rule.name, &rule.selector, &rule.origin)).collect();
        for section in [&farms, &spawn, &placement] {
            self.names_and_worlds(section)?;
        }
        farms.iter().chain(&spawn).for_each(|(_, selector, origin)| self.entities(selector, origin));
        let actions =
            config.farm_rules().map(|rule| rule.action).chain(config.spawn_rules().map(|rule| rule.action));
        for ((_, selector, origin), _) in
            farms.iter().chain(&spawn).zip(actions).filter(|entry| entry.1 == Measure::NoAi)
        {
            if !EntityKind::all().any(|kind| selector.covers(kind) && kind.can_sleep()) {
                self.warn_once(origin.problem("action", "none of these types can have its AI turned off"));
            }
        }
        self.placement(config)?;
        match config.lag {
            Some(lag) if lag.ends_at >= lag.starts_at || lag.starts_at.as_secs() >= 10 => Err(self.at(
                &["lag", "starts-at"],
                "this is a tick time such as \"55ms\", and must be above `ends-at`",
            )),
            _ => Ok(()),
        }
    }

    fn names_and_worlds(&mut self, rules: &[(&String, &Selector, &Origin)]) -> Result<(), Problem> {
        let mut first_of = std::collections::HashMap::new();
        for &(name, selector, origin) in rules {
            let (first, first_origin) = *first_of.entry(name).or_insert((origin.index, origin));
            if name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
                return Err(origin.problem("name", "a rule's name is one line of up to 64 bytes"));
            } else if first != origin.index {
                let later = if first > origin.index { first_origin } else { origin };
                return Err(later.problem(
                    "name",
                    format!("an earlier rule is named `{name}` too; give this one another `name`"),
                ));
            }
            for message in world_warnings(&selector.worlds) {
                self.warn_once(origin.problem("worlds", message));
            }
        }
        Ok(())
    }

    /// A rule with overrides is checked once for each.
    fn warn_once(&mut self, warning: Problem) {
        if self
            .warnings
            .iter()
            .all(|known| (known.offset, &known.message) != (warning.offset, &warning.message))
        {
            self.warnings.push(warning);
        }
    }

    fn entities(&mut self, selector: &Selector, origin: &Origin) {
        if !EntityKind::all().any(|kind| selector.covers(kind)) {
            self.warn_once(origin.problem("entities", "this rule covers no entity type"));
        }
        for kind in selector
            .entities
            .iter()
            .flat_map(|set| &set.listed)
            .filter(|&&kind| kind.is_boss() || kind == EntityKind::PLAYER)
        {
            self.warn_once(origin.problem(
                "entities",
                format!("`{}` is never removed, and neither is any player or boss", kind.name()),
            ));
        }
    }

    fn placement(&mut self, config: &Config) -> Result<(), Problem> {
        for rule in &config.placement {
            let (selector, origin) = (&rule.selector, &rule.origin);
            if let Some(source) = origin
                .sources
                .iter()
                .find(|source| ["names", "baby", "biomes", "temperature"].contains(&&*source.key))
            {
                return Err(origin
                    .problem(&source.key, "a click must be judged at once, and this is not known by then"));
            }
            if !Item::all().any(|item| rule.covers_item(item)) {
                return Err(origin.problem("entities", "list `blocks`, or `entities` that players can place"));
            }
            let Some(allowed) = rule.per_chunk else {
                rule.per_player.ok_or_else(|| origin.problem("", "set `per-chunk`, `per-player` or both"))?;
                continue;
            };
            let rivals = config
                .farm_rules()
                .filter(|farm| farm.action == Measure::Remove && allowed > farm.max_amount);
            for farm in rivals.filter(|farm| farm.selector.surely_meets(selector)) {
                if let Some(kind) =
                    EntityKind::all().find(|&kind| farm.covers(kind) && rule.covers_entity(kind))
                {
                    let message = format!(
                        "this contradicts the farm rule `{}`: players could place {allowed} {}, and those above {} would be removed",
                        farm.name,
                        kind.name(),
                        farm.max_amount
                    );
                    return Err(origin.problem("per-chunk", message));
                }
            }
        }
        Ok(())
    }
}

/// Any key may name a real world, so a likely mistake is only a warning.
pub(super) fn world_warnings(worlds: &WorldSet) -> Vec<String> {
    const MAIN_WORLDS: [&str; 3] = ["overworld", "the_nether", "the_end"];
    let Some(keys) = &worlds.0 else { return Vec::new() };
    let mut warnings: Vec<_> =
        keys.is_empty().then(|| "this rule covers no world".to_owned()).into_iter().collect();
    for name in keys.iter().filter_map(|key| key.strip_prefix("minecraft:")) {
        let hint = match name {
            "world" => Some("overworld"),
            "nether" | "world_nether" => Some("the_nether"),
            "end" | "world_the_end" => Some("the_end"),
            _ => suggest::nearest(name, MAIN_WORLDS),
        };
        if hint.is_some_and(|hint| hint != name) {
            warnings.push(format!(
                "worlds go by key, and `{name}` is not a main world's{}",
                suggest::question(hint)
            ));
        }
    }
    warnings
}
