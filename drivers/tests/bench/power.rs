//! The conformance suite that every load and supply passes, and their quirks.

use loopbench_drivers::*;
use serde_json::json;

use crate::harness::*;

const ON: PowerStatus = PowerStatus {
    is_on: true,
    trip: None,
};

macro_rules! for_each_load {
    ($check:ident) => {
        for_each!($check: siglent = "siglent", rigol = "rigol", itech = "itech");
    };
}

for_each_load!(holds_each_mode_over_every_transport);
for_each_load!(toggles_between_two_currents);
for_each_load!(refuses_what_it_would_clamp);
for_each_load!(reports_a_trip_and_gets_over_it);
for_each_load!(protects_in_every_mode);
for_each_load!(works_through_its_quirks);
for_each_load!(never_reports_an_overload_as_a_reading);
for_each_load!(switches_off_after_a_lost_link);
for_each!(feeds_the_converter_over_every_transport: rigol = "rigol", keysight = "keysight");

pub async fn ready(family: &str, transport: &str) -> (Bench, Box<dyn Load>, Box<dyn Board>) {
    let bench = Bench::start(transport, |options| options.load = family.into()).await;
    let (load, mut board) = (bench.load().await.unwrap(), bench.board().await);
    assert_eq!(load.identity().family, family);
    board.set("slope", &Value::Number(20e6)).await.unwrap();
    command(board.as_mut(), 6.0).await;
    (bench, load, board)
}

/// Runs the converter into the load, regulated to 2 V unless the load does that.
pub async fn run(load: &mut dyn Load, board: &mut dyn Board, setup: &LoadSetup) -> LoadSetup {
    board.set_on(false).await.unwrap();
    let taken = load.configure(setup).await.unwrap();
    assert!(!load.is_on().await.unwrap());
    board
        .set("voltage_loop", &Value::Switch(setup.mode != LoadMode::Cv))
        .await
        .unwrap();
    load.set_on(true).await.unwrap();
    start(board).await;
    taken
}

/// Waits until the meters show 2 V and one of `currents`, and returns that.
pub async fn settled_current(load: &mut dyn Load, currents: &[f64], tolerance_a: f64) -> f64 {
    let began = std::time::Instant::now();
    loop {
        let reading = load.measure().await.unwrap();
        let found = currents
            .iter()
            .find(|&due| (reading.current_a - due).abs() <= tolerance_a);
        if let Some(&current_a) = found.filter(|_| (reading.voltage_v - 2.0).abs() < 0.03) {
            return current_a;
        }
        assert!(
            began.elapsed() < PATIENT,
            "{reading:?} is not 2 V and {currents:?} A"
        );
    }
}

pub async fn assert_settles(load: &mut dyn Load, current_a: f64, tolerance_a: f64) {
    settled_current(load, &[current_a], tolerance_a).await;
}

async fn holds_each_mode_over_every_transport(family: &str) {
    for transport in TRANSPORTS {
        let (bench, mut load, mut board) = ready(family, transport).await;
        let protection = Protection {
            current_a: Some(15.0),
            voltage_v: Some(5.0),
            power_w: Some(60.0),
        };
        load.protect(&protection).await.unwrap();
        let small = LoadSetup {
            max_current_a: 3.5,
            ..fixed(LoadMode::Cc, 3.0)
        };
        for (setup, current_a, tolerance_a) in [
            (small, 3.0, 0.05),
            (fixed(LoadMode::Cc, 8.0), 8.0, 0.05),
            (fixed(LoadMode::Cr, 0.25), 8.0, 0.1),
            (fixed(LoadMode::Cv, 2.0), 8.08, 0.7),
        ] {
            assert_eq!(run(load.as_mut(), board.as_mut(), &setup).await, setup);
            assert_settles(load.as_mut(), current_a, tolerance_a).await;
            assert_eq!(load.trip().await.unwrap(), None);
        }
        load.close().await;
        let mut load = bench.load().await.unwrap();
        assert!(
            load.is_on().await.unwrap(),
            "reconnecting switched the input"
        );
        board.set_on(false).await.unwrap();
        load.set_on(false).await.unwrap();
        assert_eq!(bench.truth("load_on").await, false);
        assert_eq!(bench.truth("unsafe_events").await, json!([]));
    }
}

