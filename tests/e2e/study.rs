//! The conditioning study through REST. The expected figures come from two other cycle models and
//! an ngspice circuit of the same converter.

use crate::harness::*;

/// 12 V to 2 V with an on time of 100 ns.
const SWITCHING_HZ: f64 = 2.0 / 12.0 / 100e-9;

struct Point {
    slope: f64,
    capacitance: f64,
    comparator: &'static str,
    /// Lines at 1/order, 2/order and so on. None where the loop is stable.
    lines_dbc: &'static [f64],
    /// Settling cycles, overshoot and its tolerance, for a 1 A step.
    step: Option<(f64, f64, f64)>,
}

#[rustfmt::skip]
const STUDY: [Point; 7] = [
    Point { slope: 0.0,  capacitance: 4.7e-12, comparator: "LT1711", lines_dbc: &[-16.2, -16.2, -17.4, -17.4], step: None },
    Point { slope: 10e6, capacitance: 4.7e-12, comparator: "LT1711", lines_dbc: &[], step: Some((5.0, 2.7, 3.0)) },
    Point { slope: 20e6, capacitance: 4.7e-12, comparator: "LT1711", lines_dbc: &[], step: Some((7.0, 0.0, 3.0)) },
    Point { slope: 0.0,  capacitance: 22e-12,  comparator: "LT1711", lines_dbc: &[], step: Some((5.0, 2.9, 3.0)) },
    Point { slope: 0.0,  capacitance: 47e-12,  comparator: "LT1711", lines_dbc: &[], step: Some((4.0, 278.0, 8.0)) },
    Point { slope: 0.0,  capacitance: 68e-12,  comparator: "LT1711", lines_dbc: &[8.5], step: None },
    Point { slope: 0.0,  capacitance: 4.7e-12, comparator: "AD8469", lines_dbc: &[], step: Some((4.0, 10.0, 3.0)) },
];

fn assert_steady_state(run: &Json, point: &Point) {
    let (settings, analysis) = (&run["settings"], &run["analysis"]);
    assert_near(&settings["slope"], point.slope, 1.0);
    assert_near(&settings["filter_capacitance"], point.capacitance, 1e-16);
    assert_near(&settings["current_command"], 6.0, 1e-9);
    assert_eq!(settings["comparator"], point.comparator);

    let frequency = &analysis["switching_frequency_hz"];
    assert_near(frequency, SWITCHING_HZ, 0.01 * SWITCHING_HZ);
    if point.lines_dbc.is_empty() {
        assert_eq!(analysis["verdict"], "stable", "{run}");
        return;
    }
    let order = point.lines_dbc.len() + 1;
    assert_eq!(analysis["verdict"], "subharmonic", "{run}");
    assert_eq!(analysis["order"], order, "{run}");
    let lines = list(&analysis["subharmonics"]);
    assert_eq!(lines.len(), point.lines_dbc.len(), "{run}");
    for (index, (line, level)) in lines.iter().zip(point.lines_dbc).enumerate() {
        assert_eq!(line["ratio"], format!("{}/{order}", index + 1));
        assert_near(&line["level_dbc"], *level, 2.0);
    }
}

fn assert_step(step: &Json, point: &Point) {
    match point.step {
        Some((settling, overshoot, tolerance)) => {
            assert_near(&step["settling_cycles"], settling, 1.0);
            assert_near(&step["overshoot_percent"], overshoot, tolerance);
        }
        None => {
            assert_eq!(step["settling_cycles"], json!(null));
            assert_eq!(step["overshoot_percent"], json!(null));
            assert!(step["reason"].is_string(), "{step}");
        }
    }
}

fn spectra(daemon: &Daemon, runs: &[Json]) -> Vec<Json> {
    let spectrum = |run: &Json| daemon.get(&format!("/runs/{}/spectrum", run["id"]));
    runs.iter().map(spectrum).collect()
}

#[test]
fn the_study_gives_the_reference_results_and_the_same_after_a_restart() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let id = daemon.submit(&example("conditioning-study"));
    let runs = daemon.finish(id);
    sim.assert_safe();

    assert_eq!(runs.len(), 14);
    for (pair, point) in runs.chunks(2).zip(&STUDY) {
        assert_eq!(pair[0]["experiment"], "steady_state");
        assert_eq!(pair[1]["experiment"], "command_step");
        assert_steady_state(&pair[0], point);
        assert_steady_state(&pair[1], point);
        assert_step(&pair[1]["step"], point);
    }

    let before = spectra(&daemon, &runs);
    assert_eq!(daemon.end("TERM"), Some(0));
    assert!(!sim.path("loopbench.db-wal").exists(), "one file holds all");
    let daemon = sim.serve();
    assert_eq!(daemon.runs(id), runs);
    assert!(spectra(&daemon, &runs) == before);
}

