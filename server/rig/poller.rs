//! Waits for a condition on the bench by polling it.

use std::time::Duration;

use tokio::time::{Instant, sleep};

/// A load's meter averages over some tenths of a second.
const METER_DEADLINE: Duration = Duration::from_secs(3);

/// Paces the polling of a condition: quick at first, then gently, until a deadline.
pub struct Poller {
    until: Instant,
    pause: Duration,
}

impl Poller {
    pub fn new(limit: Duration) -> Self {
        Self {
            until: Instant::now() + limit,
            pause: Duration::from_millis(1),
        }
    }

    pub fn for_a_meter() -> Self {
        Self::new(METER_DEADLINE)
    }

    /// False once the time is up.
    pub async fn wait(&mut self) -> bool {
        if Instant::now() >= self.until {
            return false;
        }
        sleep(self.pause).await;
        self.pause = (self.pause * 2).min(Duration::from_millis(100));
        true
    }
}
