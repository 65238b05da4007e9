//! Sweeps of one design variable.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Prediction;

/// One point of a trade-off plot. The worst cases are null where the equations bound nothing.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct CurvePoint {
    /// The slope in A/s, the time constant in s, or Vtrig·τ in V·s.
    pub value: f64,
    pub guaranteed: bool,
    pub pole_min: Option<f64>,
    pub pole_max: Option<f64>,
    pub settling_cycles: Option<f64>,
    pub overshoot_percent: Option<f64>,
}

pub(crate) fn curve(
    values: impl Iterator<Item = f64>,
    at: impl Fn(f64) -> Prediction,
) -> Vec<CurvePoint> {
    let point = |value| {
        let prediction = at(value);
        CurvePoint {
            value,
            guaranteed: prediction.guaranteed,
            pole_min: prediction.pole_min,
            pole_max: prediction.pole_max,
            settling_cycles: prediction.settling_cycles,
            overshoot_percent: prediction.overshoot_percent,
        }
    };
    values.map(point).collect()
}

/// From zero.
pub(crate) fn linear(to: f64, steps: u32) -> impl Iterator<Item = f64> {
    (0..=steps).map(move |step| to * f64::from(step) / f64::from(steps))
}

pub(crate) fn logarithmic(from: f64, to: f64, steps: u32) -> impl Iterator<Item = f64> {
    linear((to / from).ln(), steps).map(move |exponent| from * exponent.exp())
}

/// The value that settles soonest, taken from the guaranteed ones if there are any.
pub(crate) fn fastest(points: &[CurvePoint]) -> Option<f64> {
    let any_guaranteed = points.iter().any(|point| point.guaranteed);
    let eligible = points
        .iter()
        .filter(|point| point.guaranteed == any_guaranteed);
    let settling = eligible.filter_map(|point| Some((point.value, point.settling_cycles?)));
    settling
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(value, _)| value)
}

/// The ends of the longest run of values for which something holds, refined by bisection.
pub(crate) fn widest_range(values: &[f64], holds: impl Fn(f64) -> bool) -> Option<(f64, f64)> {
    let passing: Vec<_> = (0..values.len())
        .filter(|&index| holds(values[index]))
        .collect();
    let run = passing
        .chunk_by(|a, b| a + 1 == *b)
        .max_by_key(|run| run.len())?;
    let edge = |inside: usize, outside: usize| {
        let (mut good, mut bad) = (
            values[inside],
            *values.get(outside).unwrap_or(&values[inside]),
        );
        for _ in 0..30 {
            let middle = good.midpoint(bad);
            *(if holds(middle) { &mut good } else { &mut bad }) = middle;
        }
        good
    };
    let (first, last) = (run[0], run[run.len() - 1]);
    Some((edge(first, first.saturating_sub(1)), edge(last, last + 1)))
}
