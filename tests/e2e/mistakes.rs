//! A mistake in the set-up is named, and the run does not pass.

use crate::harness::*;

fn misconnect(sim: &Sim, channel: u8, mistake: &str) {
    let probe = json!({"channel": channel, "mistake": mistake});
    sim.control("POST", "/probes").json(&probe).send().json();
}

fn run_wrongly(sim: &Sim) -> Vec<Json> {
    let daemon = sim.serve();
    let id = daemon.submit(&both_experiments());
    assert_eq!(daemon.wait_for_end(id)["state"], "done");
    daemon.runs(id)
}

fn swap(one: (&str, u8), other: (&str, u8)) -> Json {
    json!({"signals": {one.0: {"channel": other.1}, other.0: {"channel": one.1}}})
}

/// A steady state, and a command step.
fn both_experiments() -> String {
    campaign(json!({"experiments": [
        {"kind": "steady_state"},
        {"kind": "command_step", "by": "2.4 A", "shots": 2, "expect": {"verdict": "stable"}},
    ]}))
}

#[test]
fn each_mistake_is_named_and_withholds_the_pass() {
    let (current, gate, sense) = (("inductor_current", 3), ("gate", 2), ("current_sense", 1));
    let factor = |signal: &str, by: f64| json!({"signals": {signal: {"attenuation": by}}});
    let modulator = |name: &str| json!({"converter": {"modulator": name}});
    // A change to the bench file or to a probe, what must be said, and whether the interference stands.
    #[rustfmt::skip]
    let cases = [
        (factor("inductor_current", 10.0), None, "10 times it. Check `attenuation`", true),
        (factor("inductor_current", 0.5), None, "1/2 of it. Check `attenuation`", true),
        (factor("current_sense", 10.0), None, "under [signals.current_sense]", false),
        (json!({}), Some((3, "inverted")), "current probe is reversed", true),
        (json!({}), Some((3, "unplugged")), "Is the current probe on", true),
        (swap(current, sense), None, "inductor_current and current_sense look swapped", false),
        (swap(current, gate), None, "inductor_current and gate look swapped", false),
        (swap(gate, sense), None, "gate and current_sense look swapped", false),
        (json!({}), Some((1, "unplugged")), "shunt's probe connected", false),
        (json!({}), Some((2, "inverted")), "gate is inverted", false),
        (json!({}), Some((2, "unplugged")), "gate does not switch", false),
        (modulator("peak"), None, "modulator is given as peak", false),
    ];
    each(&cases, |(changes, probe, words, has_interference)| {
        let sim = Sim::start(&[]);
        if let Some((channel, mistake)) = probe {
            misconnect(&sim, *channel, mistake);
        }
        let runs = run_wrongly(sim.amend(changes.clone()));
        for run in &runs {
            let found = list(&run["contradictions"]);
            assert_eq!(found.len(), 1, "{found:?}");
            assert_says(&found[0]["message"], &[words]);
            assert_eq!(run["expectation"]["passed"], false);
        }
        let (figure, reason) = (&runs[0]["interference"], &runs[0]["interference_reason"]);
        assert_eq!(
            (figure.is_object(), reason.is_null()),
            (*has_interference, *has_interference)
        );
    });
}

#[test]
fn the_timing_tells_modulators_apart_that_sense_alike() {
    let sim = Sim::start(&[]);
    let run = &run_wrongly(sim.amend(json!({"converter": {"modulator": "valley"}})))[1];
    assert_says(
        &run["contradictions"],
        &["timing is that of constant-on-time"],
    );
}

#[test]
fn the_command_line_says_so_and_fails_until_the_check_is_skipped() {
    let sim = Sim::start(&[]);
    sim.write("one.toml", campaign(json!({})));
    let run = || sim.cli(&["run", "one.toml", "--bench", "bench.toml"]);
    // As on one phase of two.
    sim.amend(json!({"signals": {"inductor_current": {"sensitivity": "0.2 V/A"}}}));
    assert_says(
        run().exits(1).stdout,
        &["averages 4.0", "the load measures 8.0"],
    );
    sim.amend(json!({"skip_checks": ["mean_current"]}));
    run().exits(0);
}

#[test]
fn a_shunt_that_is_idle_in_the_assumed_phase_gives_no_interference() {
    let file = shipped("lab-scripts/converters/peak-buck.toml");
    let sim = Sim::start(&["--converter", file.to_str().unwrap()]);
    let run = &sim
        .amend(json!({"converter": null}))
        .serve()
        .run(&campaign(json!({})))[0];
    assert_eq!(
        (&run["interference"], &run["contradictions"]),
        (&json!(null), &json!([]))
    );
    assert_says(&run["interference_reason"], &["Give `modulator`"]);
}

/// `Daemon::run` fails on any contradiction.
#[test]
fn no_modulator_or_topology_is_accused_when_it_is_stated_rightly() {
    const CLOCK: &str = "frequency = \"1 MHz\"";
    let modulators = [
        ("constant-on-time", "on_time = \"600 ns\""),
        ("constant-off-time", "off_time = \"400 ns\""),
        ("peak", CLOCK),
        ("valley", CLOCK),
    ];
    let stages = [("peak-buck", "2 V"), ("boost", "2.5 V")];
    let cases = stages.map(|stage| modulators.map(|modulator| (stage, modulator)));
    each(
        cases.as_flattened(),
        |((name, level), (modulator, timing))| {
            let (folder, file) = (
                Folder::new(),
                shipped(&format!("lab-scripts/converters/{name}.toml")),
            );
            let converter = std::fs::read_to_string(file).unwrap();
            let converter = converter.replace(CLOCK, timing);
            folder.write(
                "c.toml",
                converter.replace("= \"peak\"", &format!("= {modulator:?}")),
            );
            let sim = Sim::start(&["--converter", folder.path("c.toml").to_str().unwrap()]);
            let runs = sim.serve().run(&campaign(json!({
                "load": {"level": level},
                "sweep": [{"slope": ["0 A/us", "3 A/us"]}],
                "experiments": [{"kind": "command_step", "by": "0.5 A", "shots": 2}],
            })));
            assert_eq!(runs[1]["analysis"]["verdict"], "stable");
        },
    );
}
