//! The only way to start a task, so that no panic goes unseen and no task outlives its backend.

mod failures;
mod injection;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Duration;

use failures::TaskName;
pub use failures::{Failure, TaskState, failures};
use futures_util::{FutureExt, future};
pub use injection::panic_point;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

const FIRST_DELAY: Duration = Duration::from_secs(1);
/// A task that has run for this long starts again after the first delay.
const LONGEST_DELAY: Duration = Duration::from_mins(1);

/// The tasks of the proxy as a whole, or of one backend. Any thread may use this.
pub struct Tasks {
    backend: Option<String>,
    runtime: Handle,
    stopping: CancellationToken,
    holders: TaskTracker,
    aborted: CancellationToken,
}

/// Held by work that a shutdown, or the removal of its backend, waits for.
#[derive(Clone)]
pub struct Shutdown {
    stopping: CancellationToken,
    _hold: TaskTrackerToken,
}

impl Shutdown {
    pub fn has_begun(&self) -> bool {
        self.stopping.is_cancelled()
    }

    pub async fn begun(&self) {
        self.stopping.cancelled().await;
    }
}

impl Tasks {
    pub(crate) fn new() -> Self {
        let (stopping, holders, aborted) = Default::default();
        Self { backend: None, runtime: Handle::current(), stopping, holders, aborted }
    }

    /// They stop when these do, or before.
    pub(crate) fn for_backend(&self, name: &str) -> Self {
        Self {
            backend: Some(name.to_owned()),
            runtime: self.runtime.clone(),
            stopping: self.stopping.child_token(),
            holders: TaskTracker::new(),
            aborted: CancellationToken::new(),
        }
    }

    /// Runs the task until it returns. After a panic, `start` makes a new one.
    pub fn keep_running<F>(&self, name: &'static str, start: impl FnMut() -> F + Send + 'static)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let (stopping, holders, aborted) =
            (self.stopping.clone(), self.holders.clone(), self.aborted.clone());
        let shutdown = move || Some(Shutdown { stopping: stopping.clone(), _hold: holders.token() });
        let supervised = supervise(TaskName { name, backend: self.backend.clone() }, start, shutdown);
        self.runtime.spawn(async move {
            // One more step could bring back a metric of a backend that is gone.
            tokio::select! {
                biased;
                () = aborted.cancelled() => {}
                () = supervised => {}
            }
        });
    }

    /// Like [`spawn`], for a thread that is not the runtime's.
    pub fn spawn(&self, name: &'static str, work: impl Future<Output = ()> + Send + 'static) {
        self.runtime.spawn(catch(name, work));
    }

    pub fn shutdown(&self) -> Shutdown {
        Shutdown { stopping: self.stopping.clone(), _hold: self.holders.token() }
    }

    pub fn is_stopping(&self) -> bool {
        self.stopping.is_cancelled()
    }

    /// Unlike a [`Shutdown`], it holds nothing up.
    pub async fn stopping(&self) {
        self.stopping.cancelled().await;
    }

    pub fn begin_shutdown(&self) {
        self.stopping.cancel();
    }

    /// Waits until nothing holds a [`Shutdown`] any more.
    pub async fn finished(&self) {
        self.holders.close();
        self.holders.wait().await;
    }

    pub(crate) fn abort(&self) {
        self.aborted.cancel();
        self.backend.iter().for_each(|name| failures::forget_backend(name));
    }

    pub(crate) async fn aborted(&self) {
        self.aborted.cancelled().await;
    }
}

async fn supervise<F: Future<Output = ()>>(
    task: TaskName,
    mut start: impl FnMut() -> F,
    shutdown: impl Fn() -> Option<Shutdown>,
) {
    task.announce();
    let (mut delay, mut hold, mut has_hurried) = (FIRST_DELAY, None, false);
    loop {
        let started = Instant::now();
        let run = async {
            tokio::select! {
                biased;
                () = start() => {}
                // By now the task has had its first step, and holds the shutdown itself if it needs to.
                () = async { drop(hold.take()); injection::await_panic(task.name).await } => {}
            }
        };
        let Err(panic) = AssertUnwindSafe(run).catch_unwind().await else { return };
        delay = if started.elapsed() >= LONGEST_DELAY { FIRST_DELAY } else { delay };
        let _down = task.note_down(panic);
        // A shutdown gives it one more try at once, since it may have blocks to put back.
        hold = shutdown().filter(|_| !has_hurried);
        match &hold {
            Some(shutdown) => has_hurried = timeout(delay, shutdown.begun()).await.is_ok(),
            None => sleep(delay).await,
        }
        delay = LONGEST_DELAY.min(2 * delay);
    }
}

