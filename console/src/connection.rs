//! Keeps one connection to a console open, and feeds it commands one at a time at a limited rate.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use metrics::{Counter, counter};
use tokio::sync::{Mutex, mpsc, oneshot, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tracing::{info, warn};

use crate::dialect::Dialect;
use crate::rcon::MAX_COMMAND_BYTES;
use crate::transport::{ANSWER_TIMEOUT, Access, Client, Error, in_time};

/// For saving a whole world to a slow disk.
const SLOW_ANSWER_TIMEOUT: Duration = Duration::from_mins(10);
const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(10);

static CONNECTIONS: AtomicU64 = AtomicU64::new(0);

/// A handle on a server's console. Dropping it closes the connection.
pub struct Console {
    requests: mpsc::Sender<Request>,
    /// Known while connected, with the number of the connection.
    dialect: watch::Receiver<Option<(Dialect, u64)>>,
    opened: Instant,
    access: Access,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Quick,
    Slow,
    /// Answered once the server has hung up.
    Last,
    /// No command, but all the probes again.
    Probe,
}

struct Request {
    command: String,
    kind: Kind,
    reply: oneshot::Sender<Result<String, Error>>,
}

impl Console {
    /// Starts connecting in the background, and reconnects whenever the connection is lost.
    pub fn open(backend: &str, access: Access) -> Self {
        let (console, connection) = Self::new(backend, access);
        tokio::spawn(connection.run());
        console
    }

    /// For a caller that runs the connection's task itself.
    pub fn new(backend: &str, access: Access) -> (Self, Connection) {
        let (requests, queue) = mpsc::channel(16);
        let (status, dialect) = watch::channel(None);
        let [answered, failed] = ["answered", "failed"].map(|outcome| {
            counter!("tickwarden_console_commands_total", "backend" => backend.to_owned(), "outcome" => outcome)
        });
        let backend = backend.to_owned();
        let keeper = Keeper { backend, access: access.clone(), queue, status, answered, failed };
        (Self { requests, dialect, opened: Instant::now(), access }, Connection(Arc::new(Mutex::new(keeper))))
    }

    /// Logs in once and runs `list`, apart from any open connection.
    pub async fn try_out(access: &Access, patience: Duration) -> Result<(), Error> {
        in_time(patience, async { Client::connect(access).await?.run("list").await.map(drop) }).await
    }

    pub fn access(&self) -> &Access {
        &self.access
    }

    pub fn is_up(&self) -> bool {
        self.dialect().is_ok()
    }

    /// Whether it is up, or comes up within `patience`.
    pub async fn comes_up(&self, patience: Duration) -> bool {
        timeout(patience, self.dialect.clone().wait_for(Option::is_some))
            .await
            .is_ok_and(|status| status.is_ok())
    }

    pub fn age(&self) -> Duration {
        self.opened.elapsed()
    }

    /// A number that changes with each reconnection, behind which the server may have restarted.
    pub fn connection(&self) -> Option<u64> {
        self.dialect.borrow().map(|status| status.1)
    }

    pub(crate) fn dialect(&self) -> Result<Dialect, Error> {
        self.dialect.borrow().map(|status| status.0).ok_or(Error::Down)
    }

    /// Runs a command once. One whose answer is lost is not sent again, since it may have run.
    pub async fn run(&self, command: String) -> Result<String, Error> {
        self.request(command, Kind::Quick).await
    }

    pub(crate) async fn run_slow(&self, command: String) -> Result<String, Error> {
        self.request(command, Kind::Slow).await
    }

    /// The probes run at each connection. A plugin that is loaded later can change what they find.
    pub async fn probe_again(&self) -> Result<(), Error> {
        self.request(String::new(), Kind::Probe).await.map(drop)
    }

    /// Returns once the console is gone, which the game closes after it has saved.
    pub async fn stop_server(&self) -> Result<(), Error> {
        self.request(self.dialect()?.command("stop"), Kind::Last).await.map(drop)
    }

    async fn request(&self, command: String, kind: Kind) -> Result<String, Error> {
        if command.len() > MAX_COMMAND_BYTES {
            return Err(Error::TooLong);
        }
        self.dialect()?;
        let (reply, answer) = oneshot::channel();
        self.requests.send(Request { command, kind, reply }).await.map_err(|_| Error::Down)?;
        answer.await.map_err(|_| Error::Down)?
    }
}

#[derive(Clone)]
pub struct Connection(Arc<Mutex<Keeper>>);

impl Connection {
    /// Ends with its [`Console`]. It can be run again after a panic, and the console is down until then.
    pub async fn run(self) {
        struct DownOnDrop(watch::Sender<Option<(Dialect, u64)>>);
        impl Drop for DownOnDrop {
            fn drop(&mut self) {
                self.0.send_replace(None);
            }
        }
        let mut keeper = self.0.lock().await;
        let status = DownOnDrop(keeper.status.clone());
        // A command that waited through the outage is out of date.
        while keeper.queue.try_recv().is_ok() {}
        tokio::select! {
            () = keeper.stay_connected() => {}
            () = status.0.closed() => {}
        }
    }
}

struct Keeper {
    backend: String,
    access: Access,
    queue: mpsc::Receiver<Request>,
    status: watch::Sender<Option<(Dialect, u64)>>,
    answered: Counter,
    failed: Counter,
}

impl Keeper {
    async fn stay_connected(&mut self) {
        let mut delay = FIRST_RETRY;
        let mut last_complaint = String::new();
        loop {
            let complaint = match self.connect().await {
                Ok((client, dialect)) => {
                    let commands = if dialect.has_namespace_after_run { "namespaced" } else { "vanilla" };
                    info!(backend = self.backend, commands, "console connected");
                    self.status.send_replace(Some((dialect, CONNECTIONS.fetch_add(1, Relaxed))));
                    (delay, last_complaint) = (FIRST_RETRY, String::new());
                    let complaint = self.serve(client).await;
                    self.status.send_replace(None);
                    let Some(complaint) = complaint else { return };
                    while self.queue.try_recv().is_ok() {}
                    complaint
                }
                Err(error) => error.to_string(),
            };
            if complaint != last_complaint {
                warn!(
                    backend = self.backend,
                    "console {} is down, so rules only report: {complaint}", self.access
                );
                last_complaint = complaint;
            }
            sleep(delay).await;
            delay = SLOWEST_RETRY.min(2 * delay);
        }
    }

    async fn connect(&self) -> Result<(Client, Dialect), Error> {
        let mut client = in_time(ANSWER_TIMEOUT, Client::connect(&self.access)).await?;
        let dialect = Dialect::probe(&mut client).await?;
        Ok((client, dialect))
    }

    /// Returns why the connection ended, or `None` once the handle is gone or the server was stopped.
    async fn serve(&mut self, mut client: Client) -> Option<String> {
        let spacing = Duration::from_secs(1) / self.access.commands_per_second().get().into();
        let mut next_turn = Instant::now();
        loop {
            let request = tokio::select! {
                request = async { sleep_until(next_turn).await; self.queue.recv().await } => request?,
                error = client.lost() => return Some(error.to_string()),
            };
            if request.reply.is_closed() {
                continue;
            }
            // A turn that came a little late does not delay the next, but idle time earns no burst.
            next_turn = next_turn.max(Instant::now() - Duration::from_millis(2)) + spacing;
            if request.kind == Kind::Last {
                // The answer may be cut off by the stop itself.
                if client.run(&request.command).await.is_ok() {
                    client.lost().await;
                }
                let _ = request.reply.send(Ok(String::new()));
                return None;
            }
            let result = match request.kind {
                Kind::Slow => in_time(SLOW_ANSWER_TIMEOUT, client.run(&request.command)).await,
                Kind::Probe => Dialect::probe(&mut client).await.map(|dialect| {
                    self.status.send_modify(|status| *status = status.map(|(_, number)| (dialect, number)));
                    String::new()
                }),
                _ => client.run_in_time(&request.command).await,
            };
            let complaint = result.as_ref().err().map(Error::to_string);
            let _ = request.reply.send(result);
            if complaint.is_some() {
                self.failed.increment(1);
                return complaint;
            }
            self.answered.increment(1);
        }
    }
}
