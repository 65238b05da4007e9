//! After a trip, a stop or a device that is not confirmed off, nothing goes on without a deliberate act.

use crate::harness::*;

const TRIPS: [(&str, &str); 3] = [
    ("board", "overvoltage"),
    ("load", "protection_trip"),
    ("supply", "protection_trip"),
];

fn with_supply() -> Sim {
    Sim::start(&["--supply", "rigol"])
}

#[test]
fn a_trip_pauses_the_queue_until_a_campaign_is_resumed() {
    each(&TRIPS, |&(device, kind)| {
        let sim = with_supply();
        let daemon = sim.serve();
        let running = daemon.hold();
        let [first, second] = [(); 2].map(|()| daemon.submit(&campaign(json!({}))));
        let switch_ons = sim.switch_ons();
        sim.inject(device, kind, json!({}));
        daemon.failure(running);
        for id in [first, second] {
            assert_eq!(daemon.campaign(id)["state"], "paused");
            assert_says(daemon.pause_cause(id), &[&sim.named(device), "trip"]);
        }
        assert_says(&daemon.get("/benches/sim")["hold_reason"], &["trip"]);
        assert_eq!(sim.switch_ons(), switch_ons);

        daemon.post(&format!("/campaigns/{second}/resume"));
        daemon.finish(second);
        assert_eq!(daemon.campaign(first)["state"], "paused");
        assert_eq!(daemon.get("/benches/sim")["hold_reason"], json!(null));
        sim.assert_safe();
    });
}

#[test]
fn a_trip_can_latch_as_a_stop_does() {
    let sim = with_supply();
    let daemon = sim.amend(json!({"after_trip": "stop"})).serve();
    let running = daemon.hold();
    sim.inject("board", "overvoltage", json!({}));
    daemon.failure(running);
    assert_says(
        &daemon.wait_for_bench("stopped")["stop_reason"],
        &["over-voltage"],
    );
    daemon.end("TERM");

    sim.write("c.toml", campaign(json!({})));
    let run = || sim.cli(&["run", "c.toml", "--bench", "bench.toml"]);
    assert_says(run().exits(3).stderr, &["over-voltage", "clear --bench"]);
    sim.cli(&["clear", "--bench", "bench.toml"]).exits(0);
    // The board still shows the trip, which has been reported and so does not latch again.
    assert_eq!(sim.state()["trip"], "OVP");
    run().exits(0);
}

#[test]
fn a_supplys_trip_is_not_lost_behind_a_passing_fault() {
    let cases = [
        ("rigol", "board", "reset"),
        ("keysight", "board", "reset"),
        ("rigol", "supply", "disconnect"),
        ("keysight", "supply", "disconnect"),
    ];
    each(&cases, |&(family, device, kind)| {
        let sim = Sim::start(&["--supply", family]);
        let daemon = sim.serve();
        let id = daemon.submit(&campaign(json!({"settle": "3 s"})));
        sim.wait_for_state("converter_on", true);
        let switch_ons = sim.switch_ons();
        daemon.frozen_during(|| {
            sim.inject("supply", "protection_trip", json!({}));
            sim.inject(device, kind, json!({"ms": 300}));
        });
        assert_says(daemon.failure(id), &[&sim.named("supply"), "trip"]);
        assert_eq!(sim.switch_ons(), switch_ons);
    });
}

#[test]
fn a_device_that_trips_as_it_goes_on_is_not_switched_on_again() {
    let cases = [
        ("supply", "rigol"),
        ("supply", "keysight"),
        ("load", "itech"),
    ];
    each(&cases, |&(device, family)| {
        let sim = Sim::start(&[&format!("--{device}"), family]);
        let daemon = sim.serve();
        // It waits until the device is on.
        sim.inject(device, "protection_trip", json!({}));
        let id = daemon.submit(&campaign(json!({})));
        assert_says(daemon.failure(id), &[&sim.named(device), "trip"]);
        assert_eq!(sim.switch_ons(), if device == "load" { 1 } else { 2 });
    });
}

