//! The first-order low-pass filter: Theorems 1 and 2, and the range of time constants that meets them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::curve::{CurvePoint, curve, fastest, logarithmic, widest_range};
use crate::model::Model;
use crate::predict::assess;
use crate::{Conditioning, Prediction};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TimeConstants {
    pub min_s: f64,
    pub max_s: f64,
}

/// Time constants from a thousandth of the sensed interval to ten times it are considered.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct FilterDesign {
    /// Theorem 1: the static map has no jumps.
    pub continuous: Option<TimeConstants>,
    /// Theorems 1 and 2: stable from any state.
    pub guaranteed: Option<TimeConstants>,
    /// Stable against small disturbances, which is no guarantee.
    pub small_signal: Option<TimeConstants>,
    /// The time constant whose worst case settles soonest: a guaranteed one, if there is any.
    pub fastest_s: Option<f64>,
    /// Why results are null.
    pub reason: Option<String>,
    pub curve: Vec<CurvePoint>,
}

/// The theorems' terms, for the shortest cycle. Each is a slope as a fraction of the ramp's.
pub(crate) struct Theorems {
    controls_peak: bool,
    /// What is left of the filter's state after the shortest sensed interval, and the shortest period.
    d: f64,
    b: f64,
    /// The shortest sensed interval over τ.
    span: f64,
    /// Â/τ̂, the same after the filter, and Î/τ̂.
    interference: f64,
    filtered: f64,
    current: f64,
}

impl Theorems {
    /// `None` where they do not apply, or an input is lacking.
    pub(crate) fn new(model: &Model, tau: f64) -> Option<Self> {
        let min_time_s = model
            .inputs
            .min_time_s
            .filter(|&time| time > 0.0 && !model.clocked)?;
        let per_ramp = |current: f64| current / (model.ramp * tau);
        Some(Self {
            controls_peak: model.controls_peak,
            d: (-min_time_s / tau).exp(),
            b: (-(min_time_s + model.unsensed_s) / tau).exp(),
            span: min_time_s / tau,
            interference: per_ramp(model.interference.amplitude),
            filtered: per_ramp(model.interference.filtered(tau).amplitude),
            current: per_ramp(model.largest_current()?),
        })
    }

    /// Theorem 1. Where the valley is controlled, the filter's rise to the peak current opposes
    /// the ramp, so d stands for b.
    fn continuous(&self) -> bool {
        let opposing = if self.controls_peak { self.b } else { self.d };
        self.interference + self.d * self.filtered + opposing * self.current < 1.0 - self.d
    }

    /// Theorems 1 and 2. Where the valley is controlled, the current's term lowers the slope
    /// instead of raising it, and so joins the first condition.
    pub(crate) fn stable(&self) -> bool {
        let (d, rest) = (self.d, 1.0 - self.d);
        let ramp_term = d * (self.span - rest) / rest.powi(2);
        let k2 = 1.0 + (1.0 + d) * d / rest.powi(2);
        let current_term = (d - self.b) / rest.powi(2) * self.current;
        let first = ramp_term + self.interference / rest + k2 * self.filtered;
        let second = current_term + self.interference + self.filtered;
        let lowering = if self.controls_peak {
            first
        } else {
            first + current_term
        };
        self.continuous() && lowering < 0.5 && second < 0.5
    }
}

pub(crate) fn at(model: &Model, filter_time_constant_s: f64) -> Prediction {
    assess(
        model,
        &Conditioning {
            filter_time_constant_s,
            ..Conditioning::default()
        },
    )
}

pub(crate) fn design(model: &Model) -> FilterDesign {
    if model.inputs.min_time_s.is_none() || model.inputs.max_current_a.is_none() {
        let reason = "the filter's equations need `min_time` and `max_current`";
        return FilterDesign {
            reason: Some(reason.to_owned()),
            ..FilterDesign::default()
        };
    }
    let taus: Vec<_> = logarithmic(model.sensed_s / 1000.0, model.sensed_s * 10.0, 800).collect();
    let range = |holds: &dyn Fn(f64) -> bool| {
        widest_range(&taus, holds).map(|(min_s, max_s)| TimeConstants { min_s, max_s })
    };
    let meets = |tau, theorem: fn(&Theorems) -> bool| {
        Theorems::new(model, tau).is_some_and(|terms| theorem(&terms))
    };
    let guaranteed = range(&|tau| meets(tau, Theorems::stable) && at(model, tau).guaranteed);
    let small_signal = range(&|tau| at(model, tau).pole_min.is_some());
    let sweep = |from_s, to_s| curve(logarithmic(from_s, to_s, 120), |tau| at(model, tau));
    let candidates = guaranteed
        .or(small_signal)
        .map(|range| sweep(range.min_s, range.max_s));
    let reason = match (guaranteed, small_signal) {
        (_, None) => Some(
            "at no time constant are the bounds on the pole within the unit circle: use slope or a slower comparator",
        ),
        _ if model.clocked => Some(
            "Theorems 1 and 2 hold for variable frequency only; the small-signal pole is used instead",
        ),
        (None, _) => {
            Some("no time constant meets Theorems 1 and 2; the small-signal pole is used instead")
        }
        _ => None,
    };
    FilterDesign {
        continuous: range(&|tau| meets(tau, Theorems::continuous)),
        guaranteed,
        small_signal,
        fastest_s: candidates.and_then(|points| fastest(&points)),
        reason: reason.map(str::to_owned),
        curve: sweep(model.sensed_s / 500.0, model.sensed_s * 2.0),
    }
}
