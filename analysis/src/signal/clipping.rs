//! Notices a clipped trace, on which differences between cycles are cut away.

use std::ops::Range;

use crate::math::stats::{extent, mean_period, noise};
use crate::signal::trace::Trace;

/// The share of samples that may be on a rail: the tips of spikes, which carry no verdict.
const TOLERATED: f64 = 0.01;
const REMEDY: &str = "Widen the vertical range or move the offset";

/// For a source that says where it clips.
pub(crate) fn check_rails(
    trace: &Trace,
    ranges: impl IntoIterator<Item = Range<usize>>,
) -> Result<(), String> {
    let Some(rails) = trace.waveform.rails else {
        return Ok(());
    };
    if trace.codes.start > rails.low && trace.codes.end < rails.high {
        return Ok(());
    }
    let (mut clipped, mut total) = (0u64, 0);
    for range in ranges {
        total += range.len();
        trace.waveform.samples.for_each(range, |code| {
            clipped += u64::from(code <= rails.low || code >= rails.high)
        });
    }
    let share = clipped as f64 / total.max(1) as f64;
    if share <= TOLERATED {
        return Ok(());
    }
    Err(format!(
        "clipped: {:.1} % of the samples are at the limit of the range. {REMEDY}",
        100.0 * share
    ))
}

/// For a source that does not: samples pile up on the very highest or lowest value, which noise
/// would not allow. A square wave's levels, and a current at rest at zero, are flat by nature.
pub(crate) fn check_flat_extremes(
    trace: &Trace,
    starts: &[f64],
    is_square: bool,
) -> Result<(), String> {
    if trace.waveform.rails.is_some() {
        return Ok(());
    }
    let levels = sample(trace, starts);
    let swing = extent(levels.iter().copied().map(f64::from));
    let step = smallest_step(&levels);
    let band = (3.5 * step).max(0.015 * swing as f32);
    let share = |is_counted: &dyn Fn(f32) -> bool| {
        levels.iter().filter(|&&level| is_counted(level)).count() as f64
            / levels.len().max(1) as f64
    };
    let ends = [
        levels.iter().copied().fold(f32::MAX, f32::min),
        levels.iter().copied().fold(f32::MIN, f32::max),
    ];
    let piles: Vec<(f32, f64)> = ends
        .into_iter()
        .map(|end| (end, share(&|level| level == end)))
        .filter(|&(end, pile)| {
            pile > 2.0 * TOLERATED
                && pile > 2.0 * share(&|level| level != end && (level - end).abs() <= band)
        })
        .collect();
    let piled: f64 = piles.iter().map(|pile| pile.1).sum();
    let moving: Vec<f32> = levels
        .iter()
        .copied()
        .filter(|level| !ends.contains(level))
        .collect();
    let is_quiet = noise(&moving) < (0.6 * f64::from(step)).max(1e-3 * swing);
    let is_natural = match piles[..] {
        [] => true,
        // A simulated switch node is flat between its ringing; a digitised one has noise.
        _ if is_square => piled > 0.85 || (is_quiet && piled > 0.65) || step < 1e-3,
        [(end, _)] => is_quiet && trace.value(end.into()).abs() < 0.1 * swing * trace.range(),
        _ => piled > 0.85 || (is_quiet && piled > 0.7),
    };
    if is_natural {
        return Ok(());
    }
    Err(format!(
        "clipped: {:.1} % of the samples lie flat on the trace's highest or lowest value. {REMEDY}",
        100.0 * piled
    ))
}

/// Unaveraged levels from all over the judged part.
fn sample(trace: &Trace, starts: &[f64]) -> Vec<f32> {
    const RUNS: usize = 61;
    const RUN: usize = 256;
    let first = starts[0] as usize;
    let length = (mean_period(starts) * (starts.len() - 1) as f64) as usize;
    // Uneven spacing keeps the runs from falling on one phase of the cycle.
    let start = |run: usize| {
        first
            + ((run as f64 + (run as f64 * 0.618).fract() / 2.0) * length as f64 / RUNS as f64)
                as usize
    };
    let run = |number: usize| {
        trace
            .read(
                start(number)
                    ..(start(number) + RUN)
                        .min(start(number + 1))
                        .min(first + length),
                1,
            )
            .levels
    };
    (0..RUNS).flat_map(run).collect()
}

/// One code of the digitiser, or next to nothing if the levels are not quantised.
fn smallest_step(levels: &[f32]) -> f32 {
    let steps = levels.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    // A noiseless ramp never moves by less than its slope, which is no code.
    let bends = levels.windows(3).map(|w| (w[0] - 2.0 * w[1] + w[2]).abs());
    steps
        .chain(bends)
        .filter(|&step| step > 1e-5)
        .fold(0.02, f32::min)
}
