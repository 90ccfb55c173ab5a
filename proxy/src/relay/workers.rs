//! The threads that forward packets. A session stays on one for its whole life.

use std::num::NonZeroU8;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::{io, thread};

use mio::{Poll, Waker};
use tickwarden_protocol::text::Text;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::worker::{MAIL, Worker};
use super::{Arrival, Landing, Notice, Traffic};

/// A worker is filled up to this before the next is used, since the cipher gains from company.
const SESSIONS_BEFORE_SPREADING: usize = 128;

pub(crate) struct Workers {
    threads: Vec<(Arc<Inbox>, JoinHandle<()>)>,
    next_session: AtomicU64,
}

pub(super) enum Mail {
    Arrival(Box<Arrival>),
    Notice(Notice),
    /// The key of a cookie, and where the fields of the response go.
    Cookie(String, oneshot::Sender<Vec<u8>>),
    Traffic(oneshot::Sender<Traffic>),
    Switch(Box<Result<Landing, Option<Text>>>),
}

struct Inbox {
    /// A worker never waits for a peer, so it always empties this.
    mail: mpsc::Sender<(u64, Mail)>,
    waker: Waker,
}

/// Reaches one session. Its player holds it, so the references to an inbox are that worker's load.
pub(crate) struct Mailbox {
    inbox: Arc<Inbox>,
    pub(crate) session: u64,
}

impl Mailbox {
    pub(crate) fn start(&self, arrival: Arrival) {
        self.post(Mail::Arrival(Box::new(arrival)));
    }

    pub(crate) fn tell(&self, notice: Notice) {
        self.post(Mail::Notice(notice));
    }

    pub(crate) fn ask_cookie(&self, key: &str) -> oneshot::Receiver<Vec<u8>> {
        let (reply, response) = oneshot::channel();
        self.post(Mail::Cookie(key.to_owned(), reply));
        response
    }

    pub(crate) fn ask_traffic(&self) -> oneshot::Receiver<Traffic> {
        let (reply, traffic) = oneshot::channel();
        self.post(Mail::Traffic(reply));
        traffic
    }

    /// A backend to go to, or else what to tell the player.
    pub(crate) fn report_switch(&self, outcome: Result<Landing, Option<Text>>) {
        self.post(Mail::Switch(Box::new(outcome)));
    }

    fn post(&self, mail: Mail) {
        if self.inbox.mail.send((self.session, mail)).is_ok() {
            let _ = self.inbox.waker.wake();
        }
    }
}

impl Workers {
    pub(crate) fn start(count: Option<NonZeroU8>) -> io::Result<Self> {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let start = |number| {
            let (poll, (mail, incoming), control) = (Poll::new()?, mpsc::channel(), Handle::current());
            let inbox = Arc::new(Inbox { mail, waker: Waker::new(poll.registry(), MAIL)? });
            let run = move || Worker::new(poll, incoming, control).run();
            io::Result::Ok((inbox, thread::Builder::new().name(format!("worker-{number}")).spawn(run)?))
        };
        let threads =
            (0..count.map_or(cores, |count| count.get().into())).map(start).collect::<Result<_, _>>()?;
        Ok(Self { threads, next_session: AtomicU64::new(0) })
    }

    pub(crate) fn count(&self) -> usize {
        self.threads.len()
    }

    /// Picks the worker for a new session.
    pub(crate) fn mailbox(&self) -> Mailbox {
        let inboxes = self.threads.iter().map(|worker| &worker.0);
        let inbox = inboxes.min_by_key(|inbox| Arc::strong_count(inbox).max(SESSIONS_BEFORE_SPREADING));
        Mailbox {
            inbox: inbox.expect("there is a worker").clone(),
            session: self.next_session.fetch_add(1, Relaxed),
        }
    }

    pub(crate) fn are_running(&self) -> bool {
        self.threads.iter().all(|worker| !worker.1.is_finished())
    }
}
