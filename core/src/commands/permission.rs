//! The one check of who may run a command, whichever way it comes in.

use tickwarden_config::{Grant, Rights, Role};

#[derive(Debug, Clone, Copy)]
pub enum Permission {
    Everyone,
    /// Only players have grants.
    Grant(Grant),
    /// This one or a higher one.
    Role(Role),
}

#[derive(Clone, Copy)]
pub(super) enum Asker<'a> {
    Player(&'a Rights),
    Role(Role),
}

impl Permission {
    pub(super) fn allows(self, asker: Asker) -> bool {
        match (self, asker) {
            (Self::Everyone, _) => true,
            (Self::Grant(grant), Asker::Player(rights)) => rights.has(grant),
            (Self::Grant(_), Asker::Role(_)) => false,
            (Self::Role(needed), Asker::Player(rights)) => rights.role() >= Some(needed),
            (Self::Role(needed), Asker::Role(role)) => role >= needed,
        }
    }
}
