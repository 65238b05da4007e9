//! Ways in which cycles differ that no repeating pattern explains.

use super::pattern::{Pattern, Split};
use super::sequence::PERIOD;
use crate::stats::{dot, largest, median, rms};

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
    let least = SLIGHT.max(grain);
    if pattern
        .features
        .iter()
        .any(|split| rms(&split.rest) > least && is_chaotic(split))
    {
        return Some(format!(
            "{differ}; each follows from the one before, but they never repeat"
        ));
    }
    let has_burst = |split: &Split| has_burst(&split.rest, least);
    pattern
        .features
        .iter()
        .any(has_burst)
        .then(|| "the cycles differ in bursts, or more and more".into())
}

/// Jitter is random. In chaos, cycles that are alike have successors that are alike, along a curve
/// that no straight line fits.
fn is_chaotic(split: &Split) -> bool {
    let values = split.variation();
    if values.len() < 32 {
        return false;
    }
    let (now, next) = (&values[..values.len() - 1], &values[1..]);
    let mut pairs: Vec<(f64, f64)> = now.iter().copied().zip(next.iter().copied()).collect();
    pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let off_curve = pairs
        .windows(2)
        .map(|pair| (pair[1].1 - pair[0].1).powi(2))
        .sum::<f64>()
        / 2.0;
    let off_line = dot(next, next) - dot(now, next).powi(2) / dot(now, now);
    off_curve < 0.3 * off_line.min(dot(&split.rest, &split.rest))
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
