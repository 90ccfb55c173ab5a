//! Asking the server about entities, and removing them.

use tickwarden_config::EntityKind;
use tickwarden_rules::Removal;
use uuid::Uuid;

use crate::commands::{test_failed, test_passed, was_removed};
use crate::{Console, Error};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RemovalOutcome {
    /// The server confirmed it.
    Removed,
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

    pub async fn remove(&self, removal: &Removal) -> Result<RemovalOutcome, Error> {
        let dialect = self.dialect()?;
        for question in dialect.questions(removal) {
            match self.run(question).await? {
                reply if test_passed(&reply) => return Ok(RemovalOutcome::Spared),
                reply if test_failed(&reply) => {}
                reply => return Ok(RemovalOutcome::Rejected(reply)),
            }
        }
        for command in dialect.removals(removal) {
            match self.run(command).await? {
                reply if was_removed(&reply) => return Ok(RemovalOutcome::Removed),
                reply if test_failed(&reply) => {}
                reply => return Ok(RemovalOutcome::Rejected(reply)),
            }
        }
        // A failed guard and a missing entity give the same silence.
        let exists = self.absent(removal.kind, &[removal.uuid]).await?.is_empty();
        Ok(if exists { RemovalOutcome::Spared } else { RemovalOutcome::Gone })
    }
}
