//! Saved waveforms, through `analyze` and `POST /captures`. The fixtures are straight lines between given valleys.

use std::fmt::Write;
use std::path::PathBuf;

use crate::harness::*;

const ON_S: f64 = 300e-9;
const PERIOD_S: f64 = 1e-6;
const RIPPLE_A: f64 = 2.0;
const INTERVAL_S: f64 = 10e-9;

/// A constant on-time converter at 1 MHz: columns for the time, the inductor current and the gate.
fn capture(valley: impl Fn(i32) -> f64) -> String {
    let fall_a_per_s = RIPPLE_A / (PERIOD_S - ON_S);
    let mut text = "time (s),current (A),gate (V)\n".to_owned();
    let (mut cycle, mut start_s) = (0, 0.0);
    for time_s in (0..12_000).map(|sample| (f64::from(sample) + 0.37) * INTERVAL_S) {
        let off_s = (valley(cycle) + RIPPLE_A - valley(cycle + 1)) / fall_a_per_s;
        if time_s >= start_s + ON_S + off_s {
            (cycle, start_s) = (cycle + 1, start_s + ON_S + off_s);
        }
        let (rise_a, gate_v) = match time_s - start_s {
            age_s if age_s < ON_S => (RIPPLE_A * age_s / ON_S, 5),
            age_s => (RIPPLE_A - fall_a_per_s * (age_s - ON_S), 0),
        };
        writeln!(text, "{time_s:e},{:.5},{gate_v}", valley(cycle) + rise_a).unwrap();
    }
    text
}

fn pattern(valleys: &[f64]) -> String {
    capture(|cycle| valleys[cycle as usize % valleys.len()])
}

