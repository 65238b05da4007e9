//! Saved captures of converters that a plain verdict misleads about, judged on each of their signals.
//! They come from a buck that is stepped in time here, so what each one does is known from its controller.

use std::f64::consts::TAU;
use std::fmt::Write;

use crate::harness::*;

const CLOCK_HZ: f64 = 400e3;
const PERIOD_S: f64 = 1.0 / CLOCK_HZ;
const INTERVAL_S: f64 = PERIOD_S / 120.7;
const INPUT_V: f64 = 15.0;
const OUTPUT_V: f64 = 6.0;
const INDUCTANCE_H: f64 = 12e-6;
const CAPACITANCE_F: f64 = 68e-6;
const RISE: f64 = (INPUT_V - OUTPUT_V) / INDUCTANCE_H;
const FALL: f64 = OUTPUT_V / INDUCTANCE_H;
/// Left out, while the output finds its level.
const SETTLING_S: f64 = 600.0 * PERIOD_S;

/// Seeded, with a deviation of 1.
struct Noise(u64);

impl Noise {
    fn next(&mut self) -> f64 {
        let mut even = || {
            self.0 = self
                .0
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            (self.0 >> 11) as f64 / (1_u64 << 53) as f64
        };
        (0..12).map(|_| even()).sum::<f64>() - 6.0
    }
}

/// What the controller sees at the start of a cycle.
struct State {
    number: usize,
    time_s: f64,
    current_a: f64,
    output_v: f64,
}

/// A buck with a diode, into a resistor, as an 8-bit scope saves it. `control` gives each cycle's period and on time.
fn capture(load_ohm: f64, cycles: f64, mut control: impl FnMut(&State) -> (f64, f64)) -> Folder {
    let mut state = State {
        number: 0,
        time_s: 0.0,
        current_a: 0.0,
        output_v: OUTPUT_V,
    };
    let (mut on_s, mut off_s, mut next_s, mut idle_s) = (0.0, 0.0, 0.0, 0.0);
    let mut rows = Vec::new();
    while state.time_s < SETTLING_S + cycles * PERIOD_S {
        let end_s = state.time_s + INTERVAL_S;
        if end_s > next_s {
            let fallen_a = state.output_v / INDUCTANCE_H * (next_s - state.time_s);
            let (period_s, on_time_s) = control(&State {
                time_s: next_s,
                current_a: state.current_a - fallen_a,
                ..state
            });
            (on_s, off_s, next_s) = (next_s, next_s + on_time_s, next_s + period_s);
            state.number += 1;
        }
        let on = (f64::min(off_s, end_s) - f64::max(on_s, state.time_s)).max(0.0) / INTERVAL_S;
        state.current_a += (INPUT_V * on - state.output_v) / INDUCTANCE_H * INTERVAL_S;
        let mut node_v = INPUT_V * on;
        idle_s = if state.current_a > 0.0 || on > 0.0 {
            0.0
        } else {
            idle_s + INTERVAL_S
        };
        if idle_s > 0.0 {
            let rings = 7.0 * CLOCK_HZ * idle_s;
            node_v = state.output_v * (1.0 - (-rings / 4.0).exp() * (TAU * rings).cos());
        }
        state.current_a = state.current_a.max(0.0);
        let charging_a = state.current_a - state.output_v / load_ohm;
        state.output_v += charging_a / CAPACITANCE_F * INTERVAL_S;
        state.time_s = end_s;
        if end_s > SETTLING_S {
            rows.push([
                node_v,
                state.current_a,
                state.output_v + 0.008 * charging_a,
                10.0 * on,
            ]);
        }
    }
    let codes = [0, 1, 2, 3].map(|column| {
        let values = rows.iter().map(|row| row[column]);
        (values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)) / 190.0
    });
    let (mut text, mut noise) = (
        "time (s),sw (V),il (A),out (V),drive (V)".to_owned(),
        Noise(7),
    );
    for (index, row) in rows.iter().enumerate() {
        write!(text, "\n{:.9e}", index as f64 * INTERVAL_S).unwrap();
        for (value, code) in row.iter().zip(codes) {
            write!(
                text,
                ",{:.6}",
                (value / code + 0.5 * noise.next()).round() * code
            )
            .unwrap();
        }
    }
    let folder = Folder::new();
    folder.write("a.csv", text + "\n");
    folder
}

/// Dead-beat peak control, under a gentle voltage loop. It suits a load of 3 Ω.
fn on_time_s(state: &State, added_a: f64) -> f64 {
    let command_a = 2.875 + added_a + 2.0 * (OUTPUT_V - state.output_v);
    ((command_a - state.current_a) / (RISE + FALL)).clamp(0.0, 0.9 * PERIOD_S)
}

const TOGETHER: &str =
    "--signal inductor_current=il --signal gate=drive --signal switch_node=sw --signal vout=out";

/// Judges the capture with each set of options, and holds each result to `check`.
fn judge(folder: &Folder, options: &[&str], check: impl Fn(&Json) + Sync) {
    each(options, |options| {
        let command = format!("analyze a.csv --json {options}");
        let words: Vec<&str> = command.split(' ').collect();
        check(&folder.cli(&words).exits(0).json());
    });
}

