//! A newcomer follows the demo's own hints to its worst chunk, and clears it. The browser's turn is in `interop`.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use anyhow::Context;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};
use tokio::time::timeout;

const LOADTEST: &str = env!("CARGO_BIN_EXE_loadtest");

fn proxy() -> PathBuf {
    Path::new(LOADTEST).with_file_name("tickwarden")
}

struct Demo {
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
    folder: tempfile::TempDir,
}

impl Demo {
    async fn open() -> anyhow::Result<Self> {
        let (folder, mut command) = (tempfile::tempdir()?, Command::new(LOADTEST));
        command
            .args(["demo", "--no-story", "--minutes", "3", "--proxy"])
            .arg(proxy())
            .arg("--folder")
            .arg(folder.path());
        let mut child = command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let mut demo =
            Self { output: BufReader::new(child.stdout.take().context("no output")?).lines(), child, folder };
        demo.after("type /tw chunks").await.map(|_| demo)
    }

    /// The rest of the next line that has `text`.
    async fn after(&mut self, text: &str) -> anyhow::Result<String> {
        loop {
            let line = timeout(Duration::from_secs(60), self.output.next_line())
                .await??
                .context("the demo ended")?;
            if let Some((_, rest)) = line.split_once(text) {
                return Ok(rest.to_owned());
            }
        }
    }

    async fn type_in(&mut self, line: &str) -> anyhow::Result<()> {
        Ok(self.child.stdin.as_mut().context("no input")?.write_all(format!("{line}\n").as_bytes()).await?)
    }

    fn command(&self, words: &str) -> String {
        format!(
            "'{}' -c '{}/tickwarden-demo/tickwarden.toml' {words}",
            proxy().display(),
            self.folder.path().display()
        )
    }

    async fn assert_cleared(&self) -> anyhow::Result<()> {
        let only_the_pet = async || {
            shell(&self.command("entities chicken --by name"))
                .await
                .ok()
                .filter(|table| table.contains("total: 1\n"))
        };
        assert!(
            tickwarden_loadtest::eventually("one chicken", only_the_pet).await?.contains("<script>Henrietta")
        );
        let audit = shell(&self.command("audit chickens")).await?;
        assert!(audit.contains(" 399 ") && audit.contains("removed by hand"), "{audit}");
        Ok(())
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        let group = self.child.id().and_then(|id| rustix::process::Pid::from_raw(id as i32));
        group.map(|group| rustix::process::kill_process_group(group, rustix::process::Signal::KILL));
    }
}

async fn shell(line: &str) -> anyhow::Result<String> {
    let output = timeout(Duration::from_secs(60), Command::new("sh").args(["-c", line]).output()).await??;
    anyhow::ensure!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}

#[tokio::test]
async fn in_a_terminal() -> anyhow::Result<()> {
    let demo = Demo::open().await?;
    let mut output = shell(&demo.command("chunks")).await?;
    assert!(
        output.lines().nth(1).is_some_and(|worst| worst.starts_with("5,3 ") && worst.contains("chicken")),
        "{output}"
    );
    for _ in 0..2 {
        output = shell(output.split_once("Next: ").context("no hint")?.1).await?;
    }
    assert_eq!(output, "Removed 399.\n");
    demo.assert_cleared().await
}

#[tokio::test]
async fn in_the_game() -> anyhow::Result<()> {
    let mut demo = Demo::open().await?;
    demo.type_in("/tw chunks").await?;
    for _ in 0..2 {
        let hint = demo.after("Next: ").await?;
        demo.type_in(&hint).await?;
    }
    assert_eq!(demo.after("| Removed ").await?, "399.");
    demo.type_in("/tw spawns").await?;
    demo.after("allowed | bat").await?;
    demo.assert_cleared().await
}
