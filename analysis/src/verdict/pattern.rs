//! Splits the cycle sequence into slow drift, a repeating pattern, and the rest.

use std::f64::consts::TAU;

use super::sequence::FEATURES;
use crate::stats::{Basis, best, dot, largest, rms};

pub(super) const MAX_ORDER: usize = 16;
pub(super) const MIN_REPEATS: usize = 3;
/// A pattern must be this many standard deviations beyond chance.
pub(super) const SIGNIFICANT: f64 = 4.0;
/// Differences below this share of the period or the ripple are rounding, not pattern.
const RESOLUTION: f64 = 2e-4;
/// The most cycles that share one drift polynomial.
const DRIFT_PIECE: usize = 96;

/// What counts as drift: piecewise polynomials too slow to follow a pattern, and mains ripple.
pub(super) struct Drift {
    pieces: Vec<(usize, Basis)>,
}

impl Drift {
    /// `times_s` has the middle of each cycle.
    pub fn new(times_s: &[f64]) -> Self {
        let count = times_s.len().div_ceil(DRIFT_PIECE);
        let piece = |number: usize| {
            let times_s =
                &times_s[number * times_s.len() / count..(number + 1) * times_s.len() / count];
            (times_s.len(), drift_basis(times_s))
        };
        Self {
            pieces: (0..count).map(piece).collect(),
        }
    }

    fn parameters(&self) -> usize {
        self.pieces.iter().map(|(_, basis)| basis.len()).sum()
    }

    fn remove_from(&self, mut values: &mut [f64]) {
        for (length, basis) in &self.pieces {
            let (piece, rest) = values.split_at_mut(*length);
            basis.remove_from(piece);
            values = rest;
        }
    }
}

fn drift_basis(times_s: &[f64]) -> Basis {
    let cycles = times_s.len();
    let span_s = (times_s[cycles - 1] - times_s[0]).max(f64::MIN_POSITIVE);
    let mut basis = Basis::default();
    for degree in 0..=1 + cycles / MAX_ORDER {
        basis.add(
            times_s
                .iter()
                .map(|time_s| (2.0 * (time_s - times_s[0]) / span_s - 1.0).powi(degree as i32))
                .collect(),
        );
    }
    for mains_hz in [100.0, 120.0, 50.0, 60.0] {
        // Slower, the polynomial follows it; faster, it could hide a real pattern.
        let periods = mains_hz * span_s;
        if periods > 0.25 && periods < cycles as f64 / 6.0 && 2 * (basis.len() + 2) <= cycles {
            basis.add(
                times_s
                    .iter()
                    .map(|time_s| (TAU * mains_hz * time_s).sin())
                    .collect(),
            );
            basis.add(
                times_s
                    .iter()
                    .map(|time_s| (TAU * mains_hz * time_s).cos())
                    .collect(),
            );
        }
    }
    basis
}

/// One feature, less its drift.
pub(super) struct Split {
    /// One value for each cycle of the pattern.
    pattern: Vec<f64>,
    pub rest: Vec<f64>,
}

impl Split {
    /// Fits pattern and drift in turn, since over a few repeats each resembles the other a little.
    fn new(values: &[f64], order: usize, drift: &Drift) -> Self {
        let mut split = Self {
            pattern: vec![0.0; order],
            rest: values.to_vec(),
        };
        drift.remove_from(&mut split.rest);
        let rounds = if order == 1 {
            0
        } else if values.len() < 12 * order {
            6
        } else {
            3
        };
        for _ in 0..rounds {
            for (phase, pattern) in split.pattern.iter_mut().enumerate() {
                let own = split.rest[phase..].iter().step_by(order);
                let mean = own.clone().sum::<f64>() / own.len() as f64;
                *pattern += mean;
                split.rest[phase..]
                    .iter_mut()
                    .step_by(order)
                    .for_each(|value| *value -= mean);
            }
            drift.remove_from(&mut split.rest);
        }
        split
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
        let carry =
            (dot(&self.rest, &self.rest[1..]) / (dot(&self.rest, &self.rest) + floor)).max(0.0);
        let squares = |rest: &[f64]| {
            rest.windows(2)
                .map(|pair| (pair[1] - carry * pair[0]).powi(2))
                .sum::<f64>()
                + floor
        };
        (squares(&other.rest) / squares(&self.rest)).ln()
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
    pub fn fit(columns: &[Vec<f64>; FEATURES], order: usize, drift: &Drift) -> Self {
        Self {
            order,
            features: columns
                .each_ref()
                .map(|values| Split::new(values, order, drift)),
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
        .filter(|&longer| gain(longer, order) > SIGNIFICANT)
        {
            let mut between = (2 * order..longer).step_by(order);
            order = between
                .find(|&part| longer % part == 0 && gain(longer, part) <= SIGNIFICANT)
                .unwrap_or(longer);
        }
        fits.swap_remove(order - 1)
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

    /// The same, for what the pattern does not explain.
    pub fn unexplained(&self) -> f64 {
        let cycles = self.features[0].rest.len() as f64;
        let freedom = (self.freedom + 1.0 - self.order as f64).max(1.0);
        largest(self.features.iter().map(|split| rms(&split.rest))) * (cycles / freedom).sqrt()
    }
}
