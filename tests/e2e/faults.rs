//! Every fault that the simulator can inject, thrown at a campaign in mid-flight.
//!
//! Neighbouring points differ, so a stale record or a lost setting gives a wrong result.

use crate::harness::*;

/// Faults after which a campaign may stop, with words that name the cause. It must outlast any other.
const MAY_STOP: [(&str, &str); 5] = [
    ("overvoltage", "over-voltage"),
    ("protection_trip", "trip"),
    ("leftover_von", "measures"),
    ("leaked_links", "out of links"),
    ("local_mode", "Execution error"),
];

struct Trial<'a> {
    sim: &'a Sim,
    daemon: Daemon<'a>,
    device: &'a str,
    id: i64,
}

impl Trial<'_> {
    /// Waits for `count` more runs, or until `is_enough`. Gives the cause if the campaign stops.
    fn advance(&self, count: u32, is_enough: impl Fn() -> bool) -> Result<(), String> {
        let done = |campaign: &Json| number(&campaign["runs_done"]) as u32;
        let goal = done(&self.daemon.campaign(self.id)) + count;
        wait_for("runs", || {
            let campaign = self.daemon.campaign(self.id);
            match campaign["error"].as_str() {
                Some(error) => Some(Err(error.to_owned())),
                None => (done(&campaign) >= goal || is_enough()).then_some(Ok(())),
            }
        })
    }

    fn provoke(&self, kind: &str) -> Result<(), String> {
        let before = self.sim.fired(self.device)[kind].take();
        let has_fired = || self.sim.fired(self.device)[kind] != before;
        // A late reply outlasts its timeout.
        let lasts_ms = if matches!(kind, "late_reply" | "slow_first_reply") {
            1200
        } else {
            150
        };
        self.sim.inject(self.device, kind, json!({"ms": lasts_ms}));
        self.advance(3, has_fired)?;
        if !has_fired() {
            // Its only chance comes with a new connection.
            self.sim.inject(self.device, "disconnect", json!({}));
            self.advance(20, has_fired)?;
        }
        // Drivers pace their queries, and one sets the width only when a record shows it to be wrong.
        let is_avoidable = matches!(kind, "lock_up" | "dropped_width");
        assert!(has_fired() || is_avoidable, "{kind} never fired");
        self.advance(2, || false)
    }

    fn suffer(&self, kind: &str) {
        let outcome = self.provoke(kind);
        self.sim.heal();
        if let Err(cause) = outcome {
            let words = MAY_STOP.iter().find(|(other, _)| *other == kind);
            let (_, words) = words.unwrap_or_else(|| panic!("{kind} ended it: {cause}"));
            assert_says(cause, &[&self.sim.named(self.device), words]);
            self.sim.assert_safe();
            self.daemon.post(&format!("/campaigns/{}/resume", self.id));
            self.advance(1, || false).unwrap();
        }
    }
}

fn assert_right_step(daemon: &Daemon, run: &Json) {
    if run["requested"]["slope"] == 0.0 {
        assert_eq!(run["analysis"]["order"], 5, "{run}");
        assert_near(&mean_of_cycles(daemon, run, "valley"), 6.043, 0.03);
    } else {
        assert_eq!(run["analysis"]["verdict"], "stable", "{run}");
        assert_near(&run["step"]["initial"], 5.863, 0.04);
        assert_near(&run["step"]["final_value"], 6.863, 0.04);
    }
}

fn assert_right_power(daemon: &Daemon, run: &Json) {
    let [volts, amperes] =
        ["input_voltage", "load_level"].map(|name| number(&run["requested"][name]));
    assert_near(&run["power"]["input_voltage_v"], volts, 0.05);
    assert_near(&run["power"]["output_current_a"], amperes, 0.05);
    assert_near(&run["power"]["output_voltage_v"], 2.0, 0.02);
    assert_near(&run["power"]["efficiency_percent"], 85.0, 15.0);
    let ripple_a = (volts - 2.0) * 100e-9 / 240e-9;
    assert_near(
        &mean_of_cycles(daemon, run, "valley"),
        amperes - ripple_a / 2.0,
        0.05,
    );
}

fn kinds(sim: &Sim, device: &str) -> Vec<String> {
    sim.fired(device)
        .as_object()
        .unwrap()
        .keys()
        .cloned()
        .collect()
}

/// Throws each of `kinds` at a device, then checks every result.
fn outlast(sim: &Sim, device: &str, kinds: &[String]) {
    assert!(!kinds.is_empty());
    sim.amend(json!({"retries": 6}));
    if device != "board" {
        sim.amend(json!({device: {"timeout": "1 s"}}));
    }
    let (campaign, assert_right): (_, fn(&Daemon, &Json)) = if matches!(device, "scope" | "board") {
        let step = json!({"kind": "command_step", "by": "1 A", "shots": 1});
        (
            campaign(json!({"sweep": slopes(900), "experiments": [step]})),
            assert_right_step,
        )
    } else {
        let points = [("12 V", "8 A"), ("10 V", "6 A")]
            .into_iter()
            .cycle()
            .take(900);
        let sweep =
            points.map(|(volts, amperes)| json!({"input_voltage": volts, "load_level": amperes}));
        (
            closed_loop(json!({"sweep": sweep.collect::<Json>()})),
            assert_right_power,
        )
    };
    let daemon = sim.serve();
    let id = daemon.submit(&campaign);
    daemon.wait_for_runs(id, 1);
    let trial = Trial {
        sim,
        daemon,
        device,
        id,
    };
    kinds.iter().for_each(|kind| trial.suffer(kind));
    trial.daemon.post(&format!("/campaigns/{id}/cancel"));
    sim.assert_safe();
    let runs = trial
        .daemon
        .items(&format!("/campaigns/{id}/runs?state=done&limit=1000"));
    for (sequence, run) in runs.iter().enumerate() {
        assert_eq!(run["sequence"], sequence);
        assert_right(&trial.daemon, run);
    }
}

