//! Cycles that no threshold finds, on the reference converter with a known valley in each.

use std::f64::consts::TAU;

use loopbench_analysis::{Analysis, Hints, Report, Thresholds, Verdict, analyze};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::generator::scope::digitise;
use crate::prototype::{FREQUENCY_HZ, ON_TIME_S, ORDER_2, RISING, assert_near, sample};

const INTERVAL_S: f64 = 4e-9;
const ORDER_7: [f64; 7] = [6.0, 7.4, 8.3, 7.1, 5.0, 4.2, 4.6];

fn current(pattern: &[f64], cycles: usize) -> Vec<f64> {
    let valleys: Vec<f64> = pattern.iter().copied().cycle().take(cycles + 1).collect();
    sample(&valleys, INTERVAL_S, |current, _| current)
}

/// The voltage on 100 µF with 0.1 mΩ, through which all but the mean of the `current` flows.
fn ripple(current: &[f64]) -> Vec<f64> {
    let mean = current.iter().sum::<f64>() / current.len() as f64;
    let mut stored = 0.0;
    let voltage = |current: &f64| {
        stored += (current - mean) * INTERVAL_S / 100e-6;
        stored + 1e-4 * current
    };
    current.iter().map(voltage).collect()
}

fn report(values: &[f64], hints: &Hints) -> Report {
    let waveform = digitise(values, INTERVAL_S, 0.8, 0.7, &mut StdRng::seed_from_u64(1));
    analyze(&waveform, hints, &Thresholds::default())
}

#[track_caller]
fn assert_found(values: &[f64], order: usize) {
    let Analysis {
        verdict,
        order: found,
        switching_frequency_hz,
        reason,
        ..
    } = report(values, &Hints::default()).analysis;
    let expected = if order == 1 {
        (Verdict::Stable, None)
    } else {
        (Verdict::Subharmonic, Some(order as u32))
    };
    assert_eq!((verdict, found), expected, "{reason:?}");
    assert_near(
        switching_frequency_hz.unwrap_or(0.0) / FREQUENCY_HZ,
        1.0,
        0.002,
    );
}

#[test]
fn the_output_ripple_shows_every_cycle() {
    for pattern in [&[6.0][..], &ORDER_2, &ORDER_7] {
        assert_found(&ripple(&current(pattern, 140)), pattern.len());
    }
}

#[test]
fn an_inductor_that_saturates_neither_hides_a_notch_nor_makes_one() {
    for pattern in [&[6.0][..], &ORDER_2, &[9.5, 5.5]] {
        // The slope grows by half over 8 A.
        let bowed = |current: &f64| current + 0.03 * (current - 6.0).powi(2);
        assert_found(
            &current(pattern, 60).iter().map(bowed).collect::<Vec<_>>(),
            pattern.len(),
        );
    }
}

#[test]
fn valleys_and_peaks_are_those_of_the_trace_whichever_way_up_it_is() {
    let (valley, peak) = (6.0, 6.0 + RISING * ON_TIME_S);
    let expected = [
        (1.0, valley, peak, ON_TIME_S),
        (-1.0, -peak, -valley, 1.0 / FREQUENCY_HZ - ON_TIME_S),
    ];
    for (sign, valley, peak, on_time_s) in expected {
        let values: Vec<f64> = current(&[6.0], 40)
            .iter()
            .map(|value| sign * value)
            .collect();
        let cycles = report(&values, &Hints::default()).cycles;
        assert!(cycles.len() >= 36);
        for cycle in cycles {
            assert_near(cycle.valley, valley, 0.025);
            assert_near(cycle.peak, peak, 0.025);
            assert_near(cycle.on_time_s, on_time_s, 3e-9);
        }
    }
}

#[test]
fn a_dozen_samples_a_cycle_are_stable_only_with_a_hint() {
    let interval_s = 600e-9 / 12.37;
    let values = sample(&[6.0; 400], interval_s, |current, _| current);
    let waveform = digitise(&values, interval_s, 0.8, 0.7, &mut StdRng::seed_from_u64(1));
    for (stated_hz, verdict) in [
        (None, Verdict::Inconclusive),
        (Some(FREQUENCY_HZ), Verdict::Stable),
    ] {
        let hints = Hints {
            gate: None,
            switching_frequency_hz: stated_hz,
        };
        let analysis = analyze(&waveform, &hints, &Thresholds::default()).analysis;
        assert_eq!(analysis.verdict, verdict, "{analysis:?}");
    }
}

#[test]
fn a_gate_that_skips_pulses_is_irregular() {
    let mut rng = StdRng::seed_from_u64(1);
    let is_skipped: Vec<bool> = (0..200).map(|_| rng.random_bool(0.2)).collect();
    let level = |index: usize| f64::from(u8::from(index % 150 < 40 && !is_skipped[index / 150]));
    let values: Vec<f64> = (0..150 * 200).map(level).collect();
    let analysis = report(&values, &Hints::default()).analysis;
    assert_eq!(analysis.verdict, Verdict::Irregular, "{analysis:?}");
}

#[test]
fn interference_on_a_steady_current_or_its_sensor_makes_no_cycles() {
    // The reference converter's two tones, which start anew at each turn-off.
    let tone = |since_s: f64, [amplitude, frequency_hz, phase, decay_s]: [f64; 4]| {
        amplitude * (-since_s / decay_s).exp() * (TAU * frequency_hz * since_s + phase).sin()
    };
    let disturbed = |current: f64, since_off_s: f64| {
        let since_s = since_off_s.rem_euclid(1.0 / FREQUENCY_HZ);
        current
            + tone(since_s, [0.42, 6.6e6, 3.86, 2.7e-6])
            + tone(since_s, [0.18, 32.9e6, 1.45, 2.2e-6])
    };
    let sensed = |current: f64, since_off_s: f64| {
        if since_off_s < 0.0 {
            0.0
        } else {
            disturbed(current, since_off_s)
        }
    };
    assert_found(&sample(&[6.0; 100], INTERVAL_S, disturbed), 1);
    assert_found(&sample(&[6.0; 100], INTERVAL_S, sensed), 1);
}
