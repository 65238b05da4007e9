//! Averages the sensed part of every cycle, aligned on the edge that starts it.

use std::ops::Range;

use crate::math::stats::quantile;
use crate::signal::trace::Trace;

const MAX_CYCLES: usize = 512;
const MAX_POINTS: f64 = 2048.0;
const MIN_POINTS: usize = 16;
/// Points next to an edge belong to the edge.
const EDGE_POINTS: f64 = 3.0;

pub(super) struct Folded {
    /// The mean cycle, with its ramp still in it.
    pub levels: Vec<f64>,
    /// The share of the cycles that reach each point.
    pub weights: Vec<f64>,
    /// Samples from the edge to the first level, and between levels.
    pub first: f64,
    pub step: f64,
    /// The samples that were used from each cycle.
    pub sensed: Vec<Range<usize>>,
}

/// `intervals` are the positions between which the current is sensed.
pub(super) fn fold(
    trace: &Trace,
    intervals: &[(f64, f64)],
    blanking: f64,
) -> Result<Folded, String> {
    let intervals = &intervals[intervals.len().saturating_sub(MAX_CYCLES)..];
    let length = quantile(intervals.iter().map(|(from, to)| to - from), 0.85);
    let step = (length / MAX_POINTS).ceil().max(1.0);
    let first = blanking.max(EDGE_POINTS * step);
    let points_in = |length: f64| ((length - first) / step - EDGE_POINTS) as usize;
    let mut folded = Folded {
        levels: vec![0.0; points_in(length)],
        weights: vec![0.0; points_in(length)],
        first,
        step,
        sensed: Vec::new(),
    };
    // The longest go first, so that each cycle can be levelled against a mean that covers it.
    let mut intervals = intervals.to_vec();
    intervals.sort_by(|a, b| (b.1 - b.0).total_cmp(&(a.1 - a.0)));
    for (from, to) in intervals {
        let points = points_in((to - from).min(length));
        let start = from + first;
        let piece = trace.read_between(start - step, to, step as usize);
        let cycle = resample(&piece.levels, piece.index(start), points);
        if let Some(cycle) = cycle.filter(|cycle| cycle.len() >= MIN_POINTS) {
            folded.add(&cycle);
            folded
                .sensed
                .push(start as usize..(start + points as f64 * step) as usize);
        }
    }
    if folded.sensed.is_empty() {
        return Err(format!(
            "fewer than {MIN_POINTS} samples are left of each cycle after the blanking time. Sample faster or shorten the blanking"
        ));
    }
    let cycles = folded.sensed.len() as f64;
    folded
        .weights
        .iter_mut()
        .for_each(|weight| *weight /= cycles);
    Ok(folded)
}

impl Folded {
    /// Unequal cycles start from different currents, so each is first moved to the level of the mean so far.
    fn add(&mut self, cycle: &[f64]) {
        let gaps = cycle.iter().zip(&self.levels).map(|(own, mean)| own - mean);
        let offset = gaps.sum::<f64>() / cycle.len() as f64;
        for ((mean, count), own) in self.levels.iter_mut().zip(&mut self.weights).zip(cycle) {
            *count += 1.0;
            *mean += (own - offset - *mean) / *count;
        }
    }
}

/// `points` levels from `origin` on, by Lagrange interpolation. Straight lines between samples would shrink a fast tone.
fn resample(levels: &[f32], origin: f64, points: usize) -> Option<Vec<f64>> {
    let (whole, x) = (origin as usize, origin.fract());
    let weights = [
        x * (x - 1.0) * (2.0 - x) / 6.0,
        (x + 1.0) * (x - 1.0) * (x - 2.0) / 2.0,
        (x + 1.0) * x * (2.0 - x) / 2.0,
        (x + 1.0) * x * (x - 1.0) / 6.0,
    ];
    let around = levels.get(whole.checked_sub(1)?..)?.get(..points + 3)?;
    let weigh = |near: &[f32]| (0..4).map(|at| weights[at] * f64::from(near[at])).sum();
    Some(around.windows(4).map(weigh).collect())
}
