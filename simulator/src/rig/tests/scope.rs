use super::*;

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
#[ignore = "a benchmark: it prints times and judges nothing"]
fn benchmark() {
    let time = |what: &str, repeats: u32, work: &dyn Fn()| {
        let started = Instant::now();
        (0..repeats).for_each(|_| work());
        println!("{what}: {:.2?}", started.elapsed() / repeats);
    };
    let rig = open_loop(10e6);
    time("start", 20, &|| drop(open_loop(10e6)));
    time("command step and back", 100, &|| {
        let watcher = rig.watch(watch(Signal::Monitor, 1.65, true));
        rig.step_command(1.0);
        watcher.poll().unwrap();
        rig.step_command(0.0);
    });
    let long = Watch {
        after_s: 10e-3,
        ..watch(Signal::Gate, 2.5, true)
    };
    time("10 ms record", 5, &|| drop(rig.watch(long).poll().unwrap()));
    let shot = rig.watch(long).poll().unwrap();
    time("10 M points of current", 3, &|| {
        drop(samples(&shot, Signal::Current, 0.0, 1e-9, 10_000_000))
    });
    time("10 M points of sense", 3, &|| {
        drop(samples(&shot, Signal::Sense, 0.0, 1e-9, 10_000_000))
    });
}
