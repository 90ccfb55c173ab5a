//! Taking an entity out of the game, with no loot and nothing left in its place.

use tickwarden_rules::Removal;

use crate::entities::Action;
use crate::guards::Guard;
use crate::{Console, Error, Outcome};

/// The mob is dropped on its next tick without passing through the death that makes loot.
/// Being hurt makes Paper tick it.
pub(crate) const VANISH: &str = "Health:0f,DeathTime:19s,HurtTime:10s";
pub(crate) const MODIFIED: &str = "Modified entity data of";

impl Console {
    pub async fn remove(&self, removal: &Removal) -> Result<Outcome, Error> {
        let ((command, success), guards) = (method(removal), without_effects(removal));
        let action = Action { command: &command, success, guards: &guards };
        match self.act(removal, &action).await? {
            Outcome::Spared("effects") => {}
            outcome => return Ok(outcome),
        }
        let clear = Action { command: "effect clear @s", success: "Removed every effect", guards: &[] };
        match self.act(removal, &clear).await? {
            Outcome::Done => self.act(removal, &action).await,
            outcome => Ok(outcome),
        }
    }
}

/// Oozing, Weaving and Wind Charged leave slimes, cobwebs or a burst. Before 1.21.5 no merge clears them.
fn without_effects(removal: &Removal) -> Vec<Guard> {
    Vec::from_iter(removal.kind.is_mob().then(|| Guard::without_data("active_effects", "effects")))
}

/// The command, and how its reply begins.
fn method(removal: &Removal) -> (String, &'static str) {
    let is_killed = match removal.kind.name() {
        // Only a real death frees a villager's bed and job site. It drops nothing.
        "villager" => true,
        // Loading a tamed wolf's data heals it on 1.20.1. Wolves have no loot.
        "wolf" => !removal.exclusions.tamed,
        _ => !removal.kind.is_mob(),
    };
    // A larger one would split.
    let size = if removal.kind.splits() { "Size:0," } else { "" };
    match is_killed {
        true => ("kill @s".to_owned(), "Killed "),
        false => (format!("data merge entity @s {{{size}{VANISH}}}"), MODIFIED),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use tickwarden_config::{EntityKind, Exclusions};
    use tickwarden_rules::NameGuard;
    use uuid::Uuid;

    use super::*;
    use crate::dialect::Dialect;
    use crate::rcon::MAX_COMMAND_BYTES;

    fn longest() -> Dialect {
        Dialect {
            has_namespace: true,
            has_namespace_after_run: true,
            predicate_key: Some("condition"),
            ..Dialect::default()
        }
    }

    fn commands(removal: &Removal) -> Vec<String> {
        let ((command, success), guards) = (method(removal), without_effects(removal));
        let commands = longest().guarded(removal, &Action { command: &command, success, guards: &guards });
        commands.into_iter().map(|entry| entry.0).collect()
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
            assert_eq!(commands(&removal).len(), 2, "{kind:?}");
            let batch = vec![Uuid::max(); longest().batch_size(kind)];
            assert!(longest().all_exist(kind, &batch).len() <= MAX_COMMAND_BYTES, "{kind:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_name_never_leaves_its_quotes(name in r#"(["\\\]\n\x00 §a-c]|run say hi){0,12}"#) {
            let commands = commands(&removal(EntityKind::known("cow"), NameGuard::Only(name.as_str().into()), true));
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
