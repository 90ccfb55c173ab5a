//! Asking the server about entities, and removing them.

use tickwarden_config::EntityKind;
use tickwarden_rules::Removal;
use uuid::Uuid;

use crate::commands::{method, test_failed, test_passed, was_removed};
use crate::{Console, Error};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    /// The server confirmed it.
    Done,
    /// The server found a protection.
    Spared,
    /// The server no longer has the entity.
    Gone,
    /// The server did not accept the command, and said this.
    Rejected(String),
}

impl Console {
    /// Those of `entities` that the server does not confirm to exist as a `kind`.
    pub async fn absent(&self, kind: EntityKind, entities: &[Uuid]) -> Result<Vec<Uuid>, Error> {
        let dialect = self.dialect()?;
        let mut absent = Vec::new();
        // Nearly all exist, so one command asks about many, and only a failure is looked into.
        for batch in entities.chunks(dialect.batch_size(kind)) {
            if batch.len() > 1 && test_passed(&self.run(dialect.all_exist(kind, batch)).await?) {
                continue;
            }
            for &uuid in batch {
                if !test_passed(&self.run(dialect.all_exist(kind, &[uuid])).await?) {
                    absent.push(uuid);
                }
            }
        }
        Ok(absent)
    }

    pub async fn remove(&self, removal: &Removal) -> Result<Outcome, Error> {
        self.act(removal, None, &method(removal), was_removed).await
    }

    /// Runs `action` as the entity unless it is protected, or `guard` fails.
    pub(crate) async fn act(
        &self,
        removal: &Removal,
        guard: Option<&str>,
        action: &str,
        is_success: fn(&str) -> bool,
    ) -> Result<Outcome, Error> {
        let dialect = self.dialect()?;
        for question in dialect.questions(removal) {
            match self.run(question).await? {
                reply if test_passed(&reply) => return Ok(Outcome::Spared),
                reply if test_failed(&reply) => {}
                reply => return Ok(Outcome::Rejected(reply)),
            }
        }
        for command in dialect.guarded(removal, guard, action) {
            match self.run(command).await? {
                reply if is_success(&reply) => return Ok(Outcome::Done),
                reply if test_failed(&reply) => {}
                reply => return Ok(Outcome::Rejected(reply)),
            }
        }
        // A failed guard and a missing entity give the same silence.
        let exists = self.absent(removal.kind, &[removal.uuid]).await?.is_empty();
        Ok(if exists { Outcome::Spared } else { Outcome::Gone })
    }
}
