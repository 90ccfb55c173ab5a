//! A connected player, and the way to their session.

mod directory;

use std::net::SocketAddr;
use std::sync::Arc;

pub use directory::{DirectoryEntry, PlayerDirectory};
use md5::{Digest, Md5};
use parking_lot::Mutex;
use tickwarden_config::Identity;
use tickwarden_protocol::handshake::Handshake;
use tickwarden_protocol::text::Text;
use tokio::sync::{oneshot, watch};
use uuid::Uuid;

use crate::extensions::Extensions;

pub struct Player {
    pub identity: Identity,
    pub handshake: Handshake,
    pub address: SocketAddr,
    pub mailbox: Arc<dyn Mailbox>,
    /// `None` before the first and between two.
    pub backend: Mutex<Option<String>>,
    /// Its name, for reports. `None` while thinning is off.
    pub thinning_profile: Mutex<Option<String>>,
    pub extensions: Extensions,
    state: watch::Sender<State>,
}

#[derive(Clone)]
enum State {
    Welcome,
    Kicked(Arc<Text>),
    Gone,
}

/// Reaches a session from any thread. Nothing here waits, and an answer is dropped if the session is over.
pub trait Mailbox: Send + Sync {
    /// A later session has a higher one.
    fn session_number(&self) -> u64;
    fn tell(&self, notice: Notice);
    /// Gives the fields of the client's response.
    fn ask_cookie(&self, key: &str) -> oneshot::Receiver<Vec<u8>>;
    fn ask_traffic(&self) -> oneshot::Receiver<Traffic>;
}

/// Something for a player's session to do.
#[derive(Clone)]
pub enum Notice {
    Chat(Arc<Text>),
    Kick(Arc<Text>),
    Connect(ConnectRequest),
    /// The backend has failed its health checks, so its silence now has a deadline.
    BackendDown,
    /// Asks the features for their hooks again, as a reload does.
    Reconfigure,
    /// A message on BungeeCord's channel, from another server.
    ForServer(Arc<[u8]>),
}

#[derive(Clone)]
pub struct ConnectRequest {
    /// A backend or a group.
    pub destination: String,
    /// From a plugin or an admin, and so not bound by the player's rights.
    pub is_order: bool,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Count {
    pub packets: u64,
    pub bytes: u64,
}

/// Since the player joined.
pub struct Traffic {
    /// The server's, and then the player's. The types with the most bytes come first.
    pub by_type: [Vec<(&'static str, Count)>; 2],
    pub delivered_bytes: u64,
}

/// Why a player may not join or stay.
#[derive(Debug, thiserror::Error)]
#[error("{}", text.to_plain().escape_debug())]
pub struct Denial {
    /// The label in `tickwarden_logins_total`.
    pub outcome: &'static str,
    pub text: Arc<Text>,
}

impl Denial {
    pub fn new(outcome: &'static str, template: &str) -> Self {
        Self { outcome, text: Arc::new(Text::template(template, &[])) }
    }
}

impl Player {
    pub fn new(
        identity: Identity,
        handshake: Handshake,
        address: SocketAddr,
        mailbox: Arc<dyn Mailbox>,
    ) -> Self {
        let ((backend, thinning_profile, extensions), state) =
            (Default::default(), watch::Sender::new(State::Welcome));
        Self { identity, handshake, address, mailbox, backend, thinning_profile, extensions, state }
    }

    pub fn tell(&self, notice: Notice) {
        self.mailbox.tell(notice);
    }

    /// Also reaches a player who is still logging in.
    pub fn kick(&self, reason: Arc<Text>) {
        self.state.send_if_modified(|state| {
            matches!(state, State::Welcome).then(|| *state = State::Kicked(reason.clone())).is_some()
        });
        self.tell(Notice::Kick(reason));
    }

    /// Waits until a login for this player is pointless. Gives the reason if they were kicked.
    pub async fn dismissed(&self) -> Option<Arc<Text>> {
        let mut state = self.state.subscribe();
        match &*state.wait_for(|state| !matches!(state, State::Welcome)).await.ok()? {
            State::Kicked(reason) => Some(reason.clone()),
            _ => None,
        }
    }

    pub async fn gone(&self) {
        let _ = self.state.subscribe().wait_for(|state| matches!(state, State::Gone)).await;
    }

    pub fn has_name(&self, name: &str) -> bool {
        self.identity.name.eq_ignore_ascii_case(name)
    }
}

/// The UUID that a server in offline mode derives from a name.
pub fn offline_uuid(name: &str) -> Uuid {
    uuid::Builder::from_md5_bytes(Md5::digest(format!("OfflinePlayer:{name}")).into()).into_uuid()
}
