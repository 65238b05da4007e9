//! Whether pulses are timed as a converter would time them. Ringing and noise are not.

use super::Pulse;
use crate::math::stats::{mean, median, quantile};

/// The share of cycles that may break a rule: a start-up, a glitch.
const EXCEPTIONS: f64 = 0.04;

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

/// The usual change of the narrower part of a cycle from one cycle to the next, in samples, if it is over 5 %.
pub(super) fn width_unrest(pulses: &[Pulse]) -> Option<f64> {
    let (highs, lows) = (
        intervals(pulses, |now, _| now.off - now.on),
        intervals(pulses, |now, next| next.on - now.off),
    );
    let [high, low] = [&highs, &lows].map(|widths| median(widths.iter().copied()));
    let widths = if high < low { highs } else { lows };
    let change = median(widths.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
    (change > 0.05 * high.min(low)).then_some(change)
}

/// The mean of the periods that keep a clock on either edge, if nine in ten do. A cycle more or less does not move it.
pub(super) fn clock_period(pulses: &[Pulse]) -> Option<f64> {
    let of = |mut periods: Vec<f64>| {
        let (usual, count) = (median(periods.iter().copied()), periods.len());
        periods.retain(|period| (period - usual).abs() < 0.05 * usual);
        (10 * periods.len() >= 9 * count).then(|| mean(&periods))
    };
    of(periods(pulses)).or_else(|| of(intervals(pulses, |now, next| next.off - now.off)))
}

/// A period that few exceed.
pub(super) fn long_period(pulses: &[Pulse]) -> f64 {
    quantile(periods(pulses), 0.92)
}

/// Whether short cycles often follow one another, as they do in ringing.
pub(super) fn has_trains(pulses: &[Pulse]) -> bool {
    let periods = periods(pulses);
    let short = 0.35 * long_period(pulses);
    periods
        .windows(2)
        .filter(|pair| pair[0].max(pair[1]) < short)
        .count()
        * 6
        > periods.len()
}
