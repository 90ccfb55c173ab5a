//! Servers that the proxy runs and backs up. Each is the simulated one, in a process of its own.

mod backups;
mod events;
mod kills;
mod lifecycle;
mod sleep;
mod standard_input;
mod webhooks;

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::server::{Disk, RCON_PASSWORD};

use crate::*;

/// The server ends by itself once this has removed its folder.
struct Site {
    proxy: ProxyProcess,
}

/// Continues the `process` table.
const ON_JOIN: &str = "start = 'on-join'\n";
const RCON: &str = "[backends.main.rcon]\naddress = '{host}:25575'\npassword = '{password}'\n";

impl Site {
    /// `rest` continues the `process` table.
    async fn new(rest: &str) -> anyhow::Result<Self> {
        Self::with(&format!("command = ['{{server}}']\ndirectory = 'server'\n{rest}"), &[]).await
    }

    /// `files` are made in the server's folder.
    async fn with(process: &str, files: &[&str]) -> anyhow::Result<Self> {
        // A loopback address that is this test's alone, so that the ports are free.
        static SITES: AtomicU8 = AtomicU8::new(1);
        let [.., high, low] = std::process::id().to_be_bytes();
        let (host, root) =
            (format!("127.{}.{low}.{}", high | 128, SITES.fetch_add(1, Relaxed)), tempfile::tempdir()?);
        let server = Path::new(BINARY).with_file_name("examples/hosted");
        anyhow::ensure!(server.exists(), "this needs `cargo build --example hosted`");
        let text = config(
            "enforce",
            &format!("[backends.main]\naddress = '{host}:25566'\n[backends.main.process]\n{process}"),
        );
        let text = text
            .replace("{server}", &server.to_string_lossy())
            .replace("{host}", &host)
            .replace("{password}", RCON_PASSWORD);
        fs::write(root.path().join("tickwarden.toml"), text)?;
        fs::create_dir(root.path().join("server"))?;
        fs::write(root.path().join("server/eula.txt"), "eula=true")?;
        files.iter().try_for_each(|name| fs::write(root.path().join("server").join(name), ""))?;
        Ok(Self { proxy: ProxyProcess::start_in(root, Path::new(BINARY), &[]).await? })
    }

    async fn online(rest: &str) -> anyhow::Result<Self> {
        let site = Self::new(rest).await?;
        site.reaches("online").await?;
        site.proxy.wait_for_metric("console_up", &[("backend", "main")], 1).await.map(|()| site)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.proxy.path("server").join(name)
    }

    fn set(&self, name: &str, is_there: bool) {
        if is_there { fs::write(self.path(name), "") } else { fs::remove_file(self.path(name)) }.unwrap();
    }

    /// The server's starts, commands and stops, without the console's own probes.
    fn history(&self) -> Vec<String> {
        let text = fs::read_to_string(self.path("history")).unwrap_or_default();
        let lines = text.lines().filter(|line| !line.contains("execute") && !line.contains("scoreboard"));
        lines.map(|line| if line.starts_with("started ") { "started" } else { line }.to_owned()).collect()
    }

    fn count(&self, entry: &str) -> usize {
        self.history().iter().filter(|line| *line == entry).count()
    }

    async fn sees(&self, entry: &str, times: usize) -> Outcome {
        let seen = eventually(entry, async || (self.count(entry) >= times).then_some(())).await;
        seen.map_err(|error| error.context(format!("{:?}\n{}", self.history(), self.proxy.log())))
    }

    async fn reaches(&self, state: &str) -> Outcome {
        self.proxy.wait_for_metric("backend_state", &[("backend", "main"), ("state", state)], 1).await
    }

    fn signal_server(&self, signal: Signal) -> Outcome {
        let history = fs::read_to_string(self.path("history"))?;
        let pid = history.lines().rev().find_map(|line| line.strip_prefix("started ")?.parse().ok());
        Ok(rustix::process::kill_process(
            pid.and_then(rustix::process::Pid::from_raw).expect("it has started"),
            signal,
        )?)
    }

    async fn enter(&self, name: &str) -> anyhow::Result<Bot> {
        bounded(Bot::enter(self.proxy.address, name, None)).await
    }

    async fn command(&self, line: &str) -> Result<String, String> {
        command(&self.proxy, line, &[]).await
    }

    async fn kill_proxy(&mut self) -> Outcome {
        self.proxy.signal(Signal::KILL)?;
        self.proxy.exit_status().await.map(drop)
    }

    async fn restart_proxy(self) -> anyhow::Result<Self> {
        Ok(Self { proxy: self.proxy.restart(Path::new(BINARY)).await? })
    }
}

/// Gives what a subcommand printed, or its complaint.
pub(crate) async fn command(
    proxy: &ProxyProcess,
    line: &str,
    environment: &[(&str, &str)],
) -> Result<String, String> {
    let mut command = tokio::process::Command::new(BINARY);
    command
        .arg("--config")
        .arg(proxy.path("tickwarden.toml"))
        .args(line.split(' '))
        .envs(environment.iter().copied());
    let output = bounded(async { Ok(command.kill_on_drop(true).output().await?) })
        .await
        .map_err(|_| proxy.log())
        .unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end().to_owned();
    match output.status {
        status if status.success() => Ok(text(&output.stdout)),
        status if status.signal().is_some() => Err("killed".into()),
        _ => Err(text(&output.stderr)),
    }
}
