//! The last hour of each backend, for charts. Prometheus is for anything longer.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use clap::Args;
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::Role;
use tickwarden_core::clock::{unix_time, uptime};
use tickwarden_core::commands::{Call, CommandEntry, Operation, parameters};
use tickwarden_core::feature::{Feature, async_trait};
use tickwarden_core::proxy::Proxy;
use tokio::time::sleep;

const INTERVAL: Duration = Duration::from_secs(2);
const KEPT: usize = 1800;

pub(super) struct HistoryFeature;

#[async_trait]
impl Feature for HistoryFeature {
    fn name(&self) -> &'static str {
        "history"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![CommandEntry::read::<History>("history", Role::Viewer)]
    }

    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        proxy.keep_running("history", keep);
        Ok(())
    }
}

#[derive(Clone, Copy, Serialize, JsonSchema)]
pub(super) struct Sample {
    #[serde(serialize_with = "as_date")]
    #[schemars(with = "String")]
    time: i64,
    players: u32,
    /// In both directions.
    bytes_per_second: u32,
    /// Of several backends, the slowest.
    tick_ms: Option<f32>,
    entities: u32,
}

fn as_date<S: serde::Serializer>(seconds: &i64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&jiff::Timestamp::from_second(*seconds).unwrap_or_default())
}

/// One backend's. Those of all backends end at the same time.
#[derive(Default)]
struct Recent {
    samples: Mutex<VecDeque<Sample>>,
    /// At the last sample.
    bytes: AtomicU64,
}

/// Oldest first, thinned to `points` at most.
fn samples(proxy: &Proxy, backend: Option<&str>, span: Duration, points: usize) -> Vec<Sample> {
    let mut sums = Vec::<Sample>::new();
    for own in proxy.backends().iter().filter(|own| backend.is_none_or(|name| name == own.name)) {
        let recent = own.extensions.get::<Recent>();
        let samples = recent.samples.lock();
        for (age, sample) in
            samples.iter().rev().take((span.as_secs() / INTERVAL.as_secs()) as usize).enumerate()
        {
            match sums.get_mut(age) {
                Some(sum) => sum.combine(sample, u32::saturating_add),
                None => sums.push(*sample),
            }
        }
    }
    // A peak is what one looks for, so it is what a longer step keeps.
    let peak = |run: &[Sample]| {
        let mut peak = run[0];
        run.iter().for_each(|sample| peak.combine(sample, u32::max));
        peak
    };
    sums.chunks(sums.len().div_ceil(points).max(1)).rev().map(peak).collect()
}

impl Sample {
    fn combine(&mut self, other: &Self, by: fn(u32, u32) -> u32) {
        (self.players, self.entities) = (by(self.players, other.players), by(self.entities, other.entities));
        self.bytes_per_second = by(self.bytes_per_second, other.bytes_per_second);
        self.tick_ms = self.tick_ms.into_iter().chain(other.tick_ms).reduce(f32::max);
    }
}

async fn keep(proxy: Arc<Proxy>) {
    let mut sampled_at = uptime();
    loop {
        sleep(INTERVAL).await;
        let (time, seconds) =
            (unix_time(), (uptime() - std::mem::replace(&mut sampled_at, uptime())).as_secs_f64());
        for backend in proxy.backends() {
            let (recent, total) = (backend.extensions.get::<Recent>(), backend.metrics.bytes());
            let bytes = total - recent.bytes.swap(total, Relaxed);
            let sample = Sample {
                time,
                players: backend.players().len() as u32,
                bytes_per_second: (bytes as f64 / seconds) as u32,
                tick_ms: backend.tick_milliseconds().map(|milliseconds| milliseconds as f32),
                entities: backend.worlds.occupied().iter().map(|world| world.total() as u32).sum(),
            };
            let mut samples = recent.samples.lock();
            samples.pop_front_if(|oldest| oldest.time <= time - KEPT as i64 * INTERVAL.as_secs() as i64);
            samples.push_back(sample);
        }
    }
}

/// Show players, traffic, tick time and entities over the last hour
#[derive(Args)]
pub(super) struct History {
    /// Only this backend's
    #[arg(short, long)]
    backend: Option<String>,
    /// How far back
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = parameters::duration)]
    since: Duration,
    /// The most rows. Each has the peaks of its time
    #[arg(short = 'n', long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..))]
    limit: u16,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Samples {
    samples: Vec<Sample>,
}

impl Operation for History {
    type Output = Samples;

    async fn run(self, call: &Call) -> anyhow::Result<Samples> {
        call.check_backend(self.backend.as_deref())?;
        Ok(Samples {
            samples: samples(call.proxy()?, self.backend.as_deref(), self.since, self.limit.into()),
        })
    }
}
