//! What theory says of one setting: whether it is guaranteed, and its worst step response.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::filter::Theorems;
use crate::model::Model;
use crate::small_signal::{Chain, Unbounded};
use crate::{Comparator, Conditioning, Inputs};

/// A filter with less than this of its state left after blanking acts only on the interference.
const SETTLED: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Slope,
    Filter,
    Comparator,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Prediction {
    /// Stable from any state, if the interference is within its bounds. False does not mean unstable.
    pub guaranteed: bool,
    /// The method whose condition gives the guarantee.
    pub condition: Option<Method>,
    /// The range of the small-signal pole. Null unless all of it is within the unit circle.
    pub pole_min: Option<f64>,
    pub pole_max: Option<f64>,
    /// The closed loop's zero, where there is a filter.
    pub zero: Option<f64>,
    /// The worst case: 4 / |ln |pole||.
    pub settling_cycles: Option<f64>,
    /// The worst case for a small step.
    pub overshoot_percent: Option<f64>,
    /// Why there is no guarantee.
    pub reason: Option<String>,
}

impl Prediction {
    pub(crate) fn none(reason: impl Into<String>) -> Self {
        Self {
            reason: Some(reason.into()),
            ..Self::default()
        }
    }
}

/// `conditioning` has the comparator; that of `inputs` is not used. Impossible input gives no
/// guarantee, with the input's error as the reason.
pub fn predict(inputs: &Inputs, conditioning: &Conditioning) -> Prediction {
    match conditioning.validate().and_then(|()| Model::new(inputs)) {
        Ok(model) => assess(&model, conditioning),
        Err(error) => Prediction::none(error.to_string()),
    }
}

pub(crate) fn assess(model: &Model, conditioning: &Conditioning) -> Prediction {
    let chain = Chain::new(model, conditioning);
    let bounds = match chain.bounds() {
        Ok(bounds) => bounds,
        Err(cause) => return Prediction::none(explain(&cause, model, &chain)),
    };
    let condition = guarantee(model, conditioning, &chain);
    let slowest = bounds.pole_min.abs().max(bounds.pole_max.abs());
    Prediction {
        guaranteed: condition.is_ok(),
        condition: condition.ok(),
        pole_min: Some(bounds.pole_min),
        pole_max: Some(bounds.pole_max),
        zero: (conditioning.filter_time_constant_s > 0.0).then(|| chain.memory(model.period_s())),
        settling_cycles: Some(-4.0 / slowest.ln()),
        overshoot_percent: Some(100.0 * bounds.overshoot),
        reason: condition
            .err()
            .map(|cause| format!("the pole is a small-signal result only: {cause}")),
    }
}

/// Given that the small-signal pole is within the unit circle.
fn guarantee(
    model: &Model,
    conditioning: &Conditioning,
    chain: &Chain,
) -> Result<Method, &'static str> {
    let tau = conditioning.filter_time_constant_s;
    if tau == 0.0 {
        return contracts(model, chain, 0.0, 0.0).ok_or("the bound is met only to within rounding");
    }
    let (Some(blanking_s), Some(largest)) = (model.inputs.min_time_s, model.largest_current())
    else {
        return Err("a guarantee with a filter needs `min_time` and `max_current`");
    };
    let alone =
        conditioning.slope_a_per_s == 0.0 && conditioning.comparator == Comparator::default();
    if alone && Theorems::new(model, tau).is_some_and(|theorems| theorems.stable()) {
        return Ok(Method::Filter);
    }
    // The transient can oppose the ramp once by itself, and once through what the last cycle left.
    let transient = 2.0 * (largest + model.ramp * tau + 2.0 * model.interference.amplitude);
    let memory = chain.memory(blanking_s);
    let method = contracts(
        model,
        chain,
        chain.transient_slope(transient, blanking_s),
        memory,
    );
    method.filter(|_| memory < SETTLED).ok_or(if model.clocked {
        "Theorems 1 and 2 hold for variable frequency only, and the filter has not settled by the end of blanking"
    } else if alone {
        "Theorems 1 and 2 are not met"
    } else {
        "Theorems 1 and 2 are for a filter alone, and this one has not settled by the end of blanking"
    })
}

/// Whether the pole stays above −1 wherever in the interval the comparator latches, so that every
/// disturbance shrinks; and the least method that it takes.
fn contracts(model: &Model, chain: &Chain, opposing_slope: f64, memory: f64) -> Option<Method> {
    let approach = chain.approach() + opposing_slope;
    let holds = |psi: f64| (approach + psi) * (1.0 - 2.0 * memory) > model.gain() / 2.0;
    let candidates = [
        (Method::Slope, -model.interference.steepness),
        (Method::Filter, -chain.interference.steepness),
        (Method::Comparator, chain.psi(approach)[0]),
    ];
    candidates
        .into_iter()
        .find(|&(_, psi)| holds(psi))
        .map(|(method, _)| method)
}

fn explain(cause: &Unbounded, model: &Model, chain: &Chain) -> String {
    let steepness = chain.interference.steepness;
    let allowed = chain.approach() - model.gain() / 2.0;
    match cause {
        Unbounded::LacksCurrent => "a filter's pole depends on the current: give `current_command` or `max_current`".to_owned(),
        Unbounded::DelayTooLong => "the comparator's longest delay does not fit between the blanking and the switching instant".to_owned(),
        Unbounded::FilterTooSlow => "the filter may still be beyond the threshold when blanking ends: shorten its time constant or lengthen the blanking".to_owned(),
        Unbounded::PoleOutside if steepness >= allowed => format!(
            "the bounds on the pole leave the unit circle: the comparator does not average enough, and the slope would have to be {} A/µs steeper",
            format!("{:.2e}", (steepness - allowed) / 1e6).parse().unwrap_or(f64::INFINITY)
        ),
        Unbounded::PoleOutside => "the bounds on the pole leave the unit circle: the filter distorts the ramp too much".to_owned(),
    }
}
