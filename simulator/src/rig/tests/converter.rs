use super::*;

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
fn the_example_converters_behave_as_their_comments_say() {
    let prototype = include_str!("../../../../lab-scripts/converters/prototype.toml");
    let peak_buck = include_str!("../../../../lab-scripts/converters/peak-buck.toml");
    let boost = include_str!("../../../../lab-scripts/converters/boost.toml");
    for (text, output_v, slope, load_a) in [
        (prototype, 2.0, 10e6, 8.0),
        (peak_buck, 2.0, 4e6, 5.0),
        (boost, 2.5, 3e6, 2.0),
    ] {
        let options = Options {
            converter: toml::from_str(text).unwrap(),
            ..Options::default()
        };
        options.converter.validate().unwrap();
        let spread_a = |rig: &Rig| {
            assert_eq!(rig.board().trip, None, "{text}");
            assert_near(rig.load_reading().voltage_v, output_v, 5e-3);
            let (low, high) = extremes(
                &valleys(&rig.lock().steady)
                    .map(|it| it as f32)
                    .collect::<Vec<_>>(),
            );
            high - low
        };
        let rig = Rig::new(&options);
        switch_load_on(&rig, LoadMode::Cv, output_v);
        rig.run_open_loop(6.0, 0.0);
        assert!(spread_a(&rig) > 0.3, "{text}");
        rig.change_board(|board| board.settings.slope = slope);
        assert!(spread_a(&rig) < 0.02, "{text}");

        let rig = Rig::new(&options);
        switch_load_on(&rig, LoadMode::Cc, load_a);
        rig.change_board(|board| board.settings.voltage_setpoint = output_v);
        close_loop(&rig, slope);
        assert!(spread_a(&rig) < 0.02, "{text}");
        let input = rig.supply_reading();
        let efficiency = output_v * load_a / (input.voltage_v * input.current_a);
        assert!((0.85..0.97).contains(&efficiency), "{efficiency}: {text}");
    }
}

#[test]
fn every_modulator_and_topology_regulates_from_a_cold_start() {
    for modulator in ["constant-on-time", "constant-off-time", "peak", "valley"] {
        for (topology, input_v) in [("buck", 5.0), ("boost", 1.2)] {
            let text = format!(
                "modulator = '{modulator}'\ntopology = '{topology}'\ninput_voltage = '{input_v} V'\ninterference = []"
            );
            let rig = Rig::new(&Options {
                converter: toml::from_str(&text).unwrap(),
                ..Options::default()
            });
            switch_load_on(&rig, LoadMode::Cc, 3.0);
            let resting_v = if topology == "boost" { input_v } else { 0.0 };
            assert_near(rig.load_reading().voltage_v, resting_v, 1e-9);
            close_loop(&rig, 10e6);
            assert_eq!(rig.board().trip, None, "{text}");
            assert_near(rig.load_reading().voltage_v, 2.0, 5e-3);
            let duty = if topology == "boost" {
                1.0 - input_v / 2.0
            } else {
                2.0 / input_v
            };
            assert_near(rig.lock().averages.duty, duty, 3e-3);
        }
    }
}

#[test]
fn a_slow_current_loop_is_given_time_to_settle() {
    // The pole is 10 / (10 + 2 / 24) = 0.992, and the ripple 42 mA.
    let converter = toml::from_str("inductance = '24 uH'\ninterference = []").unwrap();
    let rig = quiet_rig(Options {
        converter,
        ..Options::default()
    });
    switch_load_on(&rig, LoadMode::Cv, 2.0);
    rig.run_open_loop(6.0, 10e6);
    let before_a = rig.load_reading().current_a;
    rig.step_command(1.0);
    assert_near(rig.load_reading().current_a - before_a, 1.0, 2e-3);
}
