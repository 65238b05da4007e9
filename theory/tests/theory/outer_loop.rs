//! The plants against the circuit's differential equations, integrated in small steps.

use loopbench_theory::*;

use crate::converters::prototype;

const CYCLES: usize = 120;

#[derive(Clone, Copy)]
struct Circuit {
    inputs: Inputs,
    current_a: f64,
    voltage_v: f64,
}

impl Circuit {
    fn rates(&self, on: bool) -> (f64, f64) {
        let Inputs {
            vin_v,
            inductance_h,
            capacitance_f,
            load_resistance_ohm,
            ..
        } = self.inputs;
        let (across_v, delivered_a) = match (self.inputs.topology, on) {
            (Topology::Buck, true) | (Topology::Boost, false) => {
                (vin_v - self.voltage_v, self.current_a)
            }
            (Topology::Buck, false) => (-self.voltage_v, self.current_a),
            (Topology::Boost, true) => (vin_v, 0.0),
        };
        (
            across_v / inductance_h,
            (delivered_a - self.voltage_v / load_resistance_ohm.unwrap()) / capacitance_f.unwrap(),
        )
    }

    fn moved(self, (current, voltage): (f64, f64), time_s: f64) -> Self {
        Self {
            current_a: self.current_a + current * time_s,
            voltage_v: self.voltage_v + voltage * time_s,
            ..self
        }
    }

    fn run(&mut self, on: bool, time_s: f64) {
        for _ in 0..10 {
            let middle = self.moved(self.rates(on), time_s / 20.0);
            *self = self.moved(middle.rates(on), time_s / 10.0);
        }
    }

    /// Gives the time that it took.
    fn run_to(&mut self, on: bool, current_a: f64) -> f64 {
        let approach = |_| {
            let time_s = (current_a - self.current_a) / self.rates(on).0;
            self.run(on, time_s);
            time_s
        };
        (0..4).map(approach).sum()
    }

    /// The voltage sample and the off time of a cycle with this valley or peak.
    fn cycle(&mut self, controlled_a: f64) -> [f64; 2] {
        if let Some(on_s) = self.inputs.on_time_s {
            let before_s = self.inputs.sample_fraction.unwrap() * on_s;
            self.run(true, before_s);
            let sample_v = self.voltage_v;
            self.run(true, on_s - before_s);
            return [sample_v, self.run_to(false, controlled_a)];
        }
        let sample_v = self.voltage_v;
        let off_s = self.inputs.frequency_hz.unwrap().recip() - self.run_to(true, controlled_a);
        self.run(false, off_s);
        [sample_v, off_s]
    }
}

/// The changes in the voltage and in the off time, for each ampere of a small step.
fn integrated(inputs: Inputs, controlled_a: f64) -> [Vec<f64>; 2] {
    let mut steady = Circuit {
        inputs,
        current_a: controlled_a,
        voltage_v: inputs.vout_v,
    };
    (0..1500).for_each(|_| _ = steady.cycle(controlled_a));
    assert!((steady.voltage_v / inputs.vout_v - 1.0).abs() < 0.01);
    let mut stepped = steady;
    let cycles: Vec<_> = (0..CYCLES)
        .map(|_| {
            (
                stepped.cycle(controlled_a + 1e-3),
                steady.cycle(controlled_a),
            )
        })
        .collect();
    [0, 1].map(|output| {
        cycles
            .iter()
            .map(|(with, without)| (with[output] - without[output]) / 1e-3)
            .collect()
    })
}

/// Each sample within 3 % of the largest so far, so that the first cycles count too.
#[track_caller]
fn assert_follows(plant: Option<TransferFunction>, expected: &[f64]) {
    let plant = plant.unwrap();
    let (mut response, mut scale) = (Vec::<f64>::new(), expected[1].abs());
    for (cycle, expected) in expected.iter().enumerate() {
        let driven: f64 = plant.numerator.iter().take(cycle + 1).sum();
        let fed_back: f64 = plant.denominator[1..]
            .iter()
            .zip(response.iter().rev())
            .map(|(a, y)| a * y)
            .sum();
        response.push(driven - fed_back);
        scale = scale.max(expected.abs());
        assert!(
            (response[cycle] - expected).abs() < 0.03 * scale,
            "cycle {cycle}: {} is not {expected}",
            response[cycle]
        );
    }
}

#[test]
fn the_constant_on_time_buck_wherever_in_the_on_time_it_is_sampled() {
    for fraction in [0.0, 0.5, 1.0] {
        let inputs = Inputs {
            capacitance_f: Some(100e-6),
            load_resistance_ohm: Some(0.25),
            sample_fraction: Some(fraction),
            ..prototype()
        };
        let [voltage, off_time] = integrated(inputs, 8.0 - 25.0 / 12.0);
        let plants = design(&inputs).unwrap().outer_loop;
        assert_follows(plants.voltage, &voltage);
        assert_follows(plants.off_time, &off_time);
    }
}

#[test]
fn the_peak_controlled_boost() {
    let inputs = Inputs {
        modulator: Modulator::Peak,
        topology: Topology::Boost,
        vout_v: 20.0,
        inductance_h: 24e-6,
        on_time_s: None,
        frequency_hz: Some(200e3),
        capacitance_f: Some(47e-6),
        load_resistance_ohm: Some(10.0),
        ..prototype()
    };
    // 3.33 A on average, with 1 A of ripple.
    let [voltage, _] = integrated(inputs, 10.0 / 3.0 + 0.5);
    assert_follows(design(&inputs).unwrap().outer_loop.voltage, &voltage);
}

#[test]
fn without_its_inputs_a_plant_is_null_with_a_reason() {
    let small = Inputs {
        capacitance_f: Some(1e-6),
        load_resistance_ohm: Some(0.25),
        ..prototype()
    };
    for (inputs, reason) in [
        (prototype(), "needs"),
        (small, "too small"),
        (
            Inputs {
                modulator: Modulator::Valley,
                ..small
            },
            "only for",
        ),
    ] {
        let plants = design(&inputs).unwrap().outer_loop;
        assert!(plants.voltage.is_none() && plants.reason.unwrap().contains(reason));
    }
}
