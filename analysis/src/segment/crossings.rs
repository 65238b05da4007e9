//! Cycles of any rounded or ramping signal, from its large rises and falls.

use std::ops::Range;

use super::Pulse;
use super::detector::{Detector, pair_up};
use super::timing::is_even;
use super::turns::{half_way, jumps, smooth_twice, swing, turns};
use crate::math::stats::{Ramp, best, differences};
use crate::signal::trace::Piece;

#[derive(Clone, Copy)]
pub(super) struct Crossings {
    /// Follow the slope, not the level: on a capacitor's voltage that is the current.
    of_slope: bool,
    /// Of the smoothing that removes spikes and ringing.
    reach: usize,
    /// A reversal smaller than this is not a stroke.
    hysteresis: f32,
}

impl Crossings {
    pub fn calibrate(levels: &[f32], period: f64) -> Self {
        let mut crossings = Self {
            of_slope: false,
            reach: (period / 16.0) as usize,
            hysteresis: 0.0,
        };
        let outline = crossings.outline(levels);
        let swing = swing(&outline, (2.0 * period) as usize);
        // The hysteresis goes where the count depends on it least: in the gap between ringing and switching.
        let shares = [0.15, 0.2, 0.26, 0.33, 0.41, 0.5, 0.6];
        let counts = shares.map(|share| turns(&outline, share * swing).len() as f64);
        let merit = |&index: &usize| {
            let change =
                (counts[index - 1] - counts[index + 1] - 2.0).max(0.0) / counts[index].max(1.0);
            -change - 0.01 * (index as f64 - 3.1).abs()
        };
        crossings.hysteresis = swing * shares[best(1..shares.len() - 1, merit).unwrap_or(3)];
        crossings
    }

    /// Under a tall subharmonic some cycles are only small humps, or only bends. This looks for a
    /// setting that finds more than the `known` pulses, evenly spaced, at two degrees of smoothing alike.
    pub fn finer(piece: &Piece, known: &[Pulse], period: f64) -> Option<Self> {
        let levels = &piece.levels;
        let span = piece.index(known.first()?.on)..piece.index(known.last()?.on);
        let mut reaches = [9.0, 13.0, 19.0, 28.0, 42.0, 64.0, 100.0]
            .map(|part| (period / part) as usize)
            .to_vec();
        reaches.dedup();
        // The ends of the span may take in one more by chance.
        let (mut chosen, mut most) = (None, known.len());
        let agree = |one: &(Self, usize), other: &(Self, usize)| one.1.abs_diff(other.1) <= 1;
        for of_slope in [false, true] {
            if of_slope && jumps(levels, period) {
                break;
            }
            // Steps and pauses give the slope of cycles that are all alike two or three humps each.
            if of_slope && is_even(known, 1.08) {
                most = most.max(known.len() * 7 / 2);
            }
            let mut coarser = Vec::new();
            for &reach in &reaches {
                let Some(found) = (Self {
                    of_slope,
                    reach,
                    hysteresis: 0.0,
                })
                .even_settings(levels, period, &span, most) else {
                    break;
                };
                // Ringing dies away by degrees, so it leaves no gap in which the hysteresis could move.
                let has_gap = |own: &(Self, usize)| {
                    !of_slope && found.iter().filter(|other| agree(own, other)).count() > 1
                };
                // Two or three real humps in a cycle survive more smoothing than this; ringing does not.
                let is_too_fine =
                    (2 * reach + 1) as f64 * 24.0 < (span.end - span.start) / known.len() as f64;
                let mut confirmed = found
                    .iter()
                    .filter(|own| !is_too_fine || 2 * own.1 > 7 * known.len())
                    .filter(|own| coarser.iter().any(|other| agree(own, other)));
                if let Some(&(crossings, count)) = confirmed.rfind(|own| {
                    has_gap(own) || has_corners_for(levels, (span.end - span.start) / own.1 as f64)
                }) {
                    (chosen, most) = (Some(crossings), count + 1);
                }
                coarser = found;
            }
        }
        chosen
    }

    /// The hystereses that give more than `most` evenly spaced pulses in `span`, with their count.
    /// `None` once there is too little smoothing.
    fn even_settings(
        self,
        levels: &[f32],
        period: f64,
        span: &Range<f64>,
        most: usize,
    ) -> Option<Vec<(Self, usize)>> {
        let outline = self.outline(levels);
        let swing = swing(&outline, (2.0 * period) as usize);
        // Spikes and steps make a slope of brief impulses.
        if self.of_slope && spread(&outline) < 0.2 * swing {
            return None;
        }
        let shares: &[f32] = if self.of_slope {
            &[0.35, 0.22]
        } else {
            &[0.33, 0.2, 0.12]
        };
        let mut settings = Vec::new();
        for share in shares.iter().rev() {
            let crossings = Self {
                hysteresis: share * swing,
                ..self
            };
            let turns = turns(&outline, crossings.hysteresis);
            let count = turns
                .iter()
                .filter(|&&turn| span.contains(&(turn as f64)))
                .count()
                / 2;
            if count <= most {
                break;
            }
            let reaches_a_cycle = (span.end - span.start) / (count * (self.reach + 1)) as f64;
            if (4.0..32.0).contains(&reaches_a_cycle)
                && is_even(&crossings.mark(&outline, &turns), 1.7)
            {
                settings.insert(0, (crossings, count));
            }
        }
        Some(settings)
    }

    fn outline(&self, levels: &[f32]) -> Vec<f32> {
        let smoothed = smooth_twice(levels, self.reach);
        if self.of_slope {
            differences(&smoothed, 1)
        } else {
            smoothed
        }
    }

    fn mark(&self, outline: &[f32], turns: &[usize]) -> Vec<Pulse> {
        // The outer strokes may be cut short, and so may a turn within the smoothing's reach of an end.
        let inner = turns
            .get(1..turns.len().saturating_sub(1))
            .unwrap_or_default();
        let marks: Vec<(f64, bool)> = inner
            .windows(2)
            .filter(|pair| pair[0] >= 2 * self.reach && pair[1] + 2 * self.reach < outline.len())
            .map(|pair| {
                (
                    pair[0] as f64 + half_way(&outline[pair[0]..=pair[1]]),
                    outline[pair[1]] > outline[pair[0]],
                )
            })
            .collect();
        pair_up(&marks)
    }
}

/// Every turn-on and turn-off bends the signal alike, so real cycles have as many sharp bends as
/// they have edges.
fn has_corners_for(levels: &[f32], period: f64) -> bool {
    let cycles = levels.len() as f64 / period;
    [10.0, 16.0].into_iter().any(|part| {
        let reach = (period / part) as usize;
        let bends = differences(
            &differences(&smooth_twice(levels, reach), reach + 1),
            reach + 1,
        );
        let count = turns(&bends, 0.5 * swing(&bends, (4.0 * period) as usize)).len() as f64 / 2.0;
        (count - cycles).abs() <= 1.5 + 0.04 * cycles
    })
}

fn spread(levels: &[f32]) -> f32 {
    let centre = Ramp::fit(0, levels).level as f32;
    (levels
        .iter()
        .map(|level| (level - centre).powi(2))
        .sum::<f32>()
        / levels.len().max(1) as f32)
        .sqrt()
}

impl Detector for Crossings {
    fn pulses(&self, levels: &[f32]) -> Vec<Pulse> {
        let outline = self.outline(levels);
        self.mark(&outline, &turns(&outline, self.hysteresis))
    }
}
