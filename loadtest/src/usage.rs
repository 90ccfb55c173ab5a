//! What a process under test uses. Linux only.

use std::time::Duration;

use anyhow::Context;

/// User and system time of all threads, those that have ended included.
pub(crate) fn processor_time(pid: u32) -> anyhow::Result<Duration> {
    const CLOCK_TICK: Duration = Duration::from_millis(10);
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).context("measuring needs Linux")?;
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    fields.skip(11).take(2).map(|ticks| Ok(CLOCK_TICK * ticks.parse()?)).sum()
}

pub(crate) fn resident_bytes(pid: u32) -> anyhow::Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).context("measuring needs Linux")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).context("no VmRSS")?;
    Ok(1024.0 * line.trim().trim_end_matches(" kB").parse::<f64>()?)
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
