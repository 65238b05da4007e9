//! The bench ends up off, in the right order, whatever happens. The simulator's own state is the witness.

use crate::harness::*;

fn with_supply() -> Sim {
    Sim::start(&["--supply", "rigol"])
}

#[test]
fn a_signal_switches_the_bench_off() {
    each(&["INT", "TERM"], |signal| {
        let sim = with_supply();
        let daemon = sim.amend(json!({"resume": "ask"})).serve();
        daemon.hold();
        assert_eq!(daemon.end(signal), Some(0));
        sim.assert_safe();
        assert_eq!(sim.state()["trip"], json!(null));

        sim.write("c.toml", endless());
        let run =
            Process::start(&mut sim.command(&["run", "c.toml", "--bench", "bench.toml", "--json"]));
        sim.wait_for_state("converter_on", true);
        run.signal(signal);
        assert_eq!(
            run.output().exits(3).json()["campaign"]["state"],
            "cancelled"
        );
        sim.assert_safe();
    });
}

#[test]
fn a_daemon_starts_by_switching_off_what_it_finds_on() {
    let sim = with_supply();
    let daemon = sim
        .amend(json!({"resume": "ask", "board": {"watchdog": "60 s"}}))
        .serve();
    daemon.hold();
    daemon.end("KILL");
    assert_eq!(sim.state()["converter_on"], true);
    let daemon = sim.serve();
    daemon.wait_for_bench("idle");
    sim.assert_safe();
}

#[test]
fn the_watchdog_stops_the_converter_of_a_killed_daemon() {
    let sim = Sim::start(&[]);
    let daemon = sim.amend(json!({"board": {"watchdog": "1.5 s"}})).serve();
    // Longer than the watchdog's time: a live daemon keeps it fed.
    let runs = daemon.run(&campaign(json!({"settle": "2 s"})));
    assert_eq!(runs[0]["attempts"], 1);
    daemon.hold();
    daemon.end("KILL");
    let state = sim.wait_for_state("converter_on", false);
    assert_eq!(state["trip"], "WATCHDOG");
    assert_eq!(state["watchdog_s"], 1.5);
}

#[test]
fn the_limits_are_programmed_into_the_board() {
    let sim = Sim::start(&[]);
    let limits =
        json!({"output_voltage": "2.5 V", "settings": {"current_command": {"max": "7 A"}}});
    let daemon = sim.amend(json!({"limits": limits})).serve();
    daemon.hold();
    let settings = sim.state()["settings"].take();
    assert_near(&settings["overvoltage_trip"], 2.5, 1e-9);
    assert_near(&settings["current_clamp"], 7.0, 1e-9);
}

#[test]
fn passing_a_limit_ends_the_campaign_with_the_first_cause() {
    // With no word of its ripple the 6 A command passes the check on submission, but the converter delivers 8 A and draws 1.5 A.
    let cases = [
        (["--load", "siglent"], "output_current", "7 A", "load"),
        (["--load", "rigol"], "output_current", "7 A", "load"),
        (["--load", "itech"], "output_power", "14 W", "load"),
        (["--load", "rigol"], "output_power", "14 W", "load"),
        (["--supply", "rigol"], "input_current", "1 A", "supply"),
        (["--supply", "keysight"], "input_current", "1 A", "supply"),
    ];
    each(&cases, |&(options, limit, value, device)| {
        let sim = Sim::start(&options);
        let daemon = sim
            .amend(json!({"limits": {limit: value}, "converter": null}))
            .serve();
        let id = daemon.submit(&endless());
        let cause = daemon.failure(id);
        assert!(cause.starts_with(&sim.named(device)), "{cause}");
        assert_eq!(column(&daemon.runs(id), "/attempts"), json!([1]));
        sim.assert_safe();
    });
}

