//! Whether a server runs, sleeps or is down.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::Backend;

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum ServerState {
    /// It has no `process` section.
    Unmanaged,
    Stopped,
    Starting,
    Online,
    Stopping,
    Crashed,
}

impl ServerState {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ServerStatus {
    pub state: ServerState,
    /// It runs, or a player who waits can expect it to.
    pub is_available: bool,
    /// Only a join would start it.
    pub is_asleep: bool,
}

impl ServerStatus {
    pub const UNMANAGED: Self = Self { state: ServerState::Unmanaged, is_available: true, is_asleep: false };

    /// Whether it makes sense to connect.
    pub fn is_awake(self) -> bool {
        matches!(self.state, ServerState::Unmanaged | ServerState::Online)
    }

    pub fn word(self) -> &'static str {
        if self.is_asleep { "asleep" } else { self.state.name() }
    }
}

impl Backend {
    pub fn status(&self) -> ServerStatus {
        *self.status.borrow()
    }

    pub fn set_status(&self, status: ServerStatus) {
        self.status.send_if_modified(|shown| std::mem::replace(shown, status) != status);
    }

    pub async fn await_status(&self, is_reached: impl FnMut(&ServerStatus) -> bool) -> ServerStatus {
        *self.status.subscribe().wait_for(is_reached).await.expect("the sender is in self")
    }

    /// Asks for the server for as long as this is polled. Returns whether it came.
    pub async fn wake(&self) -> bool {
        struct Waiting<'a>(&'a AtomicUsize);
        impl Drop for Waiting<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Relaxed);
            }
        }
        self.waiting.fetch_add(1, Relaxed);
        let _waiting = Waiting(&self.waiting);
        self.await_status(|status| status.is_awake() || !status.is_available).await.is_awake()
    }

    pub fn is_awaited(&self) -> bool {
        self.waiting.load(Relaxed) > 0
    }

    /// One that sleeps is up, since a player can get in.
    pub fn is_up(&self) -> bool {
        match self.status() {
            status if status.is_awake() => !self.is_down(),
            status => status.is_available && status.state != ServerState::Crashed,
        }
    }

    /// By its health checks.
    #[inline]
    pub fn is_down(&self) -> bool {
        self.is_down.load(Relaxed)
    }

    /// Returns whether it was up.
    pub fn set_up(&self, is_up: bool) -> bool {
        !self.is_down.swap(!is_up, Relaxed)
    }
}
