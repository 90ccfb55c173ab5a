//! A session's changes of backend: when one is sought, and what is done with the outcome.

use std::io;
use std::time::Duration;

use metrics::counter;
use tickwarden_config::Quota;
use tickwarden_protocol::text::Text;
use tracing::info;

use super::channel::Channel;
use super::departure::Departure;
use super::fence::Awaited;
use super::session::Session;
use super::{Landing, Wish};
use crate::admission::TOO_MANY_LOGINS;
use crate::admission::switch::{self, Errand, Rescue};

/// A client gives up after 30 seconds of silence.
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(10);
/// Of a backend that is down. A live one sends a keep-alive every 15 seconds.
const LONGEST_SILENCE: Duration = Duration::from_secs(20);
/// So that two failing backends cannot pass a player back and forth.
const AVOIDANCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cause {
    Command,
    Order,
    Fallback,
}

impl Cause {
    fn label(self) -> &'static str {
        match self {
            Self::Command => "command",
            Self::Order => "order",
            Self::Fallback => "fallback",
        }
    }
}

#[derive(Default)]
pub(super) struct Journey {
    /// Of the login that is under way.
    errand: Option<Cause>,
    stranding: Option<Stranding>,
    /// The way back to the backend before this one.
    previous: Option<Wish>,
    /// With the time of the loss.
    lost: Vec<(String, Duration)>,
}

/// The time between losing a backend and finding another.
struct Stranding {
    /// How the session ends if there is none.
    departure: Departure,
    next_keep_alive: Duration,
}

impl Session {
    pub(super) fn next_for_journey(&self) -> Option<Duration> {
        let stranding = self.journey.as_ref().and_then(|journey| journey.stranding.as_ref());
        stranding.map(|stranding| stranding.next_keep_alive).or_else(|| self.silence_deadline())
    }

    /// A machine that loses its power or its network never hangs up.
    fn silence_deadline(&self) -> Option<Duration> {
        let is_awaited = self.tracker.context.backend.is_down()
            && self.server.is_some()
            && self.inbound.fence.is_none()
            && !self.has_server_input()
            && self.tracker.can_switch();
        is_awaited.then(|| self.heard_at + LONGEST_SILENCE)
    }

    pub(super) fn grant_wish(&mut self) {
        if let Some(wish) = self.tracker.wish.take() {
            self.grant(wish);
        }
    }

    pub(super) fn keep_watch(&mut self, now: Duration) {
        if self.silence_deadline().is_some_and(|deadline| now >= deadline) {
            self.lose_backend(Departure::Server(io::Error::new(
                io::ErrorKind::TimedOut,
                "it is down and silent",
            )));
        }
        let stranding = self.journey.as_mut().and_then(|journey| journey.stranding.as_mut());
        if let Some(stranding) = stranding.filter(|stranding| now >= stranding.next_keep_alive) {
            stranding.next_keep_alive = now + KEEP_ALIVE_INTERVAL;
            self.tracker.send_keep_alive();
        }
    }

    #[cold]
    fn grant(&mut self, wish: Wish) {
        let context = &self.tracker.context;
        let is_busy = self.journey.as_ref().is_some_and(|journey| journey.errand.is_some())
            || self.inbound.fence.is_some();
        let objection = if context.config.members(&wish.destination).contains(&context.backend.name) {
            return;
        } else if !self.tracker.version.is_some_and(|version| version.is_inspected()) {
            "Your version of the game cannot change servers here."
        } else if is_busy {
            "You are on your way to a server already."
        } else if !wish.is_order && !self.ticket.request(&context.config.connections, Quota::Logins) {
            TOO_MANY_LOGINS
        } else {
            let cause = if wish.is_order { Cause::Order } else { Cause::Command };
            return self.start(cause, Errand::Visit { wish, from: context.backend.name.clone() });
        };
        self.tracker.say(&Text::plain(objection));
    }

    fn start(&mut self, cause: Cause, errand: Errand) {
        let context = &self.tracker.context;
        context.proxy.control.spawn(switch::run(context.proxy.clone(), context.player.clone(), errand));
        self.journey.get_or_insert_default().errand = Some(cause);
    }

