//! Slope compensation. The pole is 1 − gain / (m + ms + ψ), with the interference's ψ within ±Λ.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::curve::{CurvePoint, curve, linear};
use crate::model::Model;
use crate::predict::assess;
use crate::{Conditioning, Prediction};

/// Slopes are in A/s.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SlopeDesign {
    /// Any slope above this is guaranteed stable. Zero if none is needed.
    pub min_stable: f64,
    /// The slope whose worst case settles soonest.
    pub optimal: f64,
    pub optimal_settling_cycles: Option<f64>,
    /// From this slope on, no step overshoots.
    pub min_without_overshoot: f64,
    pub curve: Vec<CurvePoint>,
}

pub(crate) fn at(model: &Model, slope_a_per_s: f64) -> Prediction {
    assess(
        model,
        &Conditioning {
            slope_a_per_s,
            ..Conditioning::default()
        },
    )
}

pub(crate) fn design(model: &Model) -> SlopeDesign {
    let (half, steepness) = (model.gain() / 2.0, model.interference.steepness);
    // The two extreme poles are then equal and opposite.
    let optimal = (half + half.hypot(steepness) - model.ramp).max(0.0);
    let min_without_overshoot = steepness + (model.gain() - model.ramp);
    let furthest = (2.0 * min_without_overshoot).max(model.ramp);
    SlopeDesign {
        min_stable: (steepness + half - model.ramp).max(0.0),
        optimal,
        optimal_settling_cycles: at(model, optimal).settling_cycles,
        min_without_overshoot,
        curve: curve(linear(furthest, 100), |slope| at(model, slope)),
    }
}
