//! The reference converter (12 V to 2 V, 240 nH, 100 ns on), drawn from its valley currents.

use loopbench_analysis::{
    Hints, Report, Thresholds, Verdict, analyze, analyze_last, switches_within, switching_frequency,
};
use loopbench_waveform::Waveform;
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::generator::scope::digitise;

pub const ON_TIME_S: f64 = 100e-9;
pub const RISING: f64 = 10.0 / 240e-9;
pub const FALLING: f64 = 2.0 / 240e-9;
pub const FREQUENCY_HZ: f64 = 1.0 / 600e-9;
pub const ORDER_5: [f64; 5] = [6.199, 6.105, 6.264, 5.636, 6.009];
pub const ORDER_2: [f64; 2] = [9.348, 5.559];

pub fn off_time_s(valley: f64, next_valley: f64) -> f64 {
    (valley + RISING * ON_TIME_S - next_valley) / FALLING
}

/// Samples `signal(current, time since turn-off)`, the latter negative during the on time.
pub fn sample(valleys: &[f64], interval_s: f64, signal: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let (mut samples, mut time_s) = (Vec::new(), 0.0);
    for pair in valleys.windows(2) {
        let period_s = ON_TIME_S + off_time_s(pair[0], pair[1]);
        while time_s < period_s {
            let since_off_s = time_s - ON_TIME_S;
            samples.push(signal(
                pair[0] + RISING * time_s.min(ON_TIME_S) - FALLING * since_off_s.max(0.0),
                since_off_s,
            ));
            time_s += interval_s;
        }
        time_s -= period_s;
    }
    samples
}

pub fn gate(valleys: &[f64], interval_s: f64, rng: &mut StdRng) -> Waveform {
    digitise(
        &sample(valleys, interval_s, |_, since_off_s| {
            if since_off_s < 0.0 { 5.0 } else { 0.0 }
        }),
        interval_s,
        0.6,
        0.7,
        rng,
    )
}

/// The inductor current and the gate.
pub fn capture(valleys: &[f64], interval_s: f64, rng: &mut StdRng) -> (Waveform, Waveform) {
    (
        digitise(
            &sample(valleys, interval_s, |current, _| current),
            interval_s,
            0.6,
            0.7,
            rng,
        ),
        gate(valleys, interval_s, rng),
    )
}

pub fn steady(pattern: &[f64], cycles: usize) -> (Waveform, Waveform) {
    let valleys: Vec<f64> = pattern.iter().copied().cycle().take(cycles + 1).collect();
    capture(&valleys, 4e-9, &mut StdRng::seed_from_u64(1))
}

/// Without the gate and with it.
fn reports(pattern: &[f64], cycles: usize) -> [Report; 2] {
    let (current, gate) = steady(pattern, cycles);
    [None, Some(&gate)].map(|gate| {
        analyze(
            &current,
            &Hints {
                gate,
                ..Hints::default()
            },
            &Thresholds::default(),
        )
    })
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

#[test]
fn lines_match_the_reference_levels() {
    let cases: [(&[f64], &[f64]); 2] = [
        (&ORDER_5, &[-16.2, -16.2, -17.4, -17.4]),
        (&ORDER_2, &[8.5]),
    ];
    for (pattern, levels) in cases {
        for Report {
            analysis, spectrum, ..
        } in [19, 83, 204, 2500]
            .into_iter()
            .flat_map(|cycles| reports(pattern, cycles))
        {
            assert_eq!(
                (analysis.verdict, analysis.order),
                (Verdict::Subharmonic, Some(pattern.len() as u32)),
                "{analysis:?}"
            );
            assert_near(analysis.switching_frequency_hz.unwrap(), FREQUENCY_HZ, 2e3);
            assert_eq!(analysis.subharmonics.len(), levels.len());
            for ((line, &level), number) in analysis.subharmonics.iter().zip(levels).zip(1..) {
                assert_eq!(line.ratio, format!("{number}/{}", pattern.len()));
                assert_near(line.level_dbc, level, 0.5);
                let bin =
                    ((line.frequency_hz - spectrum.start_hz) / spectrum.step_hz).round() as usize;
                assert_near(spectrum.level_dbc[bin].into(), level, 0.5);
            }
        }
    }
}

#[test]
fn a_steady_current_is_stable() {
    for report in [11, 14, 200, 2500]
        .into_iter()
        .flat_map(|cycles| reports(&[5.971], cycles))
    {
        assert_eq!(
            report.analysis.verdict,
            Verdict::Stable,
            "{:?}",
            report.analysis
        );
        assert!(report.analysis.detectable_dbc.unwrap() < -45.0);
        assert!(report.spectrum.level_dbc.len() <= 32768);
    }
}

#[test]
fn cycles_are_resolved_finer_than_a_code_and_a_sample() {
    for pattern in [&ORDER_5[..], &ORDER_2] {
        for report in reports(pattern, 40) {
            assert!(report.cycles.len() >= 36);
            for cycle in report.cycles {
                let error = |index: &usize| ((pattern[*index] - cycle.valley).abs() * 1e6) as u64;
                let phase = (0..pattern.len()).min_by_key(error).unwrap();
                let (valley, next) = (pattern[phase], pattern[(phase + 1) % pattern.len()]);
                // The notch has only a dozen samples to fit.
                let tolerance = if pattern.len() == 2 { 0.09 } else { 0.025 };
                assert_near(cycle.valley, valley, tolerance);
                assert_near(cycle.peak, valley + RISING * ON_TIME_S, tolerance);
                assert_near(cycle.on_time_s, ON_TIME_S, 3e-9);
                assert_near(cycle.period_s, ON_TIME_S + off_time_s(valley, next), 3e-9);
            }
        }
    }
}

#[test]
fn the_quick_look_counts_cycles() {
    for pattern in [&[6.0][..], &ORDER_2] {
        let (current, gate) = steady(pattern, 9);
        for gate in [None, Some(&gate)] {
            assert_near(
                switching_frequency(&current, gate).unwrap(),
                FREQUENCY_HZ,
                2e4,
            );
        }
    }
    assert_eq!(switching_frequency(&steady(&[6.0], 2).0, None), None);
}

#[test]
fn listing_fewer_cycles_changes_nothing_else() {
    let (current, _) = steady(&ORDER_5, 700);
    let whole = analyze(&current, &Hints::default(), &Thresholds::default());
    for most in [0, 1, 300, 5000] {
        let (report, count) =
            analyze_last(&current, &Hints::default(), &Thresholds::default(), most);
        let cycles = whole.cycles[whole.cycles.len().saturating_sub(most)..].to_vec();
        assert_eq!(
            (report, count),
            (
                Report {
                    cycles,
                    ..whole.clone()
                },
                whole.cycles.len()
            )
        );
    }
}

#[test]
fn a_glance_bears_out_only_the_rate_that_shows() {
    let near = |hz: f64| 0.97 * hz..1.03 * hz;
    for pattern in [&[6.0][..], &ORDER_5] {
        let (current, _) = steady(pattern, 100);
        assert!(switches_within(&current, near(FREQUENCY_HZ)));
        assert!(!switches_within(&current, near(1.1 * FREQUENCY_HZ)));
        assert!(!switches_within(&current, near(FREQUENCY_HZ / 2.0)));
    }
    assert!(!switches_within(&steady(&[6.0], 2).0, near(FREQUENCY_HZ)));
}
