//! Runs a start or stop command to its end.

use std::io::{Read, Seek, SeekFrom};
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, bail};
use tickwarden_config::{Process, Program};
use tickwarden_process::os;
use tokio::time::timeout;

const QUOTED_BYTES: u64 = 300;

/// One that takes too long is left to go on, since it may be the server's own save.
pub(super) fn run(
    process: &Process,
    key: &'static str,
    program: &Program,
    limit: Duration,
) -> impl Future<Output = anyhow::Result<()>> + use<> {
    let (mut command, name) = (tickwarden_process::command(process, program), program.name.clone());
    async move {
        // A server that the command leaves behind would not survive the end of a pipe.
        let mut output = tempfile::tempfile().context("cannot make a temporary file")?;
        os::detach(&mut command).stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output.try_clone()?);
        let mut child = tokio::process::Command::from(command)
            .spawn()
            .with_context(|| format!("cannot run {key} {name:?}"))?;
        let Ok(status) = timeout(limit, child.wait()).await else {
            bail!("{key} has not ended after {}", humantime::format_duration(limit));
        };
        let (status, mut end) = (status?, Vec::new());
        if !status.success() {
            output.seek(SeekFrom::Start(output.metadata()?.len().saturating_sub(QUOTED_BYTES)))?;
            output.take(QUOTED_BYTES).read_to_end(&mut end)?;
            bail!("{key} ended with {status}: {:?}", String::from_utf8_lossy(&end).trim());
        }
        Ok(())
    }
}
