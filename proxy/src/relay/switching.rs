//! A session's changes of backend: when one is sought, and what is done with the outcome.

use std::io;
use std::time::Duration;

use metrics::counter;
use tickwarden_config::Quota;
use tickwarden_core::player::ConnectRequest;
use tickwarden_protocol::text::Text;
use tracing::info;

use super::channel::Channel;
use super::disconnect::Disconnect;
use super::session::Session;
use super::switch_barrier::Awaited;
use crate::login::switch::{Fallback, SwitchRequest};
use crate::login::{BackendConnection, TOO_MANY_LOGINS, switch};

/// A client gives up after 30 seconds of silence.
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(10);
/// Of a backend that is down. A live one sends a keep-alive every 15 seconds.
const LONGEST_SILENCE: Duration = Duration::from_secs(20);
/// A backend that was lost after a long stay may be back after this.
const AVOIDANCE: Duration = Duration::from_secs(10);
/// One that is lost sooner is avoided until the player has stayed somewhere for this long, so that failing
/// backends cannot pass them round.
const SETTLED: Duration = Duration::from_mins(1);

#[derive(Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
enum Cause {
    Command,
    Order,
    Fallback,
}

impl Cause {
    fn label(self) -> &'static str {
        self.into()
    }
}

#[derive(Default)]
pub(super) struct Switching {
    /// Of the login that is under way.
    cause: Option<Cause>,
    /// For the worker to start.
    request: Option<SwitchRequest>,
    without_backend: Option<WithoutBackend>,
    /// The way back to the backend before this one.
    previous: Option<ConnectRequest>,
    /// With the time until which each is avoided.
    lost: Vec<(String, Duration)>,
}

/// The time between losing a backend and finding another.
struct WithoutBackend {
    /// How the session ends if there is none.
    disconnect: Disconnect,
    next_keep_alive: Duration,
}

impl Session {
    pub(super) fn next_for_switching(&self) -> Option<Duration> {
        let without_backend =
            self.switching.as_ref().and_then(|switching| switching.without_backend.as_ref());
        without_backend
            .map(|without_backend| without_backend.next_keep_alive)
            .or_else(|| self.silence_deadline())
    }

    /// A machine that loses its power or its network never hangs up.
    fn silence_deadline(&self) -> Option<Duration> {
        let is_awaited = self.tracker.context.backend.is_down()
            && self.server.is_some()
            && self.serverbound.barrier.is_none()
            && !self.has_server_input()
            && self.tracker.can_switch();
        is_awaited.then(|| self.heard_at + LONGEST_SILENCE)
    }

    pub(super) fn connect_if_asked(&mut self) {
        if let Some(request) = self.tracker.connect_request.take() {
            self.connect(request);
        }
    }

    pub(super) fn keep_watch(&mut self, now: Duration) {
        if self.silence_deadline().is_some_and(|deadline| now >= deadline) {
            self.lose_backend(Disconnect::Server(io::Error::new(
                io::ErrorKind::TimedOut,
                "it is down and silent",
            )));
        }
        let without_backend =
            self.switching.as_mut().and_then(|switching| switching.without_backend.as_mut());
        if let Some(without_backend) =
            without_backend.filter(|without_backend| now >= without_backend.next_keep_alive)
        {
            without_backend.next_keep_alive = now + KEEP_ALIVE_INTERVAL;
            self.tracker.send_keep_alive();
        }
    }

    #[cold]
    fn connect(&mut self, request: ConnectRequest) {
        let context = &self.tracker.context;
        let is_busy = self.switching.as_ref().is_some_and(|switching| switching.cause.is_some())
            || self.serverbound.barrier.is_some();
        let objection = if context.config.members(&request.destination).contains(&context.backend.name) {
            return;
        } else if !self.tracker.version.is_some_and(|version| version.is_inspected()) {
            "Your version of the game cannot change servers here."
        } else if is_busy {
            "You are on your way to a server already."
        } else if !request.is_order && !self.holds.permit.request(&context.config.connections, Quota::Logins)
        {
            TOO_MANY_LOGINS
        } else {
            let cause = if request.is_order { Cause::Order } else { Cause::Command };
            return self.start(cause, SwitchRequest::Visit { request, from: context.backend.name.clone() });
        };
        self.tracker.say(&Text::plain(objection));
    }

    fn start(&mut self, cause: Cause, request: SwitchRequest) {
        let switching = self.switching.get_or_insert_default();
        (switching.cause, switching.request) = (Some(cause), Some(request));
    }

    /// The login that the session wants. Its outcome goes to [`conclude_switch`](Self::conclude_switch).
    pub(super) fn take_switch_request(&mut self) -> Option<SwitchRequest> {
        self.switching.as_mut()?.request.take()
    }

