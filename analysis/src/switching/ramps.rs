//! Cycles of an inductor current in which some ramps are so short that they are only a notch.
//!
//! However short a ramp is, its slope is that of all the others. So the slope is compared with
//! a threshold, at several degrees of smoothing, and extra cycles are believed only if a signal of
//! two slopes that switches at those instants explains the trace much better than one without them.

use super::{Detector, Pulse, pair_up};
use crate::stats::{Ramp, differences, quantile, smooth};
use crate::trace::Piece;

/// The share of the slope's variance that two slopes must explain.
const MIN_FIT: f64 = 0.88;
/// The share of the misfit that may be left, for extra cycles to be believed.
const MIN_GAIN: f64 = 0.65;

#[derive(Clone, Copy)]
pub(super) struct Ramps {
    reach: usize,
    rising: f32,
    falling: f32,
}

/// The slope at each index plus a half.
fn slopes(levels: &[f32], reach: usize) -> Vec<f32> {
    smooth(&smooth(&differences(levels, 1), reach), reach)
}

impl Ramps {
    /// `None` unless there are cycles that the large `strokes` miss.
    pub fn calibrate(piece: &Piece, strokes: &[Pulse], period: f64) -> Option<Self> {
        let levels = &piece.levels;
        let judging_reach = (period / 28.0).ceil() as usize;
        let observed = slopes(levels, judging_reach);
        let span = piece.index(strokes.first()?.on)..piece.index(strokes.last()?.on);
        let mut reaches = [20.0, 30.0, 45.0, 66.0, 100.0, 160.0, 300.0]
            .map(|part| (period / part) as usize)
            .to_vec();
        reaches.dedup();
        let mut chosen = None;
        let (mut count, mut least_misfit) = (strokes.len() - 1, f64::INFINITY);
        for reach in reaches {
            let slopes = slopes(levels, reach);
            let ramps = Self::between_levels(&slopes, reach);
            let pulses = ramps.switch(&slopes);
            // A stroke is marked half way up, so each is counted by its turn-off.
            let own_count = pulses
                .iter()
                .filter(|pulse| span.contains(&pulse.off))
                .count();
            if own_count > 8 * strokes.len() {
                break;
            }
            let misfit = misfit(&observed, &pulses, judging_reach);
            if own_count <= count {
                least_misfit = least_misfit.min(misfit);
            } else if misfit < (1.0 - MIN_FIT).min(MIN_GAIN * least_misfit)
                && !has_ringing(levels, &pulses)
            {
                (chosen, count, least_misfit) = (Some(ramps), own_count, misfit);
            }
        }
        chosen
    }

    /// Takes the two slopes from the two clusters of `slopes`.
    fn between_levels(slopes: &[f32], reach: usize) -> Self {
        let sparse: Vec<f64> = slopes
            .iter()
            .step_by(slopes.len() / 1500 + 1)
            .map(|&slope| slope.into())
            .collect();
        let middle =
            (quantile(sparse.iter().copied(), 0.02) + quantile(sparse.iter().copied(), 0.98)) / 2.0;
        let cluster = |above: bool| {
            quantile(
                sparse
                    .iter()
                    .copied()
                    .filter(|&slope| (slope > middle) == above),
                0.5,
            ) as f32
        };
        Self {
            reach,
            rising: cluster(true),
            falling: cluster(false),
        }
    }

    /// A comparator with hysteresis, timed by the last crossing of its centre.
    fn switch(&self, slopes: &[f32]) -> Vec<Pulse> {
        let (centre, hysteresis) = (
            (self.rising + self.falling) / 2.0,
            0.15 * (self.rising - self.falling),
        );
        let inner = 2 * self.reach..slopes.len().saturating_sub(2 * self.reach);
        let mut marks = Vec::new();
        let mut direction = if slopes.get(inner.start).is_some_and(|&slope| slope > centre) {
            1.0
        } else {
            -1.0
        };
        let mut held = inner.start;
        for index in inner {
            let margin = (slopes[index] - centre) * direction;
            if margin >= 0.0 {
                held = index;
            } else if margin < -hysteresis && index > held {
                let fraction = (centre - slopes[held]) / (slopes[held + 1] - slopes[held]);
                direction = -direction;
                marks.push((held as f64 + 0.5 + f64::from(fraction), direction > 0.0));
                held = index;
            }
        }
        pair_up(&marks)
    }
}

/// The share of the `observed` slope's variance that switching between two slopes leaves unexplained.
fn misfit(observed: &[f32], pulses: &[Pulse], reach: usize) -> f64 {
    let [first, .., last] = pulses else {
        return f64::INFINITY;
    };
    let mut state = vec![0.0f32; observed.len()];
    for pulse in pulses {
        let covered = state
            .iter_mut()
            .enumerate()
            .take(pulse.off as usize + 1)
            .skip(pulse.on as usize);
        covered.for_each(|(index, state)| {
            *state += (pulse.off.min(index as f64 + 1.0) - pulse.on.max(index as f64)) as f32
        });
    }
    let model = smooth(&smooth(&state, reach), reach);
    let span = first.off as usize..last.on as usize;
    let (model, observed) = (&model[span.clone()], &observed[span]);
    let (model_mean, observed_mean) = (Ramp::fit(0, model).level, Ramp::fit(0, observed).level);
    let (mut both, mut models, mut observations) = (0.0, 0.0, 0.0);
    for (&model, &observed) in model.iter().zip(observed) {
        let (model, observed) = (
            f64::from(model) - model_mean,
            f64::from(observed) - observed_mean,
        );
        both += model * observed;
        models += model * model;
        observations += observed * observed;
    }
    1.0 - both * both / (models * observations).max(1e-60)
}

/// Switching follows a short ramp with a long one; only ringing has small ramps one after the other.
fn has_ringing(levels: &[f32], pulses: &[Pulse]) -> bool {
    let level = |mark: f64| f64::from(levels[(mark.round() as usize).min(levels.len() - 1)]);
    let corners: Vec<f64> = pulses
        .iter()
        .flat_map(|pulse| [level(pulse.on), level(pulse.off)])
        .collect();
    let sizes: Vec<f64> = corners
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .collect();
    let small = 0.2 * quantile(sizes.iter().copied(), 0.9);
    sizes
        .windows(2)
        .filter(|pair| pair[0].max(pair[1]) < small)
        .count()
        * 12
        > sizes.len()
}

impl Detector for Ramps {
    fn pulses(&self, levels: &[f32]) -> Vec<Pulse> {
        self.switch(&slopes(levels, self.reach))
    }
}
