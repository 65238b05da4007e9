//! Ways in which cycles differ that no repeating pattern explains.

use super::pattern::{Pattern, Split};
use super::sequence::PERIOD;
use crate::stats::{Basis, best, largest, median, rms};

/// Cycles in the window that looks for a burst.
const BURST: usize = 12;
/// Differences under this share of the period or the ripple are never called disorder.
const SLIGHT: f64 = 0.01;

/// Describes the disorder, if there is any. `limit` and `grain`, the sample interval where edges
/// are faster than that, are shares of the period.
pub(super) fn find(pattern: &Pattern, limit: f64, grain: f64) -> Option<String> {
    let unexplained = pattern.unexplained();
    let differ = format!("the cycles differ by {:.1} % rms", 100.0 * pattern.spread());
    if unexplained > limit.max(grain) {
        return Some(format!("{differ}, with no period up to 16 cycles"));
    }
    if largest(pattern.features[PERIOD].rest.iter().map(|rest| rest.abs()))
        > 0.4f64.max(8.0 * limit)
    {
        return Some("now and then a cycle is skipped or doubled".into());
    }

    if pattern.features.iter().any(|split| {
        rms(&split.rest) > (SLIGHT / 3.0).max(0.8 * grain) && is_chaotic(split, pattern.order)
    }) {
        return Some(format!(
            "{differ}; each follows from the one before, but they never repeat"
        ));
    }
    None
}

/// Needs no comparison with the noise: the record's calm part shows how much that is.
pub(super) fn find_burst(pattern: &Pattern, grain: f64) -> Option<String> {
    let least = SLIGHT
        .max(grain)
        .max(0.4 * largest(pattern.features.iter().map(Split::pattern_rms)));
    let any_burst = pattern
        .features
        .iter()
        .any(|split| has_burst(&split.rest, least));
    any_burst.then(|| "the cycles differ in bursts, or more and more".into())
}

/// Jitter is random. In chaos, two cycles that are alike and had like forerunners also have like
/// successors, far more so than a linear filter of noise would give.
fn is_chaotic(split: &Split, order: usize) -> bool {
    const MOST: usize = 256;
    let values = split.variation();
    let values = &values[values.len().saturating_sub(MOST)..];
    if values.len() < 32 || rms(&split.rest) < 0.15 * split.pattern_rms() {
        return false;
    }
    let (before, now, next) = (
        &values[..values.len() - 2],
        &values[1..values.len() - 1],
        &values[2..],
    );
    let miss = |own: usize| {
        let nearness = |&other: &usize| {
            -(now[own] - now[other]).powi(2) - 0.3 * (before[own] - before[other]).powi(2)
        };
        let nearest = best((0..now.len()).filter(|&other| other != own), nearness).unwrap_or(own);
        (next[own] - next[nearest]).abs()
    };
    let mut linear = Basis::default();
    linear.add(now.to_vec());
    linear.add(before.to_vec());
    let mut unpredicted = next.to_vec();
    linear.remove_from(&mut unpredicted);
    // For noise, the median miss is about its rms.
    let repeat_miss = median(
        values
            .iter()
            .zip(&values[order..])
            .map(|(one, other)| (one - other).abs()),
    );
    median((0..now.len()).map(miss)) < 0.45 * rms(&unpredicted).min(repeat_miss)
}

/// Whether some run of cycles is far more restless than the record's calm part. Medians keep one
/// glitch from counting.
fn has_burst(rest: &[f64], least: f64) -> bool {
    let changes: Vec<f64> = rest
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs() / 2.0)
        .collect();
    let unrest: Vec<f64> = changes
        .windows(BURST)
        .rev()
        .step_by(BURST / 3)
        .map(|run| median(run.iter().copied()))
        .collect();
    largest(unrest.iter().copied()) > least.max(5.0 * median(unrest))
}
