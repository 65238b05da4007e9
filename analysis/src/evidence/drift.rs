//! What counts as drift: piecewise polynomials too slow to follow a pattern, and mains ripple.

use std::f64::consts::TAU;

use crate::cycles::sequence::MAX_ORDER;
use crate::math::solve::Equations;
use crate::math::stats::Basis;
use crate::signal::mains::MAINS_HZ;

/// The most cycles that share one drift polynomial.
const DRIFT_PIECE: usize = 96;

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

    pub(super) fn parameters(&self) -> usize {
        self.pieces.iter().map(|(_, basis)| basis.len()).sum()
    }

    /// The products of a pattern's phases with each other, once the drift is removed from them.
    pub(super) fn likeness(&self, order: usize) -> Equations {
        let mut rows: Vec<Vec<f64>> = (1..=order).map(|length| vec![0.0; length]).collect();
        let mut first = 0;
        for (length, basis) in &self.pieces {
            (first..first + length).for_each(|cycle| rows[cycle % order][cycle % order] += 1.0);
            for sums in basis
                .vectors()
                .map(|vector| phase_sums(vector, first, order))
            {
                for (row, own) in rows.iter_mut().zip(&sums) {
                    row.iter_mut()
                        .zip(&sums)
                        .for_each(|(entry, other)| *entry -= own * other);
                }
            }
            first += length;
        }
        Equations::from_rows(rows)
    }

    pub fn remove_from(&self, mut values: &mut [f64]) {
        for (length, basis) in &self.pieces {
            let (piece, rest) = values.split_at_mut(*length);
            basis.remove_from(piece);
            values = rest;
        }
    }
}

/// The sum of the `values` in each phase of a pattern. They begin at the cycle `first`.
pub(super) fn phase_sums(values: &[f64], first: usize, order: usize) -> Vec<f64> {
    let mut sums = vec![0.0; order];
    for repeat in values.chunks(order) {
        sums.iter_mut()
            .zip(repeat)
            .for_each(|(sum, value)| *sum += value);
    }
    sums.rotate_right(first % order);
    sums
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
    for mains_hz in MAINS_HZ {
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
