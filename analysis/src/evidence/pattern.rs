//! Splits the cycle sequence into slow drift, a repeating pattern, and the rest.

use std::f64::consts::TAU;

use realfft::num_complex::Complex;

use super::drift::{Drift, phase_sums};
use crate::cycles::sequence::{FEATURES, MAX_ORDER};
use crate::math::solve::Equations;
use crate::math::stats::{best, dot, largest, mean, median, rms};

pub(super) const MIN_REPEATS: usize = 3;
/// A pattern must be this many standard deviations beyond chance.
pub(super) const SIGNIFICANT: f64 = 4.0;
/// From this many on, chance is out of the question.
pub(super) const BEYOND_DOUBT: f64 = 5.2;
/// Differences below this share of the period or the ripple are rounding, not pattern.
const RESOLUTION: f64 = 2e-4;

/// One feature, less its drift.
pub(super) struct Split {
    /// One value for each cycle of the pattern.
    pattern: Vec<f64>,
    pub rest: Vec<f64>,
    /// The sum of the rest's squares, and of its products from one cycle to the next.
    squares: f64,
    lagged: f64,
}

impl Split {
    /// `values` are free of the drift, and `likeness` is the drift's, for this order.
    fn new(values: &[f64], likeness: &Equations, drift: &Drift) -> Self {
        let order = likeness.len();
        let mut rest = values.to_vec();
        // Damped steps leave to the drift what it could explain as well, such as a line at the mains frequency.
        let repeats = (values.len() / order) as f64;
        let (sums, damping) = (phase_sums(&rest, 0, order), 0.1 * repeats);
        let mut pattern = vec![0.0; order];
        for _ in 0..4 {
            let target = sums
                .iter()
                .zip(&pattern)
                .map(|(sum, own)| sum + damping * own)
                .collect();
            pattern = likeness.solve_for(target, |_, own| own + damping);
        }
        let centre = mean(&pattern);
        pattern.iter_mut().for_each(|value| *value -= centre);
        rest.iter_mut()
            .zip(pattern.iter().cycle())
            .for_each(|(value, part)| *value -= part);
        drift.remove_from(&mut rest);
        Self {
            pattern,
            squares: dot(&rest, &rest),
            lagged: dot(&rest, &rest[1..]),
            rest,
        }
    }

    /// Pattern and rest together.
    pub fn variation(&self) -> Vec<f64> {
        self.rest
            .iter()
            .zip(self.pattern.iter().cycle())
            .map(|(rest, pattern)| rest + pattern)
            .collect()
    }

    pub fn pattern_rms(&self) -> f64 {
        rms(&self.pattern)
    }

    /// The log of how much less this leaves unexplained than `other`. Noise that carries over from
    /// cycle to cycle is whitened first, or it would pass for a slow pattern.
    fn advantage(&self, other: &Self) -> f64 {
        let floor = RESOLUTION.powi(2) * self.rest.len() as f64;
        let carry = self.carry();
        let squares = |split: &Self| {
            let ends = split.rest[0].powi(2) + (carry * split.rest[split.rest.len() - 1]).powi(2);
            (split.squares * (1.0 + carry * carry) - 2.0 * carry * split.lagged - ends).max(0.0)
                + floor
        };
        (squares(other) / squares(self)).ln()
    }

    /// The share of the rest that carries over to the next cycle.
    fn carry(&self) -> f64 {
        self.correlation().max(0.0)
    }

    /// The same, but negative if the rest alternates.
    fn correlation(&self) -> f64 {
        let floor = RESOLUTION.powi(2) * self.rest.len() as f64;
        self.lagged / (self.squares + floor)
    }

    fn whitened(&self, carry: f64) -> impl Iterator<Item = f64> {
        self.rest
            .windows(2)
            .map(move |pair| pair[1] - carry * pair[0])
    }

    /// Whether the rest holds a steady tone near `ratio` times the switching frequency. In the
    /// spectrum of a short record, noise that carries over can look like one.
    pub fn has_tone(&self, ratio: f64) -> bool {
        let values: Vec<f64> = self.whitened(self.correlation()).collect();
        let power = |offset: f64| {
            let turn = Complex::cis(TAU * (ratio + offset / values.len() as f64));
            values
                .iter()
                .fold(Complex::default(), |sum: Complex<f64>, value| {
                    sum * turn + value
                })
                .norm_sqr()
        };
        let share = 2.0 * largest([-0.6, -0.3, 0.0, 0.3, 0.6].map(power))
            / (values.len() as f64 * dot(&values, &values)).max(1e-60);
        // Minus the log of the chance that noise puts such a share into one tone.
        -(1.0 - share.min(0.999)).ln() * (0.85 * values.len() as f64 - 4.0) / 2.0 > 14.0
    }
}

