//! The panics so far, for the log, the metrics, health and `status`.

use std::any::Any;
use std::collections::BTreeMap;
use std::time::Duration;

use metrics::{Counter, counter};
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;
use tracing::error;

use crate::clock::uptime;

const SHOWN_FOR: Duration = Duration::from_hours(24);
const MAX_MESSAGE_CHARACTERS: usize = 200;

/// With the time of the last panic.
static FAILURES: Mutex<BTreeMap<TaskName, (Failure, Duration)>> = Mutex::new(BTreeMap::new());

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TaskName {
    pub(super) name: &'static str,
    pub(super) backend: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum TaskState {
    /// It is down, and starts again within a minute.
    Restarting,
    Running,
    /// It was to run only once, as a login or a command is.
    Ended,
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct Failure {
    pub task: &'static str,
    pub backend: Option<String>,
    pub state: TaskState,
    pub panics: u64,
    pub seconds_ago: u64,
    /// Of the last panic.
    pub message: String,
}

impl TaskName {
    fn counter(&self) -> Counter {
        let backend = self.backend.clone().unwrap_or_default();
        counter!("tickwarden_task_panics_total", "task" => self.name, "backend" => backend)
    }

    /// Prometheus sees the first panic as an increase only if the series was there at zero.
    pub(super) fn announce(&self) {
        self.counter().increment(0);
    }

    #[cold]
    pub(super) fn note_panic(&self, panic: &(dyn Any + Send), state: TaskState) {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        let message: String = text.unwrap_or_default().chars().take(MAX_MESSAGE_CHARACTERS).collect();
        let (task, backend) = (self.name, self.backend.clone());
        error!(task, backend, cause = message, "a task failed; please report this bug");
        self.counter().increment(1);
        let mut failures = FAILURES.lock();
        let panics = failures.get(self).map_or(0, |earlier| earlier.0.panics) + 1;
        let failure = Failure { task, backend, state, panics, seconds_ago: 0, message };
        failures.insert(self.clone(), (failure, uptime()));
    }

    /// It counts as down for as long as the result is kept.
    pub(super) fn note_down(&self, panic: Box<dyn Any + Send>) -> Down<'_> {
        self.note_panic(&*panic, TaskState::Restarting);
        Down(self)
    }
}

pub(super) struct Down<'a>(&'a TaskName);

impl Drop for Down<'_> {
    fn drop(&mut self) {
        if let Some((failure, _)) = FAILURES.lock().get_mut(self.0) {
            failure.state = TaskState::Running;
        }
    }
}

/// The tasks that panicked within the last day.
pub fn failures() -> Vec<Failure> {
    let failures = FAILURES.lock();
    let recent = failures.values().filter(|(_, at)| uptime() < *at + SHOWN_FOR);
    recent
        .map(|(failure, at)| Failure { seconds_ago: (uptime() - *at).as_secs(), ..failure.clone() })
        .collect()
}

pub(super) fn forget_backend(name: &str) {
    FAILURES.lock().retain(|task, _| task.backend.as_deref() != Some(name));
}
