//! Keeps what a client sent for one backend from reaching the next.
//!
//! The proxy sends something that the client must answer. All before that answer was meant for the old
//! backend, and the new one is not read until then.

use std::time::Duration;

use tickwarden_protocol::pipe::Verdict;
use tickwarden_protocol::version::State;

/// As long as a server waits for a login to end.
const PATIENCE: Duration = Duration::from_secs(30);
/// The game answers a ping, but some bots do not.
const PING_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Awaited {
    /// There is no next backend yet.
    Backend,
    /// Of the start of the configuration state.
    Acknowledgement,
    /// On 1.20.1 a ping follows it, after the new join. The game answers a keep-alive at once, but a
    /// ping only when it has acted on all before it.
    KeepAlive {
        id: [u8; 8],
        then_ping: Option<[u8; 4]>,
    },
    Pong([u8; 4]),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct SwitchBarrier {
    awaited: Awaited,
    pub(super) deadline: Duration,
}

/// What one packet of the client's does to a barrier.
pub(super) struct BarrierResult {
    pub(super) verdict: Verdict,
    /// The new backend is to be greeted now.
    pub(super) greets: bool,
    pub(super) remaining: Option<SwitchBarrier>,
}

impl SwitchBarrier {
    pub(super) fn new(awaited: Awaited, now: Duration) -> Self {
        let patience = match awaited {
            Awaited::Backend => Duration::MAX,
            Awaited::Pong(_) => PING_PATIENCE,
            _ => PATIENCE,
        };
        Self { awaited, deadline: now.saturating_add(patience) }
    }

    /// Whether the session can go on past the deadline.
    pub(super) fn is_optional(&self) -> bool {
        matches!(self.awaited, Awaited::Pong(_))
    }

    pub(super) fn cross(self, state: State, name: &str, fields: &[u8], now: Duration) -> BarrierResult {
        let (verdict, greets, remaining) = match (self.awaited, name) {
            (Awaited::Acknowledgement, "configuration_acknowledged") => (Verdict::Swallow, true, None),
            // The reply has overtaken the acknowledgement that the old server asked for.
            (Awaited::KeepAlive { id, then_ping: None }, "keep_alive")
                if fields == id && state == State::Play =>
            {
                (Verdict::Swallow, false, Some(Self { awaited: Awaited::Acknowledgement, ..self }))
            }
            (Awaited::KeepAlive { id, then_ping }, "keep_alive") if fields == id => {
                (Verdict::Swallow, true, then_ping.map(|id| Self::new(Awaited::Pong(id), now)))
            }
            (Awaited::Pong(id), "pong") if fields == id => (Verdict::Swallow, false, None),
            // The client's response to the new join.
            (Awaited::Pong(_), "client_information" | "custom_payload" | "chat_session_update") => {
                (Verdict::Forward, false, Some(self))
            }
            _ => (Verdict::Swallow, false, Some(self)),
        };
        BarrierResult { verdict, greets, remaining }
    }
}
