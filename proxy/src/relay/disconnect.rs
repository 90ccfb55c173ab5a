//! Why a session ends, and what the player is told.

use std::io;
use std::sync::Arc;

use tickwarden_protocol::text::Text;
use tickwarden_protocol::wire::Malformed;

use super::serverbound::Violation;
use super::tracker::Tracker;
use crate::login::CONNECTION_LOST;

#[derive(Debug, thiserror::Error)]
pub(super) enum Disconnect {
    #[error("client: {0}")]
    Client(io::Error),
    #[error("server: {0}")]
    Server(io::Error),
    #[error("server: it sent what cannot be forwarded: {0}")]
    Garbled(Malformed),
    /// `fields` are the reason as the server wrote it.
    #[error("server: it said {:?}", reason.excerpt())]
    KickedByServer { reason: Text, fields: Box<[u8]> },
    #[error("client: {0}")]
    Violation(Violation),
    #[error("disconnected by the proxy")]
    Kicked(Arc<Text>),
    #[error("a bug in the proxy; please report it")]
    Bug,
}

impl Disconnect {
    /// The text component that the player is shown.
    pub(super) fn message(&self, tracker: &Tracker) -> Option<Vec<u8>> {
        let text = match self {
            Self::Client(_) | Self::Bug => return None,
            Self::KickedByServer { fields, .. } => return Some(fields.to_vec()),
            Self::Kicked(reason) => Text::clone(reason),
            Self::Garbled(Malformed::Oversized) => Text::plain(
                "The server sent a packet that is too large without compression. \
                 Admin: remove listen.compression-threshold from the proxy's config.",
            ),
            Self::Server(_) | Self::Garbled(_) => Text::plain(CONNECTION_LOST),
            Self::Violation(violation) => violation.message(&tracker.context.config),
        };
        let mut fields = Vec::new();
        text.write(&mut fields, tracker.version?.protocol());
        Some(fields)
    }
}
