//! Single records that each try one rule of the verdict.

use std::f64::consts::TAU;

use loopbench_analysis::{Analysis, Hints, Thresholds, Verdict, analyze};
use loopbench_waveform::Waveform;
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::generator::scope::normal;
use crate::prototype::{FREQUENCY_HZ, ORDER_2, ORDER_5, assert_near, capture, steady};

fn judge(waveform: &Waveform) -> Analysis {
    analyze(waveform, &Hints::default(), &Thresholds::default()).analysis
}

fn judge_stated(waveform: &Waveform, stated_hz: f64) -> Analysis {
    analyze(
        waveform,
        &Hints {
            switching_frequency_hz: Some(stated_hz),
            gate: None,
        },
        &Thresholds::default(),
    )
    .analysis
}

fn of_valleys(cycles: u32, valley: impl Fn(f64) -> f64) -> Analysis {
    let valleys: Vec<f64> = (0..cycles).map(|cycle| valley(cycle.into())).collect();
    judge(&capture(&valleys, 8e-9, &mut StdRng::seed_from_u64(2)).0)
}

/// `shape(time in cycles)` at 100 kHz, with no quantisation.
fn drawn(cycles: f64, samples_per_cycle: f64, mut shape: impl FnMut(f64) -> f64) -> Waveform {
    let values = (0..(cycles * samples_per_cycle) as u32)
        .map(|index| shape(0.3 + f64::from(index) / samples_per_cycle));
    Waveform::from_values("", 0.0, 1e-5 / samples_per_cycle, values.collect())
}

fn triangle(time: f64) -> f64 {
    (time.fract() / 0.3).min((1.0 - time.fract()) / 0.7)
}

fn alternate(cycle: f64) -> f64 {
    1.0 - 2.0 * (cycle % 2.0)
}

#[track_caller]
fn assert_verdict(analysis: &Analysis, verdict: Verdict, order: Option<u32>) {
    assert_eq!(
        (analysis.verdict, analysis.order),
        (verdict, order),
        "{analysis:?}"
    );
}

#[track_caller]
fn assert_inconclusive(analysis: &Analysis, reason: &str) {
    assert_verdict(analysis, Verdict::Inconclusive, None);
    assert!(
        analysis
            .reason
            .as_ref()
            .is_some_and(|own| own.contains(reason)),
        "{analysis:?}"
    );
}

#[test]
fn an_unfit_record_says_what_is_wrong() {
    let mut rng = StdRng::seed_from_u64(0);
    assert_inconclusive(&judge(&drawn(3.4, 500.0, triangle)), "too short");
    assert_inconclusive(&judge(&steady(&ORDER_5, 14).0), "three repeats");
    assert_inconclusive(&judge(&drawn(400.0, 4.3, triangle)), "undersampled");
    assert_inconclusive(&judge(&drawn(50.0, 100.0, |_| 1.5)), "flat");
    assert_inconclusive(
        &judge(&drawn(50.0, 100.0, |_| normal(&mut rng))),
        "no switching",
    );
    assert_inconclusive(
        &judge(&drawn(30.0, 100.0, |time| {
            triangle(time) + 0.15 * normal(&mut rng)
        })),
        "too noisy",
    );
    assert_inconclusive(
        &judge(&drawn(200.0, 100.0, |time| {
            if time < 170.0 {
                1.0 + triangle(time)
            } else {
                1.5
            }
        })),
        "stops",
    );
    assert_inconclusive(
        &judge(&drawn(50.0, 100.0, |time| {
            if time > 50.2 {
                f64::NAN
            } else {
                triangle(time)
            }
        })),
        "not numbers",
    );
}

#[test]
fn noise_that_wanders_is_not_taken_for_switching() {
    for (seed, memory) in (0..).zip([0.9, 0.99, 0.999, 1.0].repeat(4)) {
        let (mut rng, mut level) = (StdRng::seed_from_u64(seed), 0.0);
        let wander = |_| {
            level = memory * level + normal(&mut rng);
            level
        };
        assert_verdict(
            &judge(&drawn(100.0, 100.0, wander)),
            Verdict::Inconclusive,
            None,
        );
    }
}

