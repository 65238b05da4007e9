//! Bad campaigns and bench files are refused by field, with the remedy, and good ones are read however they were saved.

use crate::harness::*;

/// A change to a sound campaign, the field at fault, and a part of the remedy.
fn bad_campaigns() -> Vec<(Json, &'static str, &'static str)> {
    let step = |kind: &str, by: &str| json!({"experiments": [{"kind": kind, "by": by}]});
    let log_from_zero = json!({"from": "0 A/us", "to": "9 A/us", "points": 3, "scale": "log"});
    vec![
        (json!({"settings": {"slope": 10}}), "settings.slope", "A/"),
        (
            json!({"settings": {"slope": "10 pF"}}),
            "settings.slope",
            "A/",
        ),
        (
            json!({"settings": {"slop": "10 A/us"}}),
            "settings.slop",
            "Did you mean \"slope\"",
        ),
        (
            json!({"settings": {"comparator": "LT1711\nENABLE 1"}}),
            "settings.comparator",
            "AD8469",
        ),
        (
            json!({"settings": {"current_command": null}}),
            "settings.current_command",
            "Give it",
        ),
        (
            json!({"settings": {"current_command": "13 A"}}),
            "settings.current_command",
            "current_clamp",
        ),
        (json!({"sweeps": []}), "sweeps", "`sweep`"),
        (
            json!({"sweep": [{"slope": ["1 A/us", "41 A/us"]}]}),
            "sweep[0].slope[1]",
            "at most 40 A/",
        ),
        (
            json!({"sweep": [{"slope": log_from_zero}]}),
            "sweep[0].slope",
            "above zero",
        ),
        (
            json!({"load": {"level": "4.5 V"}}),
            "load.level",
            "at most 4 V",
        ),
        (
            json!({"load": {"level": "2 V;:INP OFF"}}),
            "load.level",
            "V",
        ),
        (
            json!({"load": {"level": "3.9 V"}}),
            "load.level",
            "limits.output_power",
        ),
        (
            json!({"load": {"mode": "cr", "level": "1 ohm"}}),
            "load.level",
            "limits.output_voltage",
        ),
        (
            json!({"load": {"mode": "cc", "level": "8 A"}}),
            "load.mode",
            "voltage_loop = true",
        ),
        (json!({"load": null}), "load", "Add a [load]"),
        (json!({"repeats": "3"}), "repeats", "a whole number"),
        (json!({"bench": "other"}), "bench", "sim"),
        (json!({"start_at": "tonight"}), "start_at", "RFC 3339"),
        (
            json!({"experiments": [{"kind": "steady"}]}),
            "experiments[0].kind",
            "steady_state",
        ),
        (
            step("command_step", "10 A"),
            "experiments[0].by",
            "at most 15 A",
        ),
        (
            step("load_step", "1 A"),
            "experiments[0].kind",
            "load.mode = \"cc\"",
        ),
    ]
}

#[test]
fn a_bad_campaign_is_refused_by_field_before_an_instrument_is_touched() {
    let sim = Sim::start(&[]);
    let limits = json!({"output_power": "22 W", "settings": {"slope": {"max": "40 A/us"}}});
    let daemon = sim.amend(json!({"limits": limits})).serve();
    daemon.wait_for_bench("idle");
    let post = || daemon.request("POST", "/campaigns");
    sim.assert_untouched_by(|| {
        each(&bad_campaigns(), |(change, field, remedy)| {
            let problem = post().toml(campaign(change.clone())).send().problem(422);
            assert_eq!(problem["errors"][0]["field"], *field, "{problem}");
            assert_says(problem["errors"][0]["message"].as_str().unwrap(), &[remedy]);
        });
        assert_says(
            post().toml("name = \"x\"\n[load").send().refusal(422),
            &["line 2"],
        );
        assert_says(
            post().body("application/json", "{\n,").send().refusal(422),
            &["line 2"],
        );
        assert_says(
            post().body("text/plain", "").send().refusal(415),
            &["application/toml"],
        );
    });
    assert!(daemon.items("/campaigns").is_empty());
}

