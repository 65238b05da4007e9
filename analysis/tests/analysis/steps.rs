//! Step metrics against sequences whose settling and overshoot are known.

use loopbench_analysis::{
    Controlled, LoadStepResponse, Shot, StepResponse, command_step, load_step,
};
use loopbench_waveform::Waveform;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::generator::scope::{digitise, normal};
use crate::prototype::{ON_TIME_S, ORDER_5, assert_near, capture, gate, off_time_s, sample};

const BEFORE: usize = 14;

fn shots(records: &[(Waveform, Waveform)], with_gate: bool) -> Vec<Shot<'_>> {
    records
        .iter()
        .map(|(signal, gate)| Shot {
            signal,
            gate: with_gate.then_some(gate),
            step_time_s: 0.0,
        })
        .collect()
}

/// Sixteen shots of unequal length, in which `valley(shot, number)` is known from number `-BEFORE` on.
fn record(after: i32, seed: u64, valley: impl Fn(usize, i32) -> f64) -> Vec<(Waveform, Waveform)> {
    let mut rng = StdRng::seed_from_u64(seed);
    let shot = |shot: usize| {
        let valleys: Vec<f64> = (-(BEFORE as i32)..after + shot as i32 % 3)
            .map(|number| valley(shot, number) + 0.001 * normal(&mut rng))
            .collect();
        let (mut current, mut gate) = capture(&valleys, 4e-9, &mut rng);
        current.start_s = start_s(&valleys);
        gate.start_s = current.start_s;
        (current, gate)
    };
    (0..16).map(shot).collect()
}

/// When a record begins whose valley number 0 is at time 0.
fn start_s(valleys: &[f64]) -> f64 {
    -valleys[..=BEFORE]
        .windows(2)
        .map(|pair| ON_TIME_S + off_time_s(pair[0], pair[1]))
        .sum::<f64>()
}

/// One shot of the current itself.
fn unquantised(valley: impl Fn(i32) -> f64) -> Waveform {
    let valleys: Vec<f64> = (-(BEFORE as i32)..45).map(valley).collect();
    Waveform::from_values(
        "",
        start_s(&valleys),
        4e-9,
        sample(&valleys, 4e-9, |current, _| current),
    )
}

fn respond(after: i32, valley: impl Fn(usize, i32) -> f64) -> StepResponse {
    command_step(&shots(&record(after, 0, valley), true), Controlled::Valley)
}

fn one_pole(pole: f64) -> impl Fn(usize, i32) -> f64 {
    move |_, number| 7.0 - pole.powi(number.max(0))
}

#[test]
fn reference_responses_are_measured_through_eight_bits() {
    let cases: [(&[f64], u32, f64); 5] = [
        (&[0.415, 0.664, 0.868, 1.027, 1.008, 0.999], 5, 2.7),
        (
            &[
                0.276, 0.508, 0.705, 0.866, 0.961, 0.973, 0.981, 0.987, 0.991, 0.994, 0.996,
            ],
            7,
            0.0,
        ),
        (&[0.484, 0.775, 0.945, 1.029, 0.983, 1.015, 0.989], 5, 2.9),
        (&[3.785, 0.703, 0.886, 0.981, 0.999], 4, 278.5),
        (&[1.100, 1.053, 1.029, 1.017, 1.010], 4, 10.0),
    ];
    for (seed, (changes, settling, overshoot)) in (0..).zip(cases) {
        for sign in [1.0, -1.0] {
            let change = |number: i32| {
                if number < 1 {
                    0.0
                } else {
                    *changes.get(number as usize - 1).unwrap_or(&1.0)
                }
            };
            let valley = |number| 6.0 + sign * change(number);
            let exact = unquantised(valley);
            let shot = Shot {
                signal: &exact,
                gate: None,
                step_time_s: 0.0,
            };
            let response = command_step(&[shot], Controlled::Valley);
            assert_eq!(response.settling_cycles, Some(settling));
            assert_near(response.overshoot_percent.unwrap(), overshoot, 0.1);
            let records = record(45, seed, |_, number| valley(number));
            for with_gate in [true, false] {
                let response = command_step(&shots(&records, with_gate), Controlled::Valley);
                // Sixteen 8-bit shots resolve about 4 mA, and some valleys are nearer than that to the band's edge.
                let latest = (1..20)
                    .rfind(|&number| (change(number) - 1.0).abs() > 0.02 - 0.004)
                    .unwrap() as u32
                    + 1;
                let found = response.settling_cycles.unwrap();
                assert!((settling..=latest).contains(&found), "{response:?}");
                assert_eq!(response.shots, 16);
                assert_near(
                    response.overshoot_percent.unwrap(),
                    overshoot,
                    if overshoot == 0.0 { 0.0 } else { 1.0 },
                );
                assert_near(
                    response.sequence[-response.first_cycle as usize + 1],
                    6.0 + sign * changes[0],
                    0.02,
                );
                let time_s = f64::from(found) * 600e-9 - sign * change(found as i32) * 120e-9;
                assert_near(response.settling_time_s.unwrap(), time_s, 5e-9);
            }
        }
    }
}

