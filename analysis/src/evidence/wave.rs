//! The tallest slow sinusoid in an evenly spaced series.

use std::f64::consts::TAU;

use crate::math::fourier::transform;
use crate::math::stats::{Basis, best, dot, mean, rms, running_means};

/// A wave is fitted to its last so many periods, over which its frequency need not hold for ever.
const FITTED_PERIODS: f64 = 12.0;
/// The slowest wave that is looked for, in periods over the series.
const FEWEST_PERIODS: f64 = 1.2;

#[derive(Clone, Copy, Debug)]
pub(super) struct Wave {
    /// In periods a value.
    pub frequency: f64,
    /// The periods in the whole series.
    pub periods: f64,
    pub amplitude: f64,
    /// Its share of the series' variance about a straight line, and of the slow part of that.
    pub share: f64,
    pub slow_share: f64,
    /// The amplitude in the later half of the fit, over that in the earlier half.
    pub growth: f64,
    /// The index of the first crest in the fit.
    pub crest: f64,
}

fn line(count: usize) -> Basis {
    let mut basis = Basis::default();
    basis.add(vec![1.0; count]);
    basis.add((0..count).map(|index| index as f64).collect());
    basis
}

fn detrended(values: &[f64]) -> Vec<f64> {
    let mut values = values.to_vec();
    line(values.len()).remove_from(&mut values);
    values
}

fn sinusoids(count: usize, frequency: f64) -> [Vec<f64>; 2] {
    let (sin, cos) = (TAU * frequency).sin_cos();
    let turn = |&(own_cos, own_sin): &(f64, f64)| {
        Some((own_cos * cos - own_sin * sin, own_cos * sin + own_sin * cos))
    };
    let pair: (Vec<f64>, Vec<f64>) = std::iter::successors(Some((1.0, 0.0)), turn)
        .take(count)
        .unzip();
    pair.into()
}

/// The share of the variance about a straight line that a sinusoid explains.
fn share(values: &[f64], frequency: f64) -> f64 {
    let (mut rest, mut basis) = (values.to_vec(), line(values.len()));
    basis.remove_from(&mut rest);
    sinusoids(values.len(), frequency)
        .into_iter()
        .for_each(|part| basis.add(part));
    basis.power_of(&rest) / dot(&rest, &rest).max(f64::MIN_POSITIVE)
}

/// The frequency within `reach` of `rough` that fits best.
fn refined(values: &[f64], rough: f64, reach: f64) -> f64 {
    [reach / 2.0, reach / 6.0, reach / 18.0]
        .into_iter()
        .fold(rough, |centre, step| {
            let trials = (-2..=2).map(|number| centre + f64::from(number) * step);
            best(trials, |&frequency| share(values, frequency)).unwrap_or(centre)
        })
}

impl Wave {
    /// `None` if `values` are too few to hold a wave of `shortest` values a period.
    pub fn tallest(values: &[f64], shortest: f64) -> Option<Self> {
        let count = values.len() as f64;
        let mut padded: Vec<f32> = detrended(values)
            .into_iter()
            .map(|value| value as f32)
            .collect();
        let length = (2 * values.len()).next_power_of_two();
        padded.resize(length, 0.0);
        let lines = transform(padded);
        let bins = (FEWEST_PERIODS * length as f64 / count).ceil() as usize
            ..=(length as f64 / shortest) as usize;
        let rough = best(bins, |&bin| lines[bin].norm_sqr().into())? as f64 / length as f64;
        let first = values
            .len()
            .saturating_sub((FITTED_PERIODS / rough) as usize);
        let fitted = &values[first..];
        let frequency = refined(fitted, rough, 0.4 / fitted.len() as f64);
        let rest = detrended(fitted);
        let own = share(fitted, frequency);
        let slow = running_means(
            fitted,
            ((0.25 / frequency) as usize).clamp(1, fitted.len() / 2),
        );
        let [cos, sin] = sinusoids(fitted.len(), frequency).map(|part| dot(&part, &rest));
        let (earlier, later) = rest.split_at(rest.len() / 2);
        Some(Self {
            frequency,
            periods: frequency * count,
            amplitude: rms(&rest) * (2.0 * own).sqrt(),
            share: own,
            slow_share: share(&slow, frequency),
            growth: rms(later) / rms(earlier).max(f64::MIN_POSITIVE),
            crest: first as f64 + (sin.atan2(cos) / TAU).rem_euclid(1.0) / frequency,
        })
    }

    /// `values` without this wave and its first harmonics.
    pub fn removed_from(&self, values: &[f64]) -> Vec<f64> {
        const HARMONICS: u32 = 4;
        let frequency = refined(values, self.frequency, 0.4 / values.len() as f64);
        let mut basis = Basis::default();
        for number in 1..=HARMONICS {
            let parts = sinusoids(values.len(), f64::from(number) * frequency);
            parts.into_iter().for_each(|part| basis.add(part));
        }
        let centre = mean(values);
        let mut rest: Vec<f64> = values.iter().map(|value| value - centre).collect();
        basis.remove_from(&mut rest);
        rest
    }
}
