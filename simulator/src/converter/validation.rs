//! Refuses converters that cannot exist, or that the model does not hold for.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use loopbench_waveform::{Unit, format_quantity};

use super::{Comparator, Conditioning, Modulator, Parameters, Tone, Topology};

const MOST_TONES: usize = 16;
const MOST_DELAY_CYCLES: usize = 16;
/// Bounds the work of finding one crossing.
const MOST_RINGS_A_CYCLE: f64 = 10_000.0;
/// Bounds the work of one start.
const MOST_SOFT_START_CYCLES: f64 = 50_000.0;
/// The current is a straight line in each interval only if the output filter is this much slower.
const LEAST_CYCLES_A_RESONANCE: f64 = 10.0;

/// A parameter that the simulator cannot run with.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("`{key}` {problem}")]
pub struct ParameterError {
    key: String,
    problem: String,
}

type Checked = Result<(), ParameterError>;

fn refuse(key: &str, problem: String) -> Checked {
    Err(ParameterError {
        key: key.to_owned(),
        problem,
    })
}

fn within(key: &str, value: f64, unit: Unit, range: RangeInclusive<f64>) -> Checked {
    if range.contains(&value) {
        return Ok(());
    }
    let [value, least, most] =
        [value, *range.start(), *range.end()].map(|number| format_quantity(number, unit));
    refuse(key, format!("is {value}; give {least} to {most}"))
}

impl Parameters {
    /// Names the first parameter that is out of range or contradicts another.
    pub fn validate(&self) -> Result<(), ParameterError> {
        self.validate_current_loop()?;
        let period_s = self.period_s();
        let least_f = (LEAST_CYCLES_A_RESONANCE * period_s / TAU).powi(2) / self.inductance.0;
        let longest_start_s = MOST_SOFT_START_CYCLES * period_s;
        let losses = &self.losses;
        #[rustfmt::skip]
        let ranges = [
            ("capacitance", self.capacitance.0, Unit::Farad, least_f..=least_f.max(10.0)),
            ("threshold_noise", self.threshold_noise.0, Unit::Ampere, 0.0..=10.0),
            ("soft_start", self.soft_start.0, Unit::Second, 0.0..=longest_start_s),
            ("losses.resistance", losses.resistance.0, Unit::Ohm, 0.0..=100.0),
            ("losses.edge_time", losses.edge_time.0, Unit::Second, 0.0..=period_s),
            ("losses.idle_power", losses.idle_power.0, Unit::Watt, 0.0..=100.0),
        ];
        for (key, value, unit, range) in ranges {
            within(key, value, unit, range)?;
        }
        if self.loop_delay_cycles > MOST_DELAY_CYCLES {
            let problem = format!(
                "is {}; give 0 to {MOST_DELAY_CYCLES}",
                self.loop_delay_cycles
            );
            return refuse("loop_delay_cycles", problem);
        }
        self.validate_comparator("comparators.LT1711", &self.comparators.lt1711)?;
        self.validate_comparator("comparators.AD8469", &self.comparators.ad8469)
    }

    /// Checks only what matters while the output voltage is held.
    pub(super) fn validate_current_loop(&self) -> Checked {
        #[rustfmt::skip]
        let ranges = [
            ("input_voltage", self.input_voltage.0, Unit::Volt, 0.5..=1e3),
            ("output_voltage", self.output_voltage.0, Unit::Volt, 0.1..=1e3),
            ("inductance", self.inductance.0, Unit::Henry, 1e-9..=1.0),
            ("sense_resistance", self.sense_resistance.0, Unit::Ohm, 1e-5..=100.0),
            ("filter_resistance", self.filter_resistance.0, Unit::Ohm, 0.0..=1e6),
        ];
        for (key, value, unit, range) in ranges {
            within(key, value, unit, range)?;
        }
        self.validate_conversion()?;
        self.validate_timing()?;
        if self.interference.len() > MOST_TONES {
            let count = self.interference.len();
            let problem = format!("has {count} tones; give at most {MOST_TONES}");
            return refuse("interference", problem);
        }
        (self.interference.iter().enumerate())
            .try_for_each(|(at, tone)| self.validate_tone(at, tone))
    }

    pub(super) fn validate_conditioning(&self, conditioning: &Conditioning) -> Checked {
        let (slope, capacitance) = (
            conditioning.slope_a_per_s,
            conditioning.filter_capacitance_f,
        );
        within("slope", slope, Unit::AmperePerSecond, 0.0..=1e12)?;
        within("filter_capacitance", capacitance, Unit::Farad, 0.0..=1e-3)?;
        self.validate_comparator("comparator", &conditioning.comparator)
    }

    fn validate_conversion(&self) -> Checked {
        let (input_v, output_v) = (self.input_voltage.0, self.output_voltage.0);
        let need = match self.topology {
            Topology::Buck if output_v >= input_v => "a buck needs it below",
            Topology::Boost if output_v <= input_v => "a boost needs it above",
            _ => return Ok(()),
        };
        let [input, output] = [input_v, output_v].map(|volts| format_quantity(volts, Unit::Volt));
        let problem = format!("is {output}, but {need} `input_voltage` ({input})");
        refuse("output_voltage", problem)
    }

    fn validate_timing(&self) -> Checked {
        let wanted = match self.modulator {
            Modulator::ConstantOnTime => "on_time",
            Modulator::ConstantOffTime => "off_time",
            Modulator::Peak | Modulator::Valley => "frequency",
        };
        #[rustfmt::skip]
        let timings = [
            ("on_time", self.on_time.map(|time| time.0), Unit::Second, 1e-9..=1e-3),
            ("off_time", self.off_time.map(|time| time.0), Unit::Second, 1e-9..=1e-3),
            ("frequency", self.frequency.map(|rate| rate.0), Unit::Hertz, 1e3..=100e6),
        ];
        for (key, given, unit, range) in timings {
            let Some(value) = given else { continue };
            if key != wanted {
                let problem =
                    format!("has no effect with this `modulator`; give `{wanted}` instead");
                return refuse(key, problem);
            }
            within(key, value, unit, range)?;
        }
        within(
            "blanking",
            self.blanking.0,
            Unit::Second,
            0.0..=self.sensed_time_s(),
        )?;
        let pivot_s = self.slope_pivot.map_or(0.0, |pivot| pivot.0);
        within("slope_pivot", pivot_s, Unit::Second, 0.0..=self.period_s())
    }

    fn validate_tone(&self, index: usize, tone: &Tone) -> Checked {
        let key = |field| format!("interference[{index}].{field}");
        let highest_hz = MOST_RINGS_A_CYCLE / self.period_s();
        within(&key("amplitude"), tone.amplitude.0, Unit::Ampere, 0.0..=1e3)?;
        within(
            &key("frequency"),
            tone.frequency.0,
            Unit::Hertz,
            1.0..=highest_hz,
        )?;
        if let Some(decay) = tone.decay {
            within(&key("decay"), decay.0, Unit::Second, 1e-10..=1.0)?;
        }
        if !tone.phase_rad.is_finite() {
            return refuse(
                &key("phase_rad"),
                "must be a finite number of radians".to_owned(),
            );
        }
        Ok(())
    }

    fn validate_comparator(&self, name: &str, comparator: &Comparator) -> Checked {
        let key = |field| format!("{name}.{field}");
        within(
            &key("vtrig_tau"),
            comparator.vtrig_tau.0,
            Unit::VoltSecond,
            0.0..=1e-3,
        )?;
        within(
            &key("delay"),
            comparator.delay.0,
            Unit::Second,
            0.0..=self.period_s(),
        )
    }
}
