//! Events, metrics, logs and the API's description.

use crate::harness::*;

fn until_done(events: Events) -> Vec<Json> {
    let mut seen = Vec::new();
    for event in events.filter(|event| event["event"] != "bench") {
        let is_last = event["event"] == "campaign" && event["data"]["state"] == "done";
        seen.push(event);
        if is_last {
            break;
        }
    }
    seen
}

#[test]
fn events_tell_the_progress_and_a_client_catches_up_after_a_restart() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let events = daemon.request("GET", "/events").subscribe();
    daemon.submit(&campaign(json!({"sweep": slopes(2)})));
    let live = until_done(events);
    assert_eq!(
        column(&live, "/event"),
        json!(["campaign", "campaign", "run", "run", "campaign"])
    );
    assert_eq!(
        column(&live[..2], "/data/state"),
        json!(["queued", "running"])
    );
    assert_eq!(
        column(&live[2..4], "/data/verdict"),
        json!(["subharmonic", "stable"])
    );
    daemon.end("KILL");

    let daemon = sim.serve();
    let request = daemon
        .request("GET", "/events")
        .header("last-event-id", &live[2]["id"].to_string());
    assert_eq!(until_done(request.subscribe()), live[3..]);
}

#[test]
fn metrics_count_and_json_logs_carry_the_campaign_and_the_run() {
    let sim = Sim::start(&[]);
    let daemon = Daemon::start(&sim, sim.serve_command().arg("--log-json"));
    let id = daemon.submit(&campaign(json!({"sweep": slopes(3)})));
    daemon.finish(id);
    assert_eq!(daemon.page("/healthz").send().json()["status"], "ok");
    assert_says(
        daemon.page("/metrics").send().text(),
        &[
            "loopbench_runs_total{bench=\"sim\",verdict=\"subharmonic\"} 2\n",
            "loopbench_campaigns{state=\"done\"} 1\n",
            "loopbench_run_duration_seconds_count 3\n",
        ],
    );

    let log = daemon.process.stderr();
    let lines = log
        .lines()
        .map(|line| serde_json::from_str::<Json>(line).unwrap());
    let stored: Vec<Json> = lines
        .filter(|line| line["fields"]["message"] == "stored")
        .collect();
    assert_eq!(column(&stored, "/span/sequence"), json!([0, 1, 2]));
    assert!(list(&stored[0]["spans"]).contains(&json!({"name": "campaign", "id": id})));
}

#[test]
fn the_api_describes_itself() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let paths = daemon.page("/openapi.json").send().json()["paths"].take();
    for (method, path) in [
        ("post", "/campaigns"),
        ("get", "/campaigns/{id}/runs"),
        ("get", "/runs/{id}/spectrum"),
        ("post", "/captures"),
        ("post", "/prompts/{id}/confirm"),
        ("post", "/benches/{name}/stop"),
        ("get", "/events"),
    ] {
        assert!(
            paths[format!("/api/v1{path}")][method].is_object(),
            "{path}"
        );
    }
    assert_says(daemon.page("/docs").send().text(), &["swagger"]);
    assert_says(
        daemon.page("/api/v1/nothing").send().refusal(404),
        &["/docs"],
    );
}
