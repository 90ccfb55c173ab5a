//! How a command asks a backend's task for something, and waits for the answer.

use std::time::Duration;

use anyhow::Context;
use tokio::sync::{Mutex, MutexGuard, mpsc, oneshot};
use tokio::time::sleep;

use crate::backend::Backend;

const MAX_WAITING: usize = 16;
const LOOK_INTERVAL: Duration = Duration::from_millis(500);
/// More than a first restart takes.
const MISSED_LOOKS: u8 = 6;

type Request<Question, Answer> = (Question, oneshot::Sender<Answer>);

pub struct RequestChannel<Question, Answer> {
    sender: mpsc::Sender<Request<Question, Answer>>,
    /// It stays here, so that a task that is restarted finds it.
    receiver: Mutex<mpsc::Receiver<Request<Question, Answer>>>,
}

impl<Question, Answer> Default for RequestChannel<Question, Answer> {
    fn default() -> Self {
        let (sender, receiver) = mpsc::channel(MAX_WAITING);
        Self { sender, receiver: Mutex::new(receiver) }
    }
}

impl<Question, Answer> RequestChannel<Question, Answer> {
    pub async fn receiver(&self) -> MutexGuard<'_, mpsc::Receiver<Request<Question, Answer>>> {
        self.receiver.lock().await
    }

    pub async fn ask(&self, backend: &Backend, question: Question) -> anyhow::Result<Answer> {
        let (reply, answer) = oneshot::channel();
        let asked = async {
            let _ = self.sender.send((question, reply)).await;
            answer.await.ok()
        };
        let answer = tokio::select! {
                    answer = asked => answer,
                    () = backend.tasks.aborted() => None,
        () = self.unattended() => None,
                };
        answer.context("there was no answer; the config may have changed, or `status` shows a failed task")
    }

    /// Returns once the task has been down for a while, so that nothing waits for one that keeps failing.
    async fn unattended(&self) {
        let mut misses = 0;
        while misses < MISSED_LOOKS {
            sleep(LOOK_INTERVAL).await;
            misses = if self.receiver.try_lock().is_ok() { misses + 1 } else { 0 };
        }
    }

    /// For a request whose outcome does not matter.
    pub fn suggest(&self, question: Question) {
        let _ = self.sender.try_send((question, oneshot::channel().0));
    }
}
