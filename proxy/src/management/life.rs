//! What the rest of the proxy sees of a managed server, and how it asks for a change.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::Context;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};

use super::events::Queue;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    /// It has no `process` section.
    Unmanaged,
    Stopped,
    Starting,
    Online,
    Stopping,
    Crashed,
}

impl State {
    pub(super) const MANAGED: [Self; 5] =
        [Self::Stopped, Self::Starting, Self::Online, Self::Stopping, Self::Crashed];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unmanaged => "unmanaged",
            Self::Stopped => "stopped",
            Self::Starting => "starting",
            Self::Online => "online",
            Self::Stopping => "stopping",
            Self::Crashed => "crashed",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Standing {
    pub(crate) state: State,
    /// It runs, or a player who waits can expect it to.
    pub(crate) is_available: bool,
    /// Only a join would start it.
    pub(crate) is_asleep: bool,
}

impl Standing {
    /// Whether it makes sense to connect.
    pub(crate) fn is_awake(self) -> bool {
        matches!(self.state, State::Unmanaged | State::Online)
    }

    pub(crate) fn word(self) -> &'static str {
        if self.is_asleep { "asleep" } else { self.state.name() }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    Idle,
    Admin,
    Restart,
    ScheduledRestart,
    Restore,
    Shutdown,
}

impl Cause {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Admin => "command",
            Self::Restart => "restart",
            Self::ScheduledRestart => "schedule",
            Self::Restore => "restore",
            Self::Shutdown => "shutdown",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// Answered once the server has been looked at.
    Look,
    /// Answered before the server is ready.
    Start,
    Stop(Cause),
}

pub(super) type Request = (Order, oneshot::Sender<anyhow::Result<()>>);

pub(crate) struct Life {
    pub(super) standing: watch::Sender<Standing>,
    /// Why it last crashed or did not start.
    pub(super) trouble: Mutex<Option<String>>,
    orders: mpsc::Sender<Request>,
    pub(super) inbox: Mutex<Option<mpsc::Receiver<Request>>>,
    waiting: AtomicUsize,
    pub(crate) events: Queue,
}

impl Default for Life {
    fn default() -> Self {
        let (orders, inbox) = mpsc::channel(8);
        Self {
            standing: watch::Sender::new(Standing {
                state: State::Unmanaged,
                is_available: true,
                is_asleep: false,
            }),
            trouble: Mutex::default(),
            orders,
            inbox: Mutex::new(Some(inbox)),
            waiting: AtomicUsize::new(0),
            events: Queue::default(),
        }
    }
}

impl Life {
    pub(crate) fn standing(&self) -> Standing {
        *self.standing.borrow()
    }

    pub(super) async fn until(&self, is_reached: impl FnMut(&Standing) -> bool) -> Standing {
        *self.standing.subscribe().wait_for(is_reached).await.expect("the sender is in self")
    }

    pub(super) async fn order(&self, order: Order) -> anyhow::Result<()> {
        let (reply, answer) = oneshot::channel();
        let _ = self.orders.send((order, reply)).await;
        answer.await.context("nothing supervises this server")?
    }

    /// An order whose outcome does not matter.
    pub(super) fn suggest(&self, order: Order) {
        let _ = self.orders.try_send((order, oneshot::channel().0));
    }

    /// Asks for the server for as long as this is polled. Returns whether it came.
    pub(crate) async fn wake(&self) -> bool {
        struct Waiting<'a>(&'a AtomicUsize);
        impl Drop for Waiting<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Relaxed);
            }
        }
        self.waiting.fetch_add(1, Relaxed);
        let _waiting = Waiting(&self.waiting);
        self.until(|standing| standing.is_awake() || !standing.is_available).await.is_awake()
    }

    pub(super) fn is_awaited(&self) -> bool {
        self.waiting.load(Relaxed) > 0
    }
}
