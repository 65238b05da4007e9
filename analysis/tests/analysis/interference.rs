//! Known tones on a current sensor, recovered through eight bits.

use std::f64::consts::TAU;

use loopbench_analysis::{Controlled, Interference, interference};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::generator::scope::digitise;
use crate::prototype::{ON_TIME_S, ORDER_2, ORDER_5, assert_near, gate, sample};

const SHUNT_OHM: f64 = 0.01;
const BLANKING_S: f64 = 40e-9;
/// Amperes, hertz, radians and seconds of decay.
type Tones = [[f64; 4]];
const REFERENCE: &Tones = &[[0.42, 6.6e6, 3.86, 2.7e-6], [0.18, 32.9e6, 1.45, 2.2e-6]];

fn volts(tones: &Tones, time_s: f64) -> f64 {
    let tone = |[amplitude, frequency_hz, phase, decay_s]: &[f64; 4]| {
        amplitude * (-time_s / decay_s).exp() * (TAU * frequency_hz * time_s + phase).sin()
    };
    SHUNT_OHM * tones.iter().map(tone).sum::<f64>()
}

fn measure(
    pattern: &[f64],
    interval_s: f64,
    tones: &Tones,
    controlled: Controlled,
    blanking_s: f64,
) -> Result<Interference, String> {
    let mut rng = StdRng::seed_from_u64(5);
    let valleys: Vec<f64> = pattern.iter().copied().cycle().take(41).collect();
    let sensed = |current: f64, since_off_s: f64| match (controlled, since_off_s >= 0.0) {
        (Controlled::Valley, true) => SHUNT_OHM * current + volts(tones, since_off_s),
        (Controlled::Peak, false) => SHUNT_OHM * current + volts(tones, since_off_s + ON_TIME_S),
        _ => 0.0,
    };
    let sense = digitise(
        &sample(&valleys, interval_s, sensed),
        interval_s,
        0.7,
        0.8,
        &mut rng,
    );
    interference(
        &sense,
        &gate(&valleys, interval_s, &mut rng),
        controlled,
        blanking_s,
    )
}

fn assert_tones(found: &Interference, tones: &Tones) {
    assert_eq!(found.tones.len(), tones.len(), "{found:?}");
    for (found, [amplitude, frequency_hz, ..]) in found.tones.iter().zip(tones) {
        assert_near(found.frequency_hz / frequency_hz, 1.0, 0.01);
        assert_near(found.amplitude / (SHUNT_OHM * amplitude), 1.0, 0.07);
    }
}

#[test]
fn the_reference_tones_are_recovered_from_equal_and_unequal_cycles() {
    let curve: Vec<f64> = (400..5000)
        .map(|tenths| volts(REFERENCE, f64::from(tenths) * 1e-10))
        .collect();
    let amplitude = curve.iter().map(|volts| volts.abs()).fold(0.0, f64::max);
    let steepness = curve
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs() / 1e-10)
        .fold(0.0, f64::max);
    for pattern in [&[5.971][..], &ORDER_5, &ORDER_2] {
        for interval_s in [1e-9, 1.6e-9, 2e-9, 4e-9] {
            let found = measure(
                pattern,
                interval_s,
                REFERENCE,
                Controlled::Valley,
                BLANKING_S,
            )
            .unwrap();
            assert_tones(&found, REFERENCE);
            assert_near(found.amplitude / amplitude, 1.0, 0.07);
            assert_near(found.steepness_per_s / steepness, 1.0, 0.07);
        }
    }
}

#[test]
fn a_quickly_damped_tone_in_the_on_time_is_carried_back_to_the_edge() {
    let tones = [[0.9, 80e6, 0.4, 30e-9]];
    let found = measure(&ORDER_5, 0.5e-9, &tones, Controlled::Peak, 10e-9).unwrap();
    assert_tones(&found, &tones);
    assert_near(found.tones[0].decay_s.unwrap(), 30e-9, 3e-9);
}

#[test]
fn a_clean_sensor_has_no_tones() {
    let found = measure(&ORDER_5, 2e-9, &[], Controlled::Valley, BLANKING_S).unwrap();
    assert_eq!((found.tones.len(), found.amplitude), (0, 0.0));
}

#[test]
fn blanking_that_leaves_nothing_is_refused() {
    for blanking_s in [1e-6, -1.0, f64::NAN, 1e300] {
        let error = measure(&[6.0], 2e-9, REFERENCE, Controlled::Valley, blanking_s).unwrap_err();
        assert!(error.contains("blanking"), "{error}");
    }
}
