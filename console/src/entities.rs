//! Asking the server about entities, and acting on those that it finds unprotected.

use std::collections::HashMap;

use tickwarden_config::EntityKind;
use tickwarden_rules::Removal;
use uuid::Uuid;

use crate::commands::{excerpt, is_syntax_error, says, test_passed};
use crate::dialect::Dialect;
use crate::guards::{self, Guard};
use crate::rcon::MAX_COMMAND_BYTES;
use crate::{Console, Error};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    /// The server confirmed it.
    Done,
    /// The server confirmed this protection.
    Spared(&'static str),
    /// The server confirmed that it no longer has the entity.
    Gone,
    /// The server did not accept the command, and said this.
    Rejected(String),
    /// The server said this, which may be nothing, and confirmed none of the above.
    Unknown(String),
}

impl Outcome {
    /// For a reply that confirms nothing.
    pub(crate) fn unconfirmed(reply: &str) -> Self {
        if is_syntax_error(reply) { Self::Rejected(excerpt(reply)) } else { Self::Unknown(excerpt(reply)) }
    }
}

/// A command for `@s`, and how a reply begins if it has worked.
pub(crate) struct Action<'a> {
    pub(crate) command: &'a str,
    pub(crate) success: &'a str,
    /// Besides the entity's protections.
    pub(crate) guards: &'a [Guard],
}

impl Dialect {
    /// One test that passes if all of `entities` exist with their types. See `batch_size`.
    pub(crate) fn all_exist(self, kind: EntityKind, entities: &[Uuid]) -> String {
        self.execute(&entities.iter().map(|&uuid| select(uuid, kind)).collect::<Vec<_>>().join(" "))
    }

    pub(crate) fn batch_size(self, kind: EntityKind) -> usize {
        (MAX_COMMAND_BYTES - self.execute("").len()) / (select(Uuid::nil(), kind).len() + 1)
    }

    /// The commands to try in turn, each with its guards. Each tests and acts in one step of the server's main thread.
    pub(crate) fn guarded(self, removal: &Removal, action: &Action) -> Vec<(String, Vec<Guard>)> {
        let command = |mut chain: Vec<Guard>| {
            chain.extend_from_slice(action.guards);
            let steps: String = chain.iter().map(|guard| format!("{guard} ")).collect();
            // Only guards about blocks need the entity's place.
            let place = if steps.contains(" block ~") { "at @s " } else { "" };
            let (entity, namespace) = (select(removal.uuid, removal.kind), self.namespace());
            (self.execute(&format!("{entity} {place}{steps}run {namespace}{}", action.command)), chain)
        };
        let commands = guards::chains(removal, self).into_iter().map(command);
        commands.filter(|(command, _)| command.len() <= MAX_COMMAND_BYTES).collect()
    }
}

/// The type test defeats disguises, and makes sure that the entity is not a player.
fn select(uuid: Uuid, kind: EntityKind) -> String {
    format!("as {uuid} if entity @s[type=minecraft:{}]", kind.name())
}

impl Console {
    /// Whether the server says "Test passed" to these `execute` steps.
    pub(crate) async fn confirms(&self, steps: &str) -> Result<bool, Error> {
        Ok(test_passed(&self.run(self.dialect()?.execute(steps)).await?))
    }

    /// Runs `command` after these `execute` steps, and gives the reply.
    pub(crate) async fn run_after(&self, steps: &str, command: &str) -> Result<String, Error> {
        let dialect = self.dialect()?;
        self.run(dialect.execute(&format!("{steps} run {}{command}", dialect.namespace()))).await
    }

    /// Whether the server confirms that it has no such entity loaded.
    pub(crate) async fn lacks(&self, uuid: Uuid) -> Result<bool, Error> {
        self.confirms(&format!("unless entity {uuid}")).await
    }

    /// Whether the server confirms that it has none, or has another type under that UUID.
    async fn lacks_as(&self, kind: EntityKind, uuid: Uuid) -> Result<bool, Error> {
        let is_other = format!("as {uuid} unless entity @s[type=minecraft:{}]", kind.name());
        Ok(self.lacks(uuid).await? || self.confirms(&is_other).await?)
    }

