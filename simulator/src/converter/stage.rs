//! The whole converter: current loop, output, control law and over-voltage trip.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use super::controller::Controller;
use super::output::Output;
use super::switching::{SenseChain, Switcher, Threshold};
use super::tape::Trend;
use super::{Averages, Conditioning, Controls, Parameters, Segment, Sink, Tape, Topology};

/// 120 cycles, which hold a whole number of most subharmonic patterns.
const BLOCK_SEGMENTS: usize = 240;
/// Ends the wait for an output that never comes to rest.
const MOST_SETTLING_BLOCKS: usize = 100;
/// Bounds soft start and the load's slewing.
const MOST_RAMPING_BLOCKS: usize = 1000;
/// The gate drivers do not work below this input.
const UNDERVOLTAGE_V: f64 = 0.4;
const BODY_DIODE_V: f64 = 0.7;

/// Everything that the bench imposes on the converter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Inputs {
    pub enabled: bool,
    pub input_v: f64,
    pub conditioning: Conditioning,
    pub controls: Controls,
    pub sink: Sink,
}

pub(crate) struct Converter {
    parameters: Parameters,
    inputs: Inputs,
    chain: SenseChain,
    switcher: Switcher,
    output: Output,
    controller: Controller,
    threshold: Threshold,
    trigger_high: bool,
    running_for_s: f64,
    overvoltage: bool,
    noise: StdRng,
}

impl Converter {
    pub fn new(parameters: &Parameters, inputs: Inputs, seed: u64) -> Self {
        Self {
            parameters: parameters.clone(),
            inputs,
            chain: SenseChain::new(parameters, &inputs.conditioning),
            switcher: Switcher::new(parameters, 0.0),
            output: Output::new(parameters.capacitance.0),
            controller: Controller::new(parameters.loop_delay_cycles),
            threshold: Threshold::default(),
            trigger_high: false,
            running_for_s: 0.0,
            overvoltage: false,
            noise: StdRng::seed_from_u64(seed),
        }
    }

    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// Whether over-voltage has stopped it since it was last enabled.
    pub fn has_tripped(&self) -> bool {
        self.overvoltage
    }

    pub fn is_switching(&self) -> bool {
        self.inputs.enabled && !self.overvoltage && self.inputs.input_v > UNDERVOLTAGE_V
    }

    /// A random time of up to one period.
    pub fn random_phase_s(&mut self) -> f64 {
        self.noise.random::<f64>() * self.parameters.period_s()
    }

    pub fn apply(&mut self, inputs: Inputs) {
        if inputs.sink != self.inputs.sink {
            let delay_s = self.random_phase_s();
            self.output.connect(inputs.sink, delay_s);
        }
        if inputs.conditioning != self.inputs.conditioning {
            self.chain = SenseChain::new(&self.parameters, &inputs.conditioning);
        }
        if !self.is_switching() {
            self.switcher = Switcher::new(&self.parameters, self.switcher.current_a);
            self.controller = Controller::new(self.parameters.loop_delay_cycles);
            self.running_for_s = 0.0;
        }
        self.overvoltage &= inputs.enabled;
        self.inputs = inputs;
    }

    /// Runs until the last change has had its whole effect.
    pub fn settle(&mut self, tape: &mut Tape) {
        for _ in 0..MOST_RAMPING_BLOCKS {
            if !self.is_switching() || (self.progress() >= 1.0 && !self.output.is_slewing()) {
                break;
            }
            self.run_block(tape);
        }
        self.output.finish_slewing();
        let mut before = Trend::of(self.run_block(tape));
        for _ in 0..MOST_SETTLING_BLOCKS {
            let after = Trend::of(self.run_block(tape));
            // A held output says nothing of an integrator that is still winding.
            let winding = self.inputs.controls.voltage_loop && self.output.is_held();
            if !self.is_switching() || !(winding || after.continues(&before)) {
                break;
            }
            before = after;
        }
    }

    /// The latest block of a settled tape. A stopped converter's output has leaked away by now.
    pub fn steady_state(&mut self, tape: &Tape) -> Vec<Segment> {
        if self.is_switching() {
            return tape.segments()[tape.len().saturating_sub(BLOCK_SEGMENTS)..].to_vec();
        }
        self.output.voltage_v = self.resting_v();
        self.switcher.current_a = self.output.steady_current_a(self.resting_v());
        self.run_block(&mut Tape::default()).to_vec()
    }

