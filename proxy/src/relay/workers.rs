//! The threads that forward packets. A session stays on one for its whole life.

use std::num::NonZeroU8;
use std::rc::Rc;
use std::sync::Arc;
use std::{io, thread};

use tokio::runtime::{Builder, LocalOptions};
use tokio::sync::mpsc;
use tokio::task::spawn_local;

use super::Session;
use super::sealer::Sealer;

/// A worker is filled up to this before the next is used, since the cipher gains from company.
const SESSIONS_BEFORE_SPREADING: usize = 128;

pub(crate) struct Workers(Vec<Worker>);

struct Worker {
    /// Each entry holds two open sockets, which bounds the queue.
    sessions: mpsc::UnboundedSender<(Session, Arc<()>)>,
    /// Every session holds a clone, so the reference count is the load.
    load: Arc<()>,
}

impl Workers {
    pub(crate) fn start(count: Option<NonZeroU8>) -> io::Result<Self> {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let count = count.map_or(cores, |count| count.get().into());
        (0..count).map(Worker::start).collect::<Result<_, _>>().map(Self)
    }

    pub(crate) fn assign(&self, session: Session) {
        let load = |worker: &&Worker| Arc::strong_count(&worker.load).max(SESSIONS_BEFORE_SPREADING);
        if let Some(worker) = self.0.iter().min_by_key(load) {
            let _ = worker.sessions.send((session, worker.load.clone()));
        }
    }

    pub(crate) fn are_running(&self) -> bool {
        self.0.iter().all(|worker| !worker.sessions.is_closed())
    }
}

impl Worker {
    fn start(number: usize) -> io::Result<Self> {
        let (sessions, mut queue) = mpsc::unbounded_channel::<(Session, Arc<()>)>();
        thread::Builder::new().name(format!("worker-{number}")).spawn(move || {
            let runtime = Builder::new_current_thread().enable_all().build_local(LocalOptions::default());
            runtime.expect("a worker's runtime needs only a few file descriptors").block_on(async {
                let sealer = Rc::new(Sealer::default());
                let take_sessions = async {
                    while let Some((session, load)) = queue.recv().await {
                        let sealer = sealer.clone();
                        spawn_local(async move {
                            session.run(&sealer).await;
                            drop(load);
                        });
                    }
                };
                // A task of its own, so that it runs after the sessions that woke up with it.
                let batches = spawn_local(sealer.clone().run());
                tokio::select! {
                    () = take_sessions => {}
                    _ = batches => {}
                }
            });
        })?;
        Ok(Self { sessions, load: Arc::new(()) })
    }
}
