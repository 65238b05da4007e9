//! Searches against the full sweeps that they stand in for.

use crate::harness::{Daemon, Json, Sim, assert_near, example, json, list, number, wait_for};

const OPERATING_POINT: &str = r#"
name = "search"
settings = { current_command = "6 A" }
load = { mode = "cv", level = "2 V" }
"#;

fn search(daemon: &Daemon, campaign: &str) -> (Json, Vec<Json>) {
    let id = daemon.submit(campaign);
    let runs = daemon.finish(id);
    let campaign = daemon.campaign(id);
    assert_eq!(campaign["runs_total"], runs.len());
    (campaign["findings"].clone(), runs)
}

fn is_stable(run: &Json) -> bool {
    run["analysis"]["verdict"] == "stable"
}

/// The `[unstable, stable]` neighbours of a sweep.
fn edges_of_sweep(daemon: &Daemon, setting: &str, range: &str) -> Vec<[f64; 2]> {
    let runs = daemon.run(&format!("{OPERATING_POINT}sweep = [{{ {setting} = {range} }}]\nexperiments = [{{ kind = \"steady_state\" }}]"));
    let value = |run: &Json| number(&run["settings"][setting]);
    let edges = runs
        .windows(2)
        .filter(|pair| is_stable(&pair[0]) != is_stable(&pair[1]));
    edges
        .map(|pair| {
            if is_stable(&pair[1]) {
                [value(&pair[0]), value(&pair[1])]
            } else {
                [value(&pair[1]), value(&pair[0])]
            }
        })
        .collect()
}

fn edges(findings: &Json) -> Vec<[f64; 2]> {
    list(&findings["boundaries"])
        .iter()
        .map(|edge| [number(&edge["unstable"]), number(&edge["stable"])])
        .collect()
}

fn assert_same_edges(findings: &Json, swept: &[[f64; 2]], step: f64) {
    let found = list(&findings["boundaries"]);
    assert_eq!(found.len(), swept.len(), "{findings}");
    for (found, [unstable, stable]) in found.iter().zip(swept) {
        assert_near(&found["unstable"], *unstable, step * 1.001);
        assert_near(&found["stable"], *stable, step * 1.001);
        assert_near(&found["stable"], number(&found["unstable"]), step * 1.001);
    }
}

#[test]
fn the_slopes_edge_is_the_sweeps_in_at_most_14_runs() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let swept = edges_of_sweep(
        &daemon,
        "slope",
        r#"{ from = "0 A/us", to = "20 A/us", step = "0.25 A/us" }"#,
    );
    let (findings, runs) = search(&daemon, &example("find-the-edge"));
    assert_eq!(
        (swept.len(), &findings["boundaries"][0]["setting"]),
        (1, &json!("slope"))
    );
    assert_same_edges(&findings, &swept, 0.25e6);
    assert!(runs.len() <= 14, "{}", runs.len());
    sim.assert_safe();
}

#[test]
fn both_edges_of_the_capacitors_window_take_at_most_24_runs() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let swept = edges_of_sweep(
        &daemon,
        "filter_capacitance",
        r#"{ from = "4.7 pF", to = "100 pF", step = "1 pF" }"#,
    );
    let range = r#"search = { goal = "boundary", setting = "filter_capacitance", from = "4.7 pF", to = "100 pF", resolution = "1 pF" }"#;
    let (findings, runs) = search(&daemon, &format!("{OPERATING_POINT}{range}"));
    assert_eq!(swept.len(), 2);
    assert_same_edges(&findings, &swept, 1e-12);
    assert!(runs.len() <= 24, "{}", runs.len());
}

#[test]
fn the_fastest_slope_is_as_fast_as_the_sweeps_best_in_a_third_of_its_runs() {
    let (sim, other) = (Sim::start(&[]), Sim::start(&[]));
    let (daemon, sweeper) = (sim.serve(), other.serve());
    let sweep = sweeper.submit(&format!(
        r#"{OPERATING_POINT}sweep = [{{ slope = {{ from = "0 A/us", to = "20 A/us", step = "0.25 A/us" }} }}]
        experiments = [{{ kind = "command_step", by = "1 A" }}]"#
    ));
    let (findings, runs) = search(&daemon, &example("find-the-fastest"));
    for done in 1..=81 {
        wait_for("the sweep's next run", || {
            (number(&sweeper.campaign(sweep)["runs_done"]) >= f64::from(done)).then_some(())
        });
    }
    let swept = sweeper.finish(sweep);
    let within_limit = swept.iter().map(|run| &run["step"]).filter(|step| {
        step["overshoot_percent"]
            .as_f64()
            .is_some_and(|percent| percent <= 1.0)
    });
    let least = within_limit
        .filter_map(|step| step["settling_cycles"].as_u64())
        .min()
        .unwrap();

    let best = &findings["best"];
    assert_eq!(best["settling_cycles"], least, "{findings}");
    assert!(
        number(&best["overshoot_percent"]) <= 1.0 && number(&best["margin"]) >= 2e6,
        "{best}"
    );
    assert!(runs.len() <= 27, "{}", runs.len());
    let at_best = runs
        .iter()
        .filter(|run| run["settings"]["slope"] == best["value"]);
    assert_eq!(
        at_best
            .filter(|run| run["search"]["purpose"] == "confirm")
            .count(),
        3
    );
}

