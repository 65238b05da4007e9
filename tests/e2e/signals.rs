//! Whatever happens to the process or its terminal, the bench goes off, and stays off.

use std::net::TcpListener;

use crate::harness::*;

fn with_supply() -> Sim {
    let sim = Sim::start(&["--supply", "rigol"]);
    sim.amend(json!({"resume": "ask", "board": {"watchdog": "60 s"}}));
    sim
}

#[test]
fn a_blocked_log_holds_up_neither_the_stop_nor_a_signal() {
    let sim = with_supply();
    let (process, _unread) = Process::start_with_a_blocked_log(&mut sim.serve_command());
    let daemon = Daemon::of(&sim, process);
    daemon.hold();
    assert_eq!(daemon.post("/benches/sim/stop")["state"], "stopped");
    sim.assert_safe();
    daemon.post("/benches/sim/clear");
    daemon.hold();
    assert_eq!(daemon.end("TERM"), Some(0));
    sim.assert_safe();
}

#[test]
fn a_run_that_cannot_write_to_its_terminal_switches_off_at_ctrl_c() {
    let sim = with_supply();
    sim.write("c.toml", endless());
    let (run, _unread) = Process::start_with_a_blocked_log(&mut sim.command(&[
        "run",
        "c.toml",
        "--bench",
        "bench.toml",
    ]));
    sim.wait_for_state("converter_on", true);
    run.signal("INT");
    sim.wait_for_state("load_on", false);
    sim.assert_safe();
}

#[test]
fn a_signal_that_was_never_meant_for_it_switches_off_too() {
    each(&["USR1", "ALRM", "XCPU"], |signal| {
        let sim = with_supply();
        let daemon = sim.serve();
        daemon.hold();
        assert_eq!(daemon.end(signal), Some(0));
        sim.assert_safe();
    });
}

#[test]
fn a_limit_on_the_size_of_files_acts_as_a_full_disk() {
    let sim = with_supply();
    sim.write("c.toml", campaign(json!({"sweep": slopes(40)})));
    let mut shell = sim.program("sh");
    shell.args(["-c", "ulimit -f 3000; exec \"$@\"", "sh", BINARY]);
    let run = Process::start(shell.args(["run", "c.toml", "--bench", "bench.toml"]));
    assert_says(run.output().exits(3).stderr, &["disk full"]);
    sim.assert_safe();
}

#[test]
fn ctrl_z_switches_off_first_and_the_campaign_asks_before_it_goes_on() {
    let sim = with_supply();
    let daemon = sim.serve();
    daemon.hold();
    let switch_ons = sim.switch_ons();
    daemon.process.signal("TSTP");
    daemon.process.wait_until_stopped();
    sim.assert_safe();
    daemon.process.signal("CONT");
    assert_says(&daemon.wait_for_prompt()["message"], &["suspended"]);
    assert_eq!(sim.switch_ons(), switch_ons);
    daemon.cli(&["confirm", "1"]).exits(0);
    sim.wait_for_state("converter_on", true);
}

#[test]
fn after_a_long_sleep_it_asks_as_after_a_restart() {
    let sim = with_supply();
    let daemon = sim.amend(json!({"board": {"watchdog": "11 s"}})).serve();
    daemon.hold();
    let switch_ons = sim.switch_ons();
    daemon.frozen_during(|| drop(sim.wait_for_state("trip", "WATCHDOG")));
    assert_eq!(daemon.wait_for_prompt()["kind"], "resume");
    sim.assert_safe();
    assert_eq!(sim.switch_ons(), switch_ons);
}

#[test]
fn a_start_that_fails_on_its_port_or_its_database_switches_off_and_says_so() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    let cases = [
        (
            ["--listen", &taken, "--db", "loopbench.db"],
            "cannot listen",
        ),
        (
            ["--listen", "127.0.0.1:0", "--db", "no/such/folder.db"],
            "folder.db",
        ),
    ];
    each(&cases, |(options, cause)| {
        let sim = with_supply();
        let daemon = sim.serve();
        daemon.hold();
        daemon.end("KILL");
        let refused = sim.cli(&[&["serve", "--bench", "bench.toml"], &options[..]].concat());
        sim.assert_safe();
        assert_says(
            refused.exits(3).stderr,
            &[cause, "was on, and has been switched off"],
        );
    });
}

#[test]
fn a_daemon_says_that_it_found_the_bench_on() {
    let sim = with_supply();
    let daemon = sim.serve();
    daemon.hold();
    assert!(!daemon.process.stderr().contains("found the bench on"));
    daemon.end("KILL");
    sim.serve()
        .process
        .wait_for_log("found the bench on (load, supply, board), and switched it off");
}