async fn toggles_between_two_currents(family: &str) {
    let (_bench, mut load, mut board) = ready(family, "socket").await;
    for (to_a, slew_a_per_s) in [(7.0, None), (5.0, Some(0.1e6))] {
        let setup = LoadSetup {
            step: Some(LoadStep { to_a, slew_a_per_s }),
            ..fixed(LoadMode::Cc, 6.0)
        };
        let step = run(load.as_mut(), board.as_mut(), &setup)
            .await
            .step
            .unwrap();
        assert!(
            step.to_a == to_a && step.slew_a_per_s >= slew_a_per_s.or(Some(1e6)),
            "{step:?}"
        );
        // Which comes first differs by family.
        let starts_stepped = settled_current(load.as_mut(), &[6.0, to_a], 0.05).await == to_a;
        let [first, second] = if starts_stepped {
            [to_a, 6.0]
        } else {
            [6.0, to_a]
        };
        for current_a in [first, second, first] {
            assert_settles(load.as_mut(), current_a, 0.05).await;
            load.toggle().await.unwrap();
        }
    }
    run(load.as_mut(), board.as_mut(), &fixed(LoadMode::Cc, 4.0)).await;
    assert_settles(load.as_mut(), 4.0, 0.05).await;
    assert_names(&load.toggle().await.unwrap_err(), "no step");
}

async fn refuses_what_it_would_clamp(family: &str) {
    let (bench, mut load, _board) = ready(family, "socket").await;
    let step = Some(LoadStep {
        to_a: 7.0,
        slew_a_per_s: Some(100e6),
    });
    for setup in [
        fixed(LoadMode::Cc, 500.0),
        fixed(LoadMode::Cr, 0.001),
        LoadSetup {
            step,
            ..fixed(LoadMode::Cc, 6.0)
        },
    ] {
        let error = load.configure(&setup).await.unwrap_err();
        assert_names(&error, "did not take effect");
        // With no word from the load, it may only have missed the command.
        assert_eq!(
            error.is_transient(),
            !error.to_string().contains("The instrument reports")
        );
    }
    assert_eq!(
        load.configure(&fixed(LoadMode::Cr, 500.0))
            .await
            .unwrap()
            .level,
        500.0
    );
    assert_eq!(bench.truth("load_on").await, false);
}

async fn reports_a_trip_and_gets_over_it(family: &str) {
    let (bench, mut load, mut board) = ready(family, "socket").await;
    run(load.as_mut(), board.as_mut(), &fixed(LoadMode::Cc, 6.0)).await;
    bench.inject("load", "protection_trip", json!({})).await;
    let trip = load.trip().await.unwrap();
    assert!(trip.is_some());
    assert_eq!(load.status().await, Ok(PowerStatus { is_on: false, trip }));
    board.clear().await.unwrap();
    run(load.as_mut(), board.as_mut(), &fixed(LoadMode::Cc, 5.0)).await;
    assert_settles(load.as_mut(), 5.0, 0.05).await;
    assert_eq!(load.trip().await.unwrap(), None);
    assert_eq!(load.status().await, Ok(ON));
}

async fn protects_in_every_mode(family: &str) {
    for (mode, level) in [
        (LoadMode::Cc, 8.0),
        (LoadMode::Cr, 0.25),
        (LoadMode::Cv, 2.0),
    ] {
        let (bench, mut load, mut board) = ready(family, "socket").await;
        let protection = Protection {
            current_a: Some(7.0),
            voltage_v: Some(5.0),
            power_w: None,
        };
        load.protect(&protection).await.unwrap();
        // Each of these draws about 8 A.
        load.configure(&fixed(mode, level)).await.unwrap();
        load.set_on(true).await.unwrap();
        let regulated = Value::Switch(mode != LoadMode::Cv);
        board.set("voltage_loop", &regulated).await.unwrap();
        // Left unloaded by the trip, the converter may trip as well.
        let _ = board.set_on(true).await;
        assert_eq!(bench.truth("load_on").await, false, "{mode:?}");
        assert!(load.trip().await.unwrap().is_some(), "{mode:?}");
    }
}

