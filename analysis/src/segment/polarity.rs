//! Which way up a trace is. Cycles are found the same way up whatever the probe's sign, so that it cannot change a verdict.

use super::{Marks, Pulse, Segmentation};
use crate::math::stats::{differences, median};
use crate::signal::trace::{Trace, stride_for};

/// The way up in which the trace rises faster than it falls, which gives the surer marks.
pub(super) fn rising_fast<'a>(trace: &Trace<'a>, period: f64) -> Trace<'a> {
    let levels = trace.read_tail(1024, stride_for(period, 32)).levels;
    let cubes: f64 = differences(&levels, 1)
        .into_iter()
        .map(|step| f64::from(step).powi(3))
        .sum();
    trace.turned(cubes < 0.0)
}

impl Segmentation {
    /// The pulses in which the trace itself is high, or rises.
    pub fn upright_pulses(&self, trace: &Trace) -> Vec<Pulse> {
        if self.marks == Marks::Corners {
            return self.pulses.clone();
        }
        let recent = &self.pulses[self.pulses.len().saturating_sub(17)..];
        let [first, .., last] = recent else {
            return self.pulses.clone();
        };
        let integral = trace
            .read_between(first.on, last.off, stride_for(self.period(), 128))
            .integral();
        let rise = |pair: &[Pulse]| {
            let (Pulse { on, off }, next) = (pair[0], pair[1].on);
            match self.marks {
                Marks::Fitted => {
                    integral.mean((on + off) / 2.0, off) - integral.mean(on, (on + off) / 2.0)
                }
                _ => integral.mean(on, off) - integral.mean(off, next),
            }
        };
        if median(recent.windows(2).map(rise)) >= 0.0 {
            return self.pulses.clone();
        }
        self.inverted().pulses
    }
}
