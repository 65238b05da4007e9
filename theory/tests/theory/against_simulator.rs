//! What theory guarantees, the simulator's cycle model does. The two share no code.

use std::cell::Cell;

use loopbench_theory::{
    Comparator, Conditioning, Inputs, Method, Modulator, Prediction, design, predict, static_map,
};
use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use crate::converters::*;

/// A slope, a time constant and a comparator, each as a number from 0 to 1.
type Knobs = [f64; 4];

fn slope(converter: &Converter, [knob, ..]: Knobs) -> Conditioning {
    let steepness = converter.inputs().interference_slew_v_per_s.unwrap() / SHUNT_OHM;
    let other_ramp = converter.ripple_a / (converter.period_s - converter.sensed_s());
    Conditioning {
        slope_a_per_s: knob * (1.5 * steepness + other_ramp),
        ..Conditioning::default()
    }
}

fn filter(converter: &Converter, [_, knob, ..]: Knobs) -> Conditioning {
    Conditioning {
        filter_time_constant_s: converter.sensed_s() * 0.01 * 100f64.powf(knob),
        ..Conditioning::default()
    }
}

fn comparator(converter: &Converter, [.., knob, delay]: Knobs) -> Conditioning {
    let vtrig_tau = 0.2 * knob * knob * converter.ripple_a * converter.sensed_s() * SHUNT_OHM;
    Conditioning {
        comparator: Comparator {
            vtrig_tau,
            delay_s: 0.05 * delay * converter.sensed_s(),
        },
        ..Conditioning::default()
    }
}

fn all_three(converter: &Converter, knobs: Knobs) -> Conditioning {
    Conditioning {
        slope_a_per_s: slope(converter, knobs).slope_a_per_s,
        filter_time_constant_s: filter(converter, knobs).filter_time_constant_s,
        ..comparator(converter, knobs)
    }
}

/// For each modulator, holds every guaranteed design to its guarantee.
fn hold(method: fn(&Converter, Knobs) -> Conditioning, strength: f64, needed: Method) {
    for modulator in MODULATORS {
        let decisive = Cell::new(0);
        let cases = (
            converter(modulator, strength),
            prop::array::uniform4(0.0..1.0),
        );
        let outcome = TestRunner::new(seeded(150)).run(&cases, |(converter, knobs)| {
            let conditioning = method(&converter, knobs);
            let prediction = predict(&converter.inputs(), &conditioning);
            prop_assume!(prediction.guaranteed && prediction.settling_cycles.unwrap() < 500.0);
            let bare = predict(&converter.inputs(), &Conditioning::default());
            decisive.set(
                decisive.get()
                    + usize::from(!bare.guaranteed && prediction.condition == Some(needed)),
            );
            for start_a in [0.0, converter.command_a, converter.max_current_a()] {
                prop_assert!(
                    converter.settle(&conditioning, start_a).is_some(),
                    "oscillates from {start_a} A"
                );
            }
            check_small_step(&converter, &conditioning, &prediction)
        });
        outcome.unwrap_or_else(|failure| panic!("{failure}"));
        assert!(
            decisive.get() >= 10,
            "{modulator:?}: only {} designs owed their guarantee to {needed:?}",
            decisive.get()
        );
    }
}

/// The change in the current at the start of each sensed interval after a small step, as a
/// fraction of the step. Taking a step down from a step up cancels the curvature.
fn small_step(
    converter: &Converter,
    conditioning: &Conditioning,
    cycles: usize,
) -> Option<Vec<f64>> {
    let mut settled = converter.settle(conditioning, converter.command_a)?;
    (0..cycles).try_for_each(|_| settled.cycle(converter.command_a).map(drop))?;
    let step_a = 1e-4 * converter.ripple_a;
    let response = |step_a: f64| {
        let mut simulated = settled.clone();
        let starts =
            (0..cycles).map(move |_| simulated.cycle(converter.command_a + step_a).unwrap());
        starts.map(|cycle| {
            if converter.controls_peak() {
                cycle.valley_a
            } else {
                cycle.peak_a
            }
        })
    };
    // Where the valley is controlled, the first peak comes before the comparator has acted.
    let pairs = response(step_a)
        .zip(response(-step_a))
        .skip(usize::from(!converter.controls_peak()));
    Some(
        pairs
            .map(|(up, down)| (up - down) / (2.0 * step_a))
            .collect(),
    )
}