/// The first bench suffers all its kinds, and each other bench those that are new.
fn outlast_on_each(device: &str, benches: &[&[&str]]) {
    let mut known: Vec<String> = Vec::new();
    let mut cases = Vec::new();
    for options in benches {
        let mut new = kinds(&Sim::start(options), device);
        new.retain(|kind| !known.contains(kind));
        known.extend(new.clone());
        cases.extend(new.chunks(9).map(|kinds| (options, kinds.to_vec())));
    }
    each(&cases, |(options, kinds)| {
        outlast(&Sim::start(options), device, kinds)
    });
}

#[test]
fn no_fault_of_a_scope_gives_a_wrong_result() {
    outlast_on_each(
        "scope",
        &[
            &[],
            &["--scope", "rigol", "--transport", "vxi11"],
            &["--scope", "siglent"],
        ],
    );
}

#[test]
fn no_fault_of_a_load_gives_a_wrong_result() {
    outlast_on_each(
        "load",
        &[
            &["--supply", "rigol"],
            &["--supply", "rigol", "--load", "itech"],
        ],
    );
}

#[test]
fn no_fault_of_a_supply_gives_a_wrong_result() {
    outlast_on_each("supply", &[&["--supply", "keysight"]]);
}

#[test]
fn no_fault_of_a_board_gives_a_wrong_result() {
    outlast_on_each("board", &[&[]]);
}

#[test]
#[ignore = "takes some minutes"]
fn no_fault_of_any_family_gives_a_wrong_result() {
    let scopes = [
        "tektronix-mso5",
        "keysight",
        "rigol",
        "rigol-mso5000",
        "rigol-dho",
        "siglent",
    ];
    let transports = ["hislip", "vxi11", "socket"].into_iter().cycle();
    let scopes = scopes.into_iter().zip(transports);
    let mut cases: Vec<_> = scopes
        .map(|(family, transport)| ("scope", ["--scope", family, "--transport", transport]))
        .collect();
    cases.extend([
        ("load", ["--load", "rigol", "--supply", "rigol"]),
        ("load", ["--load", "itech", "--supply", "rigol"]),
        ("supply", ["--supply", "rigol", "--transport", "vxi11"]),
        ("board", ["--board", "registers", "--supply", "rigol"]),
    ]);
    each(&cases, |(device, options)| {
        let sim = Sim::start(options);
        outlast(&sim, device, &kinds(&sim, device));
    });
}

#[test]
fn a_record_taken_while_the_load_let_go_is_not_stored() {
    let sim = Sim::start(&[]);
    let daemon = sim.amend(json!({"scope": {"timeout": "600 s"}})).serve();
    // A long transfer holds the run in the middle of its measurement.
    sim.inject("scope", "late_terminator", json!({"ms": 1000}));
    let id = daemon.submit(&closed_loop(json!({})));
    sim.wait_until_fired("scope", "late_terminator");
    sim.inject("load", "leftover_von", json!({}));
    let run = daemon.finish(id).remove(0);
    assert_near(&run["power"]["output_current_a"], 8.0, 0.05);
    assert_near(&mean_of_cycles(&daemon, &run, "valley"), 5.917, 0.05);
}

#[test]
fn a_slow_meter_never_starves_the_watchdog() {
    let sim = Sim::start(&["--supply", "rigol"]);
    let daemon = sim
        .amend(json!({"board": {"watchdog": "1.5 s"}, "supply": {"timeout": "60 s"}}))
        .serve();
    let id = daemon.submit(&campaign(json!({"settle": "1 s"})));
    sim.wait_for_state("converter_on", true);
    // The run ends while the first of these is awaited, so the last readings come late.
    sim.inject("supply", "late_reply", json!({"ms": 2500, "times": 2}));
    let run = daemon.finish(id).remove(0);
    assert_near(&run["power"]["input_power_w"], 18.0, 2.0);
    assert_eq!(sim.state()["trip"], json!(null));
}

#[test]
fn an_instrument_that_does_not_answer_is_named_and_nothing_is_powered() {
    each(&["scope", "load", "supply", "board"], |&device| {
        let sim = Sim::start(&["--supply", "rigol"]);
        sim.amend(json!({"retries": 0}));
        if device != "board" {
            sim.amend(json!({device: {"timeout": "0.5 s"}}));
        }
        let daemon = sim.serve();
        daemon.wait_for_bench("idle");
        sim.silence(device);
        // It would fire if the converter were ever on.
        sim.inject("board", "overvoltage", json!({}));
        let id = daemon.submit(&campaign(json!({})));
        assert!(daemon.failure(id).starts_with(&sim.named(device)));
        assert_eq!(sim.fired("board")["overvoltage"], 0);
        assert_eq!(column(&daemon.runs(id), "/analysis"), json!([null]));
        sim.assert_safe();
    });
}