#[test]
fn a_trip_while_no_daemon_runs_keeps_the_next_from_going_on_by_itself() {
    each(&TRIPS, |&(device, kind)| {
        let sim = with_supply();
        let daemon = sim
            .amend(json!({"resume": "auto", "board": {"watchdog": "60 s"}}))
            .serve();
        let id = daemon.hold();
        daemon.end("KILL");
        let switch_ons = sim.switch_ons();
        sim.inject(device, kind, json!({}));
        assert_says(sim.serve().pause_cause(id), &["trip"]);
        assert_eq!(sim.switch_ons(), switch_ons);
    });
}

#[test]
fn a_run_tells_of_a_trip_that_nobody_has_seen_before_it_clears_it() {
    let sim = with_supply();
    let daemon = sim.amend(json!({"board": {"watchdog": "60 s"}})).serve();
    daemon.hold();
    daemon.end("KILL");
    let switch_ons = sim.switch_ons();
    sim.inject("board", "overvoltage", json!({}));
    sim.write("c.toml", campaign(json!({})));
    let run = || sim.cli(&["run", "c.toml", "--bench", "bench.toml"]);
    assert_says(
        run().exits(3).stderr,
        &["over-voltage", "Nothing was powered"],
    );
    assert_eq!(sim.switch_ons(), switch_ons);
    run().exits(0);
}

#[test]
fn a_device_that_is_not_confirmed_off_pauses_the_queue_even_once_it_answers() {
    let sim = with_supply();
    let daemon = sim
        .amend(json!({"retries": 0, "supply": {"timeout": "0.5 s"}}))
        .serve();
    let running = daemon.hold();
    let queued = daemon.submit(&campaign(json!({})));
    let switch_ons = sim.switch_ons();
    sim.silence("supply");
    assert_says(daemon.failure(running), &["NOT CONFIRMED OFF"]);
    assert_says(daemon.pause_cause(queued), &["supply is NOT CONFIRMED OFF"]);

    // Not even a deliberate act powers up while it is silent.
    assert_says(
        daemon.failure(daemon.submit(&campaign(json!({})))),
        &["NOT CONFIRMED OFF"],
    );
    sim.heal();
    daemon.wait_for_bench("idle");
    assert_eq!(daemon.campaign(queued)["state"], "paused");
    assert_eq!(sim.switch_ons(), switch_ons);
}

#[test]
fn a_stop_latches_on_the_bench_whatever_the_database_or_the_benchs_name() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    daemon.cli(&["stop", "--reason", "smell of resin"]).exits(0);
    let clear = || sim.cli(&["clear", "--bench", "bench.toml"]);
    assert_says(clear().exits(3).stderr, &["clear --server"]);
    daemon.end("TERM");

    let elsewhere = Folder::new();
    elsewhere.write("c.toml", campaign(json!({})));
    let renamed = sim.read("bench.toml").replace("\"sim\"", "\"other\"");
    elsewhere.write("b.toml", renamed.replace("127.0.0.1", "localhost"));
    let run = || elsewhere.cli(&["run", "c.toml", "--bench", "b.toml"]);
    assert_says(run().exits(3).stderr, &["smell of resin"]);
    assert_says(
        elsewhere.cli(&["check", "--bench", "b.toml"]).stdout,
        &["smell of resin"],
    );
    assert_eq!(sim.switch_ons(), 0);

    assert_says(clear().exits(0).stdout, &["cleared", "smell of resin"]);
    run().exits(0);
    // The first database's copy of the stop does not bring it back.
    assert_eq!(
        sim.serve().wait_for_bench("idle")["stop_reason"],
        json!(null)
    );
}

#[test]
fn a_stop_latches_even_while_no_device_answers() {
    let sim = Sim::start(&[]);
    let daemon = sim.amend(json!({"load": {"timeout": "0.3 s"}})).serve();
    daemon.cli(&["stop"]).exits(0);
    daemon.cli(&["clear"]).exits(0);
    daemon.end("TERM");
    sim.silence("load");
    sim.silence("board");
    let daemon = sim.serve();
    daemon.cli(&["stop"]).exits(3);
    daemon.end("KILL");
    sim.heal();
    let other = Daemon::start(&sim, sim.serve_command().args(["--db", "other.db"]));
    other.wait_for_bench("stopped");
}