#[test]
fn a_fast_load_step_dips_the_output_by_35_mv() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let runs = daemon.run(&(example("load-step") + "shots = 4"));
    sim.assert_safe();
    assert_eq!(runs.len(), 2);
    for run in runs {
        assert_eq!(run["analysis"]["verdict"], "stable");
        assert_near(&run["step"]["deviation_v"], -0.035, 0.003);
        // The reference is 63 to 73 cycles; the tail meets the 2 mV band at a shallow angle.
        assert_near(&run["step"]["settling_cycles"], 68.0, 12.0);
    }
}

#[test]
fn settings_off_the_table_come_out_of_the_same_model() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let sweep = json!([{"load_level": ["1.95 V", "2.02 V"]}, {"slope": ["17.52 A/us"]}]);
    let runs = daemon.run(&campaign(json!({"sweep": sweep})));
    for (run, volts) in runs.iter().zip([1.95, 2.02]) {
        let verdict = run["analysis"]["verdict"].as_str().unwrap();
        assert!(["subharmonic", "irregular"].contains(&verdict), "{run}");
        let expected_hz = volts / 12.0 / 100e-9;
        let frequency = &run["analysis"]["switching_frequency_hz"];
        assert_near(frequency, expected_hz, 0.005 * expected_hz);
    }
    // The register counts in 0.05 A/µs, and the valley lies between those of 10 and 20 A/µs.
    assert_near(&runs[2]["requested"]["slope"], 17.52e6, 1.0);
    assert_near(&runs[2]["settings"]["slope"], 17.5e6, 1.0);
    assert_eq!(runs[2]["analysis"]["verdict"], "stable");
    assert_near(&mean_of_cycles(&daemon, &runs[2], "valley"), 5.917, 0.054);

    let step = json!([{"kind": "command_step", "by": "0.5 A"}]);
    let runs = daemon.run(&campaign(json!({"experiments": step})));
    assert_eq!(runs[0]["step"]["shots"], 16);
    assert_near(&runs[0]["step"]["settling_cycles"], 6.0, 1.0);
    assert_near(&runs[0]["step"]["overshoot_percent"], 12.1, 3.0);
}

#[test]
fn with_no_interference_only_the_slowest_filter_oscillates() {
    let folder = Folder::new();
    folder.write("quiet.toml", "interference = []");
    let sim = Sim::start(&["--converter", folder.path("quiet.toml").to_str().unwrap()]);
    let runs = sim.serve().run(&campaign(json!({
        "settings": {"slope": "0 A/us"},
        "sweep": [{"filter_capacitance": ["4.7 pF", "68 pF"]}],
    })));
    assert_eq!(
        column(&runs, "/analysis/verdict"),
        json!(["stable", "subharmonic"])
    );
}

#[test]
fn a_run_keeps_its_evidence() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let changes = json!({"settings": {"slope": "0 A/us", "filter_capacitance": "68 pF"}});
    let run = daemon.run(&campaign(changes)).remove(0);
    let get = |part: &str| daemon.get(&format!("/runs/{}{part}", run["id"]));
    assert_eq!(get(""), run);
    assert_eq!(run["instruments"]["scope"]["model"], "MDO3014");
    assert_eq!(run["instruments"]["load"]["model"], "SDL1020X");

    let spectrum = get("/spectrum");
    let level_near = |hertz: f64| {
        let bin = (hertz - number(&spectrum["start_hz"])) / number(&spectrum["step_hz"]);
        let bins = &list(&spectrum["level_dbc"])[bin as usize - 2..][..6];
        json!(bins.iter().map(number).fold(f64::MIN, f64::max))
    };
    assert_near(&level_near(SWITCHING_HZ), 0.0, 1.0);
    assert_near(&level_near(SWITCHING_HZ / 2.0), 8.5, 2.0);
    assert!(number(&level_near(SWITCHING_HZ * 0.75)) < -40.0);

    let cycles = get("/cycles");
    assert!(list(&cycles["items"]).len() >= 200);
    for cycle in list(&cycles["items"]) {
        let is_short = number(&cycle["period_s"]) < 600e-9;
        let (valley, period_s) = if is_short {
            (5.559, 145e-9)
        } else {
            (9.348, 1055e-9)
        };
        assert_near(&cycle["valley"], valley, 0.15);
        assert_near(&cycle["period_s"], period_s, 8e-9);
        assert_near(&cycle["on_time_s"], 100e-9, 8e-9);
    }

    let envelope = get("/waveform?signal=inductor_current&points=10")["channels"][0].take();
    assert_eq!(list(&envelope["min"]).len(), 10);
    assert_near(&envelope["min"][5], 5.559, 0.25);
    assert_near(&envelope["max"][5], 9.348 + 10.0 * 100e-9 / 240e-9, 0.25);
    assert_says(
        get("/transcript"),
        &["SET CFILT 680", "OK 680", "ENABLE 0", "CURV"],
    );
}
