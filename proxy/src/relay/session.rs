//! One player's connection after login: two directions that each stall alone if their receiver does.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use tickwarden_cipher::Encryptor;
use tickwarden_protocol::pipe::Pipe;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::wire::Malformed;
use tickwarden_protocol::zlib::Zlib;
use tracing::info;

use super::channel::Channel;
use super::context::Context;
use super::inbound::{Inbound, Violation};
use super::tracker::Tracker;
use super::{Arrival, Notice};
use crate::admission::Ticket;
use crate::backend::Seat;
use crate::proxy::{Shutdown, uptime};

/// A write that takes this long lets enough pile up to distort a rate.
const NOTICEABLE_STALL: Duration = Duration::from_millis(100);

/// Shared by a worker's sessions, so that one at rest holds no buffer.
pub(super) struct Scratch {
    input: Box<[u8]>,
    zlib: Zlib,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { input: vec![0; 64 << 10].into(), zlib: Zlib::default() }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Departure {
    #[error("client: {0}")]
    Client(io::Error),
    #[error("server: {0}")]
    Server(io::Error),
    #[error("server: it sent what cannot be forwarded: {0}")]
    Garbled(Malformed),
    #[error("client: {0}")]
    Violation(Violation),
    #[error("disconnected by the proxy")]
    Kicked(Arc<Text>),
    #[error("a bug in the proxy; please report it")]
    Bug,
}

impl Departure {
    fn farewell(&self, context: &Context) -> Option<Arc<Text>> {
        Some(Arc::new(match self {
            Self::Client(_) | Self::Bug => return None,
            Self::Kicked(reason) => return Some(reason.clone()),
            Self::Garbled(Malformed::Oversized) => Text::plain(
                "The server sent a packet that is too large without compression. \
                 Admin: remove listen.compression-threshold from the proxy's config.",
            ),
            Self::Server(_) | Self::Garbled(_) => Text::plain("The connection to the server was lost."),
            Self::Violation(violation) => violation.message(&context.config),
        }))
    }
}

pub(super) struct Session {
    pub(super) number: u64,
    client: Channel,
    server: Channel,
    encryptor: Option<Encryptor>,
    tracker: Tracker,
    inbound: Inbound,
    departure: Option<Departure>,
    has_said_farewell: bool,
    seat: Seat,
    holds: (Ticket, Shutdown),
}

impl Session {
    pub(super) fn new(number: u64, arrival: Arrival) -> Self {
        let Arrival { proxy, identity, uuid, version, client, server, login_success, seat, ticket, shutdown } =
            arrival;
        let (encryptor, decryptor) = client.cipher.map(|cipher| *cipher).unzip();
        let context = Context::new(proxy, seat.backend.clone(), identity, uptime());
        let (upstream, downstream) =
            (Pipe::new(client.threshold, server.threshold), Pipe::new(server.threshold, client.threshold));
        Self {
            number,
            client: Channel::new(client.stream, client.unread, upstream, decryptor),
            server: Channel::new(server.stream, server.unread, downstream, None),
            encryptor,
            inbound: Inbound::new(version, &context),
            tracker: Tracker::new(version, uuid, context, &login_success),
            departure: None,
            has_said_farewell: false,
            seat,
            holds: (ticket, shutdown),
        }
    }

    pub(super) fn channels(&mut self) -> [&mut Channel; 2] {
        [&mut self.client, &mut self.server]
    }

    pub(super) fn cipher(&self) -> Option<Encryptor> {
        self.encryptor.clone()
    }

    pub(super) fn tell(&mut self, notice: &Notice) {
        match notice {
            Notice::Chat(text) => self.tracker.say(text),
            Notice::Kick(reason) => self.end(Departure::Kicked(reason.clone())),
        }
    }

    /// The first reason stands.
    pub(super) fn end(&mut self, departure: Departure) {
        self.has_said_farewell |= matches!(departure, Departure::Bug);
        self.departure.get_or_insert(departure);
    }

    /// Reads each side once, and appends to `out` what the client is to get.
    pub(super) fn take_turn(
        &mut self,
        now: Duration,
        is_timer: bool,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) {
        if self.departure.is_none() {
            if self.tracker.wake(now) {
                self.inbound.configure(&self.tracker.context.config);
            }
            let result =
                self.pump_upstream(now, scratch).and_then(|()| self.pump_downstream(now, scratch, out));
            result.unwrap_or_else(|departure| self.end(departure));
            if is_timer {
                self.tracker.publish_if_due();
            }
        }
        if let Some(departure) = &self.departure {
            departure.farewell(&self.tracker.context).inspect(|reason| self.tracker.disconnect(reason));
            let _ = self.server.pipe.inject(&mut self.tracker.to_client, out, &mut scratch.zlib);
            self.has_said_farewell = true;
        }
    }