#[test]
fn a_trip_pauses_the_queue_of_a_database_that_was_not_in_use_then() {
    let sim = with_supply();
    let daemon = sim
        .amend(json!({"resume": "auto", "board": {"watchdog": "60 s"}}))
        .serve();
    let id = daemon.hold();
    daemon.end("KILL");
    sim.inject("board", "overvoltage", json!({}));
    let other = Daemon::start(&sim, sim.serve_command().args(["--db", "other.db"]));
    other.wait_for_bench("idle");
    other.run(&campaign(json!({})));
    other.end("TERM");
    assert_says(sim.serve().pause_cause(id), &["over-voltage"]);

    // Once is enough.
    let daemon = sim.serve();
    daemon.post(&format!("/campaigns/{id}/resume"));
    sim.wait_for_state("converter_on", true);
    daemon.end("TERM");
    let _daemon = sim.serve();
    sim.wait_for_state("converter_on", true);
}

#[test]
fn a_silent_load_does_not_keep_a_supply_from_being_tried_again() {
    let sim = with_supply();
    sim.forget_the_board()
        .amend(json!({"load": {"timeout": "600 s"}}));
    let daemon = sim.serve();
    let load = json!({"mode": "cr", "level": "1 ohm"});
    daemon.submit(&campaign(
        json!({"settings": null, "settle": "3600 s", "load": load}),
    ));
    sim.wait_for_state("supply_on", true);
    sim.silence("load");
    // More than its first tries.
    sim.inject("supply", "dropped_setting", json!({"times": 20}));
    let _stop = Process::start(&mut sim.command(&["stop", "--server", &daemon.url]));
    sim.wait_for_state("supply_on", false);
}

#[test]
fn a_stop_that_only_the_database_holds_is_obeyed() {
    let sim = Sim::start(&[]);
    sim.serve().end("TERM");
    sim.sql(
        "loopbench.db",
        "INSERT OR REPLACE INTO benches (name, stop_reason) VALUES ('sim', 'smoke')",
    );
    assert_eq!(
        sim.serve().wait_for_bench("stopped")["stop_reason"],
        "smoke"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_stop_on_a_full_disk_says_that_the_bench_is_off_and_is_stored_once_it_can_be() {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};

    let sim = with_supply();
    // Ignored, as a disk that is full sends no signal.
    let mut shell = sim.program("sh");
    shell.args(["-c", "trap '' XFSZ; exec \"$@\"", "sh", BINARY]);
    let daemon = Daemon::start(&sim, shell.args(sim.serve_command().get_args()));
    daemon.hold();
    let limit_files_to = |current| {
        let process = Pid::from_raw(daemon.process.id().cast_signed());
        prlimit(
            process,
            Resource::Fsize,
            Rlimit {
                current,
                maximum: None,
            },
        )
        .unwrap();
    };
    limit_files_to(Some(0));
    assert_says(
        daemon.cli(&["stop"]).exits(3).stderr,
        &["the bench is off", "disk full"],
    );
    sim.assert_safe();
    limit_files_to(None);
    daemon.wait_for_bench("stopped");
    daemon.end("KILL");

    let other = Daemon::start(&sim, sim.serve_command().args(["--db", "other.db"]));
    assert_eq!(other.get("/benches/sim")["state"], "stopped");
}

#[test]
fn a_second_analysis_of_the_gate_does_not_cost_the_third_its_gate() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let first = daemon.run(&campaign(json!({}))).remove(0);
    let again = |signal: &str| {
        let request = daemon.request("POST", "/runs/1/analyses");
        request.json(&json!({"signal": signal})).send().json()
    };
    again("gate");
    assert_eq!(again("inductor_current")["analysis"], first["analysis"]);
}
