//! The ways in which one or two switching cycles can make up a repeat. Times are shares of the repeat.

use crate::segment::Pulse;

/// No ramp is shorter.
const SHORTEST: f64 = 0.008;
/// A real modulator keeps its timing only to within this share.
const SKEW: [f64; 2] = [-0.03, 0.03];
const DUTY: [f64; 2] = [0.03, 0.97];
const ANY: [f64; 2] = [-1.0, 2.0];

/// Each has the time of the first turn-on as its first parameter. Since the trace's sign is
/// unknown, those for an on time or a turn-on also stand for an off time and a turn-off.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Hypothesis {
    /// On time.
    One,
    /// Time that current flows, and duty.
    OneResting,
    /// On time, time between, and skew.
    TwoAlike,
    /// Two on times, and skew.
    TwoClocked,
    /// Two times that current flows, and duty.
    TwoResting,
}

impl Hypothesis {
    pub fn limits(self) -> &'static [[f64; 2]] {
        const HALF: [f64; 2] = [SHORTEST, 0.5 - SHORTEST];
        match self {
            Self::One => &[ANY, [SHORTEST, 1.0 - SHORTEST]],
            Self::OneResting => &[ANY, [0.05, 1.0], DUTY],
            Self::TwoAlike => &[ANY, [0.02, 0.5 - SHORTEST], [SHORTEST, 0.5], SKEW],
            Self::TwoClocked => &[ANY, HALF, HALF, SKEW],
            Self::TwoResting => &[ANY, [0.08, 0.5], [0.08, 0.5], DUTY],
        }
    }

    /// The lowest harmonic of ringing after the edges (0), and after the current comes to rest (1).
    /// Slower, it could stand in for cycles.
    pub fn slowest_ring(self, source: usize) -> f64 {
        let rests = matches!(self, Self::OneResting | Self::TwoResting);
        (if rests && source == 1 { 5.0 } else { 9.0 })
            * if matches!(self, Self::One | Self::OneResting) {
                1.0
            } else {
                2.0
            }
    }

    /// Where the current rests, the on time's share of the time that it flows.
    pub fn duty(self, timing: &[f64]) -> Option<f64> {
        matches!(self, Self::OneResting | Self::TwoResting).then(|| timing[timing.len() - 1])
    }

    pub fn pulses(self, timing: &[f64]) -> Vec<Pulse> {
        let pulse = |delay: f64, width: f64| Pulse {
            on: timing[0] + delay,
            off: timing[0] + delay + width,
        };
        match (self, timing) {
            (Self::One, &[_, on]) => vec![pulse(0.0, on)],
            (Self::OneResting, &[_, flowing, duty]) => vec![pulse(0.0, flowing * duty)],
            (Self::TwoAlike, &[_, on, between, skew]) => {
                vec![pulse(0.0, on), pulse(on + between, on * (1.0 + skew))]
            }
            (Self::TwoClocked, &[_, first, second, skew]) => {
                vec![pulse(0.0, first), pulse(0.5 + skew / 2.0, second)]
            }
            (Self::TwoResting, &[_, first, second, duty]) => {
                vec![pulse(0.0, first * duty), pulse(0.5, second * duty)]
            }
            _ => Vec::new(),
        }
    }

    pub fn is_possible(self, timing: &[f64]) -> bool {
        // Cycles so far apart would have shown by themselves; these would only be confidence in for two steps.
        if self == Self::TwoAlike && timing[1] < 0.16 * timing[2] {
            return false;
        }
        let pulses = self.pulses(timing);
        let next_starts = pulses
            .iter()
            .skip(1)
            .map(|pulse| pulse.on)
            .chain([timing[0] + 1.0]);
        pulses
            .iter()
            .zip(next_starts)
            .all(|(pulse, next)| next - pulse.off > 0.99 * SHORTEST)
    }

    /// Timings, less their first parameter, that cover all shapes roughly.
    pub fn grid(self) -> Vec<Vec<f64>> {
        const DUTIES: &[f64] = &[0.08, 0.25, 0.5, 0.75, 0.92];
        let axes: &[&[f64]] = match self {
            Self::One => &[&[0.04, 0.07, 0.1, 0.14, 0.19, 0.25, 0.31, 0.37, 0.44, 0.5]],
            Self::OneResting => &[&[0.25, 0.45, 0.65, 0.85], DUTIES],
            Self::TwoAlike => &[
                &[0.03, 0.05, 0.07, 0.1, 0.14, 0.2, 0.27, 0.34, 0.41, 0.46],
                &[0.015, 0.035, 0.06, 0.09, 0.13, 0.2],
                &[0.0],
            ],
            Self::TwoClocked => &[
                &[0.08, 0.16, 0.24, 0.32, 0.4, 0.475],
                &[0.025, 0.1, 0.18, 0.26, 0.34, 0.42],
                &[0.0],
            ],
            Self::TwoResting => &[&[0.25, 0.36, 0.47], &[0.1, 0.2], DUTIES],
        };
        let extend = |timings: Vec<Vec<f64>>, axis: &&[f64]| {
            timings
                .iter()
                .flat_map(|timing| axis.iter().map(|&value| [timing, &[value][..]].concat()))
                .collect()
        };
        let mut timings: Vec<Vec<f64>> = axes.iter().fold(vec![vec![0.0]], extend);
        timings.retain(|timing| {
            self.is_possible(timing) && (self != Self::TwoClocked || timing[1] > timing[2])
        });
        timings
    }
}
