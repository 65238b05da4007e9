use std::time::Instant;

use loopbench_waveform::quantity::Amperes;

use super::*;
use crate::converter::Segment;

fn quiet_rig(mut options: Options) -> Rig {
    options.converter.threshold_noise = Amperes(0.0);
    Rig::new(&options)
}

fn switch_load_on(rig: &Rig, mode: LoadMode, level: f64) {
    rig.change_load(|load| {
        *load = Load {
            on: true,
            mode,
            level,
            slew_a_per_s: 1e9,
            ..*load
        }
    });
}

fn open_loop(slope_a_per_s: f64) -> Rig {
    let rig = Rig::new(&Options::default());
    switch_load_on(&rig, LoadMode::Cv, 2.0);
    rig.run_open_loop(6.0, slope_a_per_s);
    rig
}

fn close_loop(rig: &Rig, slope_a_per_s: f64) {
    rig.change_board(|board| {
        board.settings.voltage_loop = true;
        board.settings.monitor = Monitor::Vout;
    });
    rig.run_open_loop(0.0, slope_a_per_s);
}

fn regulating(slope_a_per_s: f64) -> Rig {
    let rig = quiet_rig(Options::default());
    switch_load_on(&rig, LoadMode::Cc, 8.0);
    close_loop(&rig, slope_a_per_s);
    rig
}

fn supplied(current_limit_a: f64) -> Rig {
    let rig = Rig::new(&Options {
        supply: Some("rigol".to_owned()),
        ..Options::default()
    });
    rig.change_supply(|supply| {
        *supply = Supply {
            on: true,
            voltage_v: 12.0,
            current_limit_a,
            ..*supply
        }
    });
    switch_load_on(&rig, LoadMode::Cc, 8.0);
    rig
}

fn watch(signal: Signal, level_v: f64, rising: bool) -> Watch {
    Watch {
        signal: Some(signal),
        level_v,
        rising,
        ac_coupled: false,
        before_s: 20e-6,
        after_s: 100e-6,
        from: Instant::now(),
    }
}

fn samples(shot: &Shot, signal: Signal, start_s: f64, step_s: f64, count: usize) -> Vec<f32> {
    let mut out = vec![0.0; count];
    shot.sample(signal, start_s, step_s, &mut out);
    out
}

fn extremes(values: &[f32]) -> (f64, f64) {
    let widen =
        |(low, high): (f64, f64), &value: &f32| (low.min(value.into()), high.max(value.into()));
    values
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

fn valleys(segments: &[Segment]) -> impl Iterator<Item = f64> {
    segments
        .iter()
        .filter(|segment| segment.switch_on)
        .map(|segment| segment.current_a)
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not {expected} ± {tolerance}"
    );
}

#[test]
fn soft_start_into_a_cv_load_reaches_the_reference_valleys() {
    use ComparatorPart::{Ad8469, Lt1711};
    let table: [(f64, f64, ComparatorPart, &[f64]); 7] = [
        (0.0, 4.7e-12, Lt1711, &[6.199, 6.105, 6.264, 5.636, 6.009]),
        (10e6, 4.7e-12, Lt1711, &[5.971]),
        (20e6, 4.7e-12, Lt1711, &[5.863]),
        (0.0, 22e-12, Lt1711, &[6.002]),
        (0.0, 47e-12, Lt1711, &[5.756]),
        (0.0, 68e-12, Lt1711, &[9.348, 5.559]),
        (0.0, 4.7e-12, Ad8469, &[5.519]),
    ];
    for (slope, capacitance, comparator, pattern) in table {
        let rig = quiet_rig(Options::default());
        rig.change_board(|board| {
            board.settings.filter_capacitance = capacitance;
            board.settings.comparator = comparator;
        });
        switch_load_on(&rig, LoadMode::Cv, 2.0);
        rig.run_open_loop(6.0, slope);
        let found: Vec<f64> = valleys(&rig.lock().steady).collect();
        let fits = |shift| {
            (found.iter().zip(pattern.iter().cycle().skip(shift)))
                .all(|(a, b)| (a - b).abs() < 5e-3)
        };
        assert!(
            found.len() == 120 && (0..pattern.len()).any(fits),
            "{pattern:?}: {found:?}"
        );
        assert_near(rig.load_reading().voltage_v, 2.0, 1e-12);
        assert_eq!(rig.truth().unsafe_events, [""; 0]);
    }
}

