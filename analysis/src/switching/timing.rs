//! Whether pulses are timed as a converter would time them. Ringing and noise are not.

use super::Pulse;
use crate::stats::{mean, median, quantile};

/// The share of cycles that may break a rule: a start-up, a glitch.
const EXCEPTIONS: f64 = 0.04;

pub(crate) fn mean_period(starts: &[f64]) -> f64 {
    match starts {
        [first, .., last] => (last - first) / (starts.len() - 1) as f64,
        _ => f64::INFINITY,
    }
}

fn intervals(pulses: &[Pulse], interval: impl Fn(Pulse, Pulse) -> f64) -> Vec<f64> {
    pulses
        .windows(2)
        .map(|pair| interval(pair[0], pair[1]))
        .collect()
}

fn periods(pulses: &[Pulse]) -> Vec<f64> {
    intervals(pulses, |now, next| next.on - now.on)
}

/// The share of `values` that break a rule.
fn exceptions(values: &[f64], holds: impl Fn(f64) -> bool) -> f64 {
    if values.len() < 3 {
        return 1.0;
    }
    values.iter().filter(|&&value| !holds(value)).count() as f64 / values.len() as f64
}

/// The share of periods that are not within a factor of `spread` of the mean.
pub(super) fn uneven_share(pulses: &[Pulse], spread: f64) -> f64 {
    let periods = periods(pulses);
    let mean = mean(&periods);
    exceptions(&periods, |period| {
        period < mean * spread && period * spread > mean
    })
}

pub(super) fn is_even(pulses: &[Pulse], spread: f64) -> bool {
    uneven_share(pulses, spread) <= EXCEPTIONS
}

/// However wildly it oscillates, a modulator keeps its on time, its off time or its clock. This is
/// the share of cycles that do not. `blur` is the error of a mark.
pub(super) fn unmodulated_share(pulses: &[Pulse], blur: f64) -> f64 {
    let timings: [fn(Pulse, Pulse) -> f64; 4] = [
        |now, _| now.off - now.on,
        |now, next| next.on - now.off,
        |now, next| next.on - now.on,
        |now, next| next.off - now.off,
    ];
    let varying = |timing| {
        let values = intervals(pulses, timing);
        let usual = median(values.iter().copied());
        exceptions(&values, |value| {
            (value - usual).abs() <= (0.07 * usual + blur).min(0.4 * usual)
        })
    };
    timings.into_iter().map(varying).fold(1.0, f64::min)
}

pub(super) fn is_modulated(pulses: &[Pulse], blur: f64) -> bool {
    unmodulated_share(pulses, blur) <= EXCEPTIONS
}

/// Whether short cycles often follow one another, as they do in ringing.
pub(super) fn has_trains(pulses: &[Pulse]) -> bool {
    let periods = periods(pulses);
    let short = 0.35 * quantile(periods.iter().copied(), 0.92);
    periods
        .windows(2)
        .filter(|pair| pair[0].max(pair[1]) < short)
        .count()
        * 6
        > periods.len()
}
