//! Logging in: checking a player's account, and getting a backend to take them.

mod backend_login;
mod bungee;
mod client_side;
mod forwarding_faults;
mod key_exchange;
mod refusal;
mod rejoin;
mod search;
mod session_forwarding;
mod session_server;
pub(crate) mod switch;
mod test_login;
mod velocity;
mod wake;

use std::sync::Arc;

pub(crate) use client_side::{Answers, ClientSide};
pub(crate) use key_exchange::KeyExchanges;
pub(crate) use refusal::{CONNECTION_LOST, Refusal, SHUTDOWN_MESSAGE, TOO_MANY_LOGINS, TOO_OLD};
pub(crate) use search::{note_of_move, search};
pub(crate) use session_forwarding::SessionForwarding;
pub(crate) use session_server::{Profile, SessionServer};
pub(crate) use test_login::{TestLogin, test_login, test_session_login};
use tickwarden_core::backend::Reservation;
use tickwarden_core::player::Player;
use tickwarden_protocol::login::LoginStart;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::Version;
use uuid::Uuid;

use crate::connection::{Endpoint, Route};

/// What it takes to log a player in to any backend.
pub(crate) struct Credentials {
    pub(crate) player: Arc<Player>,
    pub(crate) route: Route,
    pub(crate) start: LoginStart,
    pub(crate) profile: Profile,
    pub(crate) answers: Answers,
}

/// A backend that has accepted a player.
pub(crate) struct BackendConnection {
    pub(crate) server: Endpoint,
    pub(crate) reservation: Reservation,
    /// The player's UUID there.
    pub(crate) uuid: Uuid,
    /// `None` for a snapshot or a future release.
    pub(crate) version: Option<&'static Version>,
    /// The packets that the client is to get first.
    pub(crate) opening: Vec<Vec<u8>>,
    /// To say once the player is in its world.
    pub(crate) note: Option<Text>,
}

impl BackendConnection {
    pub(crate) fn is_inspected(&self) -> bool {
        self.version.is_some_and(Version::is_inspected)
    }
}
