//! One forwarding thread's event loop.
//!
//! Not an async runtime: the cipher wants to know when no more sockets are ready, and between two
//! ticks a task's wakers, timers and channels leave the cache, which costs more than the packets do.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::time::Duration;
use std::{io, thread};

use foldhash::HashMap;
use mio::{Events, Interest, Poll, Token};
use slab::Slab;
use tokio::runtime::Handle;
use tracing::error;

use super::batch::Batch;
use super::channel::Channel;
use super::departure::Departure;
use super::session::{CLIENT, SERVER, Scratch, Session};
use super::workers::Mail;
use crate::proxy::uptime;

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
    control: Handle,
    sessions: Slab<Box<Session>>,
    /// The keys into `sessions`, by the numbers that mailboxes use.
    keys: HashMap<u64, usize>,
    /// By key, and apart from the sessions, so that looking through them touches little memory.
    slots: Vec<Slot>,
    ready: VecDeque<usize>,
    /// Sessions whose timer has run out, and when that was found.
    expired: VecDeque<(usize, Duration)>,
    next_timer: Duration,
    batch: Batch,
    scratch: Scratch,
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
    pub(super) fn new(poll: Poll, mail: mpsc::Receiver<(u64, Mail)>, control: Handle) -> Self {
        let (sessions, keys, slots, ready, expired, scratch) = Default::default();
        let (next_timer, batch) = (Duration::MAX, Batch::new());
        Self { poll, mail, control, sessions, keys, slots, ready, expired, next_timer, batch, scratch }
    }

    pub(super) fn run(mut self) {
        let mut events = Events::with_capacity(256);
        let mut has_napped = false;
        loop {
            let is_idle = self.ready.is_empty() && self.expired.is_empty() && self.batch.is_empty();
            let timeout = match self.next_timer {
                _ if !is_idle => Some(Duration::ZERO),
                Duration::MAX => None,
                timer => Some(timer.saturating_sub(uptime())),
            };
            match self.poll.poll(&mut events, timeout) {
                Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                    return error!("a worker failed: {error}");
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
                self.seal();
            }
            self.run_timers(has_traffic);
        }
    }

    fn take(&mut self, events: &Events) {
        for event in events.iter().filter(|event| event.token() != MAIL) {
            let (key, side) = (event.token().0 / 2, event.token().0 % 2);
            if let Some(session) = self.sessions.get_mut(key) {
                session.channel(side).into_iter().for_each(|channel| channel.note(event));
                self.mark_ready(key);
            }
        }
        if events.iter().any(|event| event.token() == MAIL) {
            while let Ok((number, mail)) = self.mail.try_recv() {
                self.open(number, mail);
            }
        }
    }

    fn open(&mut self, number: u64, mail: Mail) {
        let key = match (mail, self.keys.get(&number).copied()) {
            (Mail::Arrival(arrival), _) => self.admit(Session::new(number, *arrival)),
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
                if let Some(old_server) = self.sessions[key].conclude_errand(*outcome, uptime()) {
                    if let Some(mut channel) = old_server {
                        self.deregister(&mut channel);
                        self.control.spawn(channel.close());
                    }
                    self.register(key, SERVER);
                }
                key
            }
        };
        self.mark_ready(key);
    }

    fn admit(&mut self, session: Session) -> usize {
        let (number, key) = (session.number, self.sessions.insert(Box::new(session)));
        self.keys.insert(number, key);
        self.slots.resize(self.slots.len().max(key + 1), Slot::VACANT);
        [CLIENT, SERVER].into_iter().for_each(|side| self.register(key, side));
        key
    }

    fn register(&mut self, key: usize, side: usize) {
        let (session, interest) = (&mut self.sessions[key], Interest::READABLE | Interest::WRITABLE);
        let register = |channel: &mut Channel| {
            self.poll.registry().register(&mut channel.socket, Token(2 * key + side), interest)
        };
        if let Some(Err(error)) = session.channel(side).map(register) {
            session.end(Departure::Client(error));
        }
    }

    fn deregister(&self, channel: &mut Channel) {
        let _ = self.poll.registry().deregister(&mut channel.socket);
    }

    fn mark_ready(&mut self, key: usize) {
        if !std::mem::replace(&mut self.slots[key].is_ready, true) {
            self.ready.push_back(key);
        }
    }

    fn serve(&mut self, key: usize, is_timer: bool) {
        if self.slots[key].is_in_batch {
            self.seal();
        }
        let Some(session) = self.sessions.get_mut(key) else { return };
        let (now, start) = (uptime(), self.batch.bytes.len());
        let out = &mut self.batch.bytes;
        let turn =
            catch_unwind(AssertUnwindSafe(|| session.take_turn(now, is_timer, &mut self.scratch, out)));
        if turn.is_err() {
            out.truncate(start);
            session.end(Departure::Bug);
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
        if self.batch.is_ripe(now) {
            self.seal();
        }
    }

    fn seal(&mut self) {
        if self.batch.is_empty() {
            return;
        }
        let (now, mut served) = (uptime(), Vec::with_capacity(64));
        self.batch.seal(|key, cipher, bytes| {
            self.sessions[key].deliver(Some(cipher), bytes, now);
            served.push(key);
        });
        for key in served {
            self.slots[key].is_in_batch = false;
            self.follow_up(key);
        }
    }

    /// Decides when a session whose output has left gets its next turn.
    fn follow_up(&mut self, key: usize) {
        let session = &self.sessions[key];
        if session.is_over() {
            let mut session = self.sessions.remove(key);
            self.keys.remove(&session.number);
            self.slots[key].timer = Duration::MAX;
            for side in [CLIENT, SERVER] {
                session.channel(side).into_iter().for_each(|channel| self.deregister(channel));
            }
            self.control.spawn(session.close());
            return;
        }
        let timer = session.next_timer().unwrap_or(Duration::MAX);
        (self.slots[key].timer, self.next_timer) = (timer, self.next_timer.min(timer));
        if session.has_work() {
            self.mark_ready(key);
        }
    }

    fn run_timers(&mut self, has_traffic: bool) {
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
        if self.batch.is_ripe(now) {
            self.seal();
        }
    }
}
