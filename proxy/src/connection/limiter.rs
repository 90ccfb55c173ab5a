//! Decides which connections are taken on, and keeps them within the process's file descriptors.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use metrics::{counter, gauge};
use parking_lot::Mutex;
use tickwarden_config::{Config, Connections, Quota};
use tickwarden_core::clock::uptime;
use tickwarden_rules::throttle::{ConnectionThrottle, Excess, Pass, Scope};
use tokio::task::AbortHandle;
use tokio::time::sleep;
use tracing::warn;

use super::FileBudget;

/// Connections that players cannot take, so that a full proxy can still say that it is.
const SPARE_CONNECTIONS: usize = 4;
const QUEUE_POLL: Duration = Duration::from_millis(200);

pub(crate) struct ConnectionLimiter {
    files: FileBudget,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    throttle: ConnectionThrottle,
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
pub(crate) struct Permit {
    limiter: Arc<ConnectionLimiter>,
    number: u64,
    pass: Pass,
}

impl ConnectionLimiter {
    pub(crate) fn new(files: FileBudget) -> Self {
        Self { files, state: Mutex::default() }
    }

    fn capacity(&self, config: &Config) -> usize {
        self.files.player_connections(config).max(SPARE_CONNECTIONS + 1)
    }

    pub(crate) fn max_players(&self, config: &Config) -> usize {
        self.capacity(config) - SPARE_CONNECTIONS
    }

    /// Calls `start` if the connection is taken on. Where there is no room, the oldest one that is not
    /// authenticated makes way: refusing the new one would let idle sockets lock everybody out.
    pub(crate) fn admit(
        self: &Arc<Self>,
        config: &Config,
        address: Option<IpAddr>,
        start: impl FnOnce(Permit) -> AbortHandle,
    ) {
        let (limits, mut state) = (&config.connections, self.state.lock());
        let pass = match state.throttle.connect(limits, address, uptime()) {
            Ok(pass) => pass,
            Err(excess) => return state.refuse_excess(excess),
        };
        let is_out_of_files = state.open >= self.capacity(config);
        let mut evicted = None;
        if is_out_of_files || state.pending.len() >= limits.max_pending.get().into() {
            state.refuse(if is_out_of_files { "files" } else { "pending" }, "total");
            evicted = state.pending.pop_first();
            if evicted.is_none() {
                return state.throttle.close(&pass);
            }
        }
        let number = state.next_number;
        (state.next_number, state.open) = (number + 1, state.open + 1);
        // Either call may drop a permit, which takes the lock.
        drop(state);
        evicted.inspect(|(_, task)| task.abort());
        let task = start(Permit { limiter: self.clone(), number, pass });
        self.state.lock().pending.insert(number, task);
    }

    /// One line for all refusals since the last call, so that a flood cannot fill the log.
    pub(crate) fn report(&self, limits: &Connections) {
        let mut state = self.state.lock();
        state.throttle.tidy(limits, uptime());
        gauge!("tickwarden_pending_connections").set(state.pending.len() as f64);
        gauge!("tickwarden_tracked_addresses").set(state.throttle.tracked_ranges() as f64);
        let refusals = std::mem::take(&mut state.refusals).into_iter();
        let counts: Vec<_> =
            refusals.map(|((limit, scope), count)| format!("{count} over {limit}.{scope}")).collect();
        if !counts.is_empty() {
            warn!("connections were refused: {}", counts.join(", "));
        }
    }
}

impl Permit {
    /// For a connection that was taken on without an address. Returns whether it may stay.
    pub(crate) fn attribute(&mut self, limits: &Connections, address: IpAddr) -> bool {
        let mut state = self.limiter.state.lock();
        let result = state.throttle.attribute(limits, &mut self.pass, address, uptime());
        state.allows(result)
    }

    /// Counts a request, and returns whether it may go ahead.
    pub(crate) fn request(&self, limits: &Connections, quota: Quota) -> bool {
        let mut state = self.limiter.state.lock();
        let result = state.throttle.request(limits, &self.pass, quota, uptime());
        state.allows(result)
    }

    /// Like [`request`](Self::request), but counts nothing yet.
    pub(crate) fn has_room(&self, limits: &Connections, quota: Quota) -> bool {
        let mut state = self.limiter.state.lock();
        let result = state.throttle.check(limits, &self.pass, quota, uptime());
        state.allows(result)
    }

    /// Counts a request as soon as there is room for it.
    pub(crate) async fn queue(&self, limits: &Connections, quota: Quota) {
        while self.limiter.state.lock().throttle.request(limits, &self.pass, quota, uptime()).is_err() {
            sleep(QUEUE_POLL).await;
        }
    }

    pub(crate) fn clear_penalty(&self) {
        self.limiter.state.lock().throttle.clear_penalty(&self.pass);
    }

    /// The client has done its part, so it goes behind those that have not.
    pub(crate) fn renew(&mut self) {
        let mut state = self.limiter.state.lock();
        if let Some(task) = state.pending.remove(&self.number) {
            self.number = state.next_number;
            state.next_number += 1;
            state.pending.insert(self.number, task);
        }
    }

    /// From here on the connection makes way for no other. Returns false if the proxy is full.
    pub(crate) fn settle(&self, config: &Config) -> bool {
        let mut state = self.limiter.state.lock();
        let has_room = state.open - state.pending.len() < self.limiter.max_players(config);
        match has_room {
            true => drop(state.pending.remove(&self.number)),
            false => state.refuse("files", "total"),
        }
        has_room
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut state = self.limiter.state.lock();
        state.open -= 1;
        state.pending.remove(&self.number);
        state.throttle.close(&self.pass);
    }
}
