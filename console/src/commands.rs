//! The text of commands, and the reading of their replies.
//!
//! A failure after `execute as` gives an empty reply, so only a success text counts as success.

use tickwarden_config::EntityKind;
use tickwarden_rules::{NameGuard, Removal};
use uuid::Uuid;

use crate::guards;
use crate::rcon::MAX_COMMAND_BYTES;

/// Either parses only where plugins can shadow a name after `run`. The second form gets past a
/// plugin that shadows `execute` itself.
pub(crate) const NAMESPACE_PROBES: [&str; 2] =
    ["execute run minecraft:list", "minecraft:execute run minecraft:list"];

/// The mob is dropped on its next tick without passing through the death that makes loot.
/// Being hurt makes Paper tick it, and without effects it leaves no slimes or cobwebs.
const VANISH: &str = "Health:0f,DeathTime:19s,HurtTime:10s,active_effects:[]";

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Dialect {
    /// Paper from 1.20.6, where only `minecraft:` names are sure to reach the game.
    pub(crate) is_namespaced: bool,
    /// From 1.20.5.
    pub(crate) has_inline_predicates: bool,
}

impl Dialect {
    pub(crate) fn namespace(self) -> &'static str {
        if self.is_namespaced { "minecraft:" } else { "" }
    }

    pub(crate) fn execute(self, steps: &str) -> String {
        format!("{}execute {steps}", self.namespace())
    }

    pub(crate) fn predicate_probe(self) -> String {
        self.execute(&guards::without_relation("vehicle"))
    }

    /// One test that passes if all of `entities` exist with their types. See `batch_size`.
    pub(crate) fn all_exist(self, kind: EntityKind, entities: &[Uuid]) -> String {
        self.execute(&entities.iter().map(|&uuid| select(uuid, kind)).collect::<Vec<_>>().join(" "))
    }

    pub(crate) fn batch_size(self, kind: EntityKind) -> usize {
        (MAX_COMMAND_BYTES - self.execute("").len()) / (select(Uuid::nil(), kind).len() + 1)
    }

    /// Tests that pass for a protected entity, for what the removal itself cannot check.
    pub(crate) fn questions(self, removal: &Removal) -> Vec<String> {
        let must_ask = removal.exclusions.riding && !self.has_inline_predicates;
        let relations = ["vehicle", "passengers"].into_iter().filter(|_| must_ask);
        relations
            .map(|relation| self.execute(&format!("as {} on {relation} if entity @s", removal.uuid)))
            .collect()
    }

    /// The commands to try in turn. Each tests and acts in one step of the server's main thread.
    pub(crate) fn guarded(self, removal: &Removal, guard: Option<&str>, action: &str) -> Vec<String> {
        let unnamed = Some("unless data entity @s CustomName".to_owned());
        let name_guards = match &removal.name {
            NameGuard::Any { .. } => vec![None],
            NameGuard::Unnamed => vec![unnamed],
            // Some stackers show a name that the server's mob does not have.
            NameGuard::Only(name) => guards::named(name).map(Some).into_iter().chain([unnamed]).collect(),
            NameGuard::Given(name) => Vec::from_iter(
                guards::named(name).map(|named| Some(format!("{named} {}", guards::UNTOUCHED))),
            ),
        };
        let mut protections = vec![guards::protections(removal, self.has_inline_predicates)];
        if removal.may_be_outfitted && removal.exclusions.carrying {
            protections.push(guards::protections_of_outfitted(removal, self.has_inline_predicates));
        }
        let command = |name_guard: &Option<String>, protections: &Vec<String>| {
            let mut steps = vec![select(removal.uuid, removal.kind)];
            steps.extend(name_guard.iter().chain(protections).cloned().chain(guard.map(str::to_owned)));
            self.execute(&format!("{} run {}{action}", steps.join(" "), self.namespace()))
        };
        let commands = name_guards.iter().flat_map(|name_guard| {
            protections.iter().map(move |protections| command(name_guard, protections))
        });
        commands.filter(|command| command.len() <= MAX_COMMAND_BYTES).collect()
    }
}

