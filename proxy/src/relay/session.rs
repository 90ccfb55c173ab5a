//! One player's connection after login: two directions that each stall alone if their receiver does.

use std::io;
use std::time::Duration;

use metrics::counter;
use tickwarden_cipher::Encryptor;
use tickwarden_core::backend::PlayerSlot;
use tickwarden_core::events::Event;
use tickwarden_core::player::Notice;
use tickwarden_protocol::bungee_channel;
use tickwarden_protocol::frame::Threshold;
use tickwarden_protocol::pipe::Pipe;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::State;
use tickwarden_protocol::zlib::Zlib;
use tracing::info;

use super::channel::Channel;
use super::disconnect::Disconnect;
use super::serverbound::{Serverbound, Violation};
use super::switching::Switching;
use super::tracker::Tracker;
use super::{NewSession, SessionGuards};

pub(super) const CLIENT: usize = 0;
pub(super) const SERVER: usize = 1;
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

pub(super) struct Session {
    pub(super) number: u64,
    pub(super) client: Channel,
    /// `None` while the player has lost one backend and not found another.
    pub(super) server: Option<Channel>,
    /// When the server last sent something.
    pub(super) heard_at: Duration,
    pub(super) client_threshold: Threshold,
    encryptor: Option<Encryptor>,
    pub(super) tracker: Tracker,
    pub(super) serverbound: Serverbound,
    pub(super) disconnect: Option<Disconnect>,
    has_said_why: bool,
    /// Made when it is first needed.
    pub(super) switching: Option<Box<Switching>>,
    pub(super) slot: Option<PlayerSlot>,
    /// When the player came to this backend.
    pub(super) joined_at: Duration,
    pub(super) holds: SessionGuards,
}

impl Session {
    pub(super) fn new(
        number: u64,
        NewSession { proxy, client, connection, holds }: NewSession,
        now: Duration,
    ) -> Self {
        let (encryptor, decryptor) = client.cipher.map(|cipher| *cipher).unzip();
        let (player, is_inspected) = (holds.directory_entry.player.clone(), connection.is_inspected());
        let upstream = Pipe::new(client.threshold, connection.server.threshold);
        let backend = connection.reservation.backend.clone();
        let mut tracker =
            Tracker::new(connection.version, connection.uuid, proxy, backend, player.clone(), now);
        let serverbound = Serverbound::new(connection.version, &tracker.context);
        tracker.to_client.extend(connection.opening);
        tracker.note = connection.note;
        Self {
            number,
            client: Channel::new(client.socket, client.unread, upstream, decryptor),
            server: Some(Channel::from_server(connection.server, client.threshold)),
            heard_at: now,
            client_threshold: client.threshold,
            encryptor,
            serverbound,
            tracker,
            disconnect: None,
            has_said_why: false,
            switching: None,
            slot: Some(connection.reservation.occupy(player, connection.uuid, is_inspected)),
            joined_at: now,
            holds,
        }
    }

    pub(super) fn channel(&mut self, side: usize) -> Option<&mut Channel> {
        if side == CLIENT { Some(&mut self.client) } else { self.server.as_mut() }
    }

    pub(super) fn cipher(&self) -> Option<Encryptor> {
        self.encryptor.clone()
    }

    pub(super) fn tell(&mut self, notice: Notice) {
        match (notice, self.tracker.version) {
            (Notice::Chat(text), _) => self.tracker.say(&text),
            (Notice::Kick(reason), _) => self.end(Disconnect::Kicked(reason)),
            (Notice::Reconfigure, _) => self.tracker.configure(),
            (Notice::Connect(request), _) => self.tracker.connect_request = Some(request),
            (Notice::ForServer(data), Some(version)) => {
                self.tracker.outbox.push(State::Play, bungee_channel::message(version.protocol(), &data))
            }
            (Notice::ForServer(_), None) | (Notice::BackendDown, _) => {}
        }
    }

