//! A few numbers for each cycle, in which a pattern shows whatever the signal's shape.

use std::ops::Range;

use crate::spectrum::STRETCH;
use crate::stats::{best, extent, largest, mean, median};
use crate::switching::{Pulse, mean_period};
use crate::trace::{Trace, stride_for};

pub(super) const FEATURES: usize = 4;
pub(super) const PERIOD: usize = 0;
pub(super) const LEVEL: usize = 2;

pub(crate) struct Sequence {
    /// Period and pulse width as shares of the mean period; mean level and the contrast between
    /// pulse and pause as shares of the ripple.
    features: Vec<[f32; FEATURES]>,
    /// The usual peak-to-peak level within a cycle.
    pub(super) ripple: f64,
}

impl Sequence {
    pub fn measure(trace: &Trace, pulses: &[Pulse]) -> Self {
        let cycles = pulses.len() - 1;
        let recent = &pulses[cycles.saturating_sub((cycles / 2).clamp(16, 64))..];
        let period = mean_period(recent);
        let stride = stride_for(period.min(mean_period(pulses)), 64);
        let integral = |pulses: &[Pulse]| {
            trace
                .read_between(pulses[0].on, pulses[pulses.len() - 1].on, stride)
                .integral()
        };
        let recent_integral = integral(recent);
        let ripple = median(
            recent
                .windows(2)
                .map(|pair| extent(recent_integral.means(pair[0].on, pair[1].on, 32))),
        )
        .max(1e-9);
        let duty = mean(
            &recent
                .iter()
                .map(|pulse| (pulse.off - pulse.on) / period)
                .collect::<Vec<_>>(),
        )
        .min(1.0);
        // A short pulse's own mean is noisy, and weighs little in the waveform.
        let contrast_weight = 2.0 * duty * (1.0 - duty) / ripple;
        let mut features = Vec::with_capacity(cycles);
        for start in (0..cycles).step_by(STRETCH / 4) {
            let batch = &pulses[start..=cycles.min(start + STRETCH / 4)];
            let integral = integral(batch);
            features.extend(batch.windows(2).map(|pair| {
                let (Pulse { on, off }, end) = (pair[0], pair[1].on);
                let contrast = integral.mean(on, off) - integral.mean(off, end);
                [
                    (end - on) / period,
                    (off - on) / period,
                    integral.mean(on, end) / ripple,
                    contrast * contrast_weight,
                ]
                .map(|value| value as f32)
            }));
        }
        Self { features, ripple }
    }

    pub(super) fn columns(&self, cycles: Range<usize>) -> [Vec<f64>; FEATURES] {
        std::array::from_fn(|feature| {
            self.features[cycles.clone()]
                .iter()
                .map(|row| row[feature].into())
                .collect()
        })
    }

    fn change(&self, cycle: usize, feature: usize) -> f64 {
        (self.features[cycle + 1][feature] - self.features[cycle][feature])
            .abs()
            .into()
    }

    /// The first cycle from which the record changes no faster than it does at its end.
    /// Only a disturbance at the very start is left out; one that comes later is judged.
    pub fn settled_from(&self) -> usize {
        const CALM_RUN: usize = 16;
        let changes = self.features.len() - 1;
        let tail = changes.saturating_sub((changes / 3).clamp(CALM_RUN, STRETCH));
        let limits: [f64; FEATURES] = std::array::from_fn(|feature| {
            1.5 * largest((tail..changes).map(|cycle| self.change(cycle, feature))) + 0.004
        });
        let mut settled = 0;
        for cycle in 0..tail {
            if cycle >= settled + CALM_RUN {
                break;
            }
            if (0..FEATURES).any(|feature| self.change(cycle, feature) > limits[feature]) {
                settled = cycle + 1;
            }
        }
        settled
    }

    /// The stretch from `first` on whose cycles differ most. If that one is stable, all are.
    pub(super) fn liveliest(&self, first: usize) -> Range<usize> {
        let end = self.features.len();
        let length = STRETCH.min(end - first);
        let starts = (first..end - length)
            .step_by(STRETCH * 3 / 4)
            .chain([end - length]);
        let unrest = |&start: &usize| {
            let squares = |cycle| {
                (0..FEATURES)
                    .map(|feature| self.change(cycle, feature).powi(2))
                    .sum::<f64>()
            };
            (start..start + length - 1).map(squares).sum()
        };
        let start = best(starts, unrest).unwrap_or(first);
        start..start + length
    }
}
