//! How far a client has come, as the server's packets tell.

use tickwarden_protocol::version::State;

/// The state in which the client will read the next packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Configuration(Registries),
    /// In play, but with no world to show chat in yet.
    Joining,
    Playing,
    /// Of a version whose packet ids are unknown.
    Deaf,
}

/// How much of them a client has been sent in this configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Registries {
    None,
    Partial,
    Whole,
}

impl Stage {
    #[inline]
    pub(super) fn state(self) -> Option<State> {
        match self {
            Self::Configuration(_) => Some(State::Configuration),
            Self::Joining | Self::Playing => Some(State::Play),
            Self::Deaf => None,
        }
    }
}