#[test]
fn a_value_must_hold_at_every_corner() {
    // 10 A/µs is stable at 2 V, and oscillates at 1.95 V.
    let sim = Sim::start(&[]);
    let corners = r#"
        [search]
        goal = "boundary"
        setting = "slope"
        values = ["10 A/us", "40 A/us"]
        corners = [{ load_level = "2 V" }, { load_level = "1.95 V" }]"#;
    let (findings, runs) = search(&sim.serve(), &format!("{OPERATING_POINT}{corners}"));
    assert_eq!(
        runs.iter().map(is_stable).collect::<Vec<_>>(),
        [true, false, true, true]
    );
    assert_eq!(edges(&findings), [[10e6, 40e6]]);
}

#[test]
fn a_hysteresis_check_changes_the_setting_while_the_converter_runs() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let check = r#"search = { goal = "boundary", setting = "slope", values = ["0 A/us", "10 A/us"], hysteresis = true }"#;
    let (findings, runs) = search(&daemon, &format!("{OPERATING_POINT}{check}"));
    // Each of the two patterns is reached from every starting current, so the direction cannot matter.
    let edge = json!({"unstable": 0.0, "stable": 10e6});
    assert_eq!(
        findings["boundaries"][0]["hysteresis"],
        json!({"found": false, "from_stable": edge, "from_unstable": edge})
    );
    let lines = daemon.items(&format!("/runs/{}/transcript", runs[2]["id"]));
    let position = |text: &str| {
        lines
            .iter()
            .position(|line| line["sent"].as_str().unwrap().contains(text))
            .unwrap()
    };
    assert!(position("ENABLE 1") < position("SET SLOPE 0"));
    sim.assert_safe();
}

#[test]
fn a_search_over_manual_parts_goes_on_after_each_kill() {
    let sim = Sim::start(&["--manual"]);
    let parts = r#"search = { goal = "boundary", setting = "filter_capacitance", values = ["68 pF", "4.7 pF", "22 pF"] }"#;
    let id = sim.serve().submit(&format!("{OPERATING_POINT}{parts}"));
    for part in ["4.7 pF", "22 pF", "68 pF"] {
        let daemon = sim.serve();
        let prompt = wait_for("a prompt", || daemon.items("/prompts").pop());
        assert_eq!(prompt["settings"]["filter_capacitance"], part);
        sim.control("POST", "/parts")
            .body("application/json", prompt["settings"].to_string())
            .send()
            .text();
        daemon
            .request("POST", &format!("/prompts/{}/confirm", prompt["id"]))
            .send()
            .text();
    }
    let daemon = sim.serve();
    assert_eq!(daemon.finish(id).len(), 3);
    assert_eq!(
        edges(&daemon.campaign(id)["findings"]),
        [[4.7e-12, 22e-12], [68e-12, 22e-12]]
    );
}

#[test]
fn a_search_past_the_limits_or_with_nothing_to_compare_is_refused() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    for (keys, field) in [
        (
            r#"goal = "boundary", setting = "slope", from = "0 A/us", to = "99 A/us", resolution = "1 A/us""#,
            "search.to",
        ),
        (
            r#"goal = "boundary", setting = "slope", from = "0 A/us", to = "9 A/us", resolution = "0 A/us""#,
            "search.resolution",
        ),
        (
            r#"goal = "boundary", setting = "slop", values = ["0 A/us", "1 A/us"]"#,
            "search.setting",
        ),
        (
            r#"goal = "fastest", setting = "slope", values = ["0 A/us", "1 A/us"]"#,
            "experiments",
        ),
        (
            r#"goal = "boundary", setting = "slope", values = ["0 A/us", "1 A/us"], corners = [{ load_level = "9 V" }]"#,
            "search.corners[0].load_level",
        ),
    ] {
        let reply = daemon
            .request("POST", "/campaigns")
            .toml(format!("{OPERATING_POINT}search = {{ {keys} }}"))
            .send();
        let problem: Json = serde_json::from_slice(&reply.bytes).unwrap();
        assert_eq!(
            (reply.status, &problem["errors"][0]["field"]),
            (422, &json!(field))
        );
    }
}
