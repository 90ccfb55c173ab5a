//! Runs the real `tickwarden` binary, and reads its log and metrics.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;

use anyhow::{Context, ensure};
use parking_lot::Mutex;
pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::{eventually, http_get};

/// The process is killed when this is dropped.
pub struct ProxyProcess {
    pub address: SocketAddr,
    pub admin: SocketAddr,
    child: Child,
    log: Arc<Mutex<String>>,
    directory: TempDir,
}

/// Builds the proxy from this checkout, in the profile that this program was built in.
pub async fn build() -> anyhow::Result<PathBuf> {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args(["build", "--bin", "tickwarden", "--message-format=json-render-diagnostics"]);
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    // `cargo run` sets these, and build scripts that watch them would run again.
    let inherited = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    for name in inherited.filter(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        cargo.env_remove(name);
    }
    cargo.current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("..")).stdout(Stdio::piped());
    let output = cargo.spawn()?.wait_with_output().await?;
    ensure!(output.status.success(), "the proxy did not build");
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    let executable = messages.flatten().find_map(|message| message["executable"].as_str().map(PathBuf::from));
    executable.context("cargo named no executable")
}

impl ProxyProcess {
    pub async fn start(binary: &Path, config: &str, environment: &[(&str, &str)]) -> anyhow::Result<Self> {
        let directory = tempfile::tempdir()?;
        std::fs::write(directory.path().join("tickwarden.toml"), config)?;
        Self::start_in(directory, binary, environment).await
    }

    /// Waits for the process to end, and starts another on the same files.
    pub async fn restart(self, binary: &Path) -> anyhow::Result<Self> {
        self.restart_with(binary, &[]).await
    }

    pub async fn restart_with(mut self, binary: &Path, environment: &[(&str, &str)]) -> anyhow::Result<Self> {
        self.child.wait().await?;
        Self::start_in(self.directory, binary, environment).await
    }

    /// On the `tickwarden.toml` that is there.
    pub async fn start_in(
        directory: TempDir,
        binary: &Path,
        environment: &[(&str, &str)],
    ) -> anyhow::Result<Self> {
        let mut command = Command::new(binary);
        command.args(["run", "--config"]).arg(directory.path().join("tickwarden.toml"));
        let mut child =
            command.envs(environment.iter().copied()).stderr(Stdio::piped()).kill_on_drop(true).spawn()?;

        let mut lines = BufReader::new(child.stderr.take().context("no log")?).lines();
        let mut log = String::new();
        while !log.contains(" is ready ") {
            let line =
                lines.next_line().await?.with_context(|| format!("the proxy did not start:\n{log}"))?;
            log += &(line + "\n");
        }
        let field = |name: &str| -> anyhow::Result<SocketAddr> {
            Ok(log
                .split_whitespace()
                .find_map(|word| word.strip_prefix(name))
                .context("no address")?
                .parse()?)
        };
        let (address, admin) = (field("listen=")?, field("admin=")?);
        let log = Arc::new(Mutex::new(log));
        let sink = log.clone();
        tokio::spawn(async move {
            while let Ok(Some(line)) = lines.next_line().await {
                *sink.lock() += &(line + "\n");
            }
        });
        Ok(Self { address, admin, child, log, directory })
    }

    pub fn pid(&self) -> anyhow::Result<u32> {
        self.child.id().context("the proxy has exited")
    }

    /// A file next to the config.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn log(&self) -> String {
        self.log.lock().clone()
    }

    pub async fn wait_for_log(&self, text: &str) -> anyhow::Result<()> {
        let found = eventually(text, async || self.log.lock().contains(text).then_some(())).await;
        found.with_context(|| self.log())
    }

    pub fn signal(&self, signal: Signal) -> anyhow::Result<()> {
        Ok(kill_process(Pid::from_raw(self.pid()? as i32).context("no process id")?, signal)?)
    }

    pub async fn exit_status(&mut self) -> anyhow::Result<ExitStatus> {
        Ok(self.child.wait().await?)
    }

    /// The status and body of a request to the admin address.
    pub async fn get(&self, path: &str) -> anyhow::Result<(u16, String)> {
        http_get(self.admin, path).await
    }

    /// The sum of the series of `tickwarden_{name}` that have all of `labels`.
    pub async fn metric(&self, name: &str, labels: &[(&str, &str)]) -> anyhow::Result<f64> {
        let (_, text) = self.get("/metrics").await?;
        let has_labels =
            |series: &str| labels.iter().all(|(key, value)| series.contains(&format!("{key}=\"{value}\"")));
        let samples = text
            .lines()
            .filter_map(|line| line.strip_prefix("tickwarden_")?.strip_prefix(name)?.rsplit_once(' '));
        let matching = samples
            .filter(|(series, _)| (series.is_empty() || series.starts_with('{')) && has_labels(series));
        matching.map(|(_, value)| Ok(value.parse::<f64>()?)).sum()
    }

    pub async fn wait_for_metric(
        &self,
        name: &str,
        labels: &[(&str, &str)],
        value: usize,
    ) -> anyhow::Result<()> {
        let probe = async || (self.metric(name, labels).await.ok()? == value as f64).then_some(());
        match eventually(&format!("{name} {labels:?} to be {value}"), probe).await {
            Ok(()) => Ok(()),
            Err(error) => Err(error.context(format!("{}\n{}", self.log(), self.get("/metrics").await?.1))),
        }
    }
}
