use std::f64::consts::TAU;

use loopbench_simulator::{
    Comparator, Conditioning, CurrentLoop, Cycle, Modulator, Parameters, Tone, Topology,
};
use loopbench_waveform::quantity::{Amperes, Henries, Hertz, Seconds, Volts};
use proptest::prelude::*;

const MODULATORS: [Modulator; 4] = [
    Modulator::ConstantOnTime,
    Modulator::ConstantOffTime,
    Modulator::Peak,
    Modulator::Valley,
];

fn fitted(slope_a_per_us: f64, picofarads: f64, slow_comparator: bool) -> Conditioning {
    let parts = Parameters::default().comparators;
    Conditioning {
        slope_a_per_s: slope_a_per_us * 1e6,
        filter_capacitance_f: picofarads * 1e-12,
        comparator: if slow_comparator {
            parts.ad8469
        } else {
            parts.lt1711
        },
    }
}

fn ideal(slope_a_per_s: f64) -> Conditioning {
    Conditioning {
        slope_a_per_s,
        filter_capacitance_f: 0.0,
        comparator: Comparator::IDEAL,
    }
}

/// With 1 µH, a volt across the inductor is an ampere a microsecond.
fn clean(modulator: Modulator, topology: Topology, input_v: f64, output_v: f64) -> Parameters {
    Parameters {
        modulator,
        topology,
        input_voltage: Volts(input_v),
        output_voltage: Volts(output_v),
        inductance: Henries(1e-6),
        blanking: Seconds(0.0),
        interference: Vec::new(),
        ..Parameters::default()
    }
}

fn run(current_loop: &mut CurrentLoop, command_a: f64, count: usize) -> Vec<Cycle> {
    (0..count)
        .map(|_| current_loop.cycle(command_a).unwrap())
        .collect()
}

fn settled(parameters: &Parameters, conditioning: Conditioning, start_a: f64) -> CurrentLoop {
    let mut current_loop = CurrentLoop::new(parameters, &conditioning, start_a).unwrap();
    run(&mut current_loop, 6.0, 1500);
    current_loop
}

fn valley_spread_a(mut current_loop: CurrentLoop) -> f64 {
    let cycles = run(&mut current_loop, 6.0, 32);
    cycles
        .windows(2)
        .map(|pair| (pair[1].valley_a - pair[0].valley_a).abs())
        .fold(0.0, f64::max)
}

fn controls_peak(modulator: Modulator) -> bool {
    matches!(modulator, Modulator::ConstantOffTime | Modulator::Peak)
}

