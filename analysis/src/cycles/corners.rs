//! Each cycle's valley, peak and timing, from straight lines fitted to its ramps.
//! The lowest and highest samples would be biased by noise, spikes and the sample grid.

use crate::Cycle;
use crate::math::stats::{Ramp, median};
use crate::segment::{Marks, Pulse, Segmentation};
use crate::signal::trace::{Trace, stride_for};

/// Pulses fitted from one piece of the trace.
const BATCH: usize = 256;
/// The share of a ramp that is left out at its start, where it rings, and at its end.
const GUARDS: (f64, f64) = (0.15, 0.06);

#[derive(Clone, Copy)]
struct Corner {
    at: f64,
    level: f64,
}

/// The last `most` whole cycles, and how many there are in all.
pub(crate) fn last_cycles(
    trace: &Trace,
    switching: &Segmentation,
    most: usize,
) -> (Vec<Cycle>, usize) {
    let pulses = switching.upright_pulses(trace);
    let count = pulses.len().saturating_sub(1);
    let skipped = count.saturating_sub(most);
    let mut cycles = Vec::with_capacity(count - skipped + BATCH);
    // Batches are cut in the same places whatever is skipped, so that a cycle's figures do not depend on it.
    for start in (skipped / BATCH * BATCH..count).step_by(BATCH) {
        // Neighbours on both sides give the outer corners their second ramp.
        let (first, end) = (start.saturating_sub(1), (start + BATCH).min(count));
        let corners = batch(
            trace,
            &pulses[first..(end + 2).min(count + 1)],
            switching.marks,
        );
        cycles.extend((start..end).map(|cycle| {
            let [valley, peak, next] =
                [0, 1, 2].map(|offset| corners[2 * (cycle - first) + offset]);
            Cycle {
                start_s: trace.time_s(valley.at),
                period_s: (next.at - valley.at) * trace.waveform.interval_s,
                on_time_s: (peak.at - valley.at) * trace.waveform.interval_s,
                valley: trace.value(valley.level),
                peak: trace.value(peak.level),
            }
        }));
    }
    cycles.drain(..skipped % BATCH);
    (cycles, count)
}

/// Every whole cycle.
pub(crate) fn cycles(trace: &Trace, switching: &Segmentation) -> Vec<Cycle> {
    last_cycles(trace, switching, usize::MAX).0
}

/// A valley and a peak for each pulse.
fn batch(trace: &Trace, pulses: &[Pulse], kind: Marks) -> Vec<Corner> {
    let (first, last) = (pulses[0], pulses[pulses.len() - 1]);
    let period = (last.on - first.on) / (pulses.len() - 1) as f64;
    let piece = trace.read_between(first.on - period, last.off + period, stride_for(period, 64));
    let levels = &piece.levels[..];
    let mut marks: Vec<f64> = pulses
        .iter()
        .flat_map(|pulse| [pulse.on, pulse.off])
        .map(|mark| piece.index(mark))
        .collect();
    // The ramp into the first corner is taken to be like the next of its kind, but shorter to be safe.
    let lead = if kind == Marks::Crossings { 1.0 } else { 0.6 };
    marks.insert(0, (marks[0] - lead * (marks[2] - marks[1])).max(0.0));
    let mut corners = match kind {
        Marks::Edges | Marks::FallingEdges | Marks::RisingEdges => plateaus(levels, &marks),
        Marks::Corners => intersect(levels, &marks),
        Marks::Fitted => intersect(levels, &aligned(levels, &marks)),
        Marks::Crossings => intersect_twice(levels, &extremes(levels, &marks)),
    };
    corners
        .iter_mut()
        .for_each(|corner| corner.at = piece.position(corner.at));
    corners
}

/// The index of the first level from `from` to `to`, and those levels: at least one.
fn between(levels: &[f32], from: f64, to: f64) -> (usize, &[f32]) {
    let last = levels.len() - 1;
    let start = ((from + 0.999) as usize).min(last);
    (start, &levels[start..=(to as usize).clamp(start, last)])
}

fn ramp(levels: &[f32], from: f64, to: f64) -> Ramp {
    let length = to - from;
    let (first, inner) = between(levels, from + GUARDS.0 * length, to - GUARDS.1 * length);
    Ramp::fit(first, inner)
}

/// For a square wave: the level of the plateau that ends at each mark after the first.
fn plateaus(levels: &[f32], marks: &[f64]) -> Vec<Corner> {
    let corner = |pair: &[f64]| {
        let guard = 0.25 * (pair[1] - pair[0]);
        Corner {
            at: pair[1],
            level: Ramp::fit(0, between(levels, pair[0] + guard, pair[1] - guard).1).level,
        }
    };
    marks.windows(2).map(corner).collect()
}

