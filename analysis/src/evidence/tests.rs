use std::f64::consts::TAU;

use super::wave::Wave;
use super::{Current, Evidence, steps};
use crate::cycles::CycleTable;
use crate::signal::tests::{drawn, pulse};
use crate::{Record, Role, Thresholds};

fn series(count: u32, value: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..count).map(|index| value(index.into())).collect()
}

fn of_gate(cycles: u32, shape: impl Fn(f64) -> f64) -> Evidence {
    let gate = drawn(cycles, shape);
    let table = CycleTable::of(&Record::new(Some(Role::Gate), &gate)).unwrap();
    Evidence::gather(&table, &[], false, &Thresholds::default())
}

#[test]
fn a_wave_is_measured_on_a_slope() {
    let values = series(300, |index| {
        0.01 * index + 0.7 * (TAU * (index - 20.0) / 83.0).cos()
    });
    let wave = Wave::tallest(&values, 5.0).unwrap();
    assert!((wave.frequency * 83.0 - 1.0).abs() < 0.01, "{wave:?}");
    assert!(
        (wave.amplitude - 0.7).abs() < 0.03 && (wave.crest - 20.0).abs() < 3.0 && wave.share > 0.99,
        "{wave:?}"
    );
}

#[test]
fn a_step_is_told_from_a_swing_and_from_a_spell_of_disorder() {
    let step = series(100, |cycle| 1.0 - (-(cycle - 40.0).max(0.0) / 2.0).exp());
    let moves = steps::moves(&step).unwrap();
    assert!(
        moves.len() == 1 && moves[0].contains(&41) && moves[0].len() < 20,
        "{moves:?}"
    );
    assert_eq!(
        steps::moves(&series(100, |cycle| (cycle / 9.0).sin())),
        None
    );
    let spell = |cycle: f64| {
        if (40.0..60.0).contains(&cycle) {
            (2.3 * cycle).sin()
        } else {
            0.0
        }
    };
    assert_eq!(steps::moves(&series(100, spell)), None);
}

#[test]
fn a_pattern_has_its_order_and_size() {
    let evidence = of_gate(90, |time| {
        pulse(time, 0.105, 0.4 + 0.1 * (time % 3.0).floor())
    });
    let fast = evidence.fast.unwrap();
    assert_eq!((fast.order, fast.disorder, fast.rings), (3, None, false));
    // Widths of 0.3, 0.4 and 0.5 have a deviation of 0.082.
    assert!((0.075..0.1).contains(&fast.pattern_size), "{fast:?}");
    assert!(evidence.pauses.is_none() && evidence.spread.is_none());
}

#[test]
fn pauses_have_their_rates_and_their_clock() {
    let evidence = of_gate(200, |time| {
        if time % 10.0 < 4.0 {
            pulse(time, 0.105, 0.405)
        } else {
            0.0
        }
    });
    let pauses = evidence.pauses.unwrap();
    for (found, expected) in [
        (pauses.pulse_hz, 1e5),
        (pauses.clock_hz, 1e5),
        (pauses.group_hz, 1e4),
        (pauses.length, 7.0),
    ] {
        assert!((found / expected - 1.0).abs() < 1e-3, "{pauses:?}");
    }
    assert!(
        pauses.clock_error < 1e-3 && pauses.pulses_are_alike && pauses.current == Current::Unseen
    );
}
