//! The threads that forward packets. A session stays on one for its whole life.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::{io, thread};

use mio::{Poll, Waker};
use tickwarden_config::Config;
use tickwarden_core::player::{Mailbox, Notice, Traffic};
use tickwarden_core::proxy::Proxy;
use tokio::sync::oneshot;

use super::NewSession;
use super::worker::{MAIL, Worker};
use crate::login::{Credentials, switch};

/// A worker is filled up to this before the next is used, since the cipher gains from company.
const SESSIONS_BEFORE_SPREADING: usize = 128;

pub(crate) struct Workers {
    inboxes: Vec<Arc<Inbox>>,
    next_session: AtomicU64,
}

pub(super) enum Mail {
    NewSession(Box<(NewSession, Credentials)>, Arc<WorkerMailbox>),
    Notice(Notice),
    /// The key of a cookie, and where the fields of the response go.
    Cookie(String, oneshot::Sender<Vec<u8>>),
    Traffic(oneshot::Sender<Traffic>),
    Switch(Box<switch::Outcome>),
}

struct Inbox {
    /// A worker never waits for a peer, so it always empties this.
    mail: mpsc::Sender<(u64, Mail)>,
    waker: Waker,
}

/// Reaches one session. Its player holds it, so the references to an inbox are that worker's load.
pub(crate) struct WorkerMailbox {
    inbox: Arc<Inbox>,
    session: u64,
}

impl Mailbox for WorkerMailbox {
    fn session_number(&self) -> u64 {
        self.session
    }

    fn tell(&self, notice: Notice) {
        self.post(Mail::Notice(notice));
    }

    fn ask_cookie(&self, key: &str) -> oneshot::Receiver<Vec<u8>> {
        let (reply, response) = oneshot::channel();
        self.post(Mail::Cookie(key.to_owned(), reply));
        response
    }

    fn ask_traffic(&self) -> oneshot::Receiver<Traffic> {
        let (reply, traffic) = oneshot::channel();
        self.post(Mail::Traffic(reply));
        traffic
    }
}

impl WorkerMailbox {
    pub(crate) fn start(self: &Arc<Self>, session: NewSession, credentials: Credentials) {
        self.post(Mail::NewSession(Box::new((session, credentials)), self.clone()));
    }

    pub(super) fn post(&self, mail: Mail) {
        if self.inbox.mail.send((self.session, mail)).is_ok() {
            let _ = self.inbox.waker.wake();
        }
    }
}

impl Workers {
    pub(crate) fn count(config: &Config) -> usize {
        let cores = || thread::available_parallelism().map_or(1, usize::from);
        config.listen.workers.map_or_else(cores, |count| count.get().into())
    }

    pub(crate) fn start(proxy: &Arc<Proxy>) -> io::Result<Self> {
        let start = |number| {
            let (poll, (mail, incoming), proxy) = (Poll::new()?, mpsc::channel(), proxy.clone());
            let inbox = Arc::new(Inbox { mail, waker: Waker::new(poll.registry(), MAIL)? });
            let run = move || Worker::new(poll, incoming, proxy).run();
            thread::Builder::new().name(format!("worker-{number}")).spawn(run).map(|_| inbox)
        };
        let inboxes = (0..Self::count(&proxy.config())).map(start).collect::<io::Result<_>>()?;
        Ok(Self { inboxes, next_session: AtomicU64::new(0) })
    }

    /// Picks the worker for a new session.
    pub(crate) fn mailbox(&self) -> Arc<WorkerMailbox> {
        let inbox =
            self.inboxes.iter().min_by_key(|inbox| Arc::strong_count(inbox).max(SESSIONS_BEFORE_SPREADING));
        Arc::new(WorkerMailbox {
            inbox: inbox.expect("there is a worker").clone(),
            session: self.next_session.fetch_add(1, Relaxed),
        })
    }
}