    pub fn run_block<'a>(&mut self, tape: &'a mut Tape) -> &'a [Segment] {
        let first = tape.len();
        for _ in 0..BLOCK_SEGMENTS {
            self.advance(tape);
        }
        &tape.segments()[first..]
    }

    /// Adds one segment to the tape.
    pub fn advance(&mut self, tape: &mut Tape) {
        loop {
            let segment = if self.is_switching() {
                self.switch()
            } else {
                self.coast()
            };
            // With no blanking and no delay, a sensed interval can take no time at all.
            if segment.duration_s != 0.0 {
                return tape.push(segment);
            }
        }
    }

    /// The power drawn from the input in this steady state.
    pub fn input_power_w(&self, averages: &Averages) -> f64 {
        let losses = &self.parameters.losses;
        let switched_v = match self.parameters.topology {
            Topology::Buck => self.inputs.input_v,
            Topology::Boost => averages.output_v,
        };
        let idle_w = losses.idle_power.0 * f64::from(self.is_switching());
        averages.output_v * averages.load_a
            + losses.resistance.0 * averages.current_squared
            + 0.5 * switched_v * averages.commutated_a_per_s * losses.edge_time.0
            + idle_w
    }

    fn progress(&self) -> f64 {
        let soft_start_s = self.parameters.soft_start.0;
        if self.running_for_s < soft_start_s {
            self.running_for_s / soft_start_s
        } else {
            1.0
        }
    }

    fn start_cycle(&mut self) {
        let (controls, progress) = (&self.inputs.controls, self.progress());
        let command_a = self
            .controller
            .command_a(controls, progress, self.output.voltage_v);
        let noise: f64 = self.noise.sample(StandardNormal);
        self.threshold = Threshold {
            command_a: command_a + noise * self.parameters.threshold_noise.0,
            slope_fraction: progress,
        };
        self.trigger_high = controls.step_a != 0.0;
    }

    fn switch(&mut self) -> Segment {
        // The controller also runs while a turn-on is overdue, or it could never bring one about.
        if self.switcher.switch_on || self.switcher.is_overdue() {
            self.start_cycle();
        }
        let (switch_on, current_a) = (self.switcher.switch_on, self.switcher.current_a);
        let feeds = f64::from(self.parameters.topology == Topology::Buck || !switch_on);
        let rate_at = |output_v| {
            self.parameters
                .current_rate(switch_on, self.inputs.input_v, output_v)
        };
        let rate_a_per_s = rate_at(self.output.foreseen_v(
            feeds * current_a,
            feeds * rate_at(self.output.voltage_v),
            self.switcher.expected_s(&self.chain),
        ));
        let stretch = self
            .switcher
            .advance(&self.chain, self.threshold, rate_a_per_s);
        let segment = self.deliver(
            feeds,
            Segment {
                duration_s: stretch.duration_s,
                current_a,
                rate_a_per_s,
                sensed_for_s: stretch.sensed_for_s,
                switch_on,
                commutates: !self.switcher.is_overdue(),
                trigger_high: self.trigger_high,
                ..Segment::default()
            },
        );
        self.running_for_s += segment.duration_s;
        self.overvoltage = segment.output_end_v > self.inputs.controls.overvoltage_v;
        segment
    }

    /// With both switches off the current dies away through a diode. A boost's goes on feeding its load.
    fn coast(&mut self) -> Segment {
        let resting_v = self.resting_v();
        let above_rest_v = (self.output.voltage_v - resting_v).max(0.0);
        let final_a = if above_rest_v > 1e-9 {
            0.0
        } else {
            self.output.steady_current_a(resting_v)
        };
        let current_a = std::mem::replace(&mut self.switcher.current_a, final_a);
        let duration_s = if (final_a - current_a).abs() > 1e-6 {
            (final_a - current_a).abs() * self.parameters.inductance.0
                / (above_rest_v + BODY_DIODE_V)
        } else {
            self.parameters.period_s() / 2.0
        };
        let mut segment = self.deliver(
            1.0,
            Segment {
                duration_s,
                current_a,
                rate_a_per_s: (final_a - current_a) / duration_s,
                ..Segment::default()
            },
        );
        self.output.voltage_v = self.output.voltage_v.max(resting_v);
        segment.output_end_v = self.output.voltage_v;
        segment
    }

    /// Fills in what the segment does to the output, which gets `feeds` times the inductor current.
    fn deliver(&mut self, feeds: f64, mut segment: Segment) -> Segment {
        segment.output_v = self.output.voltage_v;
        segment.load_a = self
            .output
            .feed(feeds * segment.mean_current_a(), segment.duration_s);
        segment.output_end_v = self.output.voltage_v;
        if !self.output.is_held() {
            segment.output_bend =
                feeds * segment.rate_a_per_s / (2.0 * self.parameters.capacitance.0);
        }
        segment
    }

    fn resting_v(&self) -> f64 {
        match self.parameters.topology {
            Topology::Buck => 0.0,
            Topology::Boost => self.inputs.input_v,
        }
    }
}
