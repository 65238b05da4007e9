//! The stated modulator against where the shunt conducts, and against which time stays fixed while the others move.

use std::ops::Range;

use loopbench_theory::Modulator;

use super::shunt::conducts_while_on;
use super::signals::{Signals, range};
use crate::model::{Facts, word};

const MODULATORS: [Modulator; 4] = [
    Modulator::ConstantOnTime,
    Modulator::ConstantOffTime,
    Modulator::Peak,
    Modulator::Valley,
];
/// In samples. Sampling alone moves a time by up to two.
const FIXED: f64 = 2.5;
const MOVING: f64 = 8.0;

/// The time that a modulator holds fixed, from two pulses in a row.
fn fixed_time_s(modulator: Modulator, pair: &[Range<f64>]) -> f64 {
    match modulator {
        Modulator::ConstantOnTime => pair[0].end - pair[0].start,
        Modulator::ConstantOffTime => pair[1].start - pair[0].end,
        Modulator::Peak => pair[1].start - pair[0].start,
        Modulator::Valley => pair[1].end - pair[0].end,
    }
}

fn controls_peak(modulator: Modulator) -> bool {
    matches!(modulator, Modulator::Peak | Modulator::ConstantOffTime)
}

pub fn check(signals: &Signals, facts: &Facts) -> Option<String> {
    let stated = facts.modulator?;
    let evidence = match (by_timing(signals, stated), conducts_while_on(signals)) {
        (None, _) if is_borne_out(signals, stated) => return None,
        (Some(found), _) => format!("the gate's timing is that of {}", word(found)),
        (_, Some(true)) if !controls_peak(stated) => {
            "the shunt conducts only while the gate is high, as with peak or constant-off-time"
                .to_owned()
        }
        (_, Some(false)) if controls_peak(stated) => {
            "the shunt conducts only while the gate is low, as with valley or constant-on-time"
                .to_owned()
        }
        _ => return None,
    };
    Some(format!(
        "the modulator is given as {}, but {evidence}. Check `modulator` under [converter], and which shunt is probed",
        word(stated)
    ))
}

fn fixed_times_s(signals: &Signals, modulator: Modulator) -> Vec<f64> {
    let pairs = signals.pulses.iter().flat_map(|shot| shot.windows(2));
    pairs.map(|pair| fixed_time_s(modulator, pair)).collect()
}

/// How far a modulator's time moves, in samples.
fn movement(signals: &Signals, modulator: Modulator) -> f64 {
    let sample_s = signals
        .gate
        .as_ref()
        .map_or(f64::NAN, |gate| gate.interval_s);
    range(fixed_times_s(signals, modulator).into_iter()) / sample_s
}

/// Whether its time stays fixed while all the others move.
fn is_borne_out(signals: &Signals, stated: Modulator) -> bool {
    MODULATORS
        .into_iter()
        .all(|modulator| match modulator == stated {
            true => movement(signals, modulator) < FIXED,
            false => movement(signals, modulator) > MOVING,
        })
}

/// Another modulator whose time stays fixed while the stated one's moves. Cycles that are all alike suit every modulator.
fn by_timing(signals: &Signals, stated: Modulator) -> Option<Modulator> {
    let stated_s = fixed_times_s(signals, stated);
    let least_s = stated_s.iter().copied().reduce(f64::min)?;
    let is_multiple =
        |time_s: &f64| (time_s - (time_s / least_s).round() * least_s).abs() < 0.05 * time_s;
    // A clock that skips pulses gives whole multiples.
    if !signals.is_continuous()
        || movement(signals, stated) < MOVING
        || stated_s.iter().all(is_multiple)
    {
        return None;
    }
    MODULATORS.into_iter().find(|&other| {
        // Under a clock that is spread, every time keeps its share of the period.
        movement(signals, other) < FIXED
            && elasticity(&stated_s, &fixed_times_s(signals, other)).abs() < 0.3
    })
}

/// By what share `ys` move for a share of `xs`, by least squares.
fn elasticity(xs: &[f64], ys: &[f64]) -> f64 {
    let [x_mean, y_mean] = [xs, ys].map(|it| it.iter().sum::<f64>() / it.len() as f64);
    let shares = xs
        .iter()
        .zip(ys)
        .map(|(x, y)| (x / x_mean - 1.0, y / y_mean - 1.0));
    let (xy, xx) = shares.fold((0.0, 0.0), |(xy, xx), (x, y)| (xy + x * y, xx + x * x));
    xy / xx
}
