//! Decides which connections are taken on, and keeps them within the process's file descriptors.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use metrics::{counter, gauge};
use parking_lot::Mutex;
use tickwarden_config::{Connections, Quota};
use tickwarden_rules::throttle::{Excess, Pass, Scope, Turnstile};
use tokio::task::AbortHandle;
use tokio::time::sleep;
use tracing::warn;

use crate::proxy::uptime;

/// Left to the state database, the consoles, the admin address and the session server's idle connections.
const RESERVED_FILES: u64 = 64;
const FILES_PER_WORKER: u64 = 2;
/// Connections that players cannot take, so that a full proxy can still say that it is.
const SPARE_CONNECTIONS: usize = 4;
const QUEUE_POLL: Duration = Duration::from_millis(200);

pub(super) struct Guard {
    capacity: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    turnstile: Turnstile,
    open: usize,
    /// The connections that are not authenticated yet, oldest first.
    pending: BTreeMap<u64, AbortHandle>,
    next_number: u64,
    /// By limit and scope, since the last report.
    refusals: BTreeMap<(&'static str, &'static str), u64>,
}

impl State {
    fn refuse(&mut self, limit: &'static str, scope: &'static str) {
        counter!("tickwarden_refused_connections_total", "limit" => limit, "scope" => scope).increment(1);
        *self.refusals.entry((limit, scope)).or_default() += 1;
    }

    /// Keeps count if not.
    fn allows(&mut self, result: Result<(), Excess>) -> bool {
        result.map_err(|excess| self.refuse_excess(excess)).is_ok()
    }

    fn refuse_excess(&mut self, Excess { quota, scope }: Excess) {
        let limit = match quota {
            Quota::Connects => "connects",
            Quota::Logins => "logins",
            Quota::FailedLogins => "failed-logins",
            Quota::Pings => "pings",
            Quota::Open => "open",
        };
        let scope = match scope {
            Scope::Address => "address",
            Scope::Subnet => "subnet",
            Scope::Total => "total",
        };
        self.refuse(limit, scope);
    }
}

/// A connection's share of the limits, given back when dropped.
pub(crate) struct Ticket {
    guard: Arc<Guard>,
    number: u64,
    pass: Pass,
}

impl Guard {
    /// Each connection may need a second socket, to a backend or to the session server.
    pub(super) fn new(file_limit: u64, workers: usize) -> Self {
        let files = file_limit.saturating_sub(RESERVED_FILES + FILES_PER_WORKER * workers as u64);
        let capacity = usize::try_from(files / 2).unwrap_or(usize::MAX).max(SPARE_CONNECTIONS + 1);
        Self { capacity, state: Mutex::default() }
    }

    pub(super) fn max_players(&self) -> usize {
        self.capacity - SPARE_CONNECTIONS
    }

    /// Calls `start` if the connection is taken on. Where there is no room, the oldest one that is not
    /// authenticated makes way: refusing the new one would let idle sockets lock everybody out.
    pub(super) fn admit(
        self: &Arc<Self>,
        limits: &Connections,
        address: Option<IpAddr>,
        start: impl FnOnce(Ticket) -> AbortHandle,
    ) {
        let mut state = self.state.lock();
        let pass = match state.turnstile.connect(limits, address, uptime()) {
            Ok(pass) => pass,
            Err(excess) => return state.refuse_excess(excess),
        };
        let is_out_of_files = state.open >= self.capacity;
        let mut evicted = None;
        if is_out_of_files || state.pending.len() >= limits.max_pending.get().into() {
            state.refuse(if is_out_of_files { "files" } else { "pending" }, "total");
            evicted = state.pending.pop_first();
            if evicted.is_none() {
                return state.turnstile.close(&pass);
            }
        }
        let number = state.next_number;
        (state.next_number, state.open) = (number + 1, state.open + 1);
        // Either call may drop a ticket, which takes the lock.
        drop(state);
        evicted.inspect(|(_, task)| task.abort());
        let task = start(Ticket { guard: self.clone(), number, pass });
        self.state.lock().pending.insert(number, task);
    }

    /// One line for all refusals since the last call, so that a flood cannot fill the log.
    pub(super) fn report(&self, limits: &Connections) {
        let mut state = self.state.lock();
        state.turnstile.tidy(limits, uptime());
        gauge!("tickwarden_pending_connections").set(state.pending.len() as f64);
        gauge!("tickwarden_tracked_addresses").set(state.turnstile.tracked_ranges() as f64);
        let refusals = std::mem::take(&mut state.refusals).into_iter();
        let counts: Vec<_> =
            refusals.map(|((limit, scope), count)| format!("{count} over {limit}.{scope}")).collect();
        if !counts.is_empty() {
            warn!("connections were refused: {}", counts.join(", "));
        }
    }
}

impl Ticket {
    /// For a connection that was taken on without an address. Returns whether it may stay.
    pub(super) fn attribute(&mut self, limits: &Connections, address: IpAddr) -> bool {
        let mut state = self.guard.state.lock();
        let result = state.turnstile.attribute(limits, &mut self.pass, address, uptime());
        state.allows(result)
    }

    /// Counts a request, and returns whether it may go ahead.
    pub(crate) fn request(&self, limits: &Connections, quota: Quota) -> bool {
        let mut state = self.guard.state.lock();
        let result = state.turnstile.request(limits, &self.pass, quota, uptime());
        state.allows(result)
    }

    /// Like [`request`](Self::request), but counts nothing yet.
    pub(super) fn has_room(&self, limits: &Connections, quota: Quota) -> bool {
        let mut state = self.guard.state.lock();
        let result = state.turnstile.check(limits, &self.pass, quota, uptime());
        state.allows(result)
    }

    /// Counts a request as soon as there is room for it.
    pub(super) async fn queue(&self, limits: &Connections, quota: Quota) {
        while self.guard.state.lock().turnstile.request(limits, &self.pass, quota, uptime()).is_err() {
            sleep(QUEUE_POLL).await;
        }
    }

    pub(super) fn acquit(&self) {
        self.guard.state.lock().turnstile.acquit(&self.pass);
    }

    /// The client has done its part, so it goes behind those that have not.
    pub(super) fn renew(&mut self) {
        let mut state = self.guard.state.lock();
        if let Some(task) = state.pending.remove(&self.number) {
            self.number = state.next_number;
            state.next_number += 1;
            state.pending.insert(self.number, task);
        }
    }

    /// From here on the connection makes way for no other. Returns false if the proxy is full.
    pub(super) fn settle(&self) -> bool {
        let mut state = self.guard.state.lock();
        let has_room = state.open - state.pending.len() < self.guard.max_players();
        match has_room {
            true => drop(state.pending.remove(&self.number)),
            false => state.refuse("files", "total"),
        }
        has_room
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut state = self.guard.state.lock();
        state.open -= 1;
        state.pending.remove(&self.number);
        state.turnstile.close(&self.pass);
    }
}