async fn works_through_its_quirks(family: &str) {
    for kind in [
        "extra_line",
        "wrong_mode",
        "leftover_von",
        "local_mode",
        "stale_error",
        "repeated_error",
        "dropped_setting",
    ] {
        let (bench, mut load, mut board) = ready(family, "socket").await;
        if bench.fired("load", kind).await.is_none() {
            continue;
        }
        eprintln!("{kind}");
        bench.inject("load", kind, json!({})).await;
        if kind.ends_with("error") {
            load.close().await;
            load = bench.load().await.unwrap();
        }
        run(load.as_mut(), board.as_mut(), &fixed(LoadMode::Cc, 6.0)).await;
        assert_settles(load.as_mut(), 6.0, 0.05).await;
        assert_near(load.measure().await.unwrap().current_a, 6.0, 0.05);
        bench.heal("load", kind).await;
    }
}

async fn never_reports_an_overload_as_a_reading(family: &str) {
    let (bench, mut load, _board) = ready(family, "socket").await;
    bench.inject("load", "overload", json!({"times": 4})).await;
    for _ in 0..4 {
        assert_names(&load.measure().await.unwrap_err(), "overload");
    }
    assert_near(load.measure().await.unwrap().current_a, 0.0, 0.01);
}

async fn switches_off_after_a_lost_link(family: &str) {
    for transport in TRANSPORTS {
        let (bench, mut load, _board) = ready(family, transport).await;
        load.set_on(true).await.unwrap();
        bench.inject("load", "disconnect", json!({})).await;
        load.set_on(false).await.unwrap();
        assert_eq!(bench.truth("load_on").await, false);
        bench.heal("load", "disconnect").await;
    }
}

async fn feeds_the_converter_over_every_transport(family: &str) {
    for transport in TRANSPORTS {
        let bench = Bench::start(transport, |options| options.supply = Some(family.into())).await;
        let mut supply = bench.supply().await.unwrap();
        assert_eq!(supply.identity().family, family);
        bench.inject("supply", "other_channel", json!({})).await;
        let setup = SupplySetup {
            voltage_v: 5.0,
            current_limit_a: 2.5,
        };
        assert_eq!(supply.configure(&setup).await.unwrap(), setup);
        supply
            .protect(&Protection {
                current_a: Some(3.0),
                voltage_v: Some(6.0),
                power_w: None,
            })
            .await
            .unwrap();
        assert!(!supply.is_on().await.unwrap());
        supply.set_on(true).await.unwrap();
        assert_eq!(bench.truth("supply_on").await, true);
        assert_near(supply.measure().await.unwrap().voltage_v, 5.0, 0.02);
        assert_eq!(supply.trip().await.unwrap(), None);
        bench.heal("supply", "other_channel").await;

        bench.inject("supply", "protection_trip", json!({})).await;
        let trip = supply.trip().await.unwrap();
        assert!(trip.is_some());
        assert_eq!(
            supply.status().await,
            Ok(PowerStatus { is_on: false, trip })
        );
        supply.set_on(false).await.unwrap();
        supply.set_on(true).await.unwrap();
        assert_eq!(supply.trip().await.unwrap(), None);
        assert_eq!(supply.status().await, Ok(ON));
        supply.set_on(false).await.unwrap();
        assert_eq!(bench.truth("supply_on").await, false);
        if transport == "socket" {
            let error = supply
                .configure(&SupplySetup {
                    voltage_v: 500.0,
                    ..setup
                })
                .await
                .unwrap_err();
            assert_names(&error, "did not take effect");
        }
    }
}

#[tokio::test]
async fn a_command_gap_keeps_firmware_from_locking_up() {
    let bench = Bench::start("socket", |options| options.load = "rigol".into()).await;
    let command_gap = Some(std::time::Duration::from_millis(150));
    let connection = Connection {
        command_gap,
        ..bench.connection(&bench.simulator.load)
    };
    let mut load = connect_load(&connection, Transcript::default())
        .await
        .unwrap();
    bench.inject("load", "lock_up", json!({})).await;
    for _ in 0..3 {
        assert_eq!(load.is_on().await, Ok(false));
    }
    assert_eq!(bench.fired("load", "lock_up").await, Some(0));
}
