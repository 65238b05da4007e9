//! Finds the pole whose spectrum best explains a series, and the range of poles that might.
//!
//! White noise through error(n+1) = a·error(n) has a known spectrum. Two unknown things change it:
//! the noise of the measurement adds a flat floor, and a voltage loop reshapes the low end. Every
//! combination of pole, floor and voltage loop is weighed by its (Whittle) likelihood, so what the
//! record cannot tell apart widens the interval and does not bias the pole.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use realfft::num_complex::Complex;

use super::series::{DRIFT_BINS, Kind, Series, TAPER_COST};

/// A voltage loop's crossover, in radians a cycle: up to about a twelfth of the switching frequency.
const CROSSOVERS: [f64; 9] = [0.02, 0.04, 0.07, 0.11, 0.16, 0.22, 0.3, 0.4, 0.55];
/// Its compensator's zero lies this many times lower.
const ZERO_BELOW: f64 = 5.0;
/// The log odds that favour no voltage loop over any one of the many.
const OPEN_LOOP_ODDS: f64 = 2.0;
/// Floors from a thousandth of the power to nine tenths, each 1.6 times the odds of the one before.
const FLOORS: usize = 20;
/// The log odds against a floor that is over `FLOOR_ALLOWED` times the noise that was measured.
const HIGH_FLOOR_ODDS: f64 = 5.0;
const FLOOR_ALLOWED: f64 = 3.0;
/// Where the model does not fit, more of the low end is left out: shares of the switching frequency.
const LOWEST_USED: [f64; 3] = [0.0, 1.0 / 32.0, 1.0 / 8.0];
/// Left outside the interval at each end. It is under 2.5 % because no model is exact.
const TAIL: f64 = 0.01;
/// Real voltage loops differ from those that are tried, which moves a pole of 0 by up to this share of the crossover.
const VOLTAGE_LOOP_DOUBT: f64 = 0.35;
const WIDEST_INTERVAL: f64 = 0.8;
/// A slower pole cannot be told from drift, or from a converter that has no current loop.
const SLOWEST_POLE: f64 = 0.96;
/// Poles tried at once. They are even in angle, which puts them closer together near ±1.
const POLES: usize = 32;

#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub pole: f64,
    pub low: f64,
    pub high: f64,
}

pub(super) fn estimate(series: &Series) -> Result<Estimate, &'static str> {
    let fitting = LOWEST_USED.into_iter().find_map(|lowest| {
        let bands = bands(&series.power, lowest);
        let coarse = Survey::over((-FRAC_PI_2, FRAC_PI_2), &bands, series.kind);
        let fine = Survey::over(coarse.likely_angles(), &bands, series.kind);
        fits(&bands, &fine.best_spectrum).then_some(fine)
    });
    let survey = fitting.ok_or(
        "the cycles' differences are not those of one loop and its noise. Look for interference",
    )?;
    let [low, pole, high] = [TAIL, 0.5, 1.0 - TAIL].map(|share| survey.quantile(share));
    let doubt = VOLTAGE_LOOP_DOUBT * survey.best_crossover * (1.0 - pole * pole);
    let (low, high) = ((low - doubt).max(-1.0), high + doubt);
    let is_telling = high - low < WIDEST_INTERVAL && high < SLOWEST_POLE;
    is_telling.then_some(Estimate { pole, low, high }).ok_or(
        "the record does not narrow the pole down. Record more cycles; a converter with no current loop has none",
    )
}

/// Neighbouring bins, averaged.
struct Band {
    /// In radians a cycle.
    frequency: f64,
    power: f64,
    bins: f64,
}

/// Bands are narrow at both ends of the spectrum, where a pole puts its peak.
fn bands(power: &[f64], lowest: f64) -> Vec<Band> {
    let half = power.len() - 1;
    let mut bin = DRIFT_BINS.max((2.0 * lowest * half as f64) as usize);
    let mut bands = Vec::new();
    while bin <= half {
        let width = (bin.min(half - bin) / 5).max(1);
        bands.push(Band {
            frequency: PI * (bin as f64 + (width - 1) as f64 / 2.0) / half as f64,
            power: power[bin..bin + width].iter().sum::<f64>() / width as f64,
            // The last bin has no phase, so it tells half as much.
            bins: if bin == half { 0.5 } else { width as f64 },
        });
        bin += width;
    }
    bands
}

