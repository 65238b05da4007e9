//! The current that each command gives in one cycle, when the comparator latches on its first event.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::model::Model;
use crate::small_signal::Chain;
use crate::{Conditioning, InputError, Inputs};

const COMMANDS: u32 = 240;
const POINTS_A_RING: f64 = 64.0;
/// More rings than this in a sensed interval would put several jumps between two commands.
const MOST_RINGS: f64 = 100.0;

/// Commands and currents are in amperes from the operating point. The cycle starts from the steady
/// state, and the interference is the steepest single sine within its bounds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StaticMap {
    /// In rising order of command.
    pub points: Vec<MapPoint>,
    /// Null if the map could not be computed; empty if it is continuous.
    pub jumps: Option<Vec<MapJump>>,
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct MapPoint {
    pub command_a: f64,
    /// The peak or the valley, whichever is controlled.
    pub current_a: f64,
}

/// No command gives a current between `from_a` and `to_a`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct MapJump {
    pub command_a: f64,
    pub from_a: f64,
    pub to_a: f64,
}

pub fn static_map(inputs: &Inputs, conditioning: &Conditioning) -> Result<StaticMap, InputError> {
    conditioning.validate()?;
    Ok(compute(&Model::new(inputs)?, conditioning))
}

pub(crate) fn compute(model: &Model, conditioning: &Conditioning) -> StaticMap {
    let signal = match Signal::new(model, conditioning) {
        Ok(signal) => signal,
        Err(reason) => {
            return StaticMap {
                reason: Some(reason.to_owned()),
                ..StaticMap::default()
            };
        }
    };
    // These commands end the sensed interval between a half and one and a half times its length.
    let span = (model.ramp + conditioning.slope_a_per_s) * model.sensed_s;
    let latches: Vec<_> = crate::curve::linear(span, COMMANDS)
        .filter_map(|level| signal.latch(model.sign() * (level - span / 2.0)))
        .collect();
    let late_s = conditioning.comparator.delay_s - model.sensed_s;
    let point = |latch: Latch| MapPoint {
        command_a: model.sign() * latch.level,
        current_a: model.sign() * model.ramp * (latch.time_s + late_s),
    };
    let jump = |(before, after)| MapJump {
        command_a: point(before).command_a,
        from_a: point(before).current_a,
        to_a: point(after).current_a,
    };
    StaticMap {
        jumps: Some(
            latches
                .windows(2)
                .filter_map(|pair| signal.jump(pair[0], pair[1]))
                .map(jump)
                .collect(),
        ),
        points: latches.into_iter().map(point).collect(),
        reason: None,
    }
}

#[derive(Clone, Copy)]
struct Latch {
    level: f64,
    time_s: f64,
}

/// The filtered current and the compensation ramp, less the operating point's command.
struct Signal {
    values: Vec<f64>,
    step_s: f64,
    blanked: usize,
    charge: f64,
}

impl Signal {
    fn new(model: &Model, conditioning: &Conditioning) -> Result<Self, &'static str> {
        let (amplitude, omega) = steepest_sine(model);
        let rings = omega * model.sensed_s / TAU;
        if rings > MOST_RINGS {
            return Err(
                "the interference rings more than 100 times in a sensed interval, which is too fine to map",
            );
        }
        let (tau, chain) = (
            conditioning.filter_time_constant_s,
            Chain::new(model, conditioning),
        );
        let command = match model.commands() {
            Some([_, greatest]) => greatest,
            None if tau == 0.0 => 0.0,
            None => return Err("with a filter, the map needs `current_command` or `max_current`"),
        };
        let step_s = model.sensed_s / (rings * POINTS_A_RING).max(1000.0);
        let (start, transient, _) = chain.steady_state(command, model.sensed_s);
        // The filter starts from the state that it has without interference.
        let lag = (omega * tau).atan();
        let sine =
            |time_s: f64| model.sign() * amplitude * lag.cos() * (omega * time_s - lag).sin();
        let value = |time_s: f64| {
            let filtered = start
                + model.ramp * (time_s - tau)
                + sine(time_s)
                + (transient - sine(0.0)) * chain.memory(time_s);
            filtered + conditioning.slope_a_per_s * (time_s - model.sensed_s) - command
        };
        let longest_s = if model.clocked {
            model.period_s()
        } else {
            f64::MAX
        }
        .min(3.0 * model.sensed_s);
        Ok(Self {
            values: (0..(longest_s / step_s) as usize)
                .map(|index| value(index as f64 * step_s))
                .collect(),
            step_s,
            blanked: (model.blanking_s() / step_s).ceil() as usize,
            charge: model.charge(conditioning.comparator),
        })
    }

    /// `None` if the comparator does not latch within the signal.
    fn latch(&self, level: f64) -> Option<Latch> {
        let at = |steps: f64| {
            Some(Latch {
                level,
                time_s: steps * self.step_s,
            })
        };
        let mut gathered = 0.0;
        let mut before = self.values.get(self.blanked)? - level;
        if self.charge == 0.0 && before > 0.0 {
            return at(self.blanked as f64);
        }
        for index in self.blanked + 1..self.values.len() {
            let now = self.values[index] - level;
            let gain = 0.5 * (before + now) * self.step_s;
            if self.charge == 0.0 && now > 0.0 {
                return at(index as f64 - now / (now - before));
            }
            if self.charge > 0.0 && gathered + gain >= self.charge {
                return at(index as f64 - 1.0 + (self.charge - gathered) / gain);
            }
            (gathered, before) = (f64::max(gathered + gain, 0.0), now);
        }
        None
    }

    /// Halves the gap between two commands, keeping the half over which the time moves more. A
    /// steep stretch closes up; a jump does not.
    fn jump(&self, mut before: Latch, mut after: Latch) -> Option<(Latch, Latch)> {
        let apart = |a: Latch, b: Latch| (a.time_s - b.time_s).abs();
        for _ in 0..30 {
            if apart(before, after) < 3.0 * self.step_s {
                return None;
            }
            let middle = self.latch(before.level.midpoint(after.level))?;
            if apart(before, middle) > apart(middle, after) {
                after = middle;
            } else {
                before = middle;
            }
        }
        Some((before, after))
    }
}

/// Its amplitude and ω.
fn steepest_sine(model: &Model) -> (f64, f64) {
    let bounds = model.interference;
    if bounds.amplitude == 0.0 || bounds.steepness == 0.0 {
        return (0.0, 0.0);
    }
    let omega = bounds.omega.max(bounds.steepness / bounds.amplitude);
    (bounds.steepness / omega, omega)
}
