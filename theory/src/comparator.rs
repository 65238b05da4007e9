//! Comparator overdrive delay: the comparator averages the interference over the time that it takes.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::curve::{CurvePoint, curve, linear};
use crate::model::{Interference, Model};
use crate::predict::assess;
use crate::{Comparator, Conditioning, Prediction};

/// Vtrig·τ is in V·s.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ComparatorDesign {
    /// Theorem 4, for variable frequency only. On its own it is no guarantee.
    pub min_vtrig_tau: Option<f64>,
    /// Past this, the bounds on the pole lie within the unit circle too.
    pub guaranteed_vtrig_tau: Option<f64>,
    /// Past this, the overdrive delay may not fit between the blanking and the switching instant.
    pub max_vtrig_tau: Option<f64>,
    /// Theorem 5 for the given comparator, without its fixed delay.
    pub longest_delay_s: Option<f64>,
    /// The same with twice the interference's area, which no waveform can exceed.
    pub strict_longest_delay_s: Option<f64>,
    /// The given comparator with no other conditioning.
    pub given: Option<Prediction>,
    /// Why results are null.
    pub reason: Option<String>,
    pub curve: Vec<CurvePoint>,
}

/// The bounds on ψ, the interference's mean slope while a comparator gathers `charge` from a ramp.
/// `None` where the comparator is too fast for them to hold.
pub(crate) fn psi_bounds(ramp: f64, charge: f64, interference: Interference) -> Option<[f64; 2]> {
    let amplitude = interference.amplitude;
    let root = (amplitude.powi(2) + 2.0 * ramp * (charge - PI * interference.area())).sqrt();
    // Below twice the amplitude, the worst case is no longer a swing from crest to trough.
    (ramp > 0.0 && root > 2.0 * amplitude).then(|| {
        let swing = 2.0 * amplitude * ramp;
        [-swing / (root + amplitude), swing / (root - amplitude)]
    })
}

/// Theorem 5, where `area` bounds the integral of the interference.
fn theorem_5(ramp: f64, charge: f64, amplitude: f64, area: f64) -> f64 {
    let lead = amplitude / ramp;
    lead + (lead * lead + 2.0 * (charge + area) / ramp).sqrt()
}

/// The longest that the comparator integrates before it latches.
pub(crate) fn longest_window(ramp: f64, charge: f64, interference: Interference) -> f64 {
    if charge == 0.0 {
        return 0.0;
    }
    let by_amplitude = theorem_5(
        ramp,
        charge,
        interference.amplitude,
        2.0 * interference.area(),
    );
    let least_slope = (ramp - interference.steepness).max(0.0);
    by_amplitude.min((2.0 * charge / least_slope).sqrt())
}

/// With the given part's fixed delay, if there is one.
pub(crate) fn at(model: &Model, vtrig_tau: f64) -> Prediction {
    let comparator = Comparator {
        vtrig_tau,
        ..model.inputs.comparator.unwrap_or_default()
    };
    assess(
        model,
        &Conditioning {
            comparator,
            ..Conditioning::default()
        },
    )
}

pub(crate) fn design(model: &Model) -> ComparatorDesign {
    let Interference { amplitude, .. } = model.interference;
    let (ramp, area, shunt) = (
        model.ramp,
        model.interference.area(),
        model.inputs.sense_resistance_ohm,
    );
    let given = model.inputs.comparator;
    let delay = |area| given.map(|part| theorem_5(ramp, model.charge(part), amplitude, area));
    let most = most_charge(model);
    let least = least_charge(model);
    let reasons = [
        (
            model.clocked,
            "Theorem 4 holds for variable frequency only; the bounds on the pole are used instead",
        ),
        (
            least.is_none(),
            "with a clock, no comparator is enough unless the sensed ramp is the steeper one: add slope",
        ),
        (
            least.is_some() && least >= most,
            "a comparator slow enough to be guaranteed does not fit in the sensed interval",
        ),
        (
            least.is_none() && most.is_none(),
            "no overdrive delay is sure to fit in the sensed interval",
        ),
        (
            given.is_none(),
            "the longest delay needs a comparator's Vtrig·τ",
        ),
    ];
    let reasons: Vec<_> = reasons
        .iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, text)| *text)
        .collect();
    let furthest = most.or(least).unwrap_or(model.ripple() * model.sensed_s);
    ComparatorDesign {
        min_vtrig_tau: (!model.clocked).then(|| (4.0 * amplitude.powi(2) / ramp + area) * shunt),
        guaranteed_vtrig_tau: least.filter(|_| least < most).map(|charge| charge * shunt),
        max_vtrig_tau: most.map(|charge| charge * shunt),
        longest_delay_s: delay(area),
        strict_longest_delay_s: delay(2.0 * area),
        given: given.map(|part| at(model, part.vtrig_tau)),
        reason: (!reasons.is_empty()).then(|| reasons.join("; ")),
        // The last point stays clear of the limit, where rounding would decide.
        curve: curve(linear(0.999 * furthest * shunt, 100), |vtrig_tau| {
            at(model, vtrig_tau)
        }),
    }
}

/// Where the lower bound on ψ puts the pole at −1.
fn least_charge(model: &Model) -> Option<f64> {
    let margin = model.ramp - model.gain() / 2.0;
    let amplitude = model.interference.amplitude;
    let root = amplitude * (2.0 * model.ramp / margin - 1.0);
    (margin > 0.0).then(|| {
        (root.powi(2) - amplitude.powi(2)) / (2.0 * model.ramp) + PI * model.interference.area()
    })
}

/// Where the longest window fills the time that there is for it.
fn most_charge(model: &Model) -> Option<f64> {
    let delay_s = model.inputs.comparator.unwrap_or_default().delay_s;
    let room_s = model.sensed_s - model.blanking_s() - delay_s;
    let Interference {
        amplitude,
        steepness,
        ..
    } = model.interference;
    let by_amplitude =
        (model.ramp * room_s / 2.0 - amplitude) * room_s - 2.0 * model.interference.area();
    let by_steepness = (model.ramp - steepness) * room_s * room_s / 2.0;
    Some(by_amplitude.max(by_steepness)).filter(|&charge| room_s > 0.0 && charge > 0.0)
}