/// The slower root of the recurrence that the response's increments obey.
fn fitted_pole(response: &[f64]) -> f64 {
    let [a, b, c, d] = [1, 2, 3, 4].map(|n| response[n] - response[n - 1]);
    let determinant = b * b - a * c;
    if a.abs() < 1e-2 {
        // Too little is left to fit, and the first cycle shows the pole.
        return a / response[0];
    }
    if determinant.abs() < 2e-3 * a.abs() {
        return b / a;
    }
    let (sum, product) = ((b * c - a * d) / determinant, (c * c - b * d) / determinant);
    let discriminant = sum * sum / 4.0 - product;
    let radius = if discriminant < 0.0 {
        product.sqrt()
    } else {
        sum.abs() / 2.0 + discriminant.sqrt()
    };
    radius.copysign(sum)
}

fn check_small_step(
    converter: &Converter,
    conditioning: &Conditioning,
    prediction: &Prediction,
) -> Result<(), TestCaseError> {
    // The simulator finds a crossing to a femtosecond, and the step is not infinitely small.
    const MEASUREMENT: f64 = 0.01;
    let cycles = 12 + 3 * prediction.settling_cycles.unwrap() as usize;
    let response = small_step(converter, conditioning, cycles).unwrap();
    let pole = fitted_pole(&response);
    let (low, high) = (prediction.pole_min.unwrap(), prediction.pole_max.unwrap());
    prop_assert!(
        low - MEASUREMENT <= pole && pole <= high + MEASUREMENT,
        "pole {pole} of {:?} is not in {low}..{high}",
        &response[..6]
    );
    let overshoot =
        response.iter().copied().fold(0.0, f64::max) / response[response.len() - 1] - 1.0;
    prop_assert!(
        overshoot <= prediction.overshoot_percent.unwrap() / 100.0 + MEASUREMENT,
        "overshoot {overshoot} exceeds {prediction:?}"
    );
    Ok(())
}

#[test]
fn a_guaranteed_slope_holds() {
    hold(slope, 0.1, Method::Slope);
}

#[test]
fn a_guaranteed_filter_holds() {
    hold(filter, 0.04, Method::Filter);
}

#[test]
fn a_guaranteed_comparator_holds() {
    hold(comparator, 0.06, Method::Comparator);
}

#[test]
fn a_guarantee_for_all_three_together_holds() {
    hold(all_three, 0.1, Method::Slope);
}

#[test]
fn without_interference_a_filters_pole_and_zero_are_the_simulators() {
    for modulator in MODULATORS {
        let duty = if modulator == Modulator::Valley {
            0.8
        } else {
            0.3
        };
        let mut converter = Converter {
            command_a: 2.5,
            ..Converter::quiet(modulator, duty)
        };
        converter.blanking_s = 0.7 * converter.sensed_s();
        let share = if converter.controls_peak() { 0.8 } else { 0.25 };
        let conditioning = Conditioning {
            filter_time_constant_s: share * converter.sensed_s(),
            ..Conditioning::default()
        };
        let prediction = predict(&converter.inputs(), &conditioning);
        assert_eq!(prediction.pole_min, prediction.pole_max);
        let response = small_step(&converter, &conditioning, 100).unwrap();
        let overshoot = response.iter().copied().fold(0.0, f64::max) / response[98] - 1.0;
        assert!(
            (fitted_pole(&response) - prediction.pole_min.unwrap()).abs() < 2e-3,
            "{prediction:?} {response:?}"
        );
        assert!(
            (100.0 * overshoot - prediction.overshoot_percent.unwrap()).abs() < 0.1,
            "{prediction:?} {response:?}"
        );
    }
}

#[test]
fn a_clock_without_interference_oscillates_just_below_the_classic_slope() {
    // The sensed ramp is 2 A in 700 ns, and the other 2 A in 300 ns.
    let classic = (2.0 / 300e-9 - 2.0 / 700e-9) / 2.0;
    for (modulator, duty) in [(Modulator::Peak, 0.7), (Modulator::Valley, 0.3)] {
        let converter = Converter::quiet(modulator, duty);
        assert_four_figures(
            Some(design(&converter.inputs()).unwrap().slope.min_stable),
            classic,
        );
        for (factor, stable) in [(0.99, false), (1.01, true)] {
            let conditioning = Conditioning {
                slope_a_per_s: factor * classic,
                ..Conditioning::default()
            };
            assert_eq!(
                predict(&converter.inputs(), &conditioning).guaranteed,
                stable
            );
            assert_eq!(converter.settle(&conditioning, 5.0).is_some(), stable);
        }
    }
}

