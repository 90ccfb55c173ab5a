//! Everybody who is connected, from their authentication until their server has let them go.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Player, State};

/// By session number, and so oldest first.
#[derive(Clone, Default)]
pub struct PlayerDirectory(Arc<Mutex<BTreeMap<u64, Arc<Player>>>>);

/// The player is listed until this is dropped.
pub struct DirectoryEntry {
    directory: PlayerDirectory,
    pub player: Arc<Player>,
}

impl PlayerDirectory {
    pub fn add(&self, player: Arc<Player>) -> DirectoryEntry {
        self.0.lock().insert(player.mailbox.session_number(), player.clone());
        DirectoryEntry { directory: self.clone(), player }
    }

    pub fn count(&self) -> usize {
        self.0.lock().len()
    }

    pub fn matching(&self, is_wanted: impl Fn(&Player) -> bool) -> Vec<Arc<Player>> {
        self.0.lock().values().filter(|player| is_wanted(player)).cloned().collect()
    }

    /// Those who are on a server.
    pub fn playing(&self) -> Vec<Arc<Player>> {
        self.matching(|player| player.backend.lock().is_some())
    }

    /// Of several with this name, the one who came last.
    pub fn find(&self, name: &str) -> Option<Arc<Player>> {
        self.matching(|player| player.has_name(name)).pop()
    }
}

impl Drop for DirectoryEntry {
    fn drop(&mut self) {
        self.directory.0.lock().remove(&self.player.mailbox.session_number());
        self.player.state.send_replace(State::Gone);
    }
}
