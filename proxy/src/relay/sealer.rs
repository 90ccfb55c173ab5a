//! Collects what a worker's sessions are about to send, and encrypts it side by side.

use std::cell::RefCell;
use std::rc::Rc;
use std::thread;
use std::time::Duration;

use tickwarden_cipher::{Encryptor, Engine, Job};
use tokio::sync::{Notify, oneshot};
use tokio::task::yield_now;

/// A server flushes its players one after another, so a short wait fills the idle lanes.
const NAP: Duration = Duration::from_micros(200);
const MAX_NAPS: usize = 4;
/// Encrypting less than this alone costs about as much as a nap does.
const WORTH_WAITING_BYTES: usize = 512;
const WORTH_WAITING_SESSIONS: usize = 8;

#[derive(Default)]
pub(super) struct Sealer {
    waiting: RefCell<Vec<Parcel>>,
    has_work: Notify,
}

struct Parcel {
    cipher: Encryptor,
    data: Vec<u8>,
    reply: oneshot::Sender<(Encryptor, Vec<u8>)>,
}

impl Sealer {
    /// Encrypts `data` with the next batch. `None` if the worker is going down.
    pub(super) async fn seal(&self, cipher: &mut Encryptor, data: Vec<u8>) -> Option<Vec<u8>> {
        let (reply, sealed) = oneshot::channel();
        self.waiting.borrow_mut().push(Parcel { cipher: cipher.clone(), data, reply });
        self.has_work.notify_one();
        let data;
        (*cipher, data) = sealed.await.ok()?;
        Some(data)
    }

    pub(super) async fn run(self: Rc<Self>) {
        let engine = Engine::best();
        loop {
            self.has_work.notified().await;
            for _ in 0..MAX_NAPS {
                let before = self.waiting.borrow().len();
                if !self.is_worth_waiting(engine) {
                    break;
                }
                // Blocking is the point: the thread then wakes once for all that arrived.
                thread::sleep(NAP);
                yield_now().await;
                if self.waiting.borrow().len() == before {
                    break;
                }
            }
            let mut parcels = self.waiting.borrow_mut();
            let jobs =
                parcels.iter_mut().map(|parcel| Job { cipher: &mut parcel.cipher, data: &mut parcel.data });
            engine.encrypt(&mut jobs.collect::<Vec<_>>());
            for Parcel { cipher, data, reply } in parcels.drain(..) {
                let _ = reply.send((cipher, data));
            }
        }
    }

    /// A batch takes as long as its longest parcel, until there is work enough for every lane.
    fn is_worth_waiting(self: &Rc<Self>, engine: Engine) -> bool {
        // Each session holds a reference.
        let sessions = Rc::strong_count(self);
        let parcels = self.waiting.borrow();
        let sizes = || parcels.iter().map(|parcel| parcel.data.len());
        let longest = sizes().max().unwrap_or(0);
        sessions >= parcels.len() + WORTH_WAITING_SESSIONS
            && longest >= WORTH_WAITING_BYTES
            && sizes().sum::<usize>() < longest * engine.lanes() / 2
    }
}