#[test]
fn the_simulated_prototype_is_guaranteed_only_with_the_slope_that_both_its_tones_need() {
    let converter = Converter {
        period_s: 600e-9,
        ripple_a: 25.0 / 6.0,
        blanking_s: 40e-9,
        tones: loopbench_simulator::Parameters::default().interference,
        ..Converter::quiet(Modulator::ConstantOnTime, 1.0 / 6.0)
    };
    let board = |slope_a_per_s| Conditioning {
        slope_a_per_s,
        filter_time_constant_s: 730.0 * 4.7e-12,
        comparator: Comparator {
            vtrig_tau: 6.102e-12,
            delay_s: 4.198e-9,
        },
    };
    assert!(converter.settle(&board(0.0), 6.0).is_none());
    assert!(!predict(&converter.inputs(), &board(20e6)).guaranteed);
    let prediction = predict(&converter.inputs(), &board(60e6));
    assert_eq!(prediction.condition, Some(Method::Slope));
    check_small_step(&converter, &board(60e6), &prediction).unwrap();
}

/// Normalised: τ̂ = 0.55, T̂min = 0.96, Î = 2.08, Â = 0.104 and ω̂ = 5.13. Theorem 2 as printed gives
/// 0.479 and 0.431, both below a half, and Theorem 1 gives 0.840, which is below one.
#[test]
fn theorem_2_as_printed_does_not_hold_where_the_valley_is_controlled() {
    let converter = |phase_rad| Converter {
        period_s: 1.15e-6,
        ripple_a: 1.0,
        command_a: 1.08,
        blanking_s: 0.96e-6,
        tones: vec![tone(0.104, 5.13e6, phase_rad)],
        ..Converter::quiet(Modulator::ConstantOnTime, 0.15 / 1.15)
    };
    let conditioning = Conditioning {
        filter_time_constant_s: 0.55e-6,
        ..Conditioning::default()
    };
    assert!((0..24).any(|step| {
        converter(f64::from(step) * 0.26)
            .settle(&conditioning, 1.0)
            .is_none()
    }));
    let inputs = Inputs {
        max_current_a: Some(2.08),
        ..converter(0.0).inputs()
    };
    assert!(!predict(&inputs, &conditioning).guaranteed);
}

#[test]
fn the_static_map_is_the_simulators_first_cycle() {
    for modulator in [Modulator::ConstantOffTime, Modulator::ConstantOnTime] {
        let converter = Converter {
            blanking_s: 50e-9,
            tones: vec![tone(0.2, 9e6, 0.0)],
            ..Converter::quiet(modulator, 0.5)
        };
        let slow = Comparator {
            vtrig_tau: 2e-11,
            delay_s: 10e-9,
        };
        for (slope_a_per_s, comparator) in [(0.0, Comparator::default()), (1e6, slow)] {
            let conditioning = Conditioning {
                slope_a_per_s,
                comparator,
                ..Conditioning::default()
            };
            let map = static_map(&converter.inputs(), &conditioning).unwrap();
            let start_a = if converter.controls_peak() { 4.0 } else { 6.0 };
            let first_cycle = |command_a: f64| {
                converter.controlled(
                    &mut converter.simulate(&conditioning, start_a),
                    6.0 + command_a,
                ) - 6.0
            };
            assert!(map.points.len() > 200 && map.jumps.as_ref().unwrap().len() >= 4);
            for point in &map.points {
                assert!(
                    (first_cycle(point.command_a) - point.current_a).abs() < 2e-3,
                    "{point:?}"
                );
            }
            for jump in map.jumps.unwrap() {
                let size = first_cycle(jump.command_a + 1e-4) - first_cycle(jump.command_a - 1e-4);
                assert!(
                    (size / (jump.to_a - jump.from_a) - 1.0).abs() < 0.05,
                    "{jump:?} {size}"
                );
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_comparator_is_never_later_than_theorem_5(converter in converter(Modulator::ConstantOffTime, 0.1), knob in 0.01..1.0) {
        let conditioning = comparator(&converter, [0.0, 0.0, knob, 0.0]);
        let inputs = Inputs { comparator: Some(conditioning.comparator), min_time_s: None, ..converter.inputs() };
        let longest_s = design(&inputs).unwrap().comparator.strict_longest_delay_s.unwrap();
        let peak_a = converter.controlled(&mut converter.simulate(&conditioning, 0.0), converter.command_a);
        prop_assert!((peak_a - converter.command_a) / converter.ramp() <= longest_s);
    }
}