    /// The backend has hung up or kicked the player. Ends the session, unless there is a way out.
    #[cold]
    pub(super) fn lose_backend(&mut self, departure: Departure) {
        let context = &self.tracker.context;
        let has_others = context.config.backends.keys().any(|name| *name != context.backend.name);
        // Behind a fence the client is between two states, and no server has anything to say yet.
        if !has_others || !self.tracker.can_switch() || self.inbound.fence.is_some() {
            return self.end(departure);
        }
        let (journey, now) = (self.journey.get_or_insert_default(), context.now);
        journey.lost.retain(|lost| now < lost.1 + AVOIDANCE);
        journey.lost.push((context.backend.name.clone(), now));
        journey.previous.take_if(|_| self.tracker.has_seen_world);
        journey.stranding =
            Some(Stranding { departure, next_keep_alive: self.heard_at + KEEP_ALIVE_INTERVAL });
        (self.server, self.seat) = (None, None);
        self.tracker.leave_backend();
        self.inbound.raise_fence(Awaited::Backend, now);
        // A plugin may have sent the player away just before its server stopped.
        if journey.errand.is_none() {
            self.seek_rescue();
        }
    }

    fn seek_rescue(&mut self) {
        let Some(Journey { stranding: Some(stranding), previous, lost, .. }) = self.journey.as_deref() else {
            return;
        };
        let kick = if let Departure::Dismissed { reason, .. } = &stranding.departure {
            Some(reason.clone())
        } else {
            None
        };
        let (lost, avoided) =
            (self.tracker.context.backend.name.clone(), lost.iter().map(|lost| lost.0.clone()).collect());
        self.start(
            Cause::Fallback,
            Errand::Rescue(Rescue { lost, kick, previous: previous.clone(), avoided }),
        );
    }

    /// Takes the outcome of a login. If the server has changed, returns the old one's socket, if any.
    pub(super) fn conclude_errand(
        &mut self,
        outcome: Result<Landing, Option<Text>>,
        now: Duration,
    ) -> Option<Option<Channel>> {
        let journey = self.journey.as_mut().filter(|_| self.departure.is_none())?;
        let cause = journey.errand.take()?;
        let outcome = outcome.and_then(|landing| match self.tracker.can_switch() {
            true => Ok(landing),
            false => {
                Err(Some(Text::plain("Your server was busy with your game's settings. Please try again.")))
            }
        });
        let label = if outcome.is_ok() { "moved" } else { "failed" };
        counter!("tickwarden_switches_total", "cause" => cause.label(), "outcome" => label).increment(1);
        match outcome {
            Ok(landing) => return self.land(landing, cause, now),
            Err(Some(_)) if journey.stranding.is_some() && cause != Cause::Fallback => self.seek_rescue(),
            Err(message) => match journey.stranding.take() {
                Some(stranding) => self.end(stranding.departure),
                None => message.into_iter().for_each(|message| self.tracker.note = Some(message)),
            },
        }
        None
    }

    fn land(&mut self, landing: Landing, cause: Cause, now: Duration) -> Option<Option<Channel>> {
        let Landing { server, reservation, uuid, version, opening, note } = landing;
        let (version, journey, context) = (version?, self.journey.as_mut()?, &mut self.tracker.context);
        let from = std::mem::replace(&mut context.backend, reservation.backend.clone());
        info!(
            player = context.player.identity.name,
            from = from.name,
            to = context.backend.name,
            cause = cause.label(),
            "moved"
        );
        // A client can make the next server refuse it, which must not undo its removal from a restricted one.
        let way_back = Wish { destination: from.name.clone(), is_order: cause == Cause::Command };
        journey.previous = (cause != Cause::Fallback).then_some(way_back);
        (journey.stranding, context.now, self.heard_at) = (None, now, now);
        // The old seat goes first, since giving it up marks the player as on no server.
        self.seat = None;
        self.seat = Some(reservation.seat(context.player.clone(), uuid, true));
        self.tracker.leave_backend();
        self.tracker.note = note;
        let awaited = self.tracker.enter_backend(version, uuid, &opening);
        self.inbound.raise_fence(awaited, now);
        self.client.pipe.redirect(server.threshold);
        Some(self.server.replace(Channel::from_server(server, self.client_threshold)))
    }
}
