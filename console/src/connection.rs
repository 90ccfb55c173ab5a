//! Keeps one RCON connection open, and feeds it commands one at a time at a limited rate.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use metrics::{Counter, counter};
use tickwarden_config::Rcon;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tracing::{info, warn};

use crate::commands::{self, Dialect};
use crate::rcon::{Client, Error, MAX_COMMAND_BYTES};

/// Long enough for a server that lags badly or is saving.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);
const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(10);

static CONNECTIONS: AtomicU64 = AtomicU64::new(0);

/// A handle on a server's console. Dropping it closes the connection.
pub struct Console {
    requests: mpsc::Sender<Request>,
    /// Known while connected, with the number of the connection.
    dialect: watch::Receiver<Option<(Dialect, u64)>>,
}

struct Request {
    command: String,
    reply: oneshot::Sender<Result<String, Error>>,
}

impl Console {
    /// Starts connecting in the background, and reconnects whenever the connection is lost.
    pub fn open(backend: &str, settings: Rcon) -> Self {
        let (requests, queue) = mpsc::channel(16);
        let (status, dialect) = watch::channel(None);
        let [answered, failed] = ["answered", "failed"].map(|outcome| {
            counter!("tickwarden_console_commands_total", "backend" => backend.to_owned(), "outcome" => outcome)
        });
        let backend = backend.to_owned();
        let keeper = Keeper { backend, settings, queue, status: status.clone(), answered, failed };
        tokio::spawn(async move {
            tokio::select! {
                () = keeper.stay_connected() => {}
                () = status.closed() => {}
            }
        });
        Self { requests, dialect }
    }

    pub fn is_up(&self) -> bool {
        self.dialect().is_ok()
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
        if command.len() > MAX_COMMAND_BYTES {
            return Err(Error::TooLong);
        }
        self.dialect()?;
        let (reply, answer) = oneshot::channel();
        self.requests.send(Request { command, reply }).await.map_err(|_| Error::Down)?;
        answer.await.map_err(|_| Error::Down)?
    }
}

struct Keeper {
    backend: String,
    settings: Rcon,
    queue: mpsc::Receiver<Request>,
    status: watch::Sender<Option<(Dialect, u64)>>,
    answered: Counter,
    failed: Counter,
}

impl Keeper {
    async fn stay_connected(mut self) {
        let mut delay = FIRST_RETRY;
        let mut last_complaint = String::new();
        loop {
            let complaint = match in_time(self.connect()).await {
                Ok((client, dialect)) => {
                    let commands = if dialect.is_namespaced { "namespaced" } else { "vanilla" };
                    info!(backend = self.backend, commands, "console connected");
                    self.status.send_replace(Some((dialect, CONNECTIONS.fetch_add(1, Relaxed))));
                    (delay, last_complaint) = (FIRST_RETRY, String::new());
                    let Some(complaint) = self.serve(client).await else { return };
                    self.status.send_replace(None);
                    while self.queue.try_recv().is_ok() {}
                    complaint
                }
                Err(error) => error.to_string(),
            };
            if complaint != last_complaint {
                let address = &self.settings.address;
                warn!(
                    backend = self.backend,
                    "console at {address} is down, so rules only report: {complaint}"
                );
                last_complaint = complaint;
            }
            sleep(delay).await;
            delay = SLOWEST_RETRY.min(2 * delay);
        }
    }

    /// Asks the server itself, since a client's version says nothing of it behind ViaVersion.
    async fn connect(&self) -> Result<(Client, Dialect), Error> {
        let mut client = Client::connect(&self.settings).await?;
        let mut dialect = Dialect::default();
        for probe in commands::NAMESPACE_PROBES {
            dialect.is_namespaced =
                dialect.is_namespaced || commands::lists_players(&client.run(probe).await?);
        }
        dialect.has_inline_predicates = commands::test_passed(&client.run(&dialect.predicate_probe()).await?);
        Ok((client, dialect))
    }

    /// Returns why the connection ended, or `None` once the handle is gone.
    async fn serve(&mut self, mut client: Client) -> Option<String> {
        let spacing = Duration::from_secs(1) / self.settings.commands_per_second.get().into();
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
            let result = in_time(client.run(&request.command)).await;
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

async fn in_time<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    timeout(ANSWER_TIMEOUT, work).await.unwrap_or(Err(Error::TimedOut))
}
