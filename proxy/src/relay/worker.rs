//! One forwarding thread's event loop.
//!
//! Not an async runtime: the cipher wants to know when no more sockets are ready, and between two
//! ticks a task's wakers, timers and channels leave the cache, which costs more than the packets do.

use std::collections::VecDeque;
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use foldhash::HashMap;
use mio::{Events, Interest, Poll, Token};
use slab::Slab;
use tickwarden_core::clock::uptime;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks;
use tickwarden_core::tasks::{catch_now, panic_point};
use tickwarden_protocol::text::Text;

use super::batch::Batch;
use super::channel::Channel;
use super::disconnect::Disconnect;
use super::session::{CLIENT, SERVER, Scratch, Session};
use super::workers::{Mail, WorkerMailbox};
use crate::login::switch::SwitchRequest;
use crate::login::{Credentials, switch};

pub(super) const MAIL: Token = Token(usize::MAX);
/// A server flushes its players one after another, so a short wait fills the cipher's idle lanes.
const NAP: Duration = Duration::from_micros(200);
/// Timers are this coarse, so that one wake-up serves many.
const TIMER_GRAIN: Duration = Duration::from_millis(10);
/// Timers give way to traffic for up to this long, and run a few at a time.
const TIMER_PATIENCE: Duration = Duration::from_millis(50);
const TIMERS_PER_TURN: usize = 8;

pub(super) struct Worker {
    poll: Poll,
    mail: mpsc::Receiver<(u64, Mail)>,
    proxy: Arc<Proxy>,
    sessions: Slab<Box<Session>>,
    /// By the numbers that mailboxes use.
    addresses: HashMap<u64, Address>,
    /// By key, and apart from the sessions, so that looking through them touches little memory.
    slots: Vec<Slot>,
    ready: VecDeque<usize>,
    /// Sessions whose timer has run out, and when that was found.
    expired: VecDeque<(usize, Duration)>,
    next_timer: Duration,
    batch: Batch,
    scratch: Scratch,
    /// Whose connection a panic would cost now.
    at_risk: AtRisk,
}

struct Address {
    /// Into `sessions`.
    key: usize,
    credentials: Arc<Credentials>,
    mailbox: Arc<WorkerMailbox>,
}

#[derive(Clone, Copy, Default)]
enum AtRisk {
    #[default]
    Nobody,
    Session(usize),
    /// Their ciphers are in an unknown state.
    Batch,
}

#[derive(Clone, Copy)]
struct Slot {
    timer: Duration,
    is_ready: bool,
    is_in_batch: bool,
}

impl Slot {
    const VACANT: Self = Self { timer: Duration::MAX, is_ready: false, is_in_batch: false };
}

impl Worker {
    pub(super) fn new(poll: Poll, mail: mpsc::Receiver<(u64, Mail)>, proxy: Arc<Proxy>) -> Self {
        let (sessions, addresses, slots, ready, expired, scratch, at_risk) = Default::default();
        let (next_timer, batch) = (Duration::MAX, Batch::new());
        Self {
            poll,
            mail,
            proxy,
            sessions,
            addresses,
            slots,
            ready,
            expired,
            next_timer,
            batch,
            scratch,
            at_risk,
        }
    }

    pub(super) fn run(mut self) {
        tasks::keep_running_on_this_thread("worker", || {
            self.recover();
            self.forward();
        });
    }

    /// Ends the sessions that a panic may have left half changed, and makes up for the events that it lost.
    fn recover(&mut self) {
        let lost: Vec<_> = match std::mem::take(&mut self.at_risk) {
            AtRisk::Nobody => Vec::new(),
            AtRisk::Session(key) => vec![key],
            AtRisk::Batch => {
                self.batch = Batch::new();
                self.slots.iter().enumerate().filter(|slot| slot.1.is_in_batch).map(|slot| slot.0).collect()
            }
        };
        for key in lost {
            self.sessions.get_mut(key).into_iter().for_each(|session| session.end(Disconnect::Bug));
            self.close(key);
        }
        self.batch.drop_unfinished();
        // Before any mail, since a new session could take the key of one that still has a parcel.
        self.encrypt_batch();
        self.slots.fill(Slot::VACANT);
        self.ready.clear();
        for key in Vec::from_iter(self.sessions.iter().map(|entry| entry.0)) {
            for side in [CLIENT, SERVER] {
                self.sessions[key].channel(side).into_iter().for_each(|channel| channel.note(true, true));
            }
            self.mark_ready(key);
        }
        self.read_mail();
    }

