//! Going on after a killed daemon or a lost link.

use crate::harness::*;

#[test]
fn after_each_kill_no_result_is_lost_or_doubled() {
    let sim = Sim::start(&[]);
    let mut daemon = sim.serve();
    let id = daemon.submit(&campaign(json!({"sweep": slopes(14)})));
    for count in [1, 4, 7] {
        daemon.wait_for_runs(id, count);
        let shown = daemon.runs(id);
        daemon.end("KILL");
        daemon = sim.serve();
        assert_eq!(daemon.runs(id)[..shown.len()], shown);
    }
    let runs = daemon.finish(id);
    assert_eq!(column(&runs, "/sequence"), (0..14).collect::<Json>());
    for pair in runs.chunks(2) {
        assert_eq!(
            column(pair, "/analysis/verdict"),
            json!(["subharmonic", "stable"])
        );
    }
    sim.assert_safe();
    daemon.end("KILL");
    sim.assert_sound("loopbench.db");
}

#[test]
fn by_default_an_interrupted_campaign_asks_before_it_goes_on() {
    let sim = Sim::start(&[]);
    let daemon = sim.amend(json!({"resume": null})).serve();
    let id = daemon.hold();
    let queued = daemon.submit(&campaign(json!({})));
    daemon.end("KILL");

    let daemon = sim.serve();
    let prompt = daemon.wait_for_prompt();
    assert_eq!(prompt["kind"], "resume");
    daemon.wait_for_bench("idle");
    sim.assert_safe();
    assert_eq!(daemon.campaign(id)["state"], "waiting");
    assert_eq!(daemon.campaign(queued)["state"], "queued");
    assert_says(
        daemon.cli(&["list"]).exits(0).stdout,
        &["Prompt 1, campaign 1"],
    );
    daemon.cli(&["confirm", "1", "--by", "day shift"]).exits(0);
    sim.wait_for_state("converter_on", true);
    assert_eq!(
        daemon.items("/prompts?all=true")[0]["confirmed_by"],
        "day shift"
    );
}

#[test]
fn a_board_that_was_away_gets_its_settings_again() {
    // The first outage reboots the board, and the second outlasts its watchdog.
    each(&[("replug", 200), ("disconnect", 2500)], |&(kind, ms)| {
        let sim = Sim::start(&[]);
        let daemon = sim.serve();
        let id = daemon.submit(&campaign(json!({"settle": "2 s"})));
        sim.wait_for_state("converter_on", true);
        sim.inject("board", kind, json!({"ms": ms}));
        let run = daemon.finish(id).remove(0);
        assert!(number(&run["attempts"]) >= 2.0);
        assert_near(&mean_of_cycles(&daemon, &run, "valley"), 5.971, 0.03);
        sim.assert_safe();
    });
}

#[test]
fn a_daemon_that_stalled_past_the_watchdog_tries_the_run_again() {
    let sim = Sim::start(&[]);
    let daemon = sim.amend(json!({"board": {"watchdog": "1 s"}})).serve();
    let id = daemon.hold();
    daemon.process.signal("STOP");
    sim.wait_for_state("trip", "WATCHDOG");
    daemon.process.signal("CONT");
    wait_for("the retry", || {
        assert_eq!(daemon.campaign(id)["error"], json!(null));
        (sim.state()["converter_on"] == true).then_some(())
    });
}

#[test]
fn retries_back_off_and_are_bounded_and_the_campaign_can_be_resumed() {
    let sim = Sim::start(&[]);
    let daemon = sim.amend(json!({"retries": 2})).serve();
    sim.inject("scope", "disconnect", json!({"ms": 3_600_000}));
    let id = daemon.submit(&campaign(json!({})));
    assert_says(daemon.failure(id), &[&sim.named("scope")]);
    let failed = daemon.runs(id).remove(0);
    assert_eq!(failed["attempts"], 3);
    assert!(number(&failed["duration_s"]) >= 0.2 + 0.8);
    assert_says(
        daemon.page("/metrics").send().text(),
        &["retries_total{bench=\"sim\"} 2"],
    );

    sim.heal();
    daemon.post(&format!("/campaigns/{id}/resume"));
    assert_eq!(
        column(&daemon.finish(id), "/state"),
        json!(["failed", "done"])
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_hang_up_switches_the_bench_off_with_no_terminal_unless_it_is_ignored() {
    fn serve<'a>(sim: &'a Sim, disposition: &str) -> Daemon<'a> {
        let mut env = sim.program("env");
        env.args([disposition, BINARY]);
        Daemon::start(sim, env.args(sim.serve_command().get_args()))
    }
    let sim = Sim::start(&[]);
    let daemon = serve(&sim, "--default-signal=HUP");
    daemon.hold();
    assert_eq!(daemon.end("HUP"), Some(0));
    sim.assert_safe();

    let sim = Sim::start(&[]);
    let daemon = serve(&sim, "--ignore-signal=HUP");
    daemon.process.signal("HUP");
    assert_eq!(daemon.run(&campaign(json!({}))).len(), 1);
}