    /// Those of `entities` that the server confirms not to have as a `kind`. It has confirmed all the others.
    pub async fn absent(&self, kind: EntityKind, entities: &[Uuid]) -> Result<Vec<Uuid>, Error> {
        let dialect = self.dialect()?;
        let mut absent = Vec::new();
        // Nearly all exist, so one command asks about many, and only a failure is looked into.
        for batch in entities.chunks(dialect.batch_size(kind)) {
            if batch.len() > 1 && test_passed(&self.run(dialect.all_exist(kind, batch)).await?) {
                continue;
            }
            for &uuid in batch {
                let question = dialect.all_exist(kind, &[uuid]);
                if test_passed(&self.run(question.clone()).await?) {
                    continue;
                } else if self.lacks_as(kind, uuid).await? {
                    absent.push(uuid);
                    continue;
                }
                // Its chunk may just have loaded, or another tool has wiped a reply.
                let reply = self.run(question).await?;
                if !test_passed(&reply) {
                    return Err(Error::Unconfirmed("a question about a mob", excerpt(&reply)));
                }
            }
        }
        Ok(absent)
    }

    /// Runs `action` as the entity unless it is protected.
    pub(crate) async fn act(&self, removal: &Removal, action: &Action<'_>) -> Result<Outcome, Error> {
        let dialect = self.dialect()?;
        // Without inline predicates, the command itself cannot test for riders.
        let must_ask = removal.exclusions.riding && dialect.predicate_key.is_none();
        for other in ["vehicle", "passengers"].into_iter().filter(|_| must_ask) {
            match self.run(dialect.execute(&format!("as {} on {other} if entity @s", removal.uuid))).await? {
                reply if test_passed(&reply) => return Ok(Outcome::Spared("riding")),
                reply if reply.trim().is_empty() || says(&reply, &["Test failed"]) => {}
                reply => return Ok(Outcome::unconfirmed(&reply)),
            }
        }
        let (commands, chains): (Vec<_>, Vec<_>) = dialect.guarded(removal, action).into_iter().unzip();
        if commands.is_empty() {
            // No command can hold its name.
            return Ok(Outcome::Spared("nametagged"));
        }
        for command in commands {
            match self.run(command).await? {
                reply if says(&reply, &[action.success]) => return Ok(Outcome::Done),
                reply if reply.trim().is_empty() || says(&reply, &["Test failed"]) => {}
                reply => return Ok(Outcome::unconfirmed(&reply)),
            }
        }
        // A guard, a missing entity and a blanked error all give this silence.
        if self.lacks(removal.uuid).await? {
            return Ok(Outcome::Gone);
        }
        match self.protection(removal.uuid, chains).await? {
            Some(reason) => Ok(Outcome::Spared(reason)),
            None => self.gone_or_unknown(removal, "").await,
        }
    }

    /// The reason, if the server confirms for each chain that one of its guards stops the entity.
    async fn protection(&self, uuid: Uuid, chains: Vec<Vec<Guard>>) -> Result<Option<&'static str>, Error> {
        let (mut answers, mut reason) = (HashMap::new(), None);
        'chains: for mut chain in chains {
            // Packets show the others, so a mob with one of those is seldom chosen.
            chain.sort_by_key(|guard| {
                !matches!(guard.reason, "persistent" | "traded" | "not new" | "effects")
            });
            for guard in chain {
                let stops = match answers.get(&guard) {
                    Some(&stops) => stops,
                    None => self.confirms(&format!("as {uuid} at @s {}", guard.inverted())).await?,
                };
                answers.insert(guard.clone(), stops);
                if stops {
                    // A chain that only effects stop is the one to go on with.
                    reason = if guard.reason == "effects" {
                        Some(guard.reason)
                    } else {
                        reason.or(Some(guard.reason))
                    };
                    continue 'chains;
                }
            }
            return Ok(None);
        }
        Ok(reason)
    }

    /// For a command that gave `reply` in place of its success.
    pub(crate) async fn gone_or_unknown(&self, entity: &Removal, reply: &str) -> Result<Outcome, Error> {
        let is_dying = format!("as {} if data entity @s {{Health:0.0f}}", entity.uuid);
        let is_gone = reply.trim().is_empty()
            && (self.confirms(&is_dying).await? || self.lacks_as(entity.kind, entity.uuid).await?);
        Ok(if is_gone { Outcome::Gone } else { Outcome::unconfirmed(reply) })
    }
}