    /// The first reason stands.
    pub(super) fn end(&mut self, disconnect: Disconnect) {
        self.has_said_why |= matches!(disconnect, Disconnect::Bug);
        self.disconnect.get_or_insert(disconnect);
    }

    /// Reads each side once, and appends to `out` what the client is to get.
    pub(super) fn take_turn(
        &mut self,
        now: Duration,
        is_timer: bool,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) {
        if self.disconnect.is_none() {
            if self.tracker.wake(now) {
                self.serverbound.configure(&self.tracker.context.config);
            }
            let result =
                self.pump_upstream(now, scratch).and_then(|()| self.pump_downstream(now, scratch, out));
            // Before a loss, since a plugin may send a player away just as it kicks them.
            self.connect_if_asked();
            match result {
                Ok(()) => self.keep_watch(now),
                Err(loss @ (Disconnect::Server(_) | Disconnect::KickedByServer { .. })) => {
                    self.lose_backend(loss)
                }
                Err(disconnect) => self.end(disconnect),
            }
            if is_timer {
                self.tracker.publish_if_due();
            }
        }
        if let Some(disconnect) = &self.disconnect {
            disconnect.message(&self.tracker).inspect(|reason| self.tracker.disconnect(reason));
            let _ = self.tracker.to_client.drain_into(out, self.client_threshold, &mut scratch.zlib);
            self.has_said_why = true;
        }
    }

    fn pump_upstream(
        &mut self,
        now: Duration,
        Scratch { input, zlib }: &mut Scratch,
    ) -> Result<(), Disconnect> {
        self.serverbound.barrier.take_if(|barrier| barrier.is_optional() && now >= barrier.deadline);
        if self.deadline().is_some_and(|deadline| now >= deadline) {
            return Err(Disconnect::Violation(Violation::Slow));
        }
        // A write fails once the server has hung up. What it said before that must still reach the
        // player, so the other direction is left to find the end.
        match self.server.as_mut().map(|server| server.catch_up(now)) {
            Some(Err(error)) if error.kind() == io::ErrorKind::TimedOut => {
                return Err(Disconnect::Server(error));
            }
            _ if self.is_server_blocked() => return Ok(()),
            _ => {}
        }
        let (mut out, mut result) = (Vec::new(), Ok(0));
        if self.has_client_input() {
            let input = if self.serverbound.is_paused() {
                &[]
            } else {
                self.client.read(input).map_err(Disconnect::Client)?
            };
            result = self.client.pipe.feed(
                input,
                &mut out,
                zlib,
                &mut self.serverbound.observer(&mut self.tracker),
            );
        }
        let _ =
            self.client.pipe.inject(&mut self.serverbound.due_for_server(&mut self.tracker), &mut out, zlib);
        if let Some(server) = self.server.as_mut().filter(|_| !out.is_empty()) {
            self.tracker.context.backend.metrics.serverbound.add(*result.as_ref().unwrap_or(&0), out.len());
            let _ = server.encrypt_and_write(&mut out, now);
        }
        result.map(drop).map_err(Disconnect::Violation)
    }

    fn pump_downstream(
        &mut self,
        now: Duration,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), Disconnect> {
        let (Scratch { input, zlib }, start) = (scratch, out.len());
        if self
            .client
            .catch_up(now)
            .map_err(Disconnect::Client)?
            .is_some_and(|stall| stall > NOTICEABLE_STALL)
        {
            self.tracker.note_stall();
        }
        if self.client.is_blocked() {
            return Ok(());
        }
        let (mut result, has_input) = (Ok(0), self.has_server_input());
        if let Some(server) = self.server.as_mut().filter(|_| has_input) {
            let input = server.read(input).map_err(Disconnect::Server)?;
            self.heard_at = if input.is_empty() { self.heard_at } else { now };
            result = server.pipe.feed(input, out, zlib, &mut self.tracker);
        }
        self.tracker.write_due();
        let injected = self.tracker.to_client.drain_into(out, self.client_threshold, zlib);
        self.tracker.count_delivery(result.unwrap_or(0), out.len() - start);
        if let Some(slot) = &mut self.slot
            && (self.tracker.has_seen_world || !slot.is_inspected())
        {
            slot.enter();
        }
        let Some(version) = self.tracker.version else {
            self.slot.iter_mut().for_each(PlayerSlot::count_as_uninspected);
            return result.and(injected).map_err(Disconnect::Garbled);
        };
        match self.tracker.kick.take() {
            Some(fields) => {
                Err(Disconnect::KickedByServer { reason: Text::read(&fields, version.protocol()), fields })
            }
            None => result.and(injected).map_err(Disconnect::Garbled),
        }
    }