#[test]
fn starting_with_no_load_trips_and_is_recorded() {
    for slope in [0.0, 10e6, 20e6] {
        let rig = Rig::new(&Options::default());
        rig.run_open_loop(6.0, slope);
        let truth = rig.truth();
        assert_eq!(
            (truth.converter_on, truth.trip, truth.vout_v),
            (false, Some(Trip::Ovp), 0.0)
        );
        assert_eq!(truth.unsafe_events, ["converter started with no load"]);
        assert_eq!(rig.change_board(Board::start), Err(Refusal::State));
    }
}

#[test]
fn losing_the_load_trips_until_cleared() {
    let rig = open_loop(10e6);
    rig.change_load(|load| load.on = false);
    assert_eq!(rig.board().trip, Some(Trip::Ovp));
    assert_eq!(rig.truth().unsafe_events, ["load switched off under power"]);
    rig.change_load(|load| load.on = true);
    rig.change_board(Board::clear);
    rig.run_open_loop(6.0, 10e6);
    // The valley of 5.971 A, and half the ripple of 10 V × 100 ns / 240 nH.
    assert_near(rig.load_reading().current_a, 8.054, 5e-3);
}

#[test]
fn a_resistive_load_settles_where_its_current_equals_the_converters() {
    let rig = quiet_rig(Options::default());
    switch_load_on(&rig, LoadMode::Cr, 2.0 / (5.863 + 2.0833));
    rig.run_open_loop(6.0, 20e6);
    assert_near(rig.load_reading().voltage_v, 2.0, 2e-3);
}

#[test]
fn the_voltage_loop_comes_up_from_zero_without_overshoot() {
    for (slope, load_a) in [
        (0.0, 8.0),
        (10e6, 8.0),
        (20e6, 8.0),
        (50e6, 8.0),
        (20e6, 0.5),
        (20e6, 13.0),
    ] {
        let rig = Rig::new(&Options::default());
        switch_load_on(&rig, LoadMode::Cc, load_a);
        rig.change_board(|board| board.settings.overvoltage_trip = 2.05);
        close_loop(&rig, slope);
        assert_eq!(rig.board().trip, None, "{slope} A/s, {load_a} A");
        assert_near(rig.load_reading().voltage_v, 2.0, 5e-3);
        assert_near(rig.load_reading().current_a, load_a, 1e-6);
    }
}

#[test]
fn a_load_step_dips_35_mv_and_recovers() {
    for slope in [10e6, 20e6] {
        let rig = regulating(slope);
        let watcher = rig.watch(Watch {
            ac_coupled: true,
            ..watch(Signal::Monitor, -0.015, false)
        });
        assert!(watcher.poll().is_none());
        rig.change_load(|load| load.level = 9.0);
        let shot = watcher.poll().unwrap();
        let level_v = shot.mean(Signal::Monitor);
        let volts = samples(&shot, Signal::Monitor, 0.0, 10e-9, 9000);
        assert_near(f64::from(volts[0]) - level_v, -0.015, 1e-5);
        let cycle_means = volts
            .chunks(60)
            .map(|cycle| cycle.iter().sum::<f32>() / 60.0 - level_v as f32);
        let errors: Vec<f32> = cycle_means.collect();
        assert_near(extremes(&errors).0, -0.035, 2e-3);
        // The trigger comes about three cycles after the step.
        let recovered = errors.iter().rposition(|error| error.abs() > 2e-3).unwrap() + 1 + 3;
        assert!(
            (62..=74).contains(&recovered),
            "{recovered} cycles at {slope} A/s"
        );
    }
}

