//! How much an experiment may record.

use crate::experiments::Checks;

const MIN_CYCLES: u32 = 8;
pub const MAX_CYCLES: u32 = 1_000_000;
const DEFAULT_SHOTS: u32 = 16;
const MAX_SHOTS: u32 = 1024;
/// Every shot of a run is held in memory until the run is stored.
const MAX_CYCLES_IN_ALL_SHOTS: u64 = 1_000_000;

pub fn check_cycles(cycles: u32, checks: &mut Checks) {
    checks.require(
        (MIN_CYCLES..=MAX_CYCLES).contains(&cycles),
        "cycles",
        &format!("must be from {MIN_CYCLES} to {MAX_CYCLES}"),
    );
}

/// The repeated steps of one run.
#[derive(Clone, Copy)]
pub struct StepSeries {
    pub by_a: f64,
    pub shots: u32,
    pub cycles_after: u32,
}

impl StepSeries {
    pub fn new(by_a: Option<f64>, shots: Option<u32>, cycles_after: u32) -> Self {
        Self {
            by_a: by_a.unwrap_or(0.0),
            shots: shots.unwrap_or(DEFAULT_SHOTS),
            cycles_after,
        }
    }

    pub fn check(self, checks: &mut Checks) {
        check_cycles(self.cycles_after, checks);
        checks.require(
            self.by_a != 0.0,
            "by",
            "must give the size of the step, such as \"1 A\"",
        );
        checks.require(
            (1..=MAX_SHOTS).contains(&self.shots),
            "shots",
            &format!("must be from 1 to {MAX_SHOTS}"),
        );
        checks.require(
            u64::from(self.shots) * u64::from(self.cycles_after) <= MAX_CYCLES_IN_ALL_SHOTS,
            "shots",
            &format!("times cycles must not pass {MAX_CYCLES_IN_ALL_SHOTS}. Take fewer of either"),
        );
    }
}