#[track_caller]
fn assert_found(result: &Json, verdict: &str, behaviour: &str) {
    let found = [
        &result["analysis"]["verdict"],
        &result["diagnosis"]["behaviour"],
    ];
    assert_eq!(
        found,
        [verdict, behaviour],
        "{}",
        result["diagnosis"]["summary"]
    );
    assert_near(
        &result["analysis"]["switching_frequency_hz"],
        CLOCK_HZ,
        0.02 * CLOCK_HZ,
    );
}

fn swinging(swing_hz: f64, command_a: f64, cycles: f64) -> Folder {
    capture(3.0, cycles, |state| {
        (
            PERIOD_S,
            on_time_s(state, command_a * (TAU * swing_hz * state.time_s).sin()),
        )
    })
}

#[test]
fn a_slow_swing_is_named_with_its_frequency() {
    let options = [
        TOGETHER,
        "--channel il --gate sw",
        "--channel out --gate sw",
        "--channel il",
    ];
    for swing_hz in [3e3, 14e3] {
        judge(&swinging(swing_hz, 0.8, 450.0), &options, |result| {
            assert_found(result, "irregular", "slow_oscillation");
            assert_near(
                &result["diagnosis"]["frequency_hz"],
                swing_hz,
                0.1 * swing_hz,
            );
        });
    }
}

#[test]
fn part_of_a_swing_is_not_stable() {
    // The voltage loop leaves about a quarter of this, which moves the current by more than its ripple.
    judge(
        &swinging(1e3, 3.0, 250.0),
        &[TOGETHER, "--channel il --gate sw"],
        |result| {
            assert_eq!(result["analysis"]["verdict"], "inconclusive");
            assert_says(&result["analysis"]["reason"], &["longer"]);
        },
    );
}

#[test]
fn a_swing_is_not_taken_for_the_switching() {
    judge(
        &swinging(14e3, 0.8, 450.0),
        &["--channel out --fsw 400kHz"],
        |result| {
            assert_ne!(result["analysis"]["verdict"], "stable");
        },
    );
}

#[test]
fn period_doubling_shows_when_every_other_cycle_is_discontinuous() {
    let folder = capture(12.0, 120.0, |state| {
        (PERIOD_S, [0.52, 0.1][state.number % 2] * PERIOD_S)
    });
    let options = [
        TOGETHER,
        "--channel il",
        "--channel sw",
        "--channel il --gate sw",
        "--channel il --gate drive",
    ];
    judge(&folder, &options, |result| {
        assert_found(result, "subharmonic", "subharmonic");
        assert_eq!(result["analysis"]["order"], 2);
    });
}

#[test]
fn a_stated_frequency_that_the_gate_contradicts_is_not_dropped() {
    let folder = capture(3.0, 120.0, |_| (2.0 * PERIOD_S, 0.8 * PERIOD_S));
    let options = [
        "--channel il --fsw 400kHz",
        "--channel il --gate sw --fsw 400kHz",
    ];
    judge(&folder, &options, |result| {
        assert_ne!(result["analysis"]["verdict"], "stable");
        assert!(result["analysis"]["reason"].is_string());
    });
}

#[test]
fn bursts_are_no_subharmonic() {
    let folder = capture(70.0, 300.0, |state| {
        let periods = if state.number % 3 == 2 { 7.3 } else { 1.0 };
        (periods * PERIOD_S, 0.33 * PERIOD_S)
    });
    judge(&folder, &[TOGETHER, "--channel sw"], |result| {
        assert_found(result, "irregular", "burst");
        assert_near(&result["diagnosis"]["frequency_hz"], CLOCK_HZ / 9.3, 1e3);
    });
    judge(&folder, &[TOGETHER], |result| {
        assert_eq!(result["figures"]["conduction"], "discontinuous");
    });
}

#[test]
fn a_spread_clock_is_stable() {
    let folder = capture(3.0, 400.0, |state| {
        let triangle = 4.0 * ((state.time_s * 3.1e3).fract() - 0.5).abs() - 1.0;
        (PERIOD_S / (1.0 + 0.08 * triangle), on_time_s(state, 0.0))
    });
    judge(
        &folder,
        &[TOGETHER, "--channel sw", "--channel il --gate sw"],
        |result| {
            assert_found(result, "stable", "dithered");
        },
    );
}

#[test]
fn white_jitter_is_stable_and_is_measured() {
    // A dead-beat loop undoes each error in the next cycle, which makes the duty's deviation √2 times the noise's.
    let noise_a = 0.003 * PERIOD_S * (RISE + FALL) / 2_f64.sqrt();
    let mut noise = Noise(3);
    let folder = capture(3.0, 400.0, |state| {
        (PERIOD_S, on_time_s(state, noise_a * noise.next()))
    });
    judge(&folder, &[TOGETHER, "--channel il --gate sw"], |result| {
        assert_found(result, "stable", "steady");
        assert_near(&result["figures"]["duty_percent"], 40.0, 0.3);
        assert_near(&result["figures"]["duty_jitter_percent"], 0.3, 0.04);
        assert_eq!(result["margin"]["near_edge"], false);
    });
}