#[test]
fn a_trip_ends_the_campaign_with_its_cause_and_is_not_tried_again() {
    let cases = [
        ("board", "overvoltage", "over-voltage"),
        ("load", "protection_trip", "trip"),
        ("supply", "protection_trip", "trip"),
    ];
    each(&cases, |&(device, kind, words)| {
        let sim = with_supply();
        let daemon = sim.serve();
        let id = daemon.hold();
        sim.inject(device, kind, json!({}));
        assert_says(daemon.failure(id), &[&sim.named(device), words]);
        assert_eq!(column(&daemon.runs(id), "/attempts"), json!([1]));
        sim.assert_safe();
        // The latched trip is not held against the next campaign, even if that has to try twice.
        sim.inject("scope", "disconnect", json!({"ms": 100}));
        daemon.run(&campaign(json!({})));
    });
}

#[test]
fn a_trip_at_any_moment_of_a_campaign_ends_it() {
    each(&["load", "supply"], |&device| {
        let sim = with_supply();
        let daemon = sim.serve();
        let brief = json!({"kind": "steady_state", "cycles": 20});
        // Each count of messages puts the trip at another step of measuring, or between two runs.
        for after in 4..12 {
            sim.inject(device, "protection_trip", json!({"after": after}));
            let id = daemon.submit(&campaign(json!({"repeats": 9, "experiments": [brief]})));
            assert_says(daemon.failure(id), &[&sim.named(device)]);
        }
    });
}

#[test]
fn a_board_that_reboots_while_the_load_is_set_up_is_not_started() {
    let sim = Sim::start(&[]);
    let daemon = sim
        .amend(json!({"retries": 0, "load": {"timeout": "600 s"}}))
        .serve();
    daemon.wait_for_bench("idle");
    sim.inject("load", "late_reply", json!({"ms": 3_600_000}));
    let id = daemon.submit(&campaign(json!({})));
    sim.wait_until_fired("load", "late_reply");
    sim.inject("board", "reset", json!({}));
    sim.wait_until_fired("board", "reset");
    sim.heal();
    assert_says(daemon.failure(id), &["it was reset"]);
    assert!(
        !daemon
            .get("/runs/1/transcript")
            .to_string()
            .contains("ENABLE 1")
    );
}

#[test]
fn a_load_that_trips_while_the_supply_is_set_up_keeps_the_converter_off() {
    let sim = with_supply();
    let daemon = sim.amend(json!({"supply": {"timeout": "600 s"}})).serve();
    daemon.wait_for_bench("idle");
    sim.inject("supply", "late_reply", json!({"ms": 3_600_000}));
    let id = daemon.submit(&campaign(json!({})));
    sim.wait_until_fired("supply", "late_reply");
    sim.inject("load", "protection_trip", json!({}));
    sim.wait_for_state("load_on", false);
    sim.heal();
    assert_says(daemon.failure(id), &[&sim.named("load"), "trip"]);
    sim.assert_safe();
}

#[test]
fn a_dead_load_is_reported_and_does_not_hold_up_the_rest() {
    let sim = with_supply();
    let daemon = sim
        .amend(json!({"load": {"timeout": "1 s"}, "board": {"watchdog": "60 s"}}))
        .serve();
    daemon.hold();
    sim.silence("load");
    let stopped = daemon.cli(&["stop"]).exits(3);
    assert_says(
        stopped.stderr,
        &["load is NOT CONFIRMED OFF", &sim.named("load")],
    );
    let state = sim.state();
    assert_eq!(
        [
            &state["converter_on"],
            &state["supply_on"],
            &state["load_on"]
        ],
        [false, false, true]
    );
    assert_eq!(daemon.get("/benches/sim")["state"], "fault");
    assert_eq!(daemon.page("/healthz").send().json()["status"], "degraded");
    assert_says(
        daemon.page("/metrics").send().text(),
        &["unconfirmed{bench=\"sim\"} 1"],
    );
    daemon.process.wait_for_log("NOT CONFIRMED OFF");

    sim.heal();
    daemon.wait_for_bench("stopped");
    assert_eq!(sim.state()["load_on"], false);
}

#[test]
fn with_a_dead_board_the_supply_cuts_the_power() {
    let sim = with_supply();
    let daemon = sim.amend(json!({"board": {"watchdog": "60 s"}})).serve();
    daemon.hold();
    sim.silence("board");
    daemon.process.signal("TERM");
    let state = sim.wait_for_state("load_on", false);
    assert_eq!(state["supply_on"], false);
    assert_eq!(state["trip"], json!(null), "the watchdog was waited for");
    assert_eq!(daemon.end("TERM"), Some(3));
}

