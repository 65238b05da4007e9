//! First guesses at the edges, from what may be the inductor current.

use super::band::{Excerpt, REACH};
use super::circuit::Circuit;
use crate::math::stats::{Ramp, differences, median, quantile, smooth};
use crate::segment::turns::{half_way, smooth_twice, swing, turns};

/// Marks, and a circuit with no gains yet.
pub(super) type Seed = (Vec<f64>, Circuit);

/// Takes the trace for a current, for a capacitor's voltage and for a switch node in turn.
pub(super) fn seeds(excerpt: &Excerpt) -> impl Iterator<Item = Seed> {
    let (levels, period) = (&excerpt.levels, excerpt.band.period);
    let smoothed = smooth_twice(levels, (period / 20.0) as usize);
    let currents = [
        smoothed.clone(),
        differences(&smoothed, 1),
        integral(levels, period),
    ];
    let ways = [by_turns, by_humps, by_bends];
    currents
        .into_iter()
        .flat_map(move |current| ways.into_iter().map(move |way| way(&current, period)))
}

/// The current that a switch node's voltage drives.
pub(super) fn integral(levels: &[f32], period: f64) -> Vec<f32> {
    let trend = smooth_twice(levels, (1.5 * period) as usize);
    let mut sum = 0.0;
    let add = |(level, trend): (&f32, f32)| {
        sum += level - trend;
        sum
    };
    smooth(
        &levels.iter().zip(trend).map(add).collect::<Vec<_>>(),
        (period / 20.0) as usize,
    )
}

/// The turns that reverse by `share` of the swing, from the first valley on.
fn from_valley(current: &[f32], period: f64, share: f32) -> Vec<usize> {
    let mut turns = turns(current, share * swing(current, (2.0 * period) as usize));
    if turns.len() > 1 && current[turns[0]] > current[turns[1]] {
        turns.remove(0);
    }
    turns
}

fn by_turns(current: &[f32], period: f64) -> Seed {
    let turns = from_valley(current, period, 0.2);
    let whole = &turns[..turns.len() / 2 * 2];
    (
        whole.iter().map(|&turn| turn as f64).collect(),
        Circuit::default(),
    )
}

/// Bends show a notch that is too short to turn the smoothed current.
fn by_bends(current: &[f32], _: f64) -> Seed {
    let slopes = differences(current, 1);
    let [low, high] =
        [0.05, 0.95].map(|share| quantile(slopes.iter().map(|&slope| slope.into()), share) as f32);
    let wave: Vec<f32> = slopes
        .iter()
        .map(|slope| (slope - low) / (high - low).max(1e-20))
        .collect();
    (edges(&wave, 0.3), Circuit::default())
}

/// For a current that rests. Its peaks are further from its mean than its valleys, which tells an inverted probe.
fn by_humps(current: &[f32], period: f64) -> Seed {
    let trend = smooth_twice(current, period as usize);
    let cubes: Vec<f32> = current
        .iter()
        .zip(trend)
        .map(|(level, trend)| (level - trend).powi(3))
        .collect();
    let sign = Ramp::fit(0, &cubes).level.signum() as f32;
    let (marks, duty) = humps(
        &current.iter().map(|level| sign * level).collect::<Vec<_>>(),
        period,
        0.2,
    );
    (
        marks,
        Circuit {
            duty: Some(duty),
            ..Circuit::default()
        },
    )
}

/// The marks of a current that rests between humps, and the share of a hump in which it rises.
pub(super) fn humps(current: &[f32], period: f64, share: f32) -> (Vec<f64>, f64) {
    let turns = from_valley(current, period, share);
    let (mut marks, mut duties) = (Vec::new(), Vec::new());
    for (number, pair) in turns.chunks_exact(2).enumerate() {
        let (valley, peak) = (pair[0] as f64, pair[1] as f64);
        let rising = 2.0 * (peak - valley - half_way(&current[pair[0]..=pair[1]]));
        marks.extend([(peak - rising).max(valley), peak]);
        if let Some(&next) = turns.get(2 * number + 2) {
            duties.push(rising / (rising + 2.0 * half_way(&current[pair[1]..=next])));
        }
    }
    (marks, median(duties).clamp(0.05, 0.95))
}

/// The edges of a blurred square wave from 0 to 1, whose dips count from `depth` on.
pub(super) fn edges(wave: &[f32], depth: f32) -> Vec<f64> {
    let limited: Vec<f32> = wave.iter().map(|level| level.clamp(0.0, 1.0)).collect();
    let turns = turns(&limited, depth);
    let mut marks: Vec<f64> = turns
        .windows(2)
        .map(|pair| pair[0] as f64 + half_way(&limited[pair[0]..=pair[1]]))
        .collect();
    // Marks come in pulses, so one that the excerpt cuts gets its other edge outside.
    if turns.len() > 1 && limited[turns[0]] > limited[turns[1]] {
        marks.insert(0, -2.0 * REACH as f64);
    }
    if marks.len() % 2 == 1 {
        marks.push((wave.len() + 2 * REACH) as f64);
    }
    marks
}