/// Like [`Tasks::keep_running`], for a task that its owner aborts.
pub fn keep_running<F>(name: &'static str, start: impl FnMut() -> F + Send + 'static) -> JoinHandle<()>
where
    F: Future<Output = ()> + Send + 'static,
{
    tokio::spawn(supervise(TaskName { name, backend: None }, start, || None))
}

/// The same for a thread of its own, which players wait for. So `run` is called again almost at once.
pub fn keep_running_on_this_thread(name: &'static str, mut run: impl FnMut()) {
    const FIRST_THREAD_DELAY: Duration = Duration::from_millis(1);
    let (task, mut delay) = (TaskName { name, backend: None }, FIRST_THREAD_DELAY);
    task.announce();
    loop {
        let started = Instant::now();
        let Err(panic) = catch_unwind(AssertUnwindSafe(&mut run)) else { return };
        delay = if started.elapsed() >= FIRST_DELAY { FIRST_THREAD_DELAY } else { delay };
        let _down = task.note_down(panic);
        std::thread::sleep(delay);
        delay = FIRST_DELAY.min(2 * delay);
    }
}

/// For work that is done once, such as a login. It gives `None` after a panic.
pub fn spawn<F>(name: &'static str, work: F) -> JoinHandle<Option<F::Output>>
where
    F: Future<Output: Send> + Send + 'static,
{
    tokio::spawn(catch(name, work))
}

/// Reports a panic, and gives `None` for it.
pub fn catch<F: Future>(name: &'static str, work: F) -> impl Future<Output = Option<F::Output>> {
    // An async block would hold `work` twice, and each connection has one of these.
    let work = future::lazy(move |_| panic_point(name)).then(|()| work);
    AssertUnwindSafe(work).catch_unwind().map(move |result| {
        result.map_err(|panic| TaskName { name, backend: None }.note_panic(&*panic, TaskState::Ended)).ok()
    })
}

/// The same for code that does not wait.
#[inline(always)]
pub fn catch_now<T>(name: &'static str, work: impl FnOnce() -> T) -> Option<T> {
    let work = || {
        panic_point(name);
        work()
    };
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|panic| TaskName { name, backend: None }.note_panic(&*panic, TaskState::Ended))
        .ok()
}

/// Runs `work` on a thread of low priority. Its panic becomes the caller's, and so never passes for a result.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(result) => result,
        Err(Ok(panic)) => resume_unwind(panic),
        // The runtime is shutting down.
        Err(Err(_)) => future::pending().await,
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use parking_lot::Mutex;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_task_that_keeps_panicking_waits_longer_each_time_and_ends_with_its_backend() {
        let (tasks, starts, begun) =
            (Tasks::new().for_backend("a"), Arc::new(Mutex::new(vec![])), Instant::now());
        let log = starts.clone();
        tasks.keep_running("flaky", move || {
            log.lock().push(begun.elapsed().as_secs());
            let is_stable = log.lock().len() == 9;
            async move {
                sleep(LONGEST_DELAY * u32::from(is_stable)).await;
                panic!("on purpose");
            }
        });
        sleep(Duration::from_secs(245)).await;
        assert_eq!(*starts.lock(), [0, 1, 3, 7, 15, 31, 63, 123, 183, 244]);
        let [failure] = &failures()[..] else { panic!("one task has failed") };
        assert_eq!(
            (failure.state, failure.panics, &*failure.message),
            (TaskState::Restarting, 10, "on purpose")
        );

        tasks.abort();
        sleep(10 * LONGEST_DELAY).await;
        assert!(Arc::strong_count(&starts) == 1 && starts.lock().len() == 10 && failures().is_empty());
    }
}