#[test]
fn with_a_dead_board_and_no_supply_the_load_waits_for_the_watchdog() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    daemon.hold();
    sim.silence("board");
    let bench = daemon.post("/benches/sim/stop");
    assert_says(&bench["faults"], &["board is NOT CONFIRMED OFF"]);
    sim.assert_safe();
}

#[test]
fn an_emergency_stop_interrupts_a_stalled_transfer_and_latches_across_a_restart() {
    each(&["socket", "vxi11", "hislip"], |transport| {
        let sim = Sim::start(&["--transport", transport]);
        let daemon = sim.amend(json!({"scope": {"timeout": "600 s"}})).serve();
        sim.inject("scope", "stalled_block", json!({}));
        let id = daemon.submit(&campaign(json!({})));
        sim.wait_until_fired("scope", "stalled_block");
        assert_eq!(sim.state()["converter_on"], true);
        let stop = daemon
            .request("POST", "/benches/sim/stop")
            .json(&json!({"reason": "smoke"}));
        assert_eq!(stop.send().json()["state"], "stopped");
        sim.assert_safe();
        assert_says(daemon.failure(id), &["emergency stop", "smoke"]);
        daemon.post(&format!("/campaigns/{id}/resume"));
        daemon.end("KILL");

        let daemon = sim.serve();
        assert_eq!(daemon.wait_for_bench("stopped")["stop_reason"], "smoke");
        // A second stop is a whole turn of the bench's task, in which it could have taken the campaign.
        daemon.post("/benches/sim/stop");
        assert_eq!(daemon.campaign(id)["state"], "queued");
        daemon.post("/benches/sim/clear");
        assert_eq!(
            column(&daemon.finish(id), "/analysis/verdict"),
            json!(["stable"])
        );
    });
}

#[test]
fn a_second_daemon_is_refused_the_database_and_the_serial_port() {
    let (sim, other) = (Sim::start(&[]), Sim::start(&[]));
    let daemon = sim.serve();
    daemon.hold();
    let second = Process::start(
        other
            .serve_command()
            .arg("--db")
            .arg(sim.path("loopbench.db")),
    );
    assert_says(second.output().exits(3).stderr, &["database", "in use"]);

    let ours: Json = toml::from_str(&sim.read("bench.toml")).unwrap();
    other.amend(json!({"board": {"port": ours["board"]["port"]}}));
    let second = Process::start(other.serve_command().env("TMPDIR", sim.path("")));
    assert_says(
        second.output().exits(3).stderr,
        &[&sim.named("board"), "in use"],
    );
    let state = sim.state();
    assert_eq!([&state["converter_on"], &state["load_on"]], [true, true]);
}

#[test]
fn the_limits_are_programmed_into_each_devices_own_protection_before_the_start() {
    let sim = with_supply();
    let limits = json!({"output_voltage": "2.6 V", "output_current": "13 A", "output_power": "31 W", "input_current": "2.5 A"});
    let daemon = sim.amend(json!({"limits": limits})).serve();
    let run = &daemon.run(&campaign(json!({})))[0];
    let lines = daemon.items(&format!("/runs/{}/transcript", run["id"]));
    let sent = lines.iter().map(|line| line["sent"].as_str().unwrap());
    let before_the_start: Vec<&str> = sent.take_while(|sent| !sent.contains("ENABLE 1")).collect();
    for (command, value) in [
        ("CURR:PROT:LEV ", 13.0),
        ("POW:PROT:LEV ", 31.0),
        ("OCP:VAL ", 2.5),
        ("SET OVP ", 2600.0),
    ] {
        let programmed = before_the_start.iter().find_map(|sent| {
            let argument = sent.split_once(command)?.1.split(['*', ';']).next()?;
            argument.rsplit(',').next()?.parse::<f64>().ok()
        });
        assert_eq!(programmed, Some(value), "{command}in {before_the_start:#?}");
    }
}