#[test]
fn clipping_is_told_from_what_is_flat_by_nature() {
    let mut rng = StdRng::seed_from_u64(0);
    for noise in [0.0, 0.005] {
        let mut noisy = |shape: &dyn Fn(f64) -> f64, low: f64, high: f64| {
            judge(&drawn(60.0, 200.0, |time| {
                (shape(time) + noise * normal(&mut rng)).clamp(low, high)
            }))
        };
        let raised = |time| 5.0 + triangle(time);
        assert_inconclusive(&noisy(&raised, 0.0, 5.85), "clipped");
        assert_inconclusive(&noisy(&raised, 5.15, 9.0), "clipped");
        assert_inconclusive(&noisy(&raised, 5.2, 5.8), "clipped");
        assert_verdict(
            &noisy(&|time| (triangle(time) - 0.4).max(0.0), -9.0, 9.0),
            Verdict::Stable,
            None,
        );
        assert_verdict(
            &noisy(
                &|time| (20.0 * (triangle(time) - 0.4)).clamp(0.0, 1.0),
                -9.0,
                9.0,
            ),
            Verdict::Stable,
            None,
        );
        assert_verdict(
            &noisy(&|time| (TAU * time).sin(), -9.0, 9.0),
            Verdict::Stable,
            None,
        );
    }
}

#[test]
fn edges_faster_than_the_sampling_raise_no_alarm() {
    for samples_per_cycle in [
        20.0, 23.7, 37.5, 41.667, 50.0, 62.5, 77.77, 100.0, 133.33, 250.5,
    ] {
        for duty in [0.1, 0.33, 0.5, 0.8] {
            let analysis = judge(&drawn(200.0, samples_per_cycle, |time| {
                f64::from(u8::from((time + 1e-7).fract() < duty))
            }));
            if analysis.verdict != Verdict::Stable {
                assert!(samples_per_cycle.fract() != 0.0, "{analysis:?}");
                assert_verdict(&analysis, Verdict::Inconclusive, None);
            }
        }
    }
}

#[test]
fn a_gate_whose_edges_flip_between_samples_raises_no_alarm() {
    for (seed, samples_per_cycle) in (0..).zip([60.0, 150.0, 300.0].repeat(8)) {
        let mut rng = StdRng::seed_from_u64(seed);
        let valleys: Vec<f64> = (0..200).map(|_| 6.0 + 0.003 * normal(&mut rng)).collect();
        let (current, gate) = capture(&valleys, 600e-9 / samples_per_cycle, &mut rng);
        let hints = Hints {
            gate: Some(&gate),
            ..Hints::default()
        };
        assert_verdict(
            &analyze(&current, &hints, &Thresholds::default()).analysis,
            Verdict::Stable,
            None,
        );
    }
}

#[test]
fn a_start_up_is_left_out_and_named() {
    let analysis = of_valleys(200, |cycle| {
        6.0 - 5.0 * (-cycle / 8.0).exp() + alternate(cycle) * (-cycle / 10.0).exp()
    });
    assert_verdict(&analysis, Verdict::Stable, None);
    assert_near(analysis.judged_from_s * FREQUENCY_HZ, 45.0, 20.0);
}

#[test]
fn an_oscillation_in_part_of_the_record_is_never_stable() {
    for (cycles, from, to) in [
        (300, 270.0, 300.0),
        (300, 100.0, 125.0),
        (6000, 1500.0, 1530.0),
        (6000, 5960.0, 6000.0),
    ] {
        let analysis = of_valleys(cycles, |cycle| {
            6.0 + if (from..to).contains(&cycle) {
                0.2 * alternate(cycle)
            } else {
                0.0
            }
        });
        assert!(
            matches!(analysis.verdict, Verdict::Irregular | Verdict::Subharmonic),
            "{analysis:?}"
        );
    }
}

#[test]
fn a_tone_that_fits_no_order_is_irregular() {
    for (ratio, amplitude) in [(0.3225, 0.08), (1.0 / 19.0, 0.3), (1.0 / 25.0, 15.0)] {
        let analysis = of_valleys(600, |cycle| 20.0 + amplitude * (TAU * ratio * cycle).sin());
        assert_verdict(&analysis, Verdict::Irregular, None);
        assert_near(
            analysis.switching_frequency_hz.unwrap() / FREQUENCY_HZ,
            1.0,
            0.01,
        );
    }
}

