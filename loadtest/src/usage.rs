//! What a process under test uses. Linux only.

use std::process::Command;
use std::time::Duration;

use anyhow::{Context, ensure};

/// User and system time of all threads, those that have ended included.
pub(crate) fn processor_time(pid: u32) -> anyhow::Result<Duration> {
    const CLOCK_TICK: Duration = Duration::from_millis(10);
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).context("measuring needs Linux")?;
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    fields.skip(11).take(2).map(|ticks| Ok(CLOCK_TICK * ticks.parse()?)).sum()
}

pub(crate) fn resident_bytes(pid: u32) -> anyhow::Result<f64> {
    status_bytes(pid, "VmRSS:")
}

/// Without mapped files, and so without the code.
pub(crate) fn heap_bytes(pid: u32) -> anyhow::Result<f64> {
    status_bytes(pid, "RssAnon:")
}

pub(crate) fn peak_resident_bytes(pid: u32) -> anyhow::Result<f64> {
    status_bytes(pid, "VmHWM:")
}

fn status_bytes(pid: u32, field: &str) -> anyhow::Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).context("measuring needs Linux")?;
    let line = status.lines().find_map(|line| line.strip_prefix(field)).context("the proxy has exited")?;
    Ok(1024.0 * line.trim().trim_end_matches(" kB").parse::<f64>()?)
}

/// Beyond this much heap and stack, an allocation fails and ends the process.
pub(crate) fn cap_memory(pid: u32, bytes: u64) -> anyhow::Result<()> {
    let capped = Command::new("prlimit").args([format!("--pid={pid}"), format!("--data={bytes}")]).status();
    ensure!(capped.context("capping memory needs prlimit, from util-linux")?.success(), "prlimit failed");
    Ok(())
}

/// Keeps the first core for this thread, and gives the others to the process that `start` makes.
/// Left alone, the scheduler often runs both on one core, since each wakes the other.
#[cfg(target_os = "linux")]
pub(crate) async fn on_other_cores<T>(start: impl Future<Output = T>) -> anyhow::Result<T> {
    use std::sync::LazyLock;

    use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

    static ALL: LazyLock<rustix::io::Result<CpuSet>> = LazyLock::new(|| sched_getaffinity(None));
    let (mut ours, mut others) = (CpuSet::new(), (*ALL)?);
    let first = (0..CpuSet::MAX_CPU).find(|&core| others.is_set(core)).context("no core")?;
    ours.set(first);
    if others.count() > 1 {
        others.unset(first);
    }
    sched_setaffinity(None, &others)?;
    let started = start.await;
    sched_setaffinity(None, &ours)?;
    Ok(started)
}

#[cfg(not(target_os = "linux"))]
pub(crate) async fn on_other_cores<T>(start: impl Future<Output = T>) -> anyhow::Result<T> {
    Ok(start.await)
}
