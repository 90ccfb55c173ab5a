//! Whether a server lags.

use std::time::Duration;

use tickwarden_config::Lag;

/// A tick, and the network's jitter over a few seconds.
const KEEPING_UP: Duration = Duration::from_millis(52);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// The time that a tick's work takes.
    Console(Duration),
    /// The time from one tick to the next, which is 50 ms however little work there is.
    Clock(Duration),
}

impl Reading {
    pub fn is_lag(self, was_lagging: bool, settings: &Lag) -> bool {
        match self {
            Self::Clock(time) if time <= KEEPING_UP => false,
            Self::Console(time) | Self::Clock(time) if was_lagging => time > settings.ends_at,
            Self::Console(time) | Self::Clock(time) => time >= settings.starts_at,
        }
    }
}

/// Times the game's clock as one player gets it.
#[derive(Default)]
pub struct Stopwatch(Option<(i64, Duration)>);

impl Stopwatch {
    /// Gives the time for each tick, once `span` has passed.
    pub fn note(&mut self, game_time: i64, now: Duration, span: Duration) -> Option<Duration> {
        let (first, started) = *self.0.get_or_insert((game_time, now));
        if now - started < span {
            return None;
        }
        self.0 = Some((game_time, now));
        // A frozen game sends the same time again and again.
        let ticks = u32::try_from(game_time.checked_sub(first)?).ok().filter(|&ticks| ticks >= 20)?;
        Some((now - started) / ticks)
    }

    /// The player's link held the packets up.
    pub fn reset(&mut self) {
        self.0 = None;
    }
}