#[test]
fn the_pole_of_a_first_order_response_is_recovered() {
    for pole in [-0.7, -0.3, 0.0, 0.25, 0.6, 0.8] {
        assert_near(respond(60, one_pole(pole)).pole.unwrap(), pole, 0.02);
    }
    let with_zero = |_, number: i32| {
        if number < 1 {
            6.0
        } else {
            7.0 + 0.4 * 0.5f64.powi(number - 1)
        }
    };
    assert_near(respond(60, with_zero).pole.unwrap(), 0.5, 0.02);
    let complex_pair =
        |_, number: i32| 7.0 - 0.8f64.powi(number.max(0)) * (1.3 * f64::from(number.max(0))).cos();
    assert_eq!(respond(60, complex_pair).pole, None);
}

#[test]
fn peaks_are_numbered_from_the_last_one_before_the_step() {
    // The first peak to move follows valley 1, so it is the second after the step.
    let records = record(45, 0, one_pole(0.0));
    let response = command_step(&shots(&records, true), Controlled::Peak);
    assert_eq!(response.settling_cycles, Some(2));
    assert_near(response.final_value.unwrap(), 7.0 + 25.0 / 6.0, 0.01);
}

#[test]
fn a_response_without_a_settled_end_has_a_reason_instead() {
    let oscillation = |shot: usize, number: i32| ORDER_5[(number + 20 + shot as i32) as usize % 5];
    let alternation = |shot: usize, number: i32| {
        if number < 1 {
            6.0
        } else {
            7.0 + 0.2 * (-1f64).powi(number + shot as i32)
        }
    };
    for (response, reason) in [
        (respond(45, oscillation), "before the step"),
        (respond(45, alternation), "does not settle"),
        (respond(40, one_pole(0.93)), "more cycles"),
        (respond(5, one_pole(0.2)), "40 after"),
        (respond(45, |_, _| 6.0), "no step"),
        (command_step(&[], Controlled::Valley), "no shots"),
    ] {
        assert_eq!(
            (response.settling_cycles, response.overshoot_percent),
            (None, None)
        );
        assert!(
            response.reason.as_ref().unwrap().contains(reason),
            "{response:?}"
        );
    }
}

/// Eight shots of `excursion(cycles since the onset)` under 4 mV of ripple, triggered 2 to 4 µs late.
fn load_response(with_gate: bool, excursion: impl Fn(f64) -> f64) -> LoadStepResponse {
    let mut rng = StdRng::seed_from_u64(3);
    let shot = |_| {
        let (valleys, onset_s) = ([6.0; 300], rng.random_range(30e-6..31e-6));
        let mut volts = sample(&valleys, 4e-9, |current, _| 0.001 * current);
        (0..).zip(&mut volts).for_each(|(index, volts)| {
            *volts += excursion((f64::from(index) * 4e-9 - onset_s).max(0.0) / 600e-9)
        });
        let (mut signal, mut gate) = (
            digitise(&volts, 4e-9, 0.5, 1.0, &mut rng),
            gate(&valleys, 4e-9, &mut rng),
        );
        signal.start_s = -onset_s - rng.random_range(2e-6..4e-6);
        gate.start_s = signal.start_s;
        (signal, gate)
    };
    load_step(
        &shots(&(0..8).map(shot).collect::<Vec<_>>(), with_gate),
        0.002,
    )
}

#[test]
fn a_load_step_is_measured_from_its_onset() {
    // x·exp(1 − x) peaks at 1, and falls to 2/35 at x = 5.584.
    for (with_gate, size) in [(true, -0.035), (false, -0.035), (true, 0.035)] {
        let response = load_response(with_gate, |cycles| {
            size * cycles / 12.0 * (1.0 - cycles / 12.0).exp()
        });
        assert_near(response.deviation_v.unwrap(), size, 3e-4);
        assert_near(
            response.recovery_time_s.unwrap(),
            5.584 * 12.0 * 600e-9,
            1e-6,
        );
        assert_near(response.recovery_cycles.unwrap().into(), 67.0, 1.0);
        assert_eq!(response.overshoot_percent, Some(0.0));
    }
}

#[test]
fn a_ringing_output_overshoots_and_a_sagging_one_never_recovers() {
    // Each half period of 20 cycles shrinks the swing by exp(−1).
    let ringing = load_response(true, |cycles| {
        -0.05 * (-cycles / 20.0).exp() * (std::f64::consts::PI * cycles / 20.0).sin()
    });
    assert_near(ringing.overshoot_percent.unwrap(), 36.8, 1.0);
    let sagging = load_response(true, |cycles| -0.02 * (1.0 - (-cycles / 5.0).exp()));
    assert_near(sagging.deviation_v.unwrap(), -0.02, 3e-4);
    assert_eq!(sagging.recovery_time_s, None);
    assert!(sagging.reason.unwrap().contains("does not recover"));
}
