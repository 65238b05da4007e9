//! Converters, each described once for theory and once for the simulator.

use std::f64::consts::TAU;

use loopbench_simulator as sim;
use loopbench_theory::{Conditioning, Inputs, Modulator, Topology};
use loopbench_waveform::quantity::{Amperes, Henries, Hertz, Ohms, Seconds, VoltSeconds, Volts};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

pub const MODULATORS: [Modulator; 4] = [
    Modulator::ConstantOnTime,
    Modulator::ConstantOffTime,
    Modulator::Peak,
    Modulator::Valley,
];
pub const SHUNT_OHM: f64 = 0.01;
const FILTER_OHM: f64 = 1000.0;

/// The paper's prototype, with the paper's bounds on its interference.
pub fn prototype() -> Inputs {
    Inputs {
        vin_v: 12.0,
        vout_v: 2.0,
        inductance_h: 240e-9,
        on_time_s: Some(100e-9),
        sense_resistance_ohm: SHUNT_OHM,
        interference_v: 4e-3,
        interference_frequency_hz: 5e6,
        ..Inputs::default()
    }
}

pub fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_global_rejects: 50 * cases,
        ..Config::default()
    }
}

#[track_caller]
pub fn assert_four_figures(found: Option<f64>, expected: f64) {
    assert_eq!(format!("{:.3e}", found.unwrap()), format!("{expected:.3e}"));
}

pub fn tone(amplitude_a: f64, frequency_hz: f64, phase_rad: f64) -> sim::Tone {
    sim::Tone {
        amplitude: Amperes(amplitude_a),
        frequency: Hertz(frequency_hz),
        phase_rad,
        decay: None,
    }
}

#[derive(Clone, Debug)]
pub struct Converter {
    pub modulator: Modulator,
    pub topology: Topology,
    pub duty: f64,
    pub period_s: f64,
    pub ripple_a: f64,
    pub command_a: f64,
    pub blanking_s: f64,
    pub tones: Vec<sim::Tone>,
}

impl Converter {
    /// 1 MHz with 2 A of ripple, and no interference.
    pub fn quiet(modulator: Modulator, duty: f64) -> Self {
        Self {
            modulator,
            topology: Topology::Buck,
            duty,
            period_s: 1e-6,
            ripple_a: 2.0,
            command_a: 6.0,
            blanking_s: 0.0,
            tones: Vec::new(),
        }
    }

    pub fn controls_peak(&self) -> bool {
        matches!(self.modulator, Modulator::ConstantOffTime | Modulator::Peak)
    }

    pub fn sensed_s(&self) -> f64 {
        self.period_s
            * if self.controls_peak() {
                self.duty
            } else {
                1.0 - self.duty
            }
    }

    pub fn ramp(&self) -> f64 {
        self.ripple_a / self.sensed_s()
    }

    pub fn max_current_a(&self) -> f64 {
        self.command_a + 2.0 * self.ripple_a
    }

    /// With the true bounds of all the tones.
    pub fn inputs(&self) -> Inputs {
        let (vin_v, vout_v, on_v) = match self.topology {
            Topology::Buck => (12.0, 12.0 * self.duty, 12.0 * (1.0 - self.duty)),
            Topology::Boost => (12.0, 12.0 / (1.0 - self.duty), 12.0),
        };
        let sum = |of: fn(&sim::Tone) -> f64| SHUNT_OHM * self.tones.iter().map(of).sum::<f64>();
        let rate = |tone: &sim::Tone| {
            tone.amplitude.0
                * (TAU * tone.frequency.0).hypot(tone.decay.map_or(0.0, |decay| decay.0.recip()))
        };
        Inputs {
            modulator: self.modulator,
            topology: self.topology,
            vin_v,
            vout_v,
            inductance_h: on_v * self.duty * self.period_s / self.ripple_a,
            frequency_hz: Some(self.period_s.recip()),
            sense_resistance_ohm: SHUNT_OHM,
            interference_v: sum(|tone| tone.amplitude.0),
            interference_frequency_hz: self
                .tones
                .iter()
                .map(|tone| tone.frequency.0)
                .fold(1e9, f64::min),
            interference_slew_v_per_s: Some(sum(rate)),
            min_time_s: Some(self.blanking_s),
            max_current_a: Some(self.max_current_a()),
            current_command_a: Some(self.command_a),
            ..Inputs::default()
        }
    }

