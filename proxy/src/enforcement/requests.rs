//! What people ask of a backend's limiters.

use std::time::Duration;

use anyhow::Context;
use parking_lot::Mutex;
use tickwarden_console::Spot;
use tokio::sync::{mpsc, oneshot};

use crate::store::FrozenBlock;

const MAX_WAITING: usize = 16;

type Receiver<Question, Answer> = mpsc::Receiver<(Question, oneshot::Sender<Answer>)>;

/// The way to one task.
pub(crate) struct Hatch<Question, Answer> {
    sender: mpsc::Sender<(Question, oneshot::Sender<Answer>)>,
    receiver: Mutex<Option<Receiver<Question, Answer>>>,
}

impl<Question, Answer> Default for Hatch<Question, Answer> {
    fn default() -> Self {
        let (sender, receiver) = mpsc::channel(MAX_WAITING);
        Self { sender, receiver: Mutex::new(Some(receiver)) }
    }
}

impl<Question, Answer> Hatch<Question, Answer> {
    pub(super) fn open(&self) -> Receiver<Question, Answer> {
        self.receiver.lock().take().expect("one task for each backend")
    }

    pub(crate) async fn ask(&self, question: Question) -> anyhow::Result<Answer> {
        let (reply, answer) = oneshot::channel();
        let _ = self.sender.send((question, reply)).await;
        answer.await.context("the config changed or the proxy is stopping")
    }
}

#[derive(Default)]
pub(crate) struct Requests {
    pub(crate) check: Hatch<(), Checked>,
    /// Puts those back, and gives the blocks that are still out, with the time when each is due.
    pub(crate) freezes: Hatch<Vec<Spot>, Vec<(FrozenBlock, Duration)>>,
}

#[derive(Default)]
pub(crate) struct Checked {
    pub(crate) groups: usize,
    pub(crate) excess: usize,
    /// Removed, or left without AI.
    pub(crate) handled: u32,
    /// What kept it from acting.
    pub(crate) obstacle: Option<String>,
}
