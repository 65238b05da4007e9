//! Starts simulators, daemons and commands on free loopback ports, and always ends them.

mod daemon;
mod http;
mod process;
mod sim;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use daemon::Daemon;
pub use serde_json::{Value as Json, json};
pub use sim::Sim;

/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// A file of the repository.
pub fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The text of a campaign in `lab-scripts/campaigns/`.
pub fn example(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("lab-scripts/campaigns/{name}.toml"))).unwrap()
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep((start.elapsed() / 10).clamp(millis(10), millis(100)));
    }
}

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

#[track_caller]
pub fn number(value: &Json) -> f64 {
    let Some(number) = value.as_f64() else {
        panic!("{value} is no number")
    };
    number
}

#[track_caller]
pub fn list(value: &Json) -> &[Json] {
    let Some(items) = value.as_array() else {
        panic!("{value} is no list")
    };
    items
}

#[track_caller]
pub fn assert_near(value: &Json, expected: f64, tolerance: f64) {
    assert!(
        (number(value) - expected).abs() <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}