#[test]
fn too_much_gain_diverges_with_a_cycle_of_delay() {
    let swing_v = |kp| {
        let mut options = Options::default();
        options.converter.loop_delay_cycles = 1;
        let rig = quiet_rig(options);
        switch_load_on(&rig, LoadMode::Cc, 8.0);
        close_loop(&rig, 10e6);
        rig.change_board(|board| board.settings.kp = kp);
        rig.change_load(|load| load.level = 9.0);
        let shot = rig.watch(watch(Signal::Monitor, 9.0, true)).force();
        let (low, high) = extremes(&samples(&shot, Signal::Monitor, 0.0, 10e-9, 9000));
        high - low
    };
    // Ripple alone: 4.167 A × 600 ns / (8 × 100 µF).
    assert_near(swing_v(20.0), 3.125e-3, 0.1e-3);
    assert!(swing_v(120.0) > 30e-3, "{}", swing_v(120.0));
}

#[test]
fn the_clamp_limits_the_current_and_the_loop_does_not_wind_up() {
    let rig = regulating(10e6);
    rig.change_board(|board| {
        board.settings.current_clamp = 7.0;
        board.settings.overvoltage_trip = 2.3;
    });
    rig.change_load(|load| load.level = 14.0);
    assert!(rig.load_reading().voltage_v < 1.5);
    rig.change_load(|load| load.level = 8.0);
    assert_eq!(rig.board().trip, None);
    assert_near(rig.load_reading().voltage_v, 2.0, 5e-3);
}

#[test]
fn a_command_step_raises_the_trigger_at_a_turn_on() {
    let rig = open_loop(20e6);
    let watcher = rig.watch(watch(Signal::Monitor, 1.65, true));
    assert!(watcher.poll().is_none());
    rig.step_command(1.0);
    let shot = watcher.poll().unwrap();
    assert_eq!(samples(&shot, Signal::Monitor, -1e-9, 2e-9, 2), [0.0, 3.3]);
    assert_eq!(samples(&shot, Signal::Gate, -1e-9, 2e-9, 2), [0.0, 5.0]);
    assert_near(
        samples(&shot, Signal::Current, 0.0, 1.0, 1)[0].into(),
        0.5863,
        5e-4,
    );
    let (late_valley_v, _) = extremes(&samples(&shot, Signal::Current, 50e-6, 0.1e-9, 7000));
    assert_near(late_valley_v, 0.6863, 2e-3);
}

#[test]
fn a_step_before_the_scope_is_ready_is_missed() {
    let rig = open_loop(20e6);
    let from = Instant::now() + std::time::Duration::from_secs(3600);
    let watcher = rig.watch(Watch {
        from,
        ..watch(Signal::Monitor, 1.65, true)
    });
    rig.step_command(1.0);
    assert!(watcher.poll().is_none());
    assert!(
        rig.watch(watch(Signal::Monitor, 1.65, true))
            .poll()
            .is_none()
    );
}

#[test]
fn the_sense_probe_shows_the_current_and_both_tones_in_the_off_time() {
    let rig = open_loop(10e6);
    let shot = rig.watch(watch(Signal::Gate, 2.5, false)).poll().unwrap();
    assert_eq!(samples(&shot, Signal::Sense, -90e-9, 40e-9, 3), [0.0; 3]);
    let [sense, current] =
        [Signal::Sense, Signal::Current].map(|it| samples(&shot, it, 1e-9, 1e-9, 490));
    for (index, (sense_v, current_v)) in sense.into_iter().zip(current).enumerate() {
        let t = (index + 1) as f64 * 1e-9;
        let tone = |a: f64, f: f64, phase: f64, decay: f64| {
            a * (-t / decay).exp() * (std::f64::consts::TAU * f * t + phase).sin()
        };
        let ringing_a = tone(0.42, 6.6e6, 3.86, 2.7e-6) + tone(0.18, 32.9e6, 1.45, 2.2e-6);
        assert_near(
            f64::from(sense_v) / 0.01,
            f64::from(current_v) / 0.1 + ringing_a,
            1e-4,
        );
    }
}

