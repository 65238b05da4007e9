//! `loopbench check --full`, and the scope's set-up after it and after a campaign.

use crate::harness::*;

const FULL: [&str; 4] = ["check", "--bench", "bench.toml", "--full"];
const LEFT: &str = ":CHAN3:INV 1;SCAL 0.5;:ACQ:TYPE AVER;:TIM:SCAL 1E-3;:TRIG:MODE GLIT";
const ASKED: &str =
    ":CHAN3:INV?;SCAL?;DISP?;PROB?;:ACQ:TYPE?;:TIM:SCAL?;:TRIG:MODE?;SWE?;:OPER:COND?";

fn full(sim: &Sim, options: &[&str], status: i32) -> Json {
    sim.cli(&[&FULL[..], &["--json"], options].concat())
        .exits(status)
        .json()
}

/// The names of a device's steps that failed, or of those that did not.
fn steps(checked: &Json, device: &str, failed: bool) -> Vec<String> {
    let finding = list(&checked["devices"])
        .iter()
        .find(|it| it["device"] == device);
    let steps = list(&finding.unwrap()["steps"]).iter();
    let chosen = steps.filter(|step| step["error"].is_string() == failed);
    chosen
        .map(|step| step["name"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn a_full_check_tries_every_device_with_nothing_powered_and_saves_a_masked_dialogue() {
    let benches = [
        [
            "--scope",
            "tektronix-mso5",
            "--load",
            "siglent",
            "--supply",
            "rigol",
            "--board",
            "registers",
        ],
        [
            "--scope",
            "rigol-dho",
            "--load",
            "itech",
            "--supply",
            "keysight",
            "--transport",
            "vxi11",
        ],
        [
            "--scope",
            "siglent",
            "--load",
            "rigol",
            "--supply",
            "rigol",
            "--transport",
            "hislip",
        ],
    ];
    each(&benches, |options| {
        let sim = Sim::start(options);
        // These strike at the first moment that a device is on.
        sim.inject("supply", "protection_trip", json!({}));
        sim.inject("board", "overvoltage", json!({}));
        let checked = full(&sim, &["--save", "dialogue.json"], 0);
        sim.assert_safe();
        assert_eq!(sim.fired("supply")["protection_trip"], 0);
        assert_eq!(sim.fired("board")["overvoltage"], 0);
        for (device, step) in [
            ("scope", "take a shot of vout on channel 4"),
            ("load", "step"),
            ("supply", "set its protection"),
            ("board", "read and set slope"),
        ] {
            assert!(
                steps(&checked, device, false).contains(&step.to_owned()),
                "{checked}"
            );
        }
        let saved = sim.read("dialogue.json");
        assert_says(&saved, &["*IDN? -> ", "<serial>", " bytes> "]);
        for finding in list(&checked["devices"]) {
            let serial = finding["identity"]["serial"].as_str().unwrap();
            // Five digits could be found in any block.
            assert!(serial.len() <= 5 || !saved.contains(serial), "{serial}");
            assert!(!saved.contains(finding["address"].as_str().unwrap()));
        }
    });
}

#[test]
fn each_failure_is_reported_and_the_rest_is_still_tried() {
    let sim = Sim::start(&["--scope", "rigol"]);
    let signals = json!({"current_sense": {"termination": "50 ohm"}, "gate": {"attenuation": 7}});
    let checked = full(sim.amend(json!({"signals": signals})), &[], 3);
    assert_eq!(checked["ok"], false);
    assert_eq!(
        steps(&checked, "scope", true),
        [
            "take a shot of current_sense on channel 1",
            "take a shot of gate on channel 2"
        ]
    );
    assert_says(&checked, &["no 50 Ω input", ":CHANnel2:PROBe 7"]);
    assert_says(
        steps(&checked, "scope", false).join("\n"),
        &["on channel 3", "of all channels", "put its set-up back"],
    );
    assert!(steps(&checked, "load", true).is_empty());
}

#[test]
fn a_bench_that_is_on_or_not_known_to_be_off_is_not_tried() {
    let sim = Sim::start(&[]);
    sim.start_converter(20e6);
    assert_says(
        sim.cli(&FULL).exits(3).stdout,
        &["is on. Switch the bench off first"],
    );
    let state = sim.state();
    assert!(state["converter_on"] == true && state["load_on"] == true);
    assert_near(&state["vout_v"], 2.0, 0.01);

    let sim = Sim::start(&["--supply", "rigol"]);
    sim.amend(json!({"supply": {"timeout": "0.3 s"}}))
        .silence("supply");
    sim.inject("load", "protection_trip", json!({}));
    let checked = full(&sim, &["--save", "dialogue.json"], 3);
    assert_says(&checked, &["the supply is not known to be off"]);
    assert_eq!(sim.fired("load")["protection_trip"], 0);
    assert!(steps(&checked, "scope", true).is_empty());
    assert!(!sim.read("dialogue.json").contains("127.0.0.1"));
    assert_says(
        sim.cli(&[&FULL[..], &["--save", "bench.toml"]].concat())
            .exits(2)
            .stderr,
        &["overwritten"],
    );
}

#[test]
fn the_load_is_not_switched_on_under_an_emergency_stop() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    daemon.post("/benches/sim/stop");
    daemon.end("TERM");
    sim.inject("load", "protection_trip", json!({}));
    let checked = full(&sim, &[], 3);
    sim.cli(&["clear", "--bench", "bench.toml"]).exits(0);
    assert_eq!(steps(&checked, "load", true), ["try its commands"]);
    assert_says(&checked, &["not tried: emergency stop"]);
    assert_eq!(sim.fired("load")["protection_trip"], 0);
}

#[test]
fn a_scope_that_gives_only_its_name_is_not_ok_and_nothing_is_powered_for_it() {
    let sim = Sim::start(&[]);
    sim.amend(json!({"scope": {"family": "siglent", "timeout": "1 s"}}));
    let cause = ["MDO3014 gives its name but does not answer"];
    assert_says(sim.cli(&FULL[..3]).exits(3).stdout, &cause);
    sim.write("campaign.json", campaign(json!({})));
    sim.inject("load", "protection_trip", json!({}));
    assert_says(
        sim.cli(&["run", "campaign.json", "--bench", "bench.toml"])
            .exits(3)
            .stderr,
        &cause,
    );
    assert_eq!(sim.fired("load")["protection_trip"], 0);
}

#[test]
fn the_scopes_setup_comes_back_after_a_check_a_campaign_a_retry_and_a_cancellation() {
    let sim = Sim::start(&["--scope", "keysight"]);
    sim.tell_scope(LEFT);
    let before = sim.tell_scope(ASKED);
    sim.cli(&FULL).exits(0);
    assert_eq!(sim.tell_scope(ASKED), before);

    let daemon = sim.serve();
    sim.inject("scope", "cut_block", json!({}));
    let runs = daemon.finish(daemon.submit(&campaign(json!({"sweep": [{"slope": "20 A/us"}]}))));
    assert_eq!(runs[0]["attempts"], 2);
    assert_near(&mean_of_cycles(&daemon, &runs[0], "valley"), 5.863, 0.04);
    wait_for("the set-up", || {
        (sim.tell_scope(ASKED) == before).then_some(())
    });

    let id = daemon.submit(&campaign(json!({"sweep": slopes(900)})));
    wait_for("the scope to be taken over", || {
        (sim.tell_scope(":CHAN3:INV?") == "0").then_some(())
    });
    daemon.post(&format!("/campaigns/{id}/cancel"));
    sim.assert_safe();
    wait_for("the set-up", || {
        (sim.tell_scope(ASKED) == before).then_some(())
    });
}
