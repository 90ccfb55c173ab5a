//! The way from a command to the running proxy: lines of JSON over a socket in the state directory.

use std::fs::{self, File};
use std::io::{self, BufRead, ErrorKind, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use serde::{Deserialize, Serialize};
use tickwarden_core::commands::entry::Parameters;
use tickwarden_core::commands::{CommandEntry, Host, Needs, Reply};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{sleep, timeout};
use tracing::warn;

use super::screen::Screen;

const NAME: &str = "control.sock";
const MAX_ADDRESS_BYTES: usize = 100;
const MAX_REQUEST_BYTES: u64 = 3 << 20;

#[derive(Serialize, Deserialize)]
struct Request {
    /// Two configs in one folder share a state directory, and a restore must not hit the wrong server.
    config: PathBuf,
    user: String,
    operation: String,
    parameters: Parameters,
}

/// A socket's address is short, so on Linux a long path is reached through its open folder.
fn at_address<T>(state_dir: &Path, act: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let path = state_dir.join(NAME);
    if path.as_os_str().len() <= MAX_ADDRESS_BYTES || !cfg!(target_os = "linux") {
        return act(&path);
    }
    let folder = File::open(state_dir)?;
    act(format!("/proc/self/fd/{}/{NAME}", folder.as_raw_fd()).as_ref())
}

/// `None` if no proxy runs.
pub(super) fn connect(state_dir: &Path) -> anyhow::Result<Option<net::UnixStream>> {
    match at_address(state_dir, |address| net::UnixStream::connect(address)) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) => Ok(None),
        result => result.map(Some).with_context(|| {
            format!("cannot use {}; run this as the proxy's user", state_dir.join(NAME).display())
        }),
    }
}

/// What root would start or write in its place, the proxy could not use later.
pub(super) fn ensure_proxys_user(state_dir: &Path) -> anyhow::Result<()> {
    let owner = fs::metadata(state_dir.join(NAME)).map_or(0, |socket| socket.uid());
    ensure!(
        owner == 0 || !rustix::process::geteuid().is_root(),
        "the proxy is not running, and last ran as user {owner}; run this as that user, with `sudo -u '#{owner}'`"
    );
    Ok(())
}

pub(super) fn ask(
    mut connection: net::UnixStream,
    entry: &CommandEntry,
    parameters: Parameters,
    config: &Path,
    mut screen: Screen,
) -> anyhow::Result<()> {
    let request = Request {
        config: config.canonicalize()?,
        user: super::user_name(),
        operation: entry.name.into(),
        parameters,
    };
    connection.write_all((serde_json::to_string(&request)? + "\n").as_bytes())?;
    for line in io::BufReader::new(connection).lines().map_while(Result::ok) {
        if let Some(result) =
            screen.show(serde_json::from_str(&line).context("the running proxy is of another version")?)
        {
            return result;
        }
    }
    bail!("the proxy ended before the command did")
}

/// Call before the proxy says that it is ready, so that no command works beside it.
pub(crate) fn start_serving(proxy: &Arc<Proxy>, max_connections: usize) {
    match listen(&proxy.config().state_dir) {
        Ok(listener) => {
            let (listener, turns, own) =
                (Arc::new(listener), Arc::new(Semaphore::new(max_connections)), proxy.clone());
            proxy
                .tasks
                .keep_running("terminal", move || accept(listener.clone(), turns.clone(), own.clone()));
        }
        Err(error) => warn!(
            "commands in a terminal cannot reach this proxy, since its state-dir is unusable: {error:#}"
        ),
    }
}

async fn accept(listener: Arc<UnixListener>, turns: Arc<Semaphore>, proxy: Arc<Proxy>) {
    while let Ok(turn) = turns.clone().acquire_owned().await {
        match listener.accept().await {
            Ok((stream, _)) => _ = tasks::spawn("terminal-connection", answer(stream, turn, proxy.clone())),
            Err(_) => sleep(Duration::from_millis(250)).await,
        }
    }
}

fn listen(state_dir: &Path) -> anyhow::Result<UnixListener> {
    ensure!(connect(state_dir)?.is_none(), "another proxy has the same state-dir");
    fs::create_dir_all(state_dir)?;
    let _ = fs::remove_file(state_dir.join(NAME));
    let listener = at_address(state_dir, |address| UnixListener::bind(address))?;
    tickwarden_process::os::set_mode(&state_dir.join(NAME), 0o600)?;
    Ok(listener)
}

async fn answer(
    mut stream: UnixStream,
    _turn: OwnedSemaphorePermit,
    proxy: Arc<Proxy>,
) -> anyhow::Result<()> {
    ensure!([0, rustix::process::geteuid().as_raw()].contains(&stream.peer_cred()?.uid()));
    let (reader, mut writer) = stream.split();
    let (mut reader, mut line) = (BufReader::new(reader.take(MAX_REQUEST_BYTES)), String::new());
    timeout(Duration::from_secs(10), reader.read_line(&mut line)).await??;
    let mut send = async |reply: Reply| {
        anyhow::Ok(writer.write_all((serde_json::to_string(&reply)? + "\n").as_bytes()).await?)
    };
    let mut replies = match start(&proxy, &line) {
        Ok(replies) => replies,
        Err(error) => return send(Reply::End(Err(error))).await,
    };
    loop {
        tokio::select! {
            reply = replies.recv() => send(reply.context("it has ended")?).await?,
            _ = reader.read_u8() => return Ok(()),
        }
    }
}

fn start(proxy: &Arc<Proxy>, line: &str) -> Result<tokio::sync::mpsc::Receiver<Reply>, String> {
    const OTHER_VERSION: &str = "the running proxy is of another version; restart it";
    let (request, own) =
        (serde_json::from_str::<Request>(line).map_err(|_| OTHER_VERSION)?, &proxy.file.path);
    let entry = CommandEntry::named(&request.operation).ok_or(OTHER_VERSION)?;
    if entry.needs != Needs::State && !own.canonicalize().is_ok_and(|own| own == request.config) {
        return Err(format!("the proxy of this state-dir runs with another config, {}", own.display()));
    }
    let (replies, _) = Host::of(proxy).start(
        entry,
        entry.parse_parameters(&request.parameters)?,
        super::owner(&request.user),
    );

    Ok(replies)
}
