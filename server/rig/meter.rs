//! Tells when a load's or a supply's readings are fresh and steady.
//!
//! A meter may show an average, or a value that it stored a second ago, and does not say so. Its
//! readings therefore count only some time after the last change. The exception is a meter that
//! showed the converter's start in its very first reading, and has not moved since: it has no lag.

use std::time::Duration;

use loopbench_drivers::Reading;
use tokio::time::{Instant, sleep};

use super::BenchError;
use crate::base::remembered::Remembered;

/// A DL3000 averages for 0.2 s, and is known to renew its reading within 1.15 s.
const LONGEST_LAG: Duration = Duration::from_millis(1400);
/// Two averages.
const STEADY_FOR: Duration = Duration::from_millis(400);
/// Counted from the last change.
const STEADY_DEADLINE: Duration = Duration::from_secs(5);
const POLL_PERIOD: Duration = Duration::from_millis(100);
/// Readings agree within this share and three counts, which keeps an efficiency within a point.
const AGREEMENT: f64 = 0.004;
const THREE_COUNTS: f64 = 0.003;

/// Whether the first reading after the converter's start (the second argument) shows that start.
pub type ShowsStart = fn(&Reading, &Reading) -> bool;

#[derive(Default)]
pub struct Meter(Remembered<Log>);

#[derive(Default)]
struct Log {
    /// It has been seen to lag in this campaign.
    lags: bool,
    /// The reading just before the converter started, until there is one from after.
    idle: Option<(Reading, ShowsStart)>,
    /// When the operating point last moved. `None` once steps may be moving it.
    changed: Option<Instant>,
    /// The oldest reading that the latest agrees with, and when it was taken.
    steady_since: Option<(Instant, Reading)>,
    latest: Option<Reading>,
}

pub fn differs(one: f64, other: f64) -> bool {
    (one - other).abs() > AGREEMENT * one.abs().max(other.abs()) + THREE_COUNTS
}

impl Meter {
    /// `idle` is the reading just before the converter starts.
    pub fn expect_start(&self, idle: Reading, shows_start: ShowsStart) {
        self.0.lock().idle = Some((idle, shows_start));
    }

    /// The operating point has just moved.
    pub fn restart(&self) {
        let mut log = self.0.lock();
        (log.changed, log.steady_since) = (Some(Instant::now()), None);
    }

    /// What follows says nothing of its lag.
    pub fn freeze(&self) {
        self.0.lock().changed = None;
    }

    /// Every reading goes through here.
    pub fn note(&self, reading: Reading) {
        self.0.lock().note(Instant::now(), reading);
    }

    pub fn latest(&self) -> Option<Reading> {
        self.0.lock().latest
    }

    pub fn lags(&self) -> bool {
        self.0.lock().lags
    }

    pub fn assume_lag(&self, lags: bool) {
        self.0.lock().lags = lags;
    }

    /// `read` must pass through [`Self::note`]. Gives `None` if the readings never come to rest.
    pub async fn steady<F>(&self, read: impl Fn() -> F) -> Result<Option<Reading>, BenchError>
    where
        F: Future<Output = Result<Reading, BenchError>>,
    {
        let changed = *self.0.lock().changed.get_or_insert_with(Instant::now);
        loop {
            let asked = Instant::now();
            let reading = read().await?;
            if self.0.lock().is_steady(asked) {
                return Ok(Some(reading));
            }
            if asked > changed + STEADY_DEADLINE {
                return Ok(None);
            }
            sleep(POLL_PERIOD).await;
        }
    }
}

impl Log {
    fn note(&mut self, now: Instant, reading: Reading) {
        self.latest = Some(reading);
        if self.changed.is_none() {
            return;
        }
        if let Some((idle, shows_start)) = self.idle.take() {
            self.lags |= !shows_start(&idle, &reading);
        }
        let (_, held) = *self.steady_since.get_or_insert((now, reading));
        if differs(held.voltage_v, reading.voltage_v) || differs(held.current_a, reading.current_a)
        {
            (self.lags, self.steady_since) = (true, Some((now, reading)));
        }
    }

    /// Whether the latest reading counts, which was `asked` for then.
    fn is_steady(&self, asked: Instant) -> bool {
        let (Some(changed), Some((since, _))) = (self.changed, self.steady_since) else {
            return false;
        };
        !self.lags || (asked >= changed + LONGEST_LAG && asked >= since + STEADY_FOR)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first reading that counts, and its time, of a meter that shows `amperes` by the
    /// milliseconds since the start. It is read at once, and then every 100 ms.
    fn taken(amperes: impl Fn(i64) -> f64) -> Option<(i64, f64)> {
        let reading = |ms| Reading {
            voltage_v: 12.0,
            current_a: amperes(ms),
        };
        let start = Instant::now();
        let mut log = Log {
            idle: Some((reading(-1), |idle, first| {
                differs(idle.current_a, first.current_a)
            })),
            changed: Some(start),
            ..Log::default()
        };
        log.note(start, reading(0));
        (100..5000).step_by(100).find_map(|ms| {
            let now = start + Duration::from_millis(ms as u64);
            log.note(now, reading(ms));
            log.is_steady(now).then(|| (ms, amperes(ms)))
        })
    }

    #[test]
    fn only_a_meter_with_no_lag_is_believed_at_once() {
        let late = |by_ms, before| move |ms| if ms < by_ms { before } else { 2.0 };
        assert_eq!(taken(late(0, 0.0)), Some((100, 2.0)));
        // Still the idle current, or still the last run's.
        assert_eq!(taken(late(400, 0.0)), Some((1400, 2.0)));
        assert_eq!(taken(late(1200, 1.5)), Some((1600, 2.0)));
        // An average over 200 ms that has just begun to move.
        let sliding = |ms: i64| 2.0 * ((ms + 1) as f64 / 200.0).clamp(0.0, 1.0);
        assert_eq!(taken(sliding), Some((1400, 2.0)));
    }

    #[test]
    fn a_reading_that_keeps_moving_never_counts() {
        assert_eq!(taken(|ms| 2.0 + 0.1 * (ms as f64 / 150.0).sin()), None);
    }
}