#[test]
fn a_report_holds_one_record_and_never_takes_its_place() {
    let folder = Folder::new();
    folder.write("third.csv", pattern(&[5.0, 5.6, 4.7]));
    let report = |arguments: &[&str]| folder.cli(&[&["analyze", "third.csv"], arguments].concat());
    report(&["--report", "third.html"]).exits(0);
    assert_says(folder.read("third.html"), &[r#""order":3"#, "third.csv"]);
    assert_says(
        report(&["--report", "third.csv"]).exits(2).stderr,
        &["overwritten"],
    );
    assert_says(
        report(&["third.csv", "--report", "x.html"]).exits(2).stderr,
        &["one FILE"],
    );
}

#[test]
fn analyze_judges_several_files_and_names_the_one_that_it_cannot_read() {
    let folder = Folder::new();
    folder.write("stable.csv", pattern(&[5.0]));
    folder.write("third.csv", pattern(&[5.0, 5.6, 4.7]));
    folder.write("letter.csv", "Dear colleague,\nthis is no waveform.\n");
    let output = folder
        .cli(&["analyze", "stable.csv", "letter.csv", "third.csv", "--json"])
        .exits(2);
    assert_says(&output.stderr, &["letter.csv"]);
    let files = output.json();
    assert_eq!(
        column(list(&files), "/analysis/verdict"),
        json!(["stable", null, "subharmonic"])
    );
    assert_eq!(files[2]["analysis"]["order"], 3);
    assert_near(&files[2]["analysis"]["switching_frequency_hz"], 1e6, 1e4);

    let text = folder.cli(&["analyze", "third.csv"]).exits(0).stdout;
    assert_says(text, &["subharmonic", "1/3", "2/3", "MHz"]);
}

#[test]
fn analyze_lists_channels_and_takes_one_by_name_or_position() {
    let folder = Folder::new();
    folder.write("a.csv", pattern(&[5.0, 5.5]));
    let analyze =
        |options: &[&str]| folder.cli(&[&["analyze", "a.csv", "--json"], options].concat());
    let listed = analyze(&["--list"]).exits(0).json();
    assert_eq!(
        column(list(&listed["channels"]), "/unit"),
        json!(["A", "V"])
    );

    let gate = analyze(&["--channel", "2", "--fsw", "1 MHz"])
        .exits(0)
        .json();
    assert_eq!(gate["samples"], 12_000);
    assert_near(&gate["sample_interval_s"], INTERVAL_S, 1e-15);
    assert_eq!([&gate["min"], &gate["max"]], [0.0, 5.0]);
    assert_eq!(gate["analysis"]["order"], 2);
    assert_eq!(
        analyze(&["--channel", "gate"]).json()["channel"],
        gate["channel"]
    );

    assert_says(
        analyze(&["--channel", "vout"]).exits(2).stderr,
        &["current", "gate"],
    );
    assert_says(analyze(&["--fsw", "1000"]).exits(2).stderr, &["fsw", "Hz"]);
}

#[test]
fn channels_take_their_roles_from_the_options_or_from_their_names() {
    let folder = Folder::new();
    let file = pattern(&[5.0]);
    let headed = |names: &str| file.replace("current (A),gate (V)", names);
    folder.write("plain.csv", headed("CH1 (A),\"V(a,b)\""));
    folder.write("named.csv", headed("inductor_current (A),gate (V)"));
    folder.write("half.csv", &file);
    let analyze = |options: &[&str]| folder.cli(&[&["analyze", "--json"], options].concat());
    let given = [
        "plain.csv",
        "--signal",
        "gate=2",
        "--signal",
        "inductor_current=CH1",
    ];
    let cases: [(&[&str], &str, Json); 5] = [
        (
            &given,
            "CH1",
            json!({"inductor_current": "CH1", "gate": "V(a,b)"}),
        ),
        (
            &["named.csv"],
            "inductor_current",
            json!({"inductor_current": "inductor_current", "gate": "gate"}),
        ),
        (&["named.csv", "--channel", "gate"], "gate", json!({})),
        (&["half.csv"], "current", json!({"gate": "gate"})),
        (&["plain.csv"], "CH1", json!({})),
    ];
    for (options, main, signals) in cases {
        let result = analyze(options).exits(0).json();
        assert_eq!(result["channel"], main);
        assert_eq!(result["signals"], signals);
        assert_eq!(result["diagnosis"]["behaviour"], "steady");
        assert_near(&result["figures"]["duty_percent"], 30.0, 0.5);
        // A trace without noise holds no answer to noise.
        assert!(result["margin"]["pole"].is_null() && result["margin"]["reason"].is_string());
    }
    let text = folder.cli(&["analyze", "named.csv"]).exits(0).stdout;
    assert_says(
        text,
        &[
            "together with gate",
            "steady",
            "30.0 %",
            "2 A in the inductor",
        ],
    );

    let refusal = |pairs: &[&str]| {
        let options = pairs.iter().flat_map(|pair| ["--signal", pair]);
        let options: Vec<&str> = ["plain.csv"].into_iter().chain(options).collect();
        analyze(&options).exits(2).stderr
    };
    assert_says(refusal(&["gate"]), &["ROLE=CHANNEL"]);
    assert_says(refusal(&["output=1"]), &["output", "switch_node"]);
    assert_says(refusal(&["gate=CH9"]), &["CH9", "CH1"]);
    assert_says(refusal(&["gate=1", "gate=2"]), &["gate is named twice"]);
    assert_says(refusal(&["gate=1", "vout=CH1"]), &["one role"]);
}

#[test]
fn an_upload_keeps_its_roles_through_a_second_analysis() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let upload = |query: &str| {
        let request = daemon.request("POST", &format!("/captures?{query}"));
        request
            .body("application/octet-stream", pattern(&[5.0]))
            .send()
    };
    let first = upload("signal=gate%3D2&name=a&signal=inductor_current=current").json();
    assert_near(&first["figures"]["current_ripple_a"], RIPPLE_A, 0.02);
    let analyses = format!("/runs/{}/analyses", first["id"]);
    let again = |signal| {
        let request = daemon.request("POST", &analyses);
        request.json(&json!({"signal": signal})).send().json()
    };
    assert_near(
        &again("gate")["figures"]["current_ripple_a"],
        RIPPLE_A,
        0.02,
    );
    assert_eq!(again("current"), first);
    assert_says(upload("signal=gate").refusal(422), &["ROLE=CHANNEL"]);
    assert_says(upload("signals=gate").refusal(400), &["signals"]);
}

#[test]
fn analyze_measures_a_step_at_a_given_time() {
    let folder = Folder::new();
    // The error is −0.4 times that of the cycle before: 40 % over, and within 2 % from number 5 on.
    folder.write(
        "step.csv",
        capture(|cycle| 6.0 - (-0.4f64).powi((cycle - 60).max(0))),
    );
    let at = |time: &str| folder.cli(&["analyze", "step.csv", "--step-time", time, "--json"]);
    let result = at("60 us").exits(0).json();
    assert_eq!(result["analysis"]["verdict"], "stable");
    assert_eq!(result["step"]["settling_cycles"], 5);
    assert_near(&result["step"]["overshoot_percent"], 40.0, 1.0);
    assert_says(at("1 s").exits(2).stderr, &["outside the record"]);
}

#[test]
fn analyze_is_right_on_captures_that_the_simulator_did_not_make() {
    let Some(captures) = std::env::var_os("LOOPBENCH_CAPTURES") else {
        eprintln!("skipped: LOOPBENCH_CAPTURES is not set");
        return;
    };
    let captures = PathBuf::from(captures).canonicalize().unwrap();
    let cases = [
        ("saul-diaz-mansilla-coupled-rlc-circuits/F0000CH2.CSV", None),
        (
            "saul-diaz-mansilla-coupled-rlc-circuits/F0001CH2.CSV",
            Some(2),
        ),
        (
            "saul-diaz-mansilla-coupled-rlc-circuits/F0015CH2.CSV",
            Some(3),
        ),
        ("spice-cot-buck/unconditioned.csv", Some(5)),
        ("spice-cot-buck/slope-10.csv", None),
        ("spice-cot-buck/filter-68p.csv", Some(2)),
    ];
    each(&cases, |(file, order)| {
        let path = captures.join(file);
        let output = Folder::new().cli(&["analyze", path.to_str().unwrap(), "--json"]);
        let analysis = &output.exits(0).json()["analysis"];
        assert_eq!(
            analysis["verdict"],
            order.map_or("stable", |_| "subharmonic")
        );
        assert_eq!(analysis["order"], json!(order));
    });
}

#[test]
fn an_upload_becomes_a_run_that_can_be_analysed_again() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let upload = |file: String| {
        let request = daemon.request("POST", "/captures?name=a.csv&channel=current");
        request.body("application/octet-stream", file).send()
    };
    let file = pattern(&[5.0, 5.2]);
    sim.write("a.csv", &file);
    let first = upload(file.clone()).json();
    assert_eq!(
        [&first["experiment"], &first["source"]],
        ["capture", "a.csv"]
    );
    assert_eq!(first["analysis"]["order"], 2);
    assert_eq!(
        first["analysis"],
        sim.cli(&["analyze", "a.csv", "--channel", "1", "--json"])
            .json()["analysis"]
    );

    let run = format!("/runs/{}", first["id"]);
    let analyses = format!("{run}/analyses");
    let again = |changes: Json| daemon.request("POST", &analyses).json(&changes).send();
    let lenient = json!({"threshold_dbc": -3.0, "irregular_percent": 50.0});
    let second = again(json!({"thresholds": lenient})).json();
    assert_eq!(second["analysis"]["verdict"], "stable");
    assert_eq!(daemon.get(&run), second);
    let third = again(json!({"thresholds": {"min_cycles": 9}})).json();
    assert_eq!(third["analysis"]["thresholds"]["threshold_dbc"], -3.0);
    assert_eq!(daemon.items(&analyses)[0]["analysis"], first["analysis"]);
    assert_says(
        again(json!({"signal": "vout"})).refusal(422),
        &["signal", "gate"],
    );

    let mut lines: Vec<&str> = file.lines().collect();
    lines[499] = "4.9837e-6,oops,0";
    assert_says(upload(lines.join("\n")).refusal(422), &["500", "oops"]);
    assert_eq!(daemon.items("/runs").len(), 1);
    assert_eq!(daemon.request("DELETE", &run).send().status, 204);
    daemon.request("GET", &run).send().refusal(404);
}