#[test]
fn free_running_signals_trigger_only_at_levels_that_they_cross() {
    let rig = open_loop(10e6);
    for (signal, level_v, rising) in [
        (Signal::Current, 0.8, true),
        (Signal::Current, 0.8, false),
        (Signal::Sense, 0.07, false),
    ] {
        let shot = rig.watch(watch(signal, level_v, rising)).poll().unwrap();
        let around = samples(&shot, signal, -1e-10, 1e-10, 3);
        assert_near(around[1].into(), level_v, 1e-6);
        assert_eq!(around[2] > around[0], rising);
    }
    assert!(
        rig.watch(watch(Signal::Current, 1.1, true))
            .poll()
            .is_none()
    );
}

#[test]
fn a_window_beyond_the_recording_repeats_the_steady_state() {
    let shot = open_loop(10e6)
        .watch(watch(Signal::Gate, 2.5, true))
        .poll()
        .unwrap();
    let (low, high) = extremes(&samples(&shot, Signal::Current, -5.0, 1.000_001e-3, 10_000));
    assert_near(low, 0.597, 3e-3);
    assert_near(high, 1.014, 3e-3);
}

#[test]
fn shots_differ_but_follow_from_the_seed_however_often_the_bench_is_read() {
    let two_shots = |reads| {
        let rig = open_loop(10e6);
        [(); 2].map(|()| {
            let watcher = rig.watch(watch(Signal::Gate, 2.5, true));
            for _ in 0..reads {
                rig.truth();
                rig.change_board(Board::feed_watchdog);
                watcher.poll();
            }
            samples(&watcher.poll().unwrap(), Signal::Current, 0.0, 4e-9, 1000)
        })
    };
    let [first, second] = two_shots(0);
    assert_ne!(first, second);
    assert_eq!([first, second], two_shots(7));
}

#[test]
fn the_supply_delivers_the_output_and_the_losses() {
    let rig = supplied(3.0);
    close_loop(&rig, 20e6);
    let conduction_w = 0.015 * (64.0 + 4.167_f64.powi(2) / 12.0);
    let switching_w = 12.0 * 8.0 * 3e-9 / 600e-9;
    assert_near(
        12.0 * rig.supply_reading().current_a,
        16.0 + conduction_w + switching_w + 0.15,
        0.03,
    );

    rig.change_supply(|supply| supply.voltage_v = 8.0);
    assert_near(rig.lock().averages.duty, 2.0 / 8.0, 1e-3);
    assert_eq!(rig.truth().unsafe_events, [""; 0]);
}

#[test]
fn a_supply_at_its_current_limit_collapses_until_the_limit_is_raised() {
    let rig = supplied(1.0);
    close_loop(&rig, 20e6);
    assert_eq!(rig.supply_reading().current_a, 1.0);
    assert!(rig.supply_reading().voltage_v < 2.0 && rig.load_reading().voltage_v < 0.1);
    rig.change_supply(|supply| supply.current_limit_a = 3.0);
    assert_near(rig.load_reading().voltage_v, 2.0, 5e-3);
}

#[test]
fn protection_switches_an_instrument_off() {
    let rig = open_loop(10e6);
    rig.change_load(|load| load.protection.power_w = Some(17.0));
    assert!(rig.load().on);
    rig.step_command(1.0);
    assert_eq!(
        (rig.load().on, rig.load().tripped),
        (false, Some(Overload::Power))
    );
    assert_eq!(rig.board().trip, Some(Trip::Ovp));

    let rig = supplied(3.0);
    rig.change_supply(|supply| supply.protection.current_a = Some(1.0));
    close_loop(&rig, 20e6);
    assert_eq!(
        (rig.supply().on, rig.supply().tripped),
        (false, Some(Overload::Current))
    );
    assert_eq!(rig.load_reading(), Reading::default());
}

#[test]
fn a_load_sinks_nothing_below_its_turn_on_voltage() {
    let rig = quiet_rig(Options::default());
    rig.change_load(|load| load.von_v = 4.9);
    switch_load_on(&rig, LoadMode::Cc, 8.0);
    close_loop(&rig, 20e6);
    assert_near(rig.load_reading().voltage_v, 2.0, 5e-3);
    assert_near(rig.load_reading().current_a, 0.0, 1e-6);
}