    fn pump_upstream(
        &mut self,
        now: Duration,
        Scratch { input, zlib }: &mut Scratch,
    ) -> Result<(), Departure> {
        if self.tracker.play_deadline().is_some_and(|deadline| now >= deadline) {
            return Err(Departure::Violation(Violation::Slow));
        }
        // A write fails once the server has hung up. What it said before that must still reach the
        // player, so the other direction is left to find the end.
        match self.server.catch_up(now) {
            Err(error) if error.kind() == io::ErrorKind::TimedOut => return Err(Departure::Server(error)),
            _ if self.server.is_blocked() => return Ok(()),
            _ => {}
        }
        let (mut out, mut result) = (Vec::new(), Ok(0));
        if self.has_client_input() {
            let input = if self.inbound.is_paused() {
                &[]
            } else {
                self.client.read(input).map_err(Departure::Client)?
            };
            result =
                self.client.pipe.feed(input, &mut out, zlib, &mut self.inbound.observer(&mut self.tracker));
        }
        let _ = self.client.pipe.inject(&mut self.tracker.amends_for_server(), &mut out, zlib);
        if !out.is_empty() {
            self.seat.backend.metrics.serverbound.add(*result.as_ref().unwrap_or(&0), out.len());
            let _ = self.server.write(&out, now);
        }
        result.map(drop).map_err(Departure::Violation)
    }

    fn pump_downstream(
        &mut self,
        now: Duration,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), Departure> {
        let (Scratch { input, zlib }, start) = (scratch, out.len());
        if self.client.catch_up(now).map_err(Departure::Client)?.is_some_and(|stall| stall > NOTICEABLE_STALL)
        {
            self.tracker.note_stall();
        }
        if self.client.is_blocked() {
            return Ok(());
        }
        let mut result = Ok(0);
        if self.server.may_have_input() {
            let input = self.server.read(input).map_err(Departure::Server)?;
            result = self.server.pipe.feed(input, out, zlib, &mut self.tracker);
        }
        self.tracker.write_due();
        let injected = self.server.pipe.inject(&mut self.tracker.to_client, out, zlib);
        self.tracker.count_delivery(result.unwrap_or(0), out.len() - start);
        result.and(injected).map_err(Departure::Garbled)
    }

    /// Takes the last turn's output, and the cipher's state after it.
    pub(super) fn deliver(&mut self, cipher: Option<&Encryptor>, bytes: &[u8], now: Duration) {
        if let Some(cipher) = cipher {
            self.encryptor = Some(cipher.clone());
        }
        self.client.write(bytes, now).unwrap_or_else(|error| self.end(Departure::Client(error)));
    }

    pub(super) fn is_over(&self) -> bool {
        self.has_said_farewell
    }

    fn has_client_input(&self) -> bool {
        self.client.may_have_input() || self.inbound.is_paused()
    }

    pub(super) fn has_work(&self) -> bool {
        self.departure.is_some()
            || self.has_client_input() && !self.server.is_blocked()
            || self.server.may_have_input() && !self.client.is_blocked()
    }

    pub(super) fn next_timer(&self) -> Option<Duration> {
        let for_client = self.client.stall_deadline().or_else(|| self.tracker.next_for_client());
        let for_server = self.server.stall_deadline().or_else(|| self.tracker.next_for_server());
        [for_client, for_server, self.tracker.next_publish(), self.tracker.play_deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Gives up the player's view and seat at once. The future sends what is left and hangs up.
    pub(super) fn close(self) -> impl Future<Output = ()> + Send {
        let Self { client, server, tracker, departure, seat, holds, .. } = self;
        let (player, backend) = (tracker.context.identity.name.clone(), seat.backend.name.clone());
        drop((tracker, seat));
        if let Some(Departure::Violation(violation)) = &departure {
            counter!("tickwarden_kicks_total", "backend" => backend.clone(), "reason" => violation.label())
                .increment(1);
        }
        departure.inspect(|departure| info!(player, backend, "left ({departure})"));
        async move {
            tokio::join!(client.close(), server.close());
            drop(holds);
        }
    }
}
