//! Waiting: deadlines, and polls whose pauses grow.

use std::time::Duration;

use loopbench_waveform::{Unit, format_quantity};
use tokio::time::{Instant, sleep, timeout};

use crate::error::{ErrorKind, Outcome};

/// Slow enough for firmware that locks up when it is polled fast.
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Poll {
    began: Instant,
    patience: Duration,
}

impl Poll {
    pub fn lasting(patience: Duration) -> Self {
        let began = Instant::now();
        Self { began, patience }
    }

    /// Pauses before the next try; `false` once the time is up. Each pause is half the wait so
    /// far, which answers quick events quickly and asks seldom about slow ones.
    pub async fn again(&self) -> bool {
        let waited = self.began.elapsed();
        let Some(left) = self.patience.checked_sub(waited) else {
            return false;
        };
        sleep((waited / 2).min(LONGEST_PAUSE).min(left)).await;
        true
    }

    pub fn half_spent(&self) -> bool {
        self.began.elapsed() >= self.patience / 2
    }
}

/// Fails with "`what` within `limit`" if `work` takes longer.
pub(crate) async fn within<T>(
    limit: Duration,
    what: &str,
    work: impl Future<Output = Outcome<T>>,
) -> Outcome<T> {
    let late = |_| ErrorKind::Timeout(format!("{what} within {}", seconds(limit)));
    timeout(limit, work).await.map_err(late)?
}

pub(crate) fn seconds(duration: Duration) -> String {
    format_quantity(duration.as_secs_f64(), Unit::Second)
}