#[test]
fn run_refuses_a_bad_campaign_before_an_instrument_is_touched() {
    let sim = Sim::start(&[]);
    sim.write("bad.toml", campaign(json!({"settings": {"slope": 10}})));
    sim.assert_untouched_by(|| {
        let refused = sim
            .cli(&["run", "bad.toml", "--bench", "bench.toml"])
            .exits(2);
        assert_says(refused.stderr, &["bad.toml", "settings.slope"]);
    });
}

#[test]
fn a_bad_bench_file_is_refused_by_field_before_an_instrument_is_touched() {
    let sim = Sim::start(&[]);
    let sound = sim.read("bench.toml");
    let mistakes = [
        (
            json!({"scope": {"resource": "scope"}}),
            "scope.resource",
            "TCPIP",
        ),
        (
            json!({"scope": {"family": "rigel"}}),
            "scope.family",
            "rigol",
        ),
        (
            json!({"signals": {"gate": {"channel": "2"}}}),
            "signals.gate.channel",
            "whole number",
        ),
        (json!({"load": {"timeout": 5}}), "load.timeout", "s"),
        (
            json!({"board": {"profile": "gone.toml"}}),
            "board.profile",
            "reference",
        ),
        (
            json!({"limits": {"output_current": null}}),
            "limits.output_current",
            "must state",
        ),
        (
            json!({"signals": {"gate": {"channel": 1}}}),
            ".channel",
            "already carries",
        ),
    ];
    sim.assert_untouched_by(|| {
        for (change, field, remedy) in mistakes {
            sim.write("bench.toml", &sound);
            let refused = Process::start(&mut sim.amend(change).serve_command()).output();
            assert_says(refused.exits(2).stderr, &["bench.toml", field, remedy]);
        }
    });
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    marked.encode_utf16().flat_map(bytes).collect()
}

fn as_saved_on_windows(text: &str) -> [Vec<u8>; 4] {
    let crlf = text.replace('\n', "\r\n");
    [
        format!("\u{feff}{text}").into(),
        utf16(&crlf, u16::to_le_bytes),
        utf16(&crlf, u16::to_be_bytes),
        crlf.into(),
    ]
}

#[test]
fn files_mean_the_same_in_any_encoding() {
    let sim = Sim::start(&[]);
    // Both code points of micro and of ohm.
    let text = campaign(json!({
        "load": {"mode": "cr", "level": "250 m\u{3a9}"},
        "sweep": [{"slope": ["10 A/\u{b5}s", "20A/\u{3bc}s"], "filter_capacitance": "4,7 pF"}],
    }));
    sim.amend(
        json!({"settle": "500 \u{b5}s", "signals": {"gate": {"termination": "1 M\u{2126}"}}}),
    );
    let assert_understood = |plan: Json| {
        let points = list(&plan["points"]);
        assert_eq!(column(points, "/slope"), json!([10e6, 20e6]));
        assert_near(&points[0]["load_level"], 0.25, 1e-12);
        assert_near(&points[0]["filter_capacitance"], 4.7e-12, 1e-20);
    };
    let benches = as_saved_on_windows(&sim.read("bench.toml"));
    for (campaign, bench) in as_saved_on_windows(&text).into_iter().zip(benches) {
        sim.write("campaign.toml", &campaign);
        sim.write("bench.toml", bench);
        let dry_run = [
            "run",
            "campaign.toml",
            "--bench",
            "bench.toml",
            "--dry-run",
            "--json",
        ];
        assert_understood(sim.cli(&dry_run).exits(0).json());
        let daemon = sim.serve();
        let request = daemon.request("POST", "/campaigns?dry_run=true");
        assert_understood(request.toml(campaign).send().json());
    }
}
