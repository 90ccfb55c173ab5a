//! Times given as cron patterns.

use croner::Cron;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

const MAX_PATTERN_BYTES: usize = 256;

#[derive(Debug, Clone, PartialEq)]
pub struct Schedule(Box<Cron>);

impl Schedule {
    /// Whether one of its times, by the system's time zone, is after `since` and not after `now`.
    pub fn is_due(&self, since: Timestamp, now: Timestamp) -> bool {
        self.next(since, TimeZone::system()).is_some_and(|next| next <= now)
    }

    fn next(&self, after: Timestamp, zone: TimeZone) -> Option<Timestamp> {
        // The search keeps the fraction of a second, with which the time would never be reached.
        let after = ZonedDateTime::new(Timestamp::from_second(after.as_second()).ok()?, zone);
        self.0.find_next_occurrence(&after, false).ok().map(|time| time.timestamp())
    }
}

impl<'de> Deserialize<'de> for Schedule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer).ok().filter(|text| text.len() <= MAX_PATTERN_BYTES);
        let schedule = text.and_then(|text| text.parse().ok()).map(|cron| Self(Box::new(cron))).ok_or_else(|| {
            D::Error::custom(r#"expected minute, hour, day, month and weekday as for cron, such as "0 4 * * *", or "@daily""#)
        })?;
        schedule
            .next(Timestamp::UNIX_EPOCH, TimeZone::UTC)
            .ok_or_else(|| D::Error::custom("there is no such day"))?;
        Ok(schedule)
    }
}

#[cfg(test)]
mod tests {
    use jiff::SignedDuration;

    use super::*;

    #[test]
    fn a_nightly_time_comes_once_when_the_clocks_change() {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let schedule = Schedule(Box::new("30 2 * * *".parse().unwrap()));
        let step = SignedDuration::from_millis(59_700);
        for evening in ["2026-03-28T22:00:00Z", "2026-10-24T22:00:00Z"] {
            let checks = (0..400).map(|number| evening.parse::<Timestamp>().unwrap() + step * number);
            let due = checks.filter(|&since| schedule.next(since, zone.clone()).unwrap() <= since + step);
            assert_eq!(due.count(), 1, "{evening}");
        }
    }
}
