//! Cycles of a gate or a switch node, from their fast edges.
//!
//! In discontinuous conduction a switch node rings across any fixed threshold, but only real
//! switching covers the whole swing at once, and it does so in at least one direction.

use super::{Detector, Pulse, mean_period, pair_up, typical};
use crate::stats::{best, differences, largest, median, quantile, smooth};

pub(super) struct Edges {
    /// The samples that an edge takes.
    lag: usize,
    /// 1 if the rising edges are the dependable ones, −1 if the falling are.
    direction: f32,
    threshold: f32,
}

fn bounds(levels: &[f32]) -> (f64, f64) {
    let at = |share| quantile(levels.iter().copied().map(f64::from), share);
    (at(0.02), at(0.98))
}

/// Whether the levels stay near a bottom or a top for most of the time.
pub(super) fn is_two_level(levels: &[f32]) -> bool {
    let (low, high) = bounds(levels);
    let between = levels
        .iter()
        .filter(|&&level| (f64::from(level) - (low + high) / 2.0).abs() < 0.3 * (high - low));
    between.count() * 4 < levels.len()
}

fn steps(levels: &[f32], lag: usize) -> Vec<f32> {
    differences(&smooth(levels, lag / 4), lag)
}

impl Edges {
    /// `None` unless the signal moves by fast edges and is level between them.
    pub fn calibrate(levels: &[f32], period: f64) -> Option<Self> {
        let part = (2.0 * period) as usize;
        let recent = &levels[levels.len().saturating_sub(24 * part)..];
        let swing = typical(recent, part, |part| {
            let (low, high) = bounds(part);
            high - low
        });
        let tallest_step = |lag| {
            typical(&steps(recent, lag), part, |part| {
                largest(part.iter().map(|step| step.abs().into()))
            })
        };
        let mut lags = [1, 2, 3, 4, 6, 8, 12, 16]
            .into_iter()
            .filter(|&lag| lag <= 3 || lag as f64 <= period / 12.0);
        let quickest: usize = lags.find(|&lag| tallest_step(lag) >= 0.75 * swing)?;
        // An edge may straddle the samples.
        let lag = quickest + quickest.div_ceil(3);
        let threshold = (0.66 * tallest_step(lag)) as f32;
        let recent_steps = steps(recent, lag);
        let directions = [1.0, -1.0].map(|direction| Self {
            lag,
            direction,
            threshold,
        });
        let edges = best(directions, |edges| {
            edges.full_edges(&recent_steps).len() as f64
        })?;
        let own_period = mean_period(&edges.pulses(recent));
        let is_fast = quickest as f64 <= (own_period / 14.0).max(2.0);
        (own_period.is_finite() && is_fast && is_level(recent, own_period, swing)).then_some(edges)
    }

    /// The steepest index of each edge in the dependable direction.
    fn full_edges(&self, steps: &[f32]) -> Vec<usize> {
        let mut edges: Vec<usize> = Vec::new();
        let mut armed = true;
        for (index, step) in steps.iter().map(|step| step * self.direction).enumerate() {
            armed |= step <= 0.0;
            if step < self.threshold {
                continue;
            }
            match edges.last_mut() {
                Some(last) if !armed || index - *last <= self.lag => {
                    if step > steps[*last] * self.direction {
                        *last = index;
                    }
                }
                _ => edges.push(index),
            }
            armed = false;
        }
        edges
    }

    /// The centre of the edge that is steepest at `peak`, to a fraction of a sample.
    fn centre(&self, steps: &[f32], peak: usize) -> f64 {
        let weight = |index: usize| f64::from(steps[index] / steps[peak]);
        let on_edge = |index: &usize| weight(*index) > 0.08;
        let reach = self.lag + self.lag / 2;
        let before = (peak.saturating_sub(reach)..peak).rev().take_while(on_edge);
        let after = (peak + 1..steps.len().min(peak + reach + 1)).take_while(on_edge);
        let add =
            |(sum, moment), index| (sum + weight(index), moment + weight(index) * index as f64);
        let (sum, moment) = before.chain(after).fold((1.0, peak as f64), add);
        moment / sum + self.lag as f64 / 2.0
    }
}

/// A sawtooth has a fast edge too, but slopes all the time in between. So does a current that
/// falls to zero and rests there, for far longer than its edge takes.
fn is_level(levels: &[f32], period: f64, swing: f64) -> bool {
    let lag = (period / 12.0).ceil();
    let slopes = differences(&smooth(levels, lag as usize / 2), lag as usize);
    median(slopes.into_iter().map(f64::from)).abs() < 0.35 * swing * lag / period
}

impl Detector for Edges {
    fn pulses(&self, levels: &[f32]) -> Vec<Pulse> {
        let steps = steps(levels, self.lag);
        let full = self.full_edges(&steps);
        let rises = self.direction > 0.0;
        let mut marks = Vec::with_capacity(2 * full.len() + 1);
        let starts = std::iter::once(0).chain(full.iter().copied());
        let ends = full.iter().copied().map(Some).chain([None]);
        for (number, (from, to)) in starts.zip(ends).enumerate() {
            let (back, size) = steepest(&steps[from..to.unwrap_or(steps.len())], -self.direction);
            // At either end of the record the edge back may be missing.
            let least = if number == 0 || to.is_none() {
                self.threshold
            } else {
                0.0
            };
            if size > least {
                marks.push((self.centre(&steps, from + back), !rises));
            }
            marks.extend(to.map(|edge| (self.centre(&steps, edge), rises)));
        }
        let is_whole = |mark: f64| {
            mark > 1.5 * self.lag as f64 && mark < steps.len() as f64 - 0.5 * self.lag as f64
        };
        marks.retain(|mark| is_whole(mark.0));
        pair_up(&marks)
    }
}

fn steepest(steps: &[f32], direction: f32) -> (usize, f32) {
    let sizes = steps.iter().map(|step| step * direction).enumerate();
    sizes.fold(
        (0, 0.0),
        |best, own| if own.1 > best.1 { own } else { best },
    )
}
