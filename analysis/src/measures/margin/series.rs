//! One number a cycle that shows the loop's error, as a spectrum without drift or steady tones.

use std::f64::consts::{PI, TAU};

use crate::Cycle;
use crate::math::fourier::transform;
use crate::math::stats::{Basis, best, mean, median, rms};
use crate::measures::ramps::{Ramps, levels, periods_s};
use crate::measures::steady::off_interval;

/// The share of the series that is tapered, half at each end.
const TAPERED: f64 = 0.2;
/// How much the taper raises the variance of an estimate.
pub(super) const TAPER_COST: f64 = 1.12;
/// Removing the drift takes the power of this many bins with it.
pub(super) const DRIFT_BINS: usize = 3;

/// A bin this many times the median of its neighbours is a tone. Noise gets there once in a million.
const TONE_RATIO: f64 = 40.0;
const NEIGHBOURS: usize = 10;
const MOST_TONES: usize = 4;
/// So near to half the switching frequency, in bins, a tone cannot be told from the loop's ringing.
const RINGING_BINS: f64 = 2.5;

/// The current's error must have this many times the power of the scope's noise.
const LEAST_POWER_OVER_NOISE: f64 = 2.0;
/// As a share of the ripple, what is left of a noiseless simulation is rounding.
const LEAST_ERROR: f64 = 2e-5;
/// In samples squared. Two edges that are rounded to samples give a steady pulse up to 0.25.
const LEAST_EDGE_POWER: f64 = 0.3;

/// What the numbers are, which decides how a pole shapes their spectrum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// The loop's error itself, with the variance of the noise in its measurement.
    Level { noise: f64 },
    /// The interval that the comparator ends, which follows the change in the error.
    Interval,
}

pub(super) struct Series {
    pub kind: Kind,
    /// From zero to half the switching frequency. Its mean is the variance.
    pub power: Vec<f64>,
}

impl Series {
    /// The comparator pins one corner of the current. The other, which moves more, holds the error.
    pub fn of_current(ramps: &Ramps, interval_s: f64) -> Result<Self, &'static str> {
        let values = livelier(levels(&ramps.turn_ons), levels(&ramps.turn_offs));
        let noise = ramps.level_noise;
        let samples_a_cycle = mean(&periods_s(&ramps.turn_ons)) / interval_s;
        let rounding = 1e-3 * ramps.ripple() + 3.0 * noise.sqrt();
        let power = spectrum(values, samples_a_cycle, rounding);
        let least = (LEAST_POWER_OVER_NOISE * noise).max((LEAST_ERROR * ramps.ripple()).powi(2));
        let kind = Kind::Level { noise };
        (mean(&power) > least).then_some(Self { kind, power }).ok_or(
            "the cycles differ by no more than the scope's noise. Fill the screen with the current's ripple, and sample faster",
        )
    }

    pub fn of_edges(cycles: &[Cycle], interval_s: f64) -> Result<Self, &'static str> {
        let in_samples = |time_s: fn(&Cycle) -> f64| -> Vec<f64> {
            cycles.iter().map(|own| time_s(own) / interval_s).collect()
        };
        let (ons, offs) = (
            in_samples(|cycle| cycle.on_time_s),
            in_samples(|cycle| off_interval(cycle).1),
        );
        let samples_a_cycle = mean(&ons) + mean(&offs);
        let power = spectrum(livelier(ons, offs), samples_a_cycle, 1.0);
        // Slow wander does not spread the rounding from one cycle to the next, so it does not count.
        let quick = power[power.len() / 4..].iter().sum::<f64>() / power.len() as f64;
        let kind = Kind::Interval;
        (quick > LEAST_EDGE_POWER).then_some(Self { kind, power }).ok_or(
            "the edges move by less than a sample from cycle to cycle. Sample faster, or probe the inductor current",
        )
    }
}

/// The series that changes more from cycle to cycle.
fn livelier(first: Vec<f64>, second: Vec<f64>) -> Vec<f64> {
    let unrest = |values: &[f64]| {
        let changes: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        rms(&changes)
    };
    if unrest(&first) >= unrest(&second) {
        first
    } else {
        second
    }
}

/// `rounding` is the tallest tone that the sample grid could put into the values.
fn spectrum(mut values: Vec<f64>, samples_a_cycle: f64, rounding: f64) -> Vec<f64> {
    // Round lengths transform quickly, and an even one has a bin at half the switching frequency.
    values.drain(..values.len() % 4);
    let count = values.len();
    let curve = |at: &dyn Fn(f64) -> f64| (0..count).map(|n| at(n as f64)).collect::<Vec<f64>>();
    let mut drift = Basis::default();
    for degree in 0..=3 {
        drift.add(curve(&|n| (2.0 * n / count as f64 - 1.0).powi(degree)));
    }
    drift.remove_from(&mut values);
    let tone_at = |bin: f64| {
        let mut tone = Basis::default();
        tone.add(curve(&|n| (TAU * bin * n / count as f64).cos()));
        tone.add(curve(&|n| (TAU * bin * n / count as f64 + 1.0).cos()));
        tone
    };
    let is_ringing = |bin: f64| (bin - count as f64 / 2.0).abs() < RINGING_BINS;
    // At 62.5 samples a cycle, say, the grid itself makes every other cycle look different.
    let grid_alternates = (1..=4)
        .any(|harmonic| is_ringing((f64::from(harmonic) * samples_a_cycle).fract() * count as f64));

    let mut power = periodogram(&values);
    for _ in 0..MOST_TONES {
        let is_foreign = |&bin: &usize| {
            let amplitude = (power[bin] / count as f64).sqrt();
            !is_ringing(bin as f64) || (grid_alternates && amplitude < rounding)
        };
        let tones = (DRIFT_BINS..power.len()).filter(is_foreign);
        let tones = tones.filter(|&bin| is_tone(&power, bin));
        let Some(bin) = best(tones, |&bin| power[bin]) else {
            break;
        };
        let mut centre = bin as f64;
        for step in [0.25, 0.05, 0.01] {
            let near = (-3..=3).map(|steps| centre + step * f64::from(steps));
            centre = best(near, |&bin| tone_at(bin).power_of(&values)).unwrap_or(centre);
        }
        tone_at(centre).remove_from(&mut values);
        power = periodogram(&values);
    }
    power
}

fn is_tone(power: &[f64], bin: usize) -> bool {
    let around = &power[bin.saturating_sub(NEIGHBOURS)..power.len().min(bin + NEIGHBOURS + 1)];
    around.iter().all(|&other| other <= power[bin])
        && power[bin] > TONE_RATIO * median(around.iter().copied())
}

fn periodogram(values: &[f64]) -> Vec<f64> {
    let count = values.len() as f64;
    let weight = |number: usize| {
        let from_end = (number as f64 + 0.5).min(count - number as f64 - 0.5);
        (PI / 2.0 * (2.0 * from_end / (TAPERED * count)).min(1.0))
            .sin()
            .powi(2)
    };
    // The transform is in single precision, whose range the values' own unit may not suit.
    let scale = rms(values).max(f64::MIN_POSITIVE);
    let tapered = values.iter().enumerate();
    let tapered = tapered.map(|(number, value)| (value / scale * weight(number)) as f32);
    let gain = scale * scale / (count * (1.0 - 5.0 / 8.0 * TAPERED));
    let lines = transform(tapered.collect());
    let power = lines.iter().map(|line| f64::from(line.norm_sqr()) * gain);
    power.collect()
}
