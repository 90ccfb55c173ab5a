//! What the client is sent to get it out of one server's world and into another's.

use tickwarden_protocol::common;
use tickwarden_protocol::play::outgoing;
use tickwarden_protocol::version::{Direction, Version};
use tickwarden_protocol::wire::Put;
use tokio::sync::oneshot;
use uuid::Uuid;

use super::outbox::Outbox;
use super::stage::{Registries, Stage};
use super::switch_barrier::Awaited;
use super::tracker::Tracker;

impl Tracker {
    /// Queues a packet in the client's present state. Returns false if that has no such packet.
    pub(super) fn send(&mut self, name: &str, fields: &[u8]) -> bool {
        let packet = self.version.zip(self.stage.state()).and_then(|(version, state)| {
            common::packet(version, state, Direction::Clientbound, name, fields)
        });
        packet.map(|packet| self.to_client.push(&packet)).is_some()
    }

    /// Returns its id.
    pub(super) fn send_keep_alive(&mut self) -> [u8; 8] {
        // Bots in JavaScript are exact with no more than this many bits.
        let id = (rand::random::<u64>() >> 16).to_be_bytes();
        self.send("keep_alive", &id);
        id
    }

    /// The response goes to `reply`, which is dropped if there will be none.
    pub(super) fn ask_cookie(&mut self, key: &str, reply: oneshot::Sender<Vec<u8>>) {
        let mut fields = Vec::new();
        fields.put_string(key);
        if self.can_switch() && self.client_state.await_cookie(key, reply) {
            self.send("cookie_request", &fields);
        }
    }

    /// A client that has half of a server's registries can neither finish with them nor drop them.
    pub(super) fn can_switch(&self) -> bool {
        self.version.is_some_and(Version::is_inspected)
            && !self.is_transferring
            && !matches!(self.stage, Stage::Deaf | Stage::Configuration(Registries::Partial))
    }

    pub(super) fn close_bundle(&mut self) {
        // A client holds back everything in an open bundle.
        let is_open = std::mem::take(&mut self.is_in_bundle);
        self.to_client.extend(self.version.filter(|_| is_open).and_then(outgoing::bundle_delimiter));
    }

    /// Forgets the view, and brings the client to a state from which it can go elsewhere.
    pub(super) fn leave_backend(&mut self) {
        self.close_bundle();
        (self.player_world, self.next_publish) = (None, None);
        self.outbox = Outbox::default();
        if self.stage == Stage::Configuration(Registries::Whole) {
            self.send("finish_configuration", &[]);
            self.stage = Stage::Joining;
        }
    }

    /// Follows [`leave_backend`](Self::leave_backend). Returns what marks the end of the client's old packets.
    pub(super) fn enter_backend(
        &mut self,
        version: &'static Version,
        uuid: Uuid,
        opening: &[Vec<u8>],
    ) -> Awaited {
        self.client_state.change_backend();
        self.join_backend(Some(version), uuid);
        if !version.has_configuration() {
            let (id, ping) = (self.send_keep_alive(), rand::random::<[u8; 4]>());
            std::mem::take(&mut self.client_state.leftovers).clear(version, &mut self.to_client);
            opening.iter().for_each(|packet| self.replay(version, packet));
            self.send("ping", &ping);
            Awaited::KeepAlive { id, then_ping: Some(ping) }
        } else if matches!(self.stage, Stage::Configuration(_)) {
            Awaited::KeepAlive { id: self.send_keep_alive(), then_ping: None }
        } else {
            self.send("start_configuration", &[]);
            self.stage = Stage::Configuration(Registries::None);
            Awaited::Acknowledgement
        }
    }
}