    fn forward(&mut self) {
        let mut events = Events::with_capacity(256);
        let mut has_napped = false;
        loop {
            self.at_risk = AtRisk::Nobody;
            panic_point("worker");
            let is_idle = self.ready.is_empty() && self.expired.is_empty() && self.batch.is_empty();
            let timeout = match self.next_timer {
                _ if !is_idle => Some(Duration::ZERO),
                Duration::MAX => None,
                timer => Some(timer.saturating_sub(uptime())),
            };
            match self.poll.poll(&mut events, timeout) {
                Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                    panic!("cannot poll the sockets: {error}")
                }
                _ => self.take(&events),
            }
            let has_traffic = !self.ready.is_empty();
            if has_traffic {
                has_napped = false;
                // Those that have more to read go to the back, after the next poll's arrivals.
                for _ in 0..self.ready.len() {
                    let Some(key) = self.ready.pop_front() else { break };
                    self.slots[key].is_ready = false;
                    self.serve(key, false);
                }
            } else if !has_napped && self.batch.is_worth_waiting_for(self.sessions.len()) {
                // Blocking is the point: the thread then wakes once for all that arrived.
                thread::sleep(NAP);
                has_napped = true;
                continue;
            } else {
                self.encrypt_batch();
            }
            self.run_timers(has_traffic);
        }
    }

    fn take(&mut self, events: &Events) {
        for event in events.iter().filter(|event| event.token() != MAIL) {
            let (key, side) = (event.token().0 / 2, event.token().0 % 2);
            if let Some(session) = self.sessions.get_mut(key) {
                let has_hung_up = event.is_read_closed() || event.is_error();
                session
                    .channel(side)
                    .into_iter()
                    .for_each(|channel| channel.note(event.is_readable(), has_hung_up));
                self.mark_ready(key);
            }
        }
        if events.iter().any(|event| event.token() == MAIL) {
            self.read_mail();
        }
    }

    fn read_mail(&mut self) {
        while let Ok((number, mail)) = self.mail.try_recv() {
            self.open(number, mail);
        }
    }

    fn open(&mut self, number: u64, mail: Mail) {
        let key = self.addresses.get(&number).map(|address| address.key);
        self.at_risk = key.map_or(AtRisk::Nobody, AtRisk::Session);
        panic_point("worker-mail");
        let key = match (mail, key) {
            (Mail::NewSession(new, mailbox), _) => {
                let (session, credentials) = *new;
                self.admit(Session::new(number, session, uptime()), credentials, mailbox)
            }
            (_, None) => return,
            (Mail::Notice(notice), Some(key)) => {
                self.sessions[key].tell(notice);
                key
            }
            (Mail::Cookie(name, reply), Some(key)) => {
                self.sessions[key].tracker.ask_cookie(&name, reply);
                key
            }
            (Mail::Traffic(reply), Some(key)) => {
                let tracker = &self.sessions[key].tracker;
                return drop(reply.send(tracker.counts.traffic(tracker.version)));
            }
            (Mail::Switch(outcome), Some(key)) => {
                if let Some(old_server) = self.sessions[key].conclude_switch(*outcome, uptime()) {
                    if let Some(mut channel) = old_server {
                        self.deregister(&mut channel);
                        self.proxy.tasks.spawn("close", channel.close());
                    }
                    self.register(key, SERVER);
                }
                key
            }
        };
        self.mark_ready(key);
    }

    fn admit(&mut self, session: Session, credentials: Credentials, mailbox: Arc<WorkerMailbox>) -> usize {
        let (number, key) = (session.number, self.sessions.insert(Box::new(session)));
        self.addresses.insert(number, Address { key, credentials: Arc::new(credentials), mailbox });
        self.slots.resize(self.slots.len().max(key + 1), Slot::VACANT);
        [CLIENT, SERVER].into_iter().for_each(|side| self.register(key, side));
        key
    }

    fn register(&mut self, key: usize, side: usize) {
        let (session, interest) = (&mut self.sessions[key], Interest::READABLE | Interest::WRITABLE);
        let socket = session.channel(side).and_then(|channel| channel.socket.tcp());
        if let Some(Err(error)) =
            socket.map(|socket| self.poll.registry().register(socket, Token(2 * key + side), interest))
        {
            session.end(Disconnect::Client(error));
        }
    }

    fn deregister(&self, channel: &mut Channel) {
        let _ = channel.socket.tcp().map(|socket| self.poll.registry().deregister(socket));
    }

    fn mark_ready(&mut self, key: usize) {
        if !std::mem::replace(&mut self.slots[key].is_ready, true) {
            self.ready.push_back(key);
        }
    }

    fn serve(&mut self, key: usize, is_timer: bool) {
        if self.slots[key].is_in_batch {
            self.encrypt_batch();
        }
        let Some(session) = self.sessions.get_mut(key) else { return };
        self.at_risk = AtRisk::Session(key);
        let (now, start) = (uptime(), self.batch.bytes.len());
        let out = &mut self.batch.bytes;
        if catch_now("session", || session.take_turn(now, is_timer, &mut self.scratch, out)).is_none() {
            out.truncate(start);
            session.end(Disconnect::Bug);
        }
        match session.cipher().filter(|_| out.len() > start) {
            Some(cipher) => {
                let length = out.len() - start;
                self.batch.add(key, cipher, length, now);
                self.slots[key].is_in_batch = true;
            }
            None => {
                session.deliver(None, &out[start..], now);
                out.truncate(start);
                self.follow_up(key);
            }
        }
        if self.batch.should_flush(now) {
            self.encrypt_batch();
        }
    }

    fn encrypt_batch(&mut self) {
        if self.batch.is_empty() {
            return;
        }
        let (now, mut served) = (uptime(), Vec::with_capacity(64));
        self.at_risk = AtRisk::Batch;
        self.batch.encrypt_batch(|key, cipher, bytes| {
            let Some(session) = self.sessions.get_mut(key) else { return };
            if catch_now("session", || session.deliver(Some(cipher), bytes, now)).is_none() {
                session.end(Disconnect::Bug);
            }
            served.push(key);
        });
        self.at_risk = AtRisk::Nobody;
        for key in served {
            self.slots[key].is_in_batch = false;
            self.follow_up(key);
        }
    }

    /// Decides when a session whose output has left gets its next turn.
    fn follow_up(&mut self, key: usize) {
        self.at_risk = AtRisk::Session(key);
        if self.sessions[key].is_over() {
            return self.close(key);
        } else if let Some(request) = self.sessions[key].take_switch_request() {
            self.start_switch(self.sessions[key].number, request);
        }
        let session = &self.sessions[key];
        let timer = session.next_timer().unwrap_or(Duration::MAX);
        (self.slots[key].timer, self.next_timer) = (timer, self.next_timer.min(timer));
        if session.has_work() {
            self.mark_ready(key);
        }
    }

    #[cold]
    fn start_switch(&self, number: u64, request: SwitchRequest) {
        let Address { credentials, mailbox, .. } = &self.addresses[&number];
        let (proxy, credentials, mailbox) = (self.proxy.clone(), credentials.clone(), mailbox.clone());
        self.proxy.tasks.spawn("switch-report", async move {
            let outcome = tokio::select! {
                _ = credentials.player.dismissed() => return,
                outcome = tasks::catch("switch", switch::run(&proxy, &credentials, request)) => outcome,
            };
            let after_panic = || Err(Some(Text::plain("The move failed, through a bug in the proxy.")));
            mailbox.post(Mail::Switch(Box::new(outcome.unwrap_or_else(after_panic))));
        });
    }

    fn close(&mut self, key: usize) {
        let Some(mut session) = self.sessions.try_remove(key) else { return };
        self.addresses.remove(&session.number);
        self.slots[key].timer = Duration::MAX;
        for side in [CLIENT, SERVER] {
            session.channel(side).into_iter().for_each(|channel| self.deregister(channel));
        }
        self.proxy.tasks.spawn("close", session.close());
    }

    fn run_timers(&mut self, has_traffic: bool) {
        self.at_risk = AtRisk::Nobody;
        let now = uptime();
        if now >= self.next_timer && self.expired.is_empty() {
            self.next_timer = Duration::MAX;
            for (key, slot) in self.slots.iter_mut().enumerate() {
                match slot.timer <= now {
                    true => self.expired.push_back((key, std::mem::replace(&mut slot.timer, Duration::MAX))),
                    false => self.next_timer = self.next_timer.min(slot.timer.max(now + TIMER_GRAIN)),
                }
            }
        }
        let mut turns = if has_traffic { 0..0 } else { 0..TIMERS_PER_TURN };
        while let Some((key, _)) =
            self.expired.pop_front_if(|(_, timer)| turns.next().is_some() || now >= *timer + TIMER_PATIENCE)
        {
            self.serve(key, true);
        }
        if self.batch.should_flush(now) {
            self.encrypt_batch();
        }
    }
}