fn reference_valleys() -> [(Conditioning, &'static [f64]); 7] {
    [
        (
            fitted(0.0, 4.7, false),
            &[6.199, 6.105, 6.264, 5.636, 6.009],
        ),
        (fitted(10.0, 4.7, false), &[5.971]),
        (fitted(20.0, 4.7, false), &[5.863]),
        (fitted(0.0, 22.0, false), &[6.002]),
        (fitted(0.0, 47.0, false), &[5.756]),
        (fitted(0.0, 68.0, false), &[9.348, 5.559]),
        (fitted(0.0, 4.7, true), &[5.519]),
    ]
}

#[test]
fn the_reference_valleys_are_reached_from_any_current() {
    for (conditioning, pattern) in reference_valleys() {
        for start_a in 0..=9 {
            let cycles = run(
                &mut settled(&Parameters::default(), conditioning, start_a.into()),
                6.0,
                20,
            );
            let fits = |shift| {
                let expected = pattern.iter().cycle().skip(shift);
                cycles
                    .iter()
                    .zip(expected)
                    .all(|(cycle, valley_a)| (cycle.valley_a - valley_a).abs() < 5e-3)
            };
            assert!(
                (0..pattern.len()).any(fits),
                "{pattern:?} from {start_a} A: {cycles:?}"
            );
        }
    }
}

#[test]
fn without_interference_only_the_largest_filter_oscillates() {
    let parameters = Parameters {
        interference: Vec::new(),
        ..Parameters::default()
    };
    let oscillates =
        reference_valleys().map(|(it, _)| valley_spread_a(settled(&parameters, it, 0.0)) > 1e-6);
    assert_eq!(oscillates, [false, false, false, false, false, true, false]);
}

#[test]
fn the_reference_step_responses() {
    type Metrics = (usize, f64);
    #[rustfmt::skip]
    let table: [(Conditioning, &[f64], Metrics, Metrics); 5] = [
        (fitted(10.0, 4.7, false), &[0.415, 0.664, 0.868, 1.027, 1.008, 0.999], (5, 2.7), (6, 12.1)),
        (fitted(20.0, 4.7, false), &[0.276, 0.508, 0.705, 0.866, 0.961, 0.973, 0.981], (7, 0.0), (8, 0.0)),
        (fitted(0.0, 22.0, false), &[0.484, 0.775, 0.945, 1.029, 0.983, 1.015, 0.989], (5, 2.9), (7, 5.7)),
        (fitted(0.0, 47.0, false), &[3.785, 0.703, 0.886, 0.981, 0.999], (4, 278.5), (3, 0.0)),
        (fitted(0.0, 4.7, true), &[1.100, 1.053, 1.029, 1.017, 1.010], (4, 10.0), (8, 0.0)),
    ];
    for (conditioning, sequence, whole, half) in table {
        let changes_a = |step_a: f64| {
            let mut current_loop = settled(&Parameters::default(), conditioning, 0.0);
            let before_a = current_loop.cycle(6.0).unwrap().valley_a;
            let cycles = run(&mut current_loop, 6.0 + step_a, 200);
            cycles
                .iter()
                .map(|cycle| cycle.valley_a - before_a)
                .collect::<Vec<_>>()
        };
        for (found, expected) in changes_a(1.0).iter().zip(sequence) {
            assert!((found - expected).abs() < 5e-3, "{found} in {sequence:?}");
        }
        for (step_a, (settling, overshoot_percent)) in [(1.0, whole), (0.5, half)] {
            let changes = changes_a(step_a);
            let errors: Vec<f64> = changes
                .iter()
                .map(|change| (change - changes[199]) / step_a)
                .collect();
            // The valley at the trigger is number 0, so these count from 1.
            let last_outside = errors.iter().rposition(|error| error.abs() > 0.02).unwrap() + 1;
            assert_eq!(last_outside + 1, settling, "{step_a} A, {conditioning:?}");
            let found = 100.0 * errors.iter().copied().fold(0.0, f64::max);
            assert!(
                (found - overshoot_percent).abs() < 0.5,
                "{found} %, {conditioning:?}"
            );
        }
    }
}

#[test]
fn a_clocked_loop_oscillates_just_below_half_the_difference_of_its_slopes() {
    // In each case the sensed slope is 3 A/µs and the other 9 A/µs.
    let edge_a_per_s = (9e6 - 3e6) / 2.0;
    for parameters in [
        clean(Modulator::Peak, Topology::Buck, 12.0, 9.0),
        clean(Modulator::Valley, Topology::Buck, 12.0, 3.0),
        clean(Modulator::Peak, Topology::Boost, 3.0, 12.0),
        clean(Modulator::Valley, Topology::Boost, 9.0, 12.0),
    ] {
        let spread_a =
            |factor| valley_spread_a(settled(&parameters, ideal(factor * edge_a_per_s), 5.0));
        assert!(spread_a(0.99) > 0.1, "{parameters:?}");
        assert!(spread_a(1.01) < 1e-4, "{parameters:?}");
    }
}

#[test]
fn every_modulator_has_the_textbook_steady_state_and_pole() {
    for (topology, input_v, output_v, rise, fall) in [
        (Topology::Buck, 12.0, 5.0, 7e6, 5e6),
        (Topology::Boost, 5.0, 8.0, 5e6, 3e6),
    ] {
        for modulator in MODULATORS {
            let (slope, parameters) = (9e6, clean(modulator, topology, input_v, output_v));
            let controlled = |it: Cycle| {
                if controls_peak(modulator) {
                    it.peak_a
                } else {
                    it.valley_a
                }
            };
            let mut current_loop = settled(&parameters, ideal(slope), 0.0);
            let steady = current_loop.cycle(6.0).unwrap();
            assert!((controlled(steady) - 6.0).abs() < 1e-6, "{parameters:?}");
            assert!((steady.on_time_s / steady.off_time_s - fall / rise).abs() < 1e-6);
            assert!((steady.on_time_s + steady.off_time_s - parameters.period_s()).abs() < 1e-13);

            let (sensed, other) = if controls_peak(modulator) {
                (rise, fall)
            } else {
                (fall, rise)
            };
            let expected = match modulator {
                Modulator::Peak | Modulator::Valley => (slope - other) / (slope + sensed),
                _ => slope / (slope + sensed),
            };
            let cycles = run(&mut current_loop, 6.1, 2);
            let pole = (controlled(cycles[1]) - 6.1) / (controlled(cycles[0]) - 6.1);
            assert!(
                (pole - expected).abs() < 1e-4,
                "{pole}, not {expected}: {parameters:?}"
            );
        }
    }
}

#[test]
fn an_ideal_comparator_latches_on_a_crossing_of_any_brevity() {
    // The current falls at 2 A/µs from 7 A. The first trough of the tone lasts picoseconds at this level.
    let (amplitude, omega) = (0.5, TAU * 50e6);
    let trough_s = (TAU - (2e6 / (amplitude * omega)).acos()) / omega;
    let trough_a = 7.0 - 2e6 * trough_s + amplitude * (omega * trough_s).sin();
    let mut parameters = clean(Modulator::ConstantOnTime, Topology::Buck, 12.0, 2.0);
    let tone = Tone {
        amplitude: Amperes(amplitude),
        frequency: Hertz(50e6),
        phase_rad: 0.0,
        decay: None,
    };
    parameters.interference = vec![tone];
    let off_time_s = |command_a| {
        let mut current_loop = CurrentLoop::new(&parameters, &ideal(0.0), 6.0).unwrap();
        current_loop.cycle(command_a).unwrap().off_time_s
    };
    assert!((off_time_s(trough_a + 1e-6) - trough_s).abs() < 10e-12);
    assert!(off_time_s(trough_a - 1e-6) > trough_s + 15e-9);
}

#[test]
fn a_command_out_of_reach_stops_the_switching() {
    let mut current_loop = settled(&Parameters::default(), fitted(0.0, 22.0, false), 0.0);
    assert_eq!(current_loop.cycle(-1e9), None);
    assert_eq!(current_loop.cycle(f64::NAN), None);
    assert!((current_loop.cycle(6.0).unwrap().valley_a - 6.002).abs() < 5e-3);
}

/// The first sensed interval of the prototype's power stage, by small fixed steps.
fn sensed_time_by_brute_force(
    parameters: &Parameters,
    conditioning: &Conditioning,
    start_a: f64,
) -> f64 {
    const STEP_S: f64 = 20e-12;
    let (rise, fall) = (10.0 / 240e-9, -2.0 / 240e-9);
    let (sign, from_a, rate, pivot_s) = match controls_peak(parameters.modulator) {
        true => (1.0, start_a, rise, 100e-9),
        false => (-1.0, start_a + rise * 100e-9, fall, 500e-9),
    };
    let clocked = matches!(parameters.modulator, Modulator::Peak | Modulator::Valley);
    let latest_s = if clocked { 570e-9 } else { f64::INFINITY };
    let share = 1.0 - (-STEP_S / (730.0 * conditioning.filter_capacitance_f)).exp();
    let (mut filtered_a, mut integral, mut t) = (0.0, 0.0, STEP_S / 2.0);
    while integral < conditioning.comparator.vtrig_tau.0 / 0.01 {
        let tones = parameters.interference.iter().map(|tone| {
            let envelope = tone.amplitude.0 * (-t / tone.decay.unwrap().0).exp();
            envelope * (TAU * tone.frequency.0 * t + tone.phase_rad).sin()
        });
        filtered_a += share * (from_a + rate * t + tones.sum::<f64>() - filtered_a);
        t += STEP_S;
        if t > 40e-9 {
            let threshold_a = 6.0 - sign * conditioning.slope_a_per_s * (t - pivot_s);
            integral = f64::max(0.0, integral + sign * (filtered_a - threshold_a) * STEP_S);
        }
    }
    latest_s.min(t + conditioning.comparator.delay.0)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_closed_forms_agree_with_small_fixed_steps(
        modulator in prop::sample::select(&MODULATORS[..]),
        slope_a_per_us in 0.0..30.0,
        picofarads in 1.0..100.0,
        slow_comparator: bool,
        start_a in 0.0..20.0,
    ) {
        let parameters = Parameters { modulator, ..Parameters::default() };
        let conditioning = fitted(slope_a_per_us, picofarads, slow_comparator);
        let cycle = CurrentLoop::new(&parameters, &conditioning, start_a).unwrap().cycle(6.0).unwrap();
        let found_s = if controls_peak(modulator) { cycle.on_time_s } else { cycle.off_time_s };
        let expected_s = sensed_time_by_brute_force(&parameters, &conditioning, start_a);
        prop_assert!((found_s - expected_s).abs() < 0.1e-9, "{} is not {}", found_s, expected_s);
    }
}
