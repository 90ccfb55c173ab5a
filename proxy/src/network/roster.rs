//! Everybody who is connected, from their authentication until their server has let them go.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tickwarden_config::Identity;
use tickwarden_protocol::text::Text;
use tokio::sync::watch;

use crate::admin::game::Desk;
use crate::admission::Credentials;
use crate::relay::{Mailbox, Notice};

pub(crate) struct Player {
    pub(crate) identity: Identity,
    pub(crate) credentials: Credentials,
    pub(crate) mailbox: Mailbox,
    /// `None` before the first and between two.
    pub(crate) backend: Mutex<Option<String>>,
    pub(crate) desk: Desk,
    standing: watch::Sender<Standing>,
}

#[derive(Clone)]
enum Standing {
    Welcome,
    Kicked(Arc<Text>),
    Gone,
}

impl Player {
    pub(crate) fn new(identity: Identity, credentials: Credentials, mailbox: Mailbox) -> Self {
        Self {
            identity,
            credentials,
            mailbox,
            backend: Mutex::default(),
            desk: Desk::default(),
            standing: watch::Sender::new(Standing::Welcome),
        }
    }

    pub(crate) fn tell(&self, notice: Notice) {
        self.mailbox.tell(notice);
    }

    /// Also reaches a player who is still logging in.
    pub(crate) fn kick(&self, reason: Arc<Text>) {
        self.standing.send_if_modified(|standing| {
            matches!(standing, Standing::Welcome)
                .then(|| *standing = Standing::Kicked(reason.clone()))
                .is_some()
        });
        self.tell(Notice::Kick(reason));
    }

    /// Waits until a login for this player is pointless. Gives the reason if they were kicked.
    pub(crate) async fn dismissed(&self) -> Option<Arc<Text>> {
        let mut standing = self.standing.subscribe();
        match &*standing.wait_for(|standing| !matches!(standing, Standing::Welcome)).await.ok()? {
            Standing::Kicked(reason) => Some(reason.clone()),
            _ => None,
        }
    }

    pub(crate) async fn gone(&self) {
        let _ = self.standing.subscribe().wait_for(|standing| matches!(standing, Standing::Gone)).await;
    }

    pub(crate) fn has_name(&self, name: &str) -> bool {
        self.identity.name.eq_ignore_ascii_case(name)
    }

    fn is_on_a_server(&self) -> bool {
        self.backend.lock().is_some()
    }
}

/// By session number, and so oldest first.
#[derive(Clone, Default)]
pub(crate) struct Roster(Arc<Mutex<BTreeMap<u64, Arc<Player>>>>);

/// A player's entry, removed when this is dropped.
pub(crate) struct Listing {
    roster: Roster,
    pub(crate) player: Arc<Player>,
}

impl Roster {
    pub(crate) fn list(&self, player: Player) -> Listing {
        let player = Arc::new(player);
        self.0.lock().insert(player.mailbox.session, player.clone());
        Listing { roster: self.clone(), player }
    }

    pub(crate) fn len(&self) -> usize {
        self.0.lock().len()
    }

    pub(crate) fn matching(&self, is_wanted: impl Fn(&Player) -> bool) -> Vec<Arc<Player>> {
        self.0.lock().values().filter(|player| is_wanted(player)).cloned().collect()
    }

    pub(crate) fn playing(&self) -> Vec<Arc<Player>> {
        self.matching(Player::is_on_a_server)
    }

    /// Of several with this name, the one who came last.
    pub(crate) fn find(&self, name: &str) -> Option<Arc<Player>> {
        self.matching(|player| player.has_name(name)).pop()
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        self.roster.0.lock().remove(&self.player.mailbox.session);
        self.player.standing.send_replace(Standing::Gone);
    }
}