/// Roughly the corner before each crossing but the first, after a stand-in for the one before them.
fn extremes(levels: &[f32], crossings: &[f64]) -> Vec<f64> {
    let extreme = |(number, pair): (usize, &[f64])| {
        let sign = if number % 2 == 0 { -1.0 } else { 1.0 };
        let (first, part) = between(levels, pair[0], pair[1]);
        let further =
            |best: (usize, f32), own: (usize, f32)| if own.1 >= best.1 { own } else { best };
        let furthest = part
            .iter()
            .map(|level| level * sign)
            .enumerate()
            .fold((0, f32::MIN), further)
            .0;
        if number % 2 == 1 {
            return (first + furthest) as f64;
        }
        // A current may rest at its lowest for long, so turn-on is found by following the rise back.
        let quarter = (part[furthest] + part[part.len() - 1]) / 2.0;
        let leaves = first
            + part
                .iter()
                .rposition(|&level| level <= quarter)
                .unwrap_or(furthest);
        (2.0 * leaves as f64 + 1.0 - pair[1])
            .min(pair[1])
            .max((first + furthest) as f64)
    };
    let mut turns: Vec<f64> = crossings.windows(2).enumerate().map(extreme).collect();
    turns.insert(0, crossings[0].min(turns[0]));
    turns
}

/// A model's marks of each kind are all early or late alike.
fn aligned(levels: &[f32], marks: &[f64]) -> Vec<f64> {
    let errors: Vec<f64> = intersect(levels, marks)
        .iter()
        .zip(&marks[1..])
        .map(|(corner, mark)| corner.at - mark)
        .collect();
    let shifts = [1, 0].map(|first| median(errors.iter().skip(first).step_by(2).copied()));
    marks
        .iter()
        .zip(shifts.iter().cycle())
        .map(|(mark, shift)| mark + shift)
        .collect()
}

/// For marks that are too rough to fit the ramps by.
fn intersect_twice(levels: &[f32], marks: &[f64]) -> Vec<Corner> {
    let closer = intersect(levels, marks).into_iter().map(|corner| corner.at);
    intersect(
        levels,
        &std::iter::once(marks[0]).chain(closer).collect::<Vec<_>>(),
    )
}

/// Where the ramps meet near each mark but the first.
fn intersect(levels: &[f32], marks: &[f64]) -> Vec<Corner> {
    let ramps: Vec<Ramp> = marks
        .windows(2)
        .map(|pair| ramp(levels, pair[0], pair[1]))
        .collect();
    let swing = median(
        ramps
            .iter()
            .zip(marks.windows(2))
            .take(16)
            .map(|(ramp, pair)| (ramp.slope * (pair[1] - pair[0])).abs()),
    );
    let corner = |(number, &before): (usize, &Ramp)| {
        let mark = marks[number + 1];
        let Some(&after) = ramps.get(number + 1) else {
            return Corner {
                at: mark,
                level: before.at(mark),
            };
        };
        let at = mark + (after.at(mark) - before.at(mark)) / (before.slope - after.slope);
        let reach = 0.1 * (after.centre - before.centre);
        if at > before.centre
            && at < after.centre
            && is_sharp(levels, [before, after], at, reach, swing)
        {
            return Corner {
                at,
                level: before.at(at),
            };
        }
        // A rounded turn, or a current at rest: the level is what the trace shows.
        let back = if number % 2 == 0 { reach / 2.0 } else { 0.5 };
        Corner {
            at: mark,
            level: Ramp::fit(0, between(levels, mark - back, mark + 0.5).1).level,
        }
    };
    ramps.iter().enumerate().map(corner).collect()
}

/// Whether the trace follows both ramps into their corner.
fn is_sharp(levels: &[f32], [before, after]: [Ramp; 2], at: f64, reach: f64, swing: f64) -> bool {
    let (first, near) = between(
        levels,
        (at - reach).max(before.centre),
        (at + reach).min(after.centre),
    );
    let error = |(&level, index): (&f32, u32)| {
        let index = f64::from(index);
        f64::from(level)
            - if index < at {
                before.at(index)
            } else {
                after.at(index)
            }
    };
    near.iter()
        .zip(first as u32..)
        .map(error)
        .sum::<f64>()
        .abs()
        <= 0.05 * swing * near.len() as f64
}