pub(super) struct Pattern {
    /// 1 where there is none.
    pub order: usize,
    pub features: [Split; FEATURES],
    /// The cycles less the drift's parameters.
    freedom: f64,
}

impl Pattern {
    /// `columns` are free of the drift.
    pub fn fit(columns: &[Vec<f64>; FEATURES], order: usize, drift: &Drift) -> Self {
        let likeness = drift.likeness(order);
        Self {
            order,
            features: columns
                .each_ref()
                .map(|values| Split::new(values, &likeness, drift)),
            freedom: columns[0].len().saturating_sub(drift.parameters()) as f64,
        }
    }

    /// The shortest pattern that no longer one improves on by more than chance.
    pub fn shortest(columns: &[Vec<f64>; FEATURES], drift: &Drift) -> Self {
        let longest = (columns[0].len() / MIN_REPEATS).clamp(1, MAX_ORDER);
        let mut fits: Vec<Self> = (1..=longest)
            .map(|order| Self::fit(columns, order, drift))
            .collect();
        let gain = |long: usize, short: usize| fits[long - 1].gain_over(&fits[short - 1]);
        let mut order = 1;
        while let Some(longer) = best((2 * order..=longest).step_by(order), |&longer| {
            gain(longer, order)
        })
        .filter(|&longer| {
            gain(longer, order)
                > if order == 1 {
                    SIGNIFICANT
                } else {
                    BEYOND_DOUBT
                }
        })
        .filter(|&longer| order == 1 || !fits[longer - 1].is_precursor_in(&fits[order - 1]))
        {
            let mut between = (2 * order..longer).step_by(order);
            order = between
                .find(|&part| {
                    longer % part == 0
                        && (gain(longer, part) <= SIGNIFICANT
                            || fits[longer - 1].is_precursor_in(&fits[part - 1]))
                })
                .unwrap_or(longer);
        }
        fits.swap_remove(order - 1)
    }

    /// Whether this adds to `shorter` only what noise or chaos does just before the period doubles
    /// again: repeats that differ in turn for a while, with most of that difference left unexplained.
    fn is_precursor_in(&self, shorter: &Self) -> bool {
        /// The share of the rest's power that is still left, and its correlation over one repeat.
        const LEFT: f64 = 0.55;
        const CORRELATED: f64 = 0.35;
        let pairs = self.features.iter().zip(&shorter.features);
        best(pairs, |(_, other)| other.squares).is_some_and(|(own, other)| {
            let lagged = dot(&own.rest, &own.rest[shorter.order..]);
            own.squares > LEFT * other.squares && lagged < -CORRELATED * own.squares
        })
    }

    /// How far, in standard deviations, this fits better than chance would let it: a likelihood
    /// ratio, made normal by the Wilson-Hilferty transform.
    pub fn gain_over(&self, shorter: &Self) -> f64 {
        let added = (self.order - shorter.order) as f64;
        let freedom = (self.freedom - (self.order + shorter.order) as f64 / 2.0).max(0.0);
        let ratio = largest(
            self.features
                .iter()
                .zip(&shorter.features)
                .map(|(own, other)| own.advantage(other)),
        );
        let variance = 2.0 / (9.0 * added);
        ((freedom * ratio / added).cbrt() - 1.0 + variance) / variance.sqrt()
    }

    /// The rms difference between cycles, in the feature where it is largest.
    pub fn spread(&self) -> f64 {
        largest(self.features.iter().map(|split| rms(&split.variation())))
    }

    /// The same, for the pattern alone.
    pub fn size(&self) -> f64 {
        largest(self.features.iter().map(Split::pattern_rms))
    }

    /// The same, for what the pattern does not explain.
    pub fn unexplained(&self) -> f64 {
        largest(self.features.iter().map(|split| self.unexplained_in(split)))
    }

    pub fn unexplained_in(&self, split: &Split) -> f64 {
        let freedom = (self.freedom + 1.0 - self.order as f64).max(1.0);
        (split.squares / freedom).sqrt()
    }

    /// The rms of the white noise that would bend the sequence as much as it usually bends.
    pub fn roughness(&self) -> f64 {
        /// The median size of the second difference of unit white noise.
        const OF_NOISE: f64 = 1.65;
        let of = |split: &Split| {
            median(
                split
                    .variation()
                    .windows(3)
                    .map(|run| (run[0] - 2.0 * run[1] + run[2]).abs()),
            )
        };
        largest(self.features.iter().map(of)) / OF_NOISE
    }
}
