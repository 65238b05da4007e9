//! Ways in which cycles differ that no repeating pattern explains.

use super::pattern::{Pattern, Split};
use crate::cycles::sequence::PERIOD;
use crate::math::stats::{Basis, best, largest, median, rms};

/// Cycles in the window that looks for a burst.
const BURST: usize = 12;
const BURST_STEP: usize = BURST / 3;
/// Under this share of a pattern, disorder does not count.
const BESIDE_PATTERN: f64 = 0.2;
/// Less than this is taken for what is left of a start-up.
const SMALLEST_BURST: f64 = 0.01;
/// The fundamental of a triangle, as a share of its ripple.
const TRIANGLE_CARRIER: f64 = 0.36;

/// The least disorder that counts, as a share of the period or the ripple.
///
/// It follows the threshold (1 % at −40 dBc), so that the verdict changes once as disorder grows.
/// It is less for narrow pulses, whose `carrier` is a small share of their height, and never so
/// small that edges flipping between samples, `grain` apart, could reach it.
pub(super) fn least(threshold: f64, carrier: f64, grain: f64) -> f64 {
    (threshold.sqrt() * (carrier / TRIANGLE_CARRIER).min(1.0)).max(1.2 * grain)
}

/// Describes the disorder, if there is any. From `limit` up its size is enough; from `least` up it must be unlike jitter.
pub(super) fn find(pattern: &Pattern, limit: f64, least: f64) -> Option<String> {
    let differ = format!("the cycles differ by {:.1} % rms", 100.0 * pattern.spread());
    // Beside a tall pattern, a little of this is only the error of measuring its short cycles.
    let least = least.max(BESIDE_PATTERN * pattern.size());
    if pattern.unexplained() > limit.max(least) {
        return Some(format!("{differ}, with no period up to 16 cycles"));
    }
    if largest(pattern.features[PERIOD].rest.iter().map(|rest| rest.abs()))
        > 0.4f64.max(8.0 * limit)
    {
        return Some("now and then a cycle is skipped or doubled".into());
    }
    let mut large = pattern
        .features
        .iter()
        .filter(|split| rms(&split.rest) > least);
    if large.clone().any(|split| is_chaotic(split, pattern.order)) {
        return Some(format!(
            "{differ}; each follows from the one before, but they never repeat"
        ));
    }
    large
        .any(is_lopsided)
        .then(|| format!("{differ}, in kicks that keep coming with no period"))
}

/// Needs no comparison with the noise: the record's calm part shows how much that is.
pub(super) fn find_burst(pattern: &Pattern, least: f64) -> Option<String> {
    let least = (1.6 * least)
        .max(SMALLEST_BURST)
        .max(2.0 * BESIDE_PATTERN * pattern.size());
    let any_burst = pattern
        .features
        .iter()
        .any(|split| has_burst(&split.rest, least));
    any_burst.then(|| "the cycles differ in bursts, or more and more".into())
}

/// Jitter is symmetric; a loop that is kicked over the edge of stability again and again is not.
/// Values are limited first, so that one glitch does not count.
fn is_lopsided(split: &Split) -> bool {
    let size = rms(&split.rest);
    let cubes: f64 = split
        .rest
        .iter()
        .map(|rest| (rest / size).clamp(-2.5, 2.5).powi(3))
        .sum();
    // The limited cube of a normal value has an rms of 3.
    size > split.pattern_rms() && cubes.abs() > 9.0 * (split.rest.len() as f64).sqrt()
}

/// Jitter is random. In chaos, two cycles that are alike and had like forerunners also have like
/// successors, far more so than a linear filter of noise would give.
fn is_chaotic(split: &Split, order: usize) -> bool {
    const MOST: usize = 256;
    let values = split.variation();
    let values = &values[values.len().saturating_sub(MOST)..];
    if values.len() < 32 {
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

/// How restless each run of cycles is, from the end back. Medians keep one glitch from counting.
fn unrest(rest: &[f64]) -> Vec<f64> {
    let changes: Vec<f64> = rest
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs() / 2.0)
        .collect();
    changes
        .windows(BURST)
        .rev()
        .step_by(BURST_STEP)
        .map(|run| median(run.iter().copied()))
        .collect()
}

/// Whether some run of cycles is far more restless than the record's calm part.
fn has_burst(rest: &[f64], least: f64) -> bool {
    let unrest = unrest(rest);
    largest(unrest.iter().copied()) > least.max(5.0 * median(unrest))
}

/// How many cycles at the very start are restless, if they are and that dies away within a third of the record.
pub(super) fn fading(pattern: &Pattern) -> Option<usize> {
    let of = |split: &Split| {
        let unrest = unrest(&split.rest);
        let calm = median(unrest.iter().copied());
        let is_restless = *unrest.last()? > (4.0 * calm).max(SMALLEST_BURST / 2.0);
        let runs = unrest
            .iter()
            .rev()
            .take_while(|&&own| own > 2.0 * calm)
            .count();
        is_restless.then_some(runs * BURST_STEP + BURST / 2)
    };
    let count = pattern.features.iter().filter_map(of).max()?;
    (3 * count <= pattern.features[0].rest.len()).then_some(count)
}
