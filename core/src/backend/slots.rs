//! A player's place on a backend, from the start of their login until they leave.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use uuid::Uuid;

use super::Backend;
use crate::events::Event;
use crate::player::Player;

/// Counts toward a backend's load until it is dropped.
pub struct Reservation {
    pub backend: Arc<Backend>,
}

/// Given up when dropped.
pub struct PlayerSlot {
    reservation: Reservation,
    number: u64,
    player: Arc<Player>,
    is_inspected: bool,
    uuid: Uuid,
    has_entered: bool,
}

impl Backend {
    pub fn reserve(self: &Arc<Self>) -> Reservation {
        self.load.fetch_add(1, Relaxed);
        Reservation { backend: self.clone() }
    }
}

impl Reservation {
    /// `uuid` is the player's on this server.
    pub fn occupy(self, player: Arc<Player>, uuid: Uuid, is_inspected: bool) -> PlayerSlot {
        *player.backend.lock() = Some(self.backend.name.clone());
        let number = self.backend.next_slot.fetch_add(1, Relaxed);
        self.backend.players.lock().insert(number, (player.clone(), uuid));
        self.backend.metrics.players(is_inspected).increment(1);
        PlayerSlot { reservation: self, number, player, is_inspected, uuid, has_entered: false }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.backend.load.fetch_sub(1, Relaxed);
    }
}

impl PlayerSlot {
    /// The player is in the world, where commands can find them.
    #[inline]
    pub fn enter(&mut self) {
        if !std::mem::replace(&mut self.has_entered, true) {
            self.announce();
        }
    }

    #[cold]
    fn announce(&self) {
        let ((player, backend), Self { uuid, is_inspected, .. }) = (self.names(), self);
        let event = Event::EnteredWorld { player, backend, uuid: *uuid, is_inspected: *is_inspected };
        self.reservation.backend.events.publish(event);
    }

    fn names(&self) -> (String, String) {
        (self.player.identity.name.clone(), self.reservation.backend.name.clone())
    }

    #[inline]
    pub fn is_inspected(&self) -> bool {
        self.is_inspected
    }

    pub fn count_as_uninspected(&mut self) {
        if std::mem::take(&mut self.is_inspected) {
            let metrics = &self.reservation.backend.metrics;
            metrics.players(true).decrement(1);
            metrics.players(false).increment(1);
        }
    }
}

impl Drop for PlayerSlot {
    fn drop(&mut self) {
        let backend = &self.reservation.backend;
        *self.player.backend.lock() = None;
        backend.players.lock().remove(&self.number);
        backend.metrics.players(self.is_inspected).decrement(1);
        if self.has_entered {
            let (player, name) = self.names();
            backend.events.publish(Event::LeftWorld { player, backend: name, uuid: self.uuid });
        }
    }
}
