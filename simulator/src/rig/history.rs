//! The recent past at the converter's terminals, for meters that average.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::{Reading, Side};

/// More than any meter looks back.
const KEPT: Duration = Duration::from_secs(2);

/// Each pair of readings holds from its time until the next.
#[derive(Default)]
pub(super) struct History(VecDeque<(Instant, [Reading; 2])>);

impl History {
    /// Takes the place of whatever was foreseen from this time on.
    pub fn note(&mut self, from: Instant, readings: [Reading; 2]) {
        let entries = &mut self.0;
        entries.truncate(entries.partition_point(|(time, _)| *time < from));
        entries.push_back((from, readings));
        while entries
            .get(1)
            .is_some_and(|(time, _)| time.elapsed() > KEPT)
        {
            entries.pop_front();
        }
    }

    /// Before the first entry, everything was off.
    pub fn mean(&self, side: Side, window: &Range<Instant>) -> Reading {
        let ends = self.0.iter().skip(1).map(|(time, _)| *time);
        let mut mean = Reading::default();
        for ((from, readings), until) in self.0.iter().zip(ends.chain([window.end])) {
            let held = until.min(window.end) - (*from).max(window.start);
            let weight = held.div_duration_f64(window.end - window.start);
            mean.voltage_v += weight * readings[side as usize].voltage_v;
            mean.current_a += weight * readings[side as usize].current_a;
        }
        mean
    }
}