    pub fn simulate(&self, conditioning: &Conditioning, start_a: f64) -> sim::CurrentLoop {
        let inputs = self.inputs();
        let mut parameters = sim::Parameters {
            topology: if self.topology == Topology::Buck {
                sim::Topology::Buck
            } else {
                sim::Topology::Boost
            },
            input_voltage: Volts(inputs.vin_v),
            output_voltage: Volts(inputs.vout_v),
            inductance: Henries(inputs.inductance_h),
            sense_resistance: Ohms(SHUNT_OHM),
            filter_resistance: Ohms(FILTER_OHM),
            blanking: Seconds(self.blanking_s),
            interference: self.tones.clone(),
            ..sim::Parameters::default()
        };
        let clock = inputs.frequency_hz.map(Hertz);
        match self.modulator {
            Modulator::ConstantOnTime => {
                parameters.on_time = Some(Seconds(self.duty * self.period_s))
            }
            Modulator::ConstantOffTime => {
                (parameters.modulator, parameters.off_time) = (
                    sim::Modulator::ConstantOffTime,
                    Some(Seconds((1.0 - self.duty) * self.period_s)),
                );
            }
            Modulator::Peak => {
                (parameters.modulator, parameters.frequency) = (sim::Modulator::Peak, clock)
            }
            Modulator::Valley => {
                (parameters.modulator, parameters.frequency) = (sim::Modulator::Valley, clock)
            }
        }
        let conditioning = sim::Conditioning {
            slope_a_per_s: conditioning.slope_a_per_s,
            filter_capacitance_f: conditioning.filter_time_constant_s / FILTER_OHM,
            comparator: sim::Comparator {
                vtrig_tau: VoltSeconds(conditioning.comparator.vtrig_tau),
                delay: Seconds(conditioning.comparator.delay_s),
            },
        };
        sim::CurrentLoop::new(&parameters, &conditioning, start_a).unwrap()
    }

    /// The peak or the valley of the next cycle, whichever is controlled.
    pub fn controlled(&self, simulated: &mut sim::CurrentLoop, command_a: f64) -> f64 {
        let cycle = simulated.cycle(command_a).unwrap();
        if self.controls_peak() {
            cycle.peak_a
        } else {
            cycle.valley_a
        }
    }

    /// The loop once its cycles have become alike; `None` if they never do.
    pub fn settle(&self, conditioning: &Conditioning, start_a: f64) -> Option<sim::CurrentLoop> {
        let mut simulated = self.simulate(conditioning, start_a);
        let (mut last_a, mut alike) = (f64::NAN, 0);
        for _ in 0..20_000 {
            let now_a = simulated.cycle(self.command_a)?.valley_a;
            alike = if (now_a - last_a).abs() < 1e-6 * self.ripple_a {
                alike + 1
            } else {
                0
            };
            if alike == 8 {
                return Some(simulated);
            }
            last_a = now_a;
        }
        None
    }
}

/// Bucks and boosts with one to three tones, each of 0.3 to 30 rings in a sensed interval, and of
/// up to `strength` times the ripple.
pub fn converter(modulator: Modulator, strength: f64) -> impl Strategy<Value = Converter> {
    let tones = prop::collection::vec((0.03..1.0_f64, -0.5..1.5_f64, 0.0..TAU), 1..=3);
    let stage = (
        any::<bool>(),
        0.15..0.85,
        5.0..6.5_f64,
        0.5..4.0,
        1.5..5.0,
        0.05..0.7,
    );
    (stage, tones).prop_map(
        move |((boost, duty, decades, ripple_a, load, blanking), tones)| {
            let mut converter = Converter {
                topology: if boost {
                    Topology::Boost
                } else {
                    Topology::Buck
                },
                period_s: 10f64.powf(-decades),
                ripple_a,
                command_a: load * ripple_a,
                ..Converter::quiet(modulator, duty)
            };
            let sensed_s = converter.sensed_s();
            converter.blanking_s = blanking * sensed_s;
            let sized = |(size, rings, phase): (f64, f64, f64)| {
                tone(
                    size * size * strength * ripple_a,
                    10f64.powf(rings) / sensed_s,
                    phase,
                )
            };
            converter.tones = tones.into_iter().map(sized).collect();
            converter
        },
    )
}
