//! Scheduling: order, start times, several benches, and what pause, resume and cancel do.

use chrono::{DateTime, TimeDelta, Utc};

use crate::harness::*;

fn time(value: &Json) -> DateTime<Utc> {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn the_queue_goes_by_priority_then_start_time_then_arrival_and_outlives_the_daemon() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    daemon.post("/benches/sim/stop");
    let [first, second, overdue, urgent, future] = [
        json!({}),
        json!({}),
        json!({"start_at": "2001-01-01T00:00:00Z"}),
        json!({"priority": 1}),
        json!({"priority": 9, "start_at": "2999-01-01T00:00:00+01:00"}),
    ]
    .map(|changes| daemon.submit(&campaign(changes)));
    daemon.end("KILL");

    let daemon = sim.serve();
    daemon.post("/benches/sim/clear");
    daemon.finish(second);
    let runs = daemon.items("/runs?order=oldest");
    assert_eq!(
        column(&runs, "/campaign_id"),
        json!([urgent, overdue, first, second])
    );
    assert_eq!(daemon.campaign(future)["state"], "queued");
}

#[test]
fn a_campaign_starts_by_itself_when_its_time_comes() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let start_at = Utc::now() + TimeDelta::milliseconds(1500);
    let id = daemon.submit(&campaign(json!({"start_at": start_at.to_rfc3339()})));
    daemon.finish(id);
    let campaign = daemon.campaign(id);
    assert!(time(&campaign["started_at"]) >= time(&campaign["start_at"]));
}

#[test]
fn two_benches_run_side_by_side() {
    let (sim, other) = (Sim::start(&[]), Sim::start(&["--name", "other"]));
    let daemon = Daemon::start(
        &sim,
        sim.serve_command()
            .arg("--bench")
            .arg(other.path("bench.toml")),
    );
    let unplaced = daemon.request("POST", "/campaigns").toml(endless()).send();
    assert_says(unplaced.refusal(422), &["bench", "sim, other"]);

    daemon.submit(&campaign(json!({"bench": "sim", "settle": "3600 s"})));
    sim.wait_for_state("converter_on", true);
    let runs = daemon.run(&campaign(json!({"bench": "other", "sweep": slopes(1)})));
    assert_eq!(runs[0]["analysis"]["order"], 5);
    assert_eq!(daemon.items("/runs?bench=other"), runs);
    assert!(daemon.items("/runs?bench=sim").is_empty());
    other.assert_safe();

    daemon.post("/benches/other/stop");
    assert_eq!(
        column(&daemon.items("/benches"), "/state"),
        json!(["running", "stopped"])
    );
    assert_eq!(daemon.end("TERM"), Some(0));
    sim.assert_safe();
}

#[test]
fn pause_switches_off_and_resume_goes_on_from_the_first_unfinished_run() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let id = daemon.submit(&campaign(json!({"sweep": slopes(500)})));
    let order = |action: &str| daemon.post(&format!("/campaigns/{id}/{action}"))["state"].take();
    daemon.wait_for_runs(id, 2);
    assert_eq!(order("pause"), "paused");
    sim.assert_safe();
    let before = daemon.runs(id);

    daemon.run(&campaign(json!({})));
    assert_eq!(daemon.runs(id), before);
    order("resume");
    daemon.wait_for_runs(id, before.len() + 2);
    assert_eq!(order("cancel"), "cancelled");
    sim.assert_safe();
    let runs = daemon.runs(id);
    assert_eq!(runs[..before.len()], before);
    assert_eq!(
        column(&runs, "/sequence"),
        (0..runs.len()).collect::<Json>()
    );
}

#[test]
fn cancel_is_for_good_and_only_touches_its_own_campaign() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let (running, queued) = (daemon.hold(), daemon.submit(&endless()));
    let order = |id: i64, action: &str| {
        daemon
            .request("POST", &format!("/campaigns/{id}/{action}"))
            .send()
    };
    assert_eq!(order(queued, "cancel").json()["state"], "cancelled");
    assert_eq!(daemon.campaign(running)["state"], "running");
    let deletion = daemon.request("DELETE", &format!("/campaigns/{running}"));
    assert_says(deletion.send().refusal(409), &["Cancel it first"]);

    assert_eq!(order(running, "cancel").json()["state"], "cancelled");
    sim.assert_safe();
    assert_says(order(running, "resume").refusal(409), &["cancelled"]);
    assert_says(order(running, "pause").refusal(409), &["cancelled"]);
    order(999, "cancel").refusal(404);
}

#[test]
fn an_idempotency_key_queues_a_campaign_once() {
    let sim = Sim::start(&[]);
    let submit = |daemon: &Daemon, name: &str| {
        let request = daemon
            .request("POST", "/campaigns")
            .header("idempotency-key", "night-1");
        request
            .toml(campaign(
                json!({"name": name, "start_at": "2999-01-01T00:00:00Z"}),
            ))
            .send()
    };
    let daemon = sim.serve();
    each(&[(); 8], |()| {
        assert_eq!(submit(&daemon, "Same").json()["id"], 1)
    });
    daemon.end("KILL");
    let daemon = sim.serve();
    assert_eq!(submit(&daemon, "Same").json()["id"], 1);
    assert_says(
        submit(&daemon, "Other").refusal(422),
        &["Idempotency-Key", "new key"],
    );
    assert_eq!(daemon.items("/campaigns").len(), 1);
}

#[test]
fn a_dry_run_expands_grids_and_ranges_and_queues_nothing() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    daemon.wait_for_bench("idle");
    let text = campaign(json!({
        "repeats": 3,
        "settle": "10 s",
        "sweep": [
            {"comparator": ["LT1711", "AD8469"], "slope": {"from": "0 A/us", "to": "5 A/us", "step": "2 A/us"}},
            {"filter_capacitance": {"from": "1 pF", "to": "100 pF", "points": 3, "scale": "log"}},
        ],
    }));
    sim.assert_untouched_by(|| {
        let plan = daemon.dry_run(&text);
        assert_eq!([&plan["point_count"], &plan["run_count"]], [9, 27]);
        let points = list(&plan["points"]);
        assert_eq!(
            column(points, "/slope"),
            json!([0.0, 2e6, 4e6, 0.0, 2e6, 4e6, 10e6, 10e6, 10e6])
        );
        assert_eq!(
            column(&points[2..4], "/comparator"),
            json!(["LT1711", "AD8469"])
        );
        assert_eq!(
            column(&points[5..], "/filter_capacitance"),
            json!([4.7e-12, 1e-12, 1e-11, 1e-10])
        );
        assert!((270.0..300.0).contains(&number(&plan["estimated_duration_s"])));
    });
    assert!(daemon.items("/campaigns").is_empty());
}

#[test]
fn a_campaign_in_json_repeats_each_point() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let spec: Json = toml::from_str(&campaign(json!({"repeats": 2, "sweep": slopes(2)}))).unwrap();
    let queued = daemon
        .request("POST", "/campaigns")
        .json(&spec)
        .send()
        .json();
    let id = queued["id"].as_i64().unwrap();
    assert_eq!(
        column(&daemon.finish(id), "/analysis/order"),
        json!([5, 5, null, null])
    );
    assert_eq!(daemon.get(&format!("/campaigns/{id}/spec")), spec);
}