/// How likely each of a range of poles is.
struct Survey {
    /// The poles are the sines of the middles of `POLES` equal parts of this range.
    angles: (f64, f64),
    weights: [f64; POLES],
    /// Of the likeliest combination, in each band.
    best_spectrum: Vec<f64>,
    best_crossover: f64,
}

impl Survey {
    fn over(angles: (f64, f64), bands: &[Band], kind: Kind) -> Self {
        let mut survey = Self {
            angles,
            weights: [0.0; POLES],
            best_spectrum: Vec::new(),
            best_crossover: 0.0,
        };
        let mut best = f64::NEG_INFINITY;
        let closed = CROSSOVERS.iter().flat_map(|&own| [(own, 0), (own, 1)]);
        for (crossover, delay) in closed.chain([(0.0, 0)]) {
            let response = Response::new(bands, kind, crossover, delay);
            let odds = if crossover == 0.0 {
                OPEN_LOOP_ODDS
            } else {
                0.0
            };
            for number in 0..POLES {
                let shape = response.shape(survey.angle(number as f64 + 0.5).sin(), bands);
                for (floor, scale, likelihood) in weigh_floors(&shape, bands, kind) {
                    let likelihood = likelihood + odds;
                    if likelihood > best {
                        let shrink = (best - likelihood).exp();
                        survey.weights.iter_mut().for_each(|own| *own *= shrink);
                        let level = |own: &f64| scale * (own * (1.0 - floor) + floor);
                        survey.best_spectrum = shape.iter().map(level).collect();
                        survey.best_crossover = crossover;
                        best = likelihood;
                    }
                    if likelihood > best - 20.0 {
                        survey.weights[number] += (likelihood - best).exp();
                    }
                }
            }
        }
        survey
    }

    fn angle(&self, parts: f64) -> f64 {
        self.angles.0 + (self.angles.1 - self.angles.0) * parts / POLES as f64
    }

    /// The range that holds all the weight, with a part to spare at each end.
    fn likely_angles(&self) -> (f64, f64) {
        let least = 1e-4 * self.weights.iter().sum::<f64>();
        let is_likely = |&weight: &f64| weight > least;
        let first = self.weights.iter().position(is_likely).unwrap_or(0);
        let last = self.weights.iter().rposition(is_likely).unwrap_or(POLES);
        (
            self.angle(first.saturating_sub(1) as f64),
            self.angle((last + 2).min(POLES) as f64),
        )
    }

    fn quantile(&self, share: f64) -> f64 {
        let mut left = share * self.weights.iter().sum::<f64>();
        for (number, &weight) in self.weights.iter().enumerate() {
            if left <= weight {
                return self.angle(number as f64 + left / weight).sin();
            }
            left -= weight;
        }
        self.angles.1.sin()
    }
}

/// The series' answer to noise at the comparator, in each band: `gain / |fixed − pole·varied|²`.
struct Response(Vec<(f64, Complex<f64>, Complex<f64>)>);

impl Response {
    /// The voltage loop sees the mean of two successive errors, `delay` cycles late. That mean is
    /// nil at half the switching frequency, so a pole near the edge is always the ringing as seen.
    fn new(bands: &[Band], kind: Kind, crossover: f64, delay: i32) -> Self {
        let terms = |band: &Band| {
            let earlier = Complex::from_polar(1.0, -band.frequency);
            let sum = (1.0 - earlier).inv();
            let compensator = crossover * (1.0 + sum * crossover / ZERO_BELOW);
            let outer = compensator * sum * (1.0 + earlier) / 2.0 * earlier.powi(1 + delay);
            let gain = match kind {
                Kind::Level { .. } => 1.0,
                Kind::Interval => (1.0 - earlier).norm_sqr(),
            };
            (gain, 1.0 + outer, earlier + outer)
        };
        Self(bands.iter().map(terms).collect())
    }

