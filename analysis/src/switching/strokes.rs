//! Cycles of any rounded or ramping signal, from its large rises and falls.

use super::{Detector, Pulse, pair_up, typical};
use crate::stats::{best, extent, largest, smooth};

pub(super) struct Strokes {
    /// Of the smoothing that removes spikes and ringing.
    reach: usize,
    /// A reversal smaller than this is not a stroke.
    hysteresis: f32,
}

/// The indices of alternating lows and highs that are at least `hysteresis` apart.
/// The first and the last may be cut short by the ends.
fn turns(levels: &[f32], hysteresis: f32) -> Vec<usize> {
    let (mut low, mut high) = (0, 0);
    let Some(start) = (0..levels.len()).find(|&index| {
        low = if levels[index] < levels[low] {
            index
        } else {
            low
        };
        high = if levels[index] > levels[high] {
            index
        } else {
            high
        };
        levels[high] - levels[low] > hysteresis
    }) else {
        return Vec::new();
    };
    let mut turns = vec![low.min(high)];
    let mut direction = if high > low { 1.0 } else { -1.0 };
    let (mut furthest, mut reached) = (start, levels[start] * direction);
    for (index, level) in levels.iter().enumerate().skip(start) {
        let level = level * direction;
        if level > reached {
            (furthest, reached) = (index, level);
        } else if reached - level > hysteresis {
            turns.push(furthest);
            direction = -direction;
            (furthest, reached) = (index, -level);
        }
    }
    turns.push(furthest);
    turns
}

/// Where a stroke passes half way. Taken from the area under its middle part, which, unlike one
/// crossing, moves little with noise.
fn half_way(stroke: &[f32]) -> f64 {
    let (first, last) = (stroke[0], stroke[stroke.len() - 1]);
    let scale = 1.0 / (0.6 * (last - first));
    let end = last - 0.2 * (last - first);
    f64::from(
        stroke
            .iter()
            .map(|level| ((end - level) * scale).clamp(0.0, 1.0))
            .sum::<f32>(),
    ) - 0.5
}

fn smooth_twice(levels: &[f32], reach: usize) -> Vec<f32> {
    smooth(&smooth(levels, reach), reach)
}

impl Strokes {
    pub fn calibrate(levels: &[f32], period: f64) -> Self {
        let reach = (period / 18.0) as usize;
        let outline = smooth_twice(levels, reach);
        let swing = typical(&outline, (2.0 * period) as usize, |part| {
            let range = extent(part.iter().copied().map(f64::from));
            let turns = turns(part, 0.1 * range as f32);
            largest(
                turns
                    .windows(2)
                    .map(|pair| (part[pair[1]] - part[pair[0]]).abs().into()),
            )
        }) as f32;
        // The hysteresis goes where the count depends on it least: in the gap between ringing and switching.
        let shares = [0.15, 0.2, 0.26, 0.33, 0.41, 0.5, 0.6];
        let counts = shares.map(|share| turns(&outline, share * swing).len() as f64);
        let merit = |&index: &usize| {
            let change =
                (counts[index - 1] - counts[index + 1] - 2.0).max(0.0) / counts[index].max(1.0);
            -change - 0.01 * (index as f64 - 3.1).abs()
        };
        let chosen = best(1..shares.len() - 1, merit).unwrap_or(3);
        Self {
            reach,
            hysteresis: (shares[chosen] * swing).max(1e-6),
        }
    }
}

impl Detector for Strokes {
    fn pulses(&self, levels: &[f32]) -> Vec<Pulse> {
        let outline = smooth_twice(levels, self.reach);
        let mut turns = turns(&outline, self.hysteresis);
        // The outer strokes may be cut short, and so may a turn within the smoothing's reach of an end.
        turns.pop();
        let inner = turns.get(1..).unwrap_or_default();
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
