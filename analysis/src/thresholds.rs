//! The settings of a verdict.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The limits that a record is judged against.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Thresholds {
    /// A line between the harmonics counts as oscillation from this level up.
    pub threshold_dbc: f64,
    /// A record with fewer whole cycles is inconclusive.
    pub min_cycles: usize,
    /// Cycles that differ by more than this, rms and with no period, are irregular.
    pub irregular_percent: f64,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self {
            threshold_dbc: -40.0,
            min_cycles: 8,
            irregular_percent: 4.0,
        }
    }
}

impl Thresholds {
    /// Names the first key that is out of range.
    pub fn validate(&self) -> Result<(), String> {
        within("threshold_dbc", self.threshold_dbc, -100.0..=0.0)?;
        within("min_cycles", self.min_cycles as f64, 8.0..=1e6)?;
        within("irregular_percent", self.irregular_percent, 0.1..=50.0)
    }
}

fn within(key: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), String> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(format!(
        "{key} is {value}; it must be from {} to {}",
        range.start(),
        range.end()
    ))
}
