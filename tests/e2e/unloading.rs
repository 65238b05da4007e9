//! Benches on which Loopbench may be unable to stop the converter: it says so, and does not take the load away.

use crate::harness::*;

fn drop_the_watchdog(sim: &Sim) {
    let profile = std::fs::read_to_string(shipped("lab-scripts/profiles/reference.toml")).unwrap();
    let kept: Vec<&str> = profile
        .lines()
        .filter(|line| !line.starts_with("watchdog"))
        .collect();
    sim.write("profile.toml", kept.join("\n"));
    sim.amend(json!({"board": {"profile": "profile.toml"}}));
}

#[test]
fn check_and_the_dry_run_say_where_a_killed_loopbench_leaves_the_bench_on() {
    let sim = Sim::start(&["--supply", "rigol"]);
    let says = |settings: Json| {
        sim.write("c.toml", campaign(json!({"settings": settings})));
        let dry_run = sim.cli(&["run", "c.toml", "--bench", "bench.toml", "--dry-run"]);
        [sim.cli(&["check", "--bench", "bench.toml"]), dry_run].map(|output| output.exits(0).stdout)
    };
    assert!(!says(json!({})).concat().contains("killed"));
    drop_the_watchdog(&sim);
    says(json!({}))
        .iter()
        .for_each(|text| assert_says(text, &["no watchdog", "killed"]));
    sim.forget_the_board();
    says(json!(null))
        .iter()
        .for_each(|text| assert_says(text, &["supply stays on", "killed"]));
    sim.amend(json!({"supply": null}));
    says(json!(null))
        .iter()
        .for_each(|text| assert_says(text, &["cannot stop the converter"]));
}

#[test]
fn the_load_stays_on_under_a_silent_board_with_no_watchdog_until_the_converter_has_stopped() {
    let sim = Sim::start(&[]);
    // The board keeps this time, so that its watchdog stays out of the test.
    sim.amend(json!({"board": {"watchdog": "60 s"}}))
        .serve()
        .run(&campaign(json!({})));
    drop_the_watchdog(&sim);
    let daemon = sim.amend(json!({"board": {"watchdog": "1 s"}})).serve();
    let id = daemon.hold();
    sim.silence("board");
    let cause = daemon.failure(id);
    let state = sim.state();
    assert_eq!([&state["converter_on"], &state["load_on"]], [true, true]);
    assert_says(cause, &["board is NOT CONFIRMED OFF", "load", "left on"]);

    sim.heal();
    daemon.wait_for_bench("idle");
    sim.assert_safe();
}

#[test]
fn with_no_board_and_no_supply_the_load_changes_its_level_and_stays_on() {
    each(&["siglent", "rigol", "itech"], |family| {
        let sim = Sim::start(&["--load", family]);
        sim.take_the_board_away();
        let sweep = json!([{"load_level": ["2 V", "1.8 V", "2.2 V"]}]);
        sim.write(
            "c.toml",
            campaign(json!({"settings": null, "load": {"level": null}, "sweep": sweep})),
        );
        let done = sim.cli(&["run", "c.toml", "--bench", "bench.toml", "--json"]);
        let state = sim.state();
        assert_eq!(state["unsafe_events"], json!([]));
        assert_eq!([&state["converter_on"], &state["load_on"]], [true, true]);
        for (run, volts) in list(&done.json()["runs"]).iter().zip([2.0, 1.8, 2.2]) {
            assert_near(&run["power"]["output_voltage_v"], volts, 0.02);
        }
        assert_says(done.exits(0).stderr, &["load was left on"]);
    });
}

#[test]
fn a_lost_reply_does_not_cost_a_hand_powered_converter_its_cv_load() {
    each(&["lost_reply", "disconnect"], |fault| {
        let sim = Sim::start(&[]);
        sim.take_the_board_away()
            .amend(json!({"load": {"timeout": "1 s"}}));
        let daemon = Daemon::start(&sim, sim.serve_command().args(["--db", "by-hand.db"]));
        daemon.wait_for_bench("idle");
        sim.inject("load", fault, json!({}));
        daemon.post("/benches/sim/stop");
        let state = sim.state();
        assert_ne!(sim.fired("load")[fault], 0);
        assert_eq!([&state["converter_on"], &state["load_on"]], [true, true]);
    });
}
