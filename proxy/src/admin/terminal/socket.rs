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
use tickwarden_config::Config;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tracing::warn;

use super::{Call, Command, Reply, Terminal};
use crate::proxy::Proxy;

const NAME: &str = "control.sock";
const MAX_ADDRESS_BYTES: usize = 100;
const MAX_REQUEST_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Request {
    /// Two configs in one folder share a state directory, and a restore must not hit the wrong server.
    config: PathBuf,
    command: Command,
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
    command: Command,
    config: &Path,
    mut terminal: Terminal,
) -> anyhow::Result<()> {
    writeln!(connection, "{}", serde_json::to_string(&Request { config: config.canonicalize()?, command })?)?;
    for line in io::BufReader::new(connection).lines().map_while(Result::ok) {
        if let Some(result) =
            terminal.show(serde_json::from_str(&line).context("the running proxy is of another version")?)
        {
            return result;
        }
    }
    bail!("the proxy ended before the command did")
}

/// Without a `process` or `backups` section there is nothing to command, and the state directory
/// need not be writable.
pub(crate) fn start_serving(proxy: &Arc<Proxy>, config: &Path) {
    let is_needed = |config: &Arc<Config>| {
        config.backends.values().any(|backend| backend.process.is_some() || !backend.backups.is_empty())
    };
    let (proxy, config, at_start) = (proxy.clone(), config.to_owned(), proxy.config());
    // Before the proxy says that it is ready, so that no command works beside it.
    let early = is_needed(&at_start).then(|| listen(&at_start.state_dir));
    tokio::spawn(async move {
        if early.is_none() {
            let _ = proxy.watch_config().wait_for(is_needed).await;
        }
        match early.unwrap_or_else(|| listen(&at_start.state_dir)) {
            Ok(listener) => accept(listener, proxy, config).await,
            Err(error) => warn!("the backup and server commands cannot reach this proxy: {error:#}"),
        }
    });
}

async fn accept(listener: UnixListener, proxy: Arc<Proxy>, config: PathBuf) {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => _ = tokio::spawn(answer(stream, proxy.clone(), config.clone())),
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

async fn answer(mut stream: UnixStream, proxy: Arc<Proxy>, config: PathBuf) -> anyhow::Result<()> {
    ensure!([0, rustix::process::geteuid().as_raw()].contains(&stream.peer_cred()?.uid()));
    let (reader, mut writer) = stream.split();
    let (mut reader, mut line) = (BufReader::new(reader.take(MAX_REQUEST_BYTES)), String::new());
    timeout(Duration::from_secs(10), reader.read_line(&mut line)).await??;
    let (replies, mut queue) = mpsc::channel(64);
    match serde_json::from_str::<Request>(&line) {
        Ok(request) if config.canonicalize().is_ok_and(|own| own == request.config) => {
            tokio::spawn(
                Call { config: proxy.config(), stewards: proxy.stewards(), replies }.answer(request.command),
            );
        }
        Ok(_) => replies.try_send(Reply::End(Some(format!(
            "the proxy of this state-dir runs with another config, {}",
            config.display()
        ))))?,
        Err(_) => replies
            .try_send(Reply::End(Some("the running proxy is of another version; restart it".into())))?,
    }
    loop {
        tokio::select! {
            Some(reply) = queue.recv() => writer.write_all((serde_json::to_string(&reply)? + "\n").as_bytes()).await?,
            _ = reader.read_u8() => return Ok(()),
        }
    }
}
