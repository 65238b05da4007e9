//! The large turns of a smoothed signal.

use super::detector::typical;
use crate::math::stats::{differences, extent, largest, smooth};

/// A triangular kernel, `2 × reach + 1` wide at half its height.
pub(super) fn smooth_twice(levels: &[f32], reach: usize) -> Vec<f32> {
    smooth(&smooth(levels, reach), reach)
}

/// The indices of alternating lows and highs that are at least `hysteresis` apart.
/// The first and the last may be cut short by the ends.
pub(super) fn turns(levels: &[f32], hysteresis: f32) -> Vec<usize> {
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

/// The usual size of the largest rise or fall in `part` levels.
pub(super) fn swing(levels: &[f32], part: usize) -> f32 {
    let largest_stroke = |part: &[f32]| {
        let turns = turns(
            part,
            0.1 * extent(part.iter().copied().map(f64::from)) as f32,
        );
        largest(
            turns
                .windows(2)
                .map(|pair| (part[pair[1]] - part[pair[0]]).abs().into()),
        )
    };
    (typical(levels, part, largest_stroke) as f32).max(1e-6)
}

/// Whether the signal covers much of its range at once, which a capacitor's voltage cannot.
pub(super) fn jumps(levels: &[f32], period: f64) -> bool {
    let reach = (period / 64.0).ceil() as usize;
    let smoothed = smooth(levels, reach);
    let part = (2.0 * period) as usize;
    let tallest = typical(&differences(&smoothed, 2 * reach), part, |steps| {
        largest(steps.iter().map(|step| step.abs().into()))
    });
    tallest > 0.35 * f64::from(swing(&smoothed, part))
}

/// How far into `stroke` it passes from `from` to `to`. Taken from the area under it, which,
/// unlike one crossing, moves little with noise.
pub(super) fn passage(stroke: &[f32], from: f32, to: f32) -> f64 {
    let scale = 1.0 / (to - from);
    let left = |level: &f32| ((to - level) * scale).clamp(0.0, 1.0);
    let ends = (left(&stroke[0]) + left(&stroke[stroke.len() - 1])) / 2.0;
    f64::from(stroke.iter().map(left).sum::<f32>() - ends)
}

/// Where a stroke is half way, by its middle part.
pub(super) fn half_way(stroke: &[f32]) -> f64 {
    let (first, last) = (stroke[0], stroke[stroke.len() - 1]);
    let margin = 0.2 * (last - first);
    passage(stroke, first + margin, last - margin)
}
