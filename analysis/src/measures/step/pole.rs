//! The closed loop's pole, from how the error decays cycle by cycle.

use crate::math::stats::{best, dot};

/// The share of the response's energy that one pole may leave unexplained.
const MISFIT: f64 = 0.1;

/// Fits `errors[n] = a × pole^n`, where `errors[0]` is the whole step.
///
/// A sense filter adds a zero, which changes only the first cycle's share of the step, so the fit
/// starts at cycle 1 wherever that leaves enough to fit. The curve itself is fitted, because
/// regressing each noisy error on the one before is biased towards zero.
pub(super) fn fit(errors: &[f64], noise: f64) -> Option<f64> {
    let [step, first, ..] = *errors else {
        return None;
    };
    let enough_left = first.abs() > (10.0 * noise).max(0.05 * step.abs());
    let errors = &errors[usize::from(enough_left)..];
    let explained = |pole: &f64| {
        let (mut power, mut along, mut norm) = (1.0, 0.0, 0.0);
        for error in errors {
            along += error * power;
            norm += power * power;
            power = if power.abs() < 1e-9 {
                0.0
            } else {
                power * pole
            };
        }
        along * along / norm
    };
    let pole = best(
        (-999..=999).map(|thousandths| f64::from(thousandths) / 1000.0),
        explained,
    )?;
    let energy = dot(errors, errors);
    let misfit = energy - explained(&pole) - 2.0 * errors.len() as f64 * noise * noise;
    (misfit <= MISFIT * energy).then_some(pole)
}