    /// The backend has hung up or kicked the player. Ends the session, unless there is a way out.
    #[cold]
    pub(super) fn lose_backend(&mut self, disconnect: Disconnect) {
        let context = &self.tracker.context;
        let has_others = context.config.backends.keys().any(|name| *name != context.backend.name);
        // Behind a barrier the client is between two states, and no server has anything to say yet.
        if !has_others || !self.tracker.can_switch() || self.serverbound.barrier.is_some() {
            return self.end(disconnect);
        }
        let (switching, now) = (self.switching.get_or_insert_default(), context.now);
        let has_settled = now >= self.joined_at + SETTLED;
        switching.lost.retain(|lost| !has_settled && now < lost.1);
        switching
            .lost
            .push((context.backend.name.clone(), if has_settled { now + AVOIDANCE } else { Duration::MAX }));
        switching.previous.take_if(|_| self.tracker.has_seen_world);
        switching.without_backend =
            Some(WithoutBackend { disconnect, next_keep_alive: self.heard_at + KEEP_ALIVE_INTERVAL });
        (self.server, self.slot) = (None, None);
        self.tracker.leave_backend();
        self.serverbound.raise_barrier(Awaited::Backend, now);
        // A plugin may have sent the player away just before its server stopped.
        if switching.cause.is_none() {
            self.seek_fallback();
        }
    }

    fn seek_fallback(&mut self) {
        let Some(Switching { without_backend: Some(without_backend), previous, lost, .. }) =
            self.switching.as_deref()
        else {
            return;
        };
        let kick = if let Disconnect::KickedByServer { reason, .. } = &without_backend.disconnect {
            Some(reason.clone())
        } else {
            None
        };
        let (lost, avoided) =
            (self.tracker.context.backend.name.clone(), lost.iter().map(|lost| lost.0.clone()).collect());
        self.start(
            Cause::Fallback,
            SwitchRequest::Fallback(Fallback { lost, kick, previous: previous.clone(), avoided }),
        );
    }

    /// Takes the outcome of a login. If the server has changed, returns the old one's socket, if any.
    pub(super) fn conclude_switch(
        &mut self,
        outcome: switch::Outcome,
        now: Duration,
    ) -> Option<Option<Channel>> {
        let switching = self.switching.as_mut().filter(|_| self.disconnect.is_none())?;
        let cause = switching.cause.take()?;
        let outcome = outcome.and_then(|connection| match self.tracker.can_switch() {
            true => Ok(connection),
            false => {
                Err(Some(Text::plain("Your server was busy with your game's settings. Please try again.")))
            }
        });
        let label = if outcome.is_ok() { "moved" } else { "failed" };
        counter!("tickwarden_switches_total", "cause" => cause.label(), "outcome" => label).increment(1);
        match outcome {
            Ok(connection) => return self.enter_backend(connection, cause, now),
            Err(Some(_)) if switching.without_backend.is_some() && cause != Cause::Fallback => {
                self.seek_fallback()
            }
            Err(message) => match switching.without_backend.take() {
                Some(without_backend) => self.end(without_backend.disconnect),
                None => message.into_iter().for_each(|message| self.tracker.note = Some(message)),
            },
        }
        None
    }

    fn enter_backend(
        &mut self,
        connection: BackendConnection,
        cause: Cause,
        now: Duration,
    ) -> Option<Option<Channel>> {
        let BackendConnection { server, reservation, uuid, version, opening, note } = connection;
        let (version, switching, context) = (version?, self.switching.as_mut()?, &mut self.tracker.context);
        let from = std::mem::replace(&mut context.backend, reservation.backend.clone());
        info!(
            player = context.player.identity.name,
            from = from.name,
            to = context.backend.name,
            cause = cause.label(),
            "moved"
        );
        // A client can make the next server refuse it, which must not undo its removal from a restricted one.
        let way_back = ConnectRequest { destination: from.name.clone(), is_order: cause == Cause::Command };
        switching.previous = (cause != Cause::Fallback).then_some(way_back);
        if cause == Cause::Command || cause != Cause::Fallback && now >= self.joined_at + SETTLED {
            switching.lost.clear();
        }
        (switching.without_backend, context.now, self.heard_at, self.joined_at) = (None, now, now, now);
        // The old slot goes first, since giving it up marks the player as on no server.
        self.slot = None;
        self.slot = Some(reservation.occupy(context.player.clone(), uuid, true));
        self.tracker.leave_backend();
        self.tracker.note = note;
        let awaited = self.tracker.enter_backend(version, uuid, &opening);
        self.serverbound.raise_barrier(awaited, now);
        self.client.pipe.redirect(server.threshold);
        Some(self.server.replace(Channel::from_server(server, self.client_threshold)))
    }
}