    /// Takes the last turn's output, and the cipher's state after it.
    pub(super) fn deliver(&mut self, cipher: Option<&Encryptor>, bytes: &[u8], now: Duration) {
        if let Some(cipher) = cipher {
            self.encryptor = Some(cipher.clone());
        }
        self.client.write(bytes, now).unwrap_or_else(|error| self.end(Disconnect::Client(error)));
    }

    pub(super) fn is_over(&self) -> bool {
        self.has_said_why
    }

    fn has_client_input(&self) -> bool {
        self.client.may_have_input() || self.serverbound.is_paused()
    }

    pub(super) fn has_server_input(&self) -> bool {
        self.server.as_ref().is_some_and(Channel::may_have_input) && self.serverbound.barrier.is_none()
    }

    fn is_server_blocked(&self) -> bool {
        self.server.as_ref().is_some_and(Channel::is_blocked)
    }

    pub(super) fn has_work(&self) -> bool {
        self.disconnect.is_some()
            || (self.has_client_input() || self.serverbound.has_due_for_server(&self.tracker))
                && !self.is_server_blocked()
            || (self.has_server_input() || !self.tracker.to_client.is_empty()) && !self.client.is_blocked()
    }

    fn deadline(&self) -> Option<Duration> {
        self.serverbound.barrier.map(|barrier| barrier.deadline).or(self.tracker.play_deadline)
    }

    pub(super) fn next_timer(&self) -> Option<Duration> {
        let for_client = self.client.stall_deadline().or_else(|| self.tracker.next_for_client());
        let for_server =
            self.server.as_ref().and_then(Channel::stall_deadline).or_else(|| self.tracker.next_for_server());
        let for_switching = self.next_for_switching();
        [for_client, for_server, for_switching, self.tracker.next_publish(), self.deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Gives up the player's view and slot at once. The future sends what is left and hangs up.
    pub(super) fn close(self) -> impl Future<Output = ()> + Send {
        let Self { client, server, tracker, disconnect, slot, holds, .. } = self;
        let SessionGuards { directory_entry, permit, shutdown } = holds;
        let (player, backend) = (&directory_entry.player.identity.name, tracker.context.backend.name.clone());
        let proxy = tracker.context.proxy.clone();
        drop((tracker, slot));
        if let Some(Disconnect::Violation(violation)) = &disconnect {
            counter!("tickwarden_kicks_total", "backend" => backend.clone(), "reason" => violation.label())
                .increment(1);
            let (guard, reason) = (violation.label(), violation.to_string());
            proxy.events.publish(Event::PlayerKicked {
                player: player.clone(),
                backend: backend.clone(),
                guard,
                reason,
            });
        }
        proxy.events.publish(Event::PlayerLeft { player: player.clone(), backend: backend.clone() });
        disconnect.inspect(|disconnect| info!(player, backend, "left ({disconnect})"));
        let leave_server = async move {
            if let Some(server) = server {
                server.close().await;
            }
            // A second login of this account waits for this.
            drop(directory_entry);
        };
        async move {
            tokio::join!(client.close(), leave_server);
            drop((permit, shutdown));
        }
    }
}