/// The type test defeats disguises, and makes sure that the entity is not a player.
fn select(uuid: Uuid, kind: EntityKind) -> String {
    format!("as {uuid} if entity @s[type=minecraft:{}]", kind.name())
}

pub(crate) fn method(removal: &Removal) -> String {
    let extra = match removal.kind.name() {
        // Only a real death frees a villager's bed and job site. It drops nothing.
        "villager" => return "kill @s".into(),
        // Loading a tamed wolf's data heals it on 1.20.1. Wolves have no loot.
        "wolf" if !removal.exclusions.tamed => return "kill @s".into(),
        _ if !removal.kind.is_mob() => return "kill @s".into(),
        // A larger one would split.
        "slime" | "magma_cube" => "Size:0,",
        _ => "",
    };
    format!("data merge entity @s {{{extra}{VANISH}}}")
}

/// Line by line, since a reply from the log may have other lines around it.
pub(crate) fn says(reply: &str, beginnings: &[&str]) -> bool {
    reply.lines().any(|line| beginnings.iter().any(|beginning| line.trim_start().starts_with(beginning)))
}

pub(crate) fn test_passed(reply: &str) -> bool {
    says(reply, &["Test passed"])
}

/// Whether the reply is how a false condition shows, as opposed to an error.
pub(crate) fn test_failed(reply: &str) -> bool {
    reply.trim().is_empty() || says(reply, &["Test failed"])
}

pub(crate) fn is_syntax_error(reply: &str) -> bool {
    reply.contains("<--[HERE]") || says(reply, &["Can't find", "Unknown "])
}

pub(crate) fn was_removed(reply: &str) -> bool {
    says(reply, &["Modified entity data of", "Killed "])
}

pub(crate) fn lists_players(reply: &str) -> bool {
    says(reply, &["There are "])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use tickwarden_config::Exclusions;

    use super::*;

    const LONGEST: Dialect = Dialect { is_namespaced: true, has_inline_predicates: true };

    impl Dialect {
        fn removals(self, removal: &Removal) -> Vec<String> {
            self.guarded(removal, None, &method(removal))
        }
    }

    fn removal(kind: EntityKind, name: NameGuard, saddled: bool) -> Removal {
        let exclusions = Exclusions {
            tamed: true,
            nametagged: true,
            saddled,
            leashed: true,
            riding: true,
            traded: true,
            carrying: true,
            persistent: true,
        };
        Removal {
            uuid: Uuid::max(),
            kind,
            position: [0.0; 3],
            name,
            exclusions,
            is_newborn: false,
            may_be_outfitted: false,
        }
    }

    #[test]
    fn every_type_fits_into_one_packet_with_all_guards_and_a_stack_name() {
        for (kind, saddled) in EntityKind::all().flat_map(|kind| [(kind, true), (kind, false)]) {
            let removal = removal(kind, NameGuard::Only("x1000 Zombified Piglin".into()), saddled);
            assert_eq!(LONGEST.removals(&removal).len(), 2, "{kind:?}");
            let batch = vec![Uuid::max(); LONGEST.batch_size(kind)];
            assert!(LONGEST.all_exist(kind, &batch).len() <= MAX_COMMAND_BYTES, "{kind:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_name_never_leaves_its_quotes(name in r#"(["\\\]\n\x00 §a-c]|run say hi){0,12}"#) {
            let commands = LONGEST.removals(&removal(EntityKind::known("cow"), NameGuard::Only(name.as_str().into()), true));
            let Some((_, quoted)) = commands[0].split_once("@s[name=\"") else {
                prop_assert!(name.contains(char::is_control));
                return Ok(());
            };
            // Reads the string as the game's parser does.
            let (mut letters, mut parsed) = (quoted.chars(), String::new());
            while let Some(letter) = letters.next().filter(|&letter| letter != '"') {
                parsed.push(if letter == '\\' { letters.next().unwrap() } else { letter });
            }
            prop_assert_eq!(parsed, name);
            prop_assert!(letters.as_str().starts_with("] unless data entity @s Owner"));
        }
    }
}