    /// The spectrum for this pole, with a mean of 1.
    fn shape(&self, pole: f64, bands: &[Band]) -> Vec<f64> {
        let level = |(gain, fixed, varied): &(f64, Complex<f64>, Complex<f64>)| {
            gain / (fixed - varied * pole).norm_sqr()
        };
        let mut shape: Vec<f64> = self.0.iter().map(level).collect();
        let total: f64 = shape.iter().zip(bands).map(|(a, b)| a * b.bins).sum();
        let scale = bins_in(bands) / total;
        shape.iter_mut().for_each(|level| *level *= scale);
        shape
    }
}

fn bins_in(bands: &[Band]) -> f64 {
    bands.iter().map(|band| band.bins).sum()
}

/// For each floor: its share of the power, the best scale for the spectrum, and the log likelihood.
fn weigh_floors(
    shape: &[f64],
    bands: &[Band],
    kind: Kind,
) -> impl Iterator<Item = (f64, f64, f64)> {
    let mut odds = 1e-3 / 1.6;
    let floors: [f32; FLOORS] = std::array::from_fn(|_| {
        odds *= 1.6;
        odds / (1.0 + odds)
    });
    let bins = bins_in(bands);
    let mean_power = bands.iter().map(|own| own.power * own.bins).sum::<f64>() / bins;
    // Nearly all the time goes here, so all floors are done at once, in single precision.
    let (mut ratios, mut logs) = ([0.0_f32; FLOORS], [0.0_f32; FLOORS]);
    for (&level, band) in shape.iter().zip(bands) {
        let (level, count) = (level as f32, band.bins as f32);
        let power = (band.power / mean_power) as f32 * count;
        for ((floor, ratio), log) in floors.iter().zip(&mut ratios).zip(&mut logs) {
            let expected = level * (1.0 - floor) + floor;
            *ratio += power / expected;
            *log += count * quick_ln(expected);
        }
    }
    (0..FLOORS).map(move |number| {
        let (floor, ratio) = (f64::from(floors[number]), f64::from(ratios[number]) / bins);
        let scale = ratio * mean_power;
        let is_high =
            matches!(kind, Kind::Level { noise } if floor * scale > FLOOR_ALLOWED * noise);
        let likelihood = -(bins * ratio.ln() + f64::from(logs[number])) / TAPER_COST;
        let against = if is_high { HIGH_FLOOR_ODDS } else { 0.0 };
        (floor, scale, likelihood - against)
    })
}

/// The logarithm of a positive number to within 2e-5. Unlike `ln`, it compiles to vector instructions.
#[inline]
fn quick_ln(value: f32) -> f32 {
    let bits = value.to_bits();
    let exponent = (bits >> 23).cast_signed() - 127;
    let mantissa = f32::from_bits(bits & 0x7f_ffff | 0x3f80_0000);
    let x = (mantissa - 1.0) / (mantissa + 1.0);
    let square = x * x;
    let series = 2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * 2.0 / 7.0));
    exponent as f32 * std::f32::consts::LN_2 + x * series
}

/// Whether the spectrum matches the measured one in a dozen wide parts. A true one fails once in a thousand.
fn fits(bands: &[Band], spectrum: &[f64]) -> bool {
    /// In 64ths of the switching frequency.
    const PART_ENDS: [f64; 11] = [1., 2., 4., 6., 8., 12., 16., 20., 24., 28., 30.];
    let mut parts = [(0.0, 0.0); PART_ENDS.len() + 1];
    for (band, expected) in bands.iter().zip(spectrum) {
        let part = PART_ENDS.partition_point(|end| end / 64.0 <= band.frequency / TAU);
        parts[part].0 += band.bins * band.power / expected;
        parts[part].1 += band.bins;
    }
    let filled = parts.iter().filter(|part| part.1 > 0.0);
    let deviance = |(sum, bins): &(f64, f64)| 2.0 * (sum - bins - bins * (sum / bins).ln());
    let freedom = filled.clone().count().saturating_sub(2).max(1) as f64;
    let misfit = filled.map(deviance).sum::<f64>() / TAPER_COST;
    !spectrum.is_empty() && misfit < freedom + 4.5 * (2.0 * freedom).sqrt()
}