#[test]
fn mains_ripple_is_not_a_subharmonic_even_of_one_kilohertz() {
    for (mains_hz, amplitude) in [(50.0, 0.3), (60.0, 1.0), (100.0, 0.3), (120.0, 0.1)] {
        let waveform = drawn(300.0, 80.0, |time| {
            triangle(time) + amplitude * (TAU * mains_hz * time / 1e3).sin()
        });
        assert_verdict(
            &judge(&Waveform {
                interval_s: 1e-3 / 80.0,
                ..waveform
            }),
            Verdict::Stable,
            None,
        );
    }
}

#[test]
fn the_threshold_decides_and_is_kept() {
    // A triangle of duty 0.3 has a fundamental of sin(0.3π) / (0.21π²) = 0.3903, so this line is at −34 dBc.
    let waveform = drawn(100.0, 100.0, |time| {
        triangle(time) + 0.00779 * (TAU * time / 4.0).sin()
    });
    for (threshold_dbc, verdict) in [(-36.0, Verdict::Subharmonic), (-32.0, Verdict::Stable)] {
        let thresholds = Thresholds {
            threshold_dbc,
            ..Thresholds::default()
        };
        let analysis = analyze(&waveform, &Hints::default(), &thresholds).analysis;
        assert_eq!(
            (analysis.verdict, analysis.thresholds),
            (verdict, thresholds)
        );
        assert_near(analysis.subharmonics[0].level_dbc, -34.0, 0.2);
    }
    let too_few = Thresholds {
        min_cycles: 3,
        ..Thresholds::default()
    };
    assert!(too_few.validate().unwrap_err().contains("min_cycles"));
}

#[test]
fn a_pattern_under_the_threshold_is_stable_but_named() {
    // 0.00219 is 45 dB under the triangle's fundamental.
    let analysis = judge(&drawn(100.0, 100.0, |time| {
        triangle(time) + 0.00219 * (TAU * time / 3.0).sin()
    }));
    assert_verdict(&analysis, Verdict::Stable, None);
    let line = analysis.faint.unwrap();
    assert_eq!(line.ratio, "1/3");
    assert_near(line.level_dbc, -45.0, 0.3);

    let through_eight_bits = judge(&steady(&[6.0, 6.016, 6.008], 200).0);
    assert_verdict(&through_eight_bits, Verdict::Stable, None);
    assert!(through_eight_bits.faint.unwrap().ratio.ends_with("/3"));
    for valley in [5.971, 5.863, 6.002, 5.756, 5.519] {
        assert_eq!(judge(&steady(&[valley], 200).0).faint, None);
    }
    assert_eq!(judge(&steady(&ORDER_5, 200).0).faint, None);
}

#[test]
fn a_stated_frequency_settles_what_the_trace_leaves_open() {
    let two_humps = drawn(60.0, 200.0, |time| {
        (2.0 * TAU * time).sin() + 0.4 * (TAU * time).sin()
    });
    assert_verdict(&judge(&two_humps), Verdict::Subharmonic, Some(2));
    assert_verdict(&judge_stated(&two_humps, 1e5), Verdict::Stable, None);
    let skipping = drawn(60.0, 200.0, |time| f64::from(u8::from(time % 2.0 < 0.4)));
    assert_verdict(&judge_stated(&skipping, 1e5), Verdict::Subharmonic, Some(2));
}

#[test]
fn a_wrong_hint_does_not_pass_unremarked() {
    let (current, _) = steady(&[6.0], 100);
    assert_inconclusive(&judge_stated(&current, 5e6), "statement is wrong");
    assert_inconclusive(&judge_stated(&current, 1e8), "undersampled");
    assert_inconclusive(&judge_stated(&current, -1.0), "positive");
    let off = judge_stated(&current, 1.1e6);
    assert_verdict(&off, Verdict::Stable, None);
    assert!(off.reason.unwrap().contains("measured frequency was used"));

    let (current, _) = steady(&ORDER_2, 100);
    assert_inconclusive(&judge_stated(&current, FREQUENCY_HZ / 2.0), "order 2");
    let dead = drawn(1.0, 100.0, |_| 0.0);
    let analysis = analyze(
        &current,
        &Hints {
            gate: Some(&dead),
            ..Hints::default()
        },
        &Thresholds::default(),
    )
    .analysis;
    assert_verdict(&analysis, Verdict::Subharmonic, Some(2));
    assert!(analysis.reason.unwrap().contains("gate"));
}
