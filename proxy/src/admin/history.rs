//! The last hour of each backend, for charts. Prometheus is for anything longer.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;
use tokio::time::sleep;

use crate::network::bans::unix_time;
use crate::proxy::{Proxy, uptime};

const INTERVAL: Duration = Duration::from_secs(2);
const KEPT: usize = 1800;

#[derive(Clone, Copy, Serialize, JsonSchema)]
pub(crate) struct Sample {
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

/// By backend. All end at the same time.
#[derive(Default)]
pub(super) struct History(Mutex<HashMap<String, VecDeque<Sample>>>);

impl History {
    /// Oldest first, thinned to `points` at most.
    pub(super) fn samples(&self, backend: Option<&str>, span: Duration, points: usize) -> Vec<Sample> {
        let (all, mut sums) = (self.0.lock(), Vec::<Sample>::new());
        for (_, samples) in all.iter().filter(|entry| backend.is_none_or(|name| name == entry.0)) {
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
}

impl Sample {
    fn combine(&mut self, other: &Self, by: fn(u32, u32) -> u32) {
        (self.players, self.entities) = (by(self.players, other.players), by(self.entities, other.entities));
        self.bytes_per_second = by(self.bytes_per_second, other.bytes_per_second);
        self.tick_ms = self.tick_ms.into_iter().chain(other.tick_ms).reduce(f32::max);
    }
}

pub(crate) async fn keep(proxy: Arc<Proxy>) {
    let (mut totals, mut sampled_at) = (HashMap::new(), uptime());
    loop {
        sleep(INTERVAL).await;
        let (time, seconds) =
            (unix_time(), (uptime() - std::mem::replace(&mut sampled_at, uptime())).as_secs_f64());
        for backend in proxy.backends() {
            let total = backend.metrics.clientbound.bytes() + backend.metrics.serverbound.bytes();
            let bytes = total - totals.insert(backend.name.clone(), total).unwrap_or(0);
            let sample = Sample {
                time,
                players: backend.players().len() as u32,
                bytes_per_second: (bytes as f64 / seconds) as u32,
                tick_ms: backend.tick_milliseconds().map(|milliseconds| milliseconds as f32),
                entities: backend.worlds.occupied().iter().map(|world| world.total() as u32).sum(),
            };
            let mut history = proxy.office.history.0.lock();
            let samples = history.entry(backend.name.clone()).or_default();
            samples.pop_front_if(|oldest| oldest.time <= time - KEPT as i64 * INTERVAL.as_secs() as i64);
            samples.push_back(sample);
        }
    }
}
