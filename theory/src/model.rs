//! The quantities in which the equations are written, the same for all four modulators.
//!
//! The *sensed* interval is the one that the comparator ends: the on time where the peak is
//! controlled, the off time where the valley is. Currents are signed so that the sensed ramp rises.

use std::f64::consts::TAU;

use crate::{Comparator, InputError, Inputs, Modulator, Topology};

/// Bounds on a sum of tones, in amperes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interference {
    /// A.
    pub amplitude: f64,
    /// ω of the lowest tone.
    pub omega: f64,
    /// Λ.
    pub steepness: f64,
}

impl Interference {
    /// What is left after a first-order filter, once its start has died away.
    pub(crate) fn filtered(self, tau: f64) -> Self {
        if tau == 0.0 {
            return self;
        }
        let gain = (self.omega * tau).hypot(1.0).recip();
        Self {
            amplitude: self.amplitude * gain,
            omega: self.omega,
            steepness: (self.steepness * gain).min(self.amplitude / tau),
        }
    }

    /// B.
    pub(crate) fn area(self) -> f64 {
        self.amplitude / self.omega
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Model {
    pub inputs: Inputs,
    pub controls_peak: bool,
    pub clocked: bool,
    /// m1 and m2, both positive.
    pub rise: f64,
    pub fall: f64,
    /// m, the slope of the sensed ramp.
    pub ramp: f64,
    /// T, and the rest of the period.
    pub sensed_s: f64,
    pub unsensed_s: f64,
    pub interference: Interference,
}

impl Model {
    pub(crate) fn new(inputs: &Inputs) -> Result<Self, InputError> {
        inputs.validate()?;
        let (on_v, off_v) = match inputs.topology {
            Topology::Buck => (inputs.vin_v - inputs.vout_v, inputs.vout_v),
            Topology::Boost => (inputs.vin_v, inputs.vout_v - inputs.vin_v),
        };
        let (on_share, off_share) = (off_v / (on_v + off_v), on_v / (on_v + off_v));
        let period_s = period_s(inputs, on_share, off_share)?;
        let controls_peak = matches!(
            inputs.modulator,
            Modulator::ConstantOffTime | Modulator::Peak
        );
        let (ramp_v, sensed, unsensed) = if controls_peak {
            (on_v, on_share, off_share)
        } else {
            (off_v, off_share, on_share)
        };
        let amplitude = inputs.interference_v / inputs.sense_resistance_ohm;
        let omega = TAU * inputs.interference_frequency_hz;
        let stated = inputs
            .interference_slew_v_per_s
            .map(|slew| slew / inputs.sense_resistance_ohm);
        let model = Self {
            inputs: *inputs,
            controls_peak,
            clocked: matches!(inputs.modulator, Modulator::Peak | Modulator::Valley),
            rise: on_v / inputs.inductance_h,
            fall: off_v / inputs.inductance_h,
            ramp: ramp_v / inputs.inductance_h,
            sensed_s: sensed * period_s,
            unsensed_s: unsensed * period_s,
            interference: Interference {
                amplitude,
                omega,
                steepness: stated.unwrap_or(amplitude * omega),
            },
        };
        if model.blanking_s() >= model.sensed_s {
            let interval = if controls_peak { "on" } else { "off" };
            let problem = format!(
                "must be shorter than the steady {interval} time, {:.3e} s",
                model.sensed_s
            );
            return Err(InputError::new("min_time", problem));
        }
        Ok(model)
    }

    pub(crate) fn period_s(&self) -> f64 {
        self.sensed_s + self.unsensed_s
    }

    pub(crate) fn on_time_s(&self) -> f64 {
        if self.controls_peak {
            self.sensed_s
        } else {
            self.unsensed_s
        }
    }

    pub(crate) fn blanking_s(&self) -> f64 {
        self.inputs.min_time_s.unwrap_or(0.0)
    }

    pub(crate) fn ripple(&self) -> f64 {
        self.ramp * self.sensed_s
    }

    pub(crate) fn sign(&self) -> f64 {
        if self.controls_peak { 1.0 } else { -1.0 }
    }

    /// How far the next sensed ramp's start moves for each second that this one is prolonged. With
    /// a clock, that second is also taken from the other interval.
    pub(crate) fn gain(&self) -> f64 {
        if self.clocked {
            self.rise + self.fall
        } else {
            self.ramp
        }
    }

    /// The comparator's Vtrig·τ in A·s.
    pub(crate) fn charge(&self, comparator: Comparator) -> f64 {
        comparator.vtrig_tau / self.inputs.sense_resistance_ohm
    }

    /// The least and the greatest command, signed, between which the current stays positive and
    /// below its largest.
    pub(crate) fn commands(&self) -> Option<[f64; 2]> {
        let range = match (self.inputs.current_command_a, self.inputs.max_current_a) {
            (Some(command), _) => [command; 2],
            (None, Some(most)) if self.controls_peak => [self.ripple().min(most), most],
            (None, Some(most)) => [0.0, (most - self.ripple()).max(0.0)],
            (None, None) => return None,
        };
        Some(range.map(|command| self.sign() * command))
    }

    /// The stated largest current, or the peak at the stated command if that is more.
    pub(crate) fn largest_current(&self) -> Option<f64> {
        let above_command = if self.controls_peak {
            0.0
        } else {
            self.ripple()
        };
        let peak = self
            .inputs
            .current_command_a
            .map_or(0.0, |command| command + above_command);
        Some(self.inputs.max_current_a?.max(peak))
    }

    /// Names each stated timing that disagrees with the one in use.
    pub(crate) fn ignored_timings(&self) -> impl Iterator<Item = &'static str> {
        let timings = [
            ("on_time", self.inputs.on_time_s, self.on_time_s()),
            (
                "off_time",
                self.inputs.off_time_s,
                self.period_s() - self.on_time_s(),
            ),
            (
                "frequency",
                self.inputs.frequency_hz,
                self.period_s().recip(),
            ),
        ];
        timings.into_iter().filter_map(|(field, stated, used)| {
            ((stated? / used - 1.0).abs() > 0.01).then_some(field)
        })
    }
}

fn period_s(inputs: &Inputs, on_share: f64, off_share: f64) -> Result<f64, InputError> {
    let by_on_time = inputs.on_time_s.map(|time| time / on_share);
    let by_off_time = inputs.off_time_s.map(|time| time / off_share);
    let by_frequency = inputs.frequency_hz.map(f64::recip);
    let (field, own) = match inputs.modulator {
        Modulator::ConstantOnTime => ("on_time", by_on_time),
        Modulator::ConstantOffTime => ("off_time", by_off_time),
        Modulator::Peak | Modulator::Valley => ("frequency", by_frequency),
    };
    own.or(by_on_time)
        .or(by_off_time)
        .or(by_frequency)
        .ok_or_else(|| {
            InputError::new(
                field,
                "is missing; give it, or any other of the on time, the off time and the frequency",
            )
        })
}
