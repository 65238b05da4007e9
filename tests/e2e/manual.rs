//! Parts that an operator changes with a soldering iron.

use std::process::Stdio;

use crate::harness::*;

/// Written in an order that would change the capacitor three times.
fn two_capacitors() -> String {
    campaign(json!({"sweep": [
        {"slope": "0 A/us", "filter_capacitance": ["4.7 pF", "68 pF"]},
        {"slope": "20 A/us"},
    ]}))
}

fn solder(sim: &Sim, parts: &Json) {
    sim.assert_safe();
    sim.control("POST", "/parts").json(parts).send().json();
}

fn confirm(daemon: &Daemon, prompt: &Json) -> Json {
    let request = daemon.request("POST", &format!("/prompts/{}/confirm", prompt["id"]));
    request.json(&json!({"by": "night shift"})).send().json()
}

#[test]
fn the_daemon_powers_down_asks_and_waits_across_a_restart() {
    let sim = Sim::start(&["--manual", "--supply", "rigol"]);
    let daemon = sim.serve();
    let steps = daemon.dry_run(&two_capacitors())["operator_steps"].take();
    assert_eq!(column(list(&steps), "/before_point"), json!([0, 2]));
    let id = daemon.submit(&two_capacitors());
    let first = daemon.wait_for_prompt();
    solder(&sim, &first["settings"]);
    confirm(&daemon, &first);

    let second = daemon.wait_for_prompt();
    assert_says(&second["message"], &["filter_capacitance = 68 pF"]);
    assert_eq!(daemon.runs(id).len(), 2);
    solder(&sim, &second["settings"]);
    let urgent = daemon.submit(&campaign(json!({"priority": 9})));
    daemon.end("KILL");

    let daemon = sim.serve();
    assert_eq!(daemon.wait_for_prompt(), second);
    assert_eq!(daemon.campaign(id)["state"], "waiting");
    assert_eq!(daemon.campaign(urgent)["state"], "queued");
    confirm(&daemon, &second);
    let runs = daemon.finish(id);
    assert_eq!(column(&runs, "/analysis/order"), json!([5, null, 2]));
    assert_near(&runs[2]["settings"]["filter_capacitance"], 68e-12, 1e-18);
    sim.assert_safe();

    let record = daemon.items(&format!("/prompts?all=true&campaign_id={id}"));
    assert_eq!(
        column(&record, "/confirmed_by"),
        json!(["night shift", "night shift"])
    );
    let again = daemon.request("POST", &format!("/prompts/{}/confirm", first["id"]));
    assert_says(again.send().refusal(409), &["already confirmed"]);
}

#[test]
fn nobody_is_asked_to_touch_a_bench_that_is_not_confirmed_off() {
    let sim = Sim::start(&["--manual"]);
    let daemon = sim.amend(json!({"load": {"timeout": "0.3 s"}})).serve();
    sim.silence("load");
    let id = daemon.submit(&two_capacitors());
    assert_says(daemon.failure(id), &["load is NOT CONFIRMED OFF"]);
    assert!(daemon.items("/prompts?all=true").is_empty());
}

#[test]
fn the_parts_are_asked_for_again_after_a_campaign_has_let_go_of_the_bench() {
    let sim = Sim::start(&["--manual"]);
    let daemon = sim.serve();
    let id = daemon.submit(&endless());
    let first = daemon.wait_for_prompt();
    confirm(&daemon, &first);
    sim.wait_for_state("converter_on", true);
    daemon.post(&format!("/campaigns/{id}/pause"));
    solder(&sim, &json!({"filter_capacitance": "68 pF"}));

    daemon.post(&format!("/campaigns/{id}/resume"));
    let second = wait_for("a prompt", || {
        sim.assert_safe();
        daemon.items("/prompts").pop()
    });
    assert_eq!(second["settings"], first["settings"]);
    daemon.post(&format!("/campaigns/{id}/cancel"));
    assert!(daemon.items("/prompts").is_empty());
}

#[test]
fn run_asks_at_the_terminal_and_takes_only_yes_for_an_answer() {
    let sim = Sim::start(&["--manual"]);
    sim.write("c.toml", two_capacitors());
    let arguments = ["run", "c.toml", "--bench", "bench.toml", "--json"];
    let mut run = Process::start(sim.command(&arguments).stdin(Stdio::piped()));
    let answers = [("4.7 pF", "yes"), ("68 pF", ""), ("68 pF", "yes")];
    for (asked, (capacitance, answer)) in answers.into_iter().enumerate() {
        let question = wait_for("a question", || {
            let text = run.stderr();
            let mut questions = text
                .split_inclusive("Type yes")
                .filter(|it| it.ends_with("Type yes"));
            questions.nth(asked).map(str::to_owned)
        });
        assert_says(question, &[capacitance]);
        solder(&sim, &json!({"filter_capacitance": capacitance}));
        run.type_line(answer);
    }
    let results = run.output().exits(0).json();
    assert_eq!(
        column(list(&results["runs"]), "/analysis/order"),
        json!([5, null, 2])
    );

    let unattended = sim.cli(&arguments).exits(3).json();
    assert_eq!(unattended["campaign"]["state"], "cancelled");
    assert_eq!(unattended["runs"], json!([]));
    sim.assert_safe();
}
