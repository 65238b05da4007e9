//! What a live converter is doing and how near the edge it is, against closed forms for the simulated circuit.

use std::f64::consts::TAU;

use crate::harness::*;

/// The current rises at 2.6 A/µs and falls at 4 A/µs.
const PEAK_BUCK: &str = r#"
modulator = "peak"
input_voltage = "3.3 V"
inductance = "500 nH"
frequency = "1 MHz"
threshold_noise = "10 mA"
interference = []
"#;

/// A sound current loop under a voltage loop that acts four cycles late.
fn late_loop(capacitance: &str) -> String {
    format!(
        "modulator = 'peak'\ninductance = '1 uH'\ncapacitance = '{capacitance}'\n\
         frequency = '500 kHz'\nloop_delay_cycles = 4\ninterference = []"
    )
}

fn simulate(converter: &str) -> Sim {
    let folder = Folder::new();
    folder.write("converter.toml", converter);
    Sim::start(&[
        "--converter",
        folder.path("converter.toml").to_str().unwrap(),
    ])
}

fn integral_gains(gains: &[&str]) -> String {
    closed_loop(json!({
        "settings": {"slope": "1 A/us", "voltage_setpoint": "2 V", "kp": "0 A/V"},
        "sweep": [{"ki": gains}],
        "experiments": [{"kind": "steady_state", "expect": {"verdict": "stable"}}],
    }))
}

/// An integrator that feeds a capacitor swings at this frequency.
fn swing_hz(ki: f64, capacitance_f: f64) -> f64 {
    (ki * 500e3 / capacitance_f).sqrt() / TAU
}

#[test]
fn an_oscillating_voltage_loop_is_named_and_fails_its_expectation() {
    let sim = simulate(&late_loop("1000 uF"));
    let daemon = sim.serve();
    let runs = daemon.run(&integral_gains(&["0.1 A/V", "0.3 A/V", "1 A/V"]));
    assert_eq!(
        column(&runs, "/expectation/passed"),
        json!([true, false, false])
    );
    assert_eq!(runs[0]["analysis"]["verdict"], "stable");
    for (run, ki) in runs[1..].iter().zip([0.3, 1.0]) {
        assert_eq!(run["analysis"]["verdict"], "irregular", "{run}");
        assert_eq!(run["diagnosis"]["behaviour"], "slow_oscillation");
        let expected_hz = swing_hz(ki, 1e-3);
        assert_near(
            &run["diagnosis"]["frequency_hz"],
            expected_hz,
            0.1 * expected_hz,
        );
        assert_says(&run["expectation"]["failures"], &["slow oscillation"]);
    }

    // With its length given, the first record stays, and only the slow one shows the swing.
    let short =
        daemon.run(&(integral_gains(&["0.3 A/V"]).replace("kind =", "cycles = 100\nkind =")));
    assert_eq!(short[0]["diagnosis"]["behaviour"], "slow_oscillation");
    let run = format!("/runs/{}", short[0]["id"]);
    assert_eq!(
        daemon.post(&format!("{run}/analyses"))["diagnosis"],
        short[0]["diagnosis"]
    );
    let slow = daemon.get(&format!("{run}/waveform?slow=true&points=1"));
    assert_eq!(slow["shots"], 1);
    assert_eq!(
        column(list(&slow["channels"]), "/name"),
        json!(["inductor_current", "vout"])
    );
    let current = &slow["channels"][0];
    let span_s = number(&current["record_samples"]) * number(&current["sample_interval_s"]);
    assert!(span_s * 500e3 >= 6000.0);

    let table = daemon.cli(&["show", "1"]).stdout;
    assert_says(table, &["behaviour", "slow oscillation at", "FAIL"]);
    let csv = daemon
        .request("GET", "/campaigns/1/results.csv")
        .send()
        .text();
    assert_says(
        csv,
        &[
            "created_at,behaviour,frequency_hz,pole,",
            ",slow_oscillation,",
        ],
    );
}

#[test]
fn a_loop_near_the_edge_gets_a_record_long_enough_for_its_pole() {
    let sim = simulate(PEAK_BUCK);
    let daemon = sim.serve();
    let slopes = [0.8, 1.4, 4.0];
    let runs = daemon.run(&campaign(json!({
        "settings": {"filter_capacitance": "1 pF"},
        "sweep": [{"slope": slopes.map(|slope| format!("{slope} A/us"))}],
    })));
    for (run, slope) in runs.iter().zip(slopes) {
        let (margin, pole) = (&run["margin"], -(4.0 - slope) / (2.6 + slope));
        assert_eq!(run["analysis"]["verdict"], "stable", "{run}");
        assert!(
            (number(&margin["pole_low"])..number(&margin["pole_high"])).contains(&pole),
            "{margin}"
        );
        assert_near(&margin["slope_for_q1"], 2.8e6, 0.05e6);
        assert_near(&run["figures"]["duty_percent"], 60.6, 0.3);
        assert_near(&run["figures"]["current_ripple_a"], 1.576, 0.02);
        if pole < -0.6 {
            assert_near(&margin["pole"], pole, 0.05);
            assert_near(&margin["slope_now"], slope * 1e6, 0.12e6);
        }
        // Only a pole that matters is worth the long record.
        assert_eq!(number(&run["analysis"]["cycles"]) > 4000.0, pole < -0.6);
    }
    assert_eq!(
        [
            &runs[0]["margin"]["near_edge"],
            &runs[2]["margin"]["near_edge"]
        ],
        [true, false]
    );
    assert_says(
        daemon.cli(&["show", "1"]).stdout,
        &["near the edge", "2.8 A/µs"],
    );
}

#[test]
fn a_switch_node_alone_gives_a_verdict_and_a_margin() {
    let sim = simulate(PEAK_BUCK);
    let others = [
        "current_sense",
        "gate",
        "inductor_current",
        "trigger",
        "vout",
    ];
    let mut signals: Json = others.into_iter().map(|name| (name, Json::Null)).collect();
    signals["switch_node"] = json!({"channel": 2, "attenuation": 10});
    sim.amend(json!({"signals": signals}));
    let settings = json!({"slope": "1 A/us", "filter_capacitance": "1 pF"});
    let run = sim
        .serve()
        .run(&campaign(json!({"settings": settings})))
        .remove(0);
    assert_eq!(run["analysis"]["verdict"], "stable", "{run}");
    assert_near(&run["margin"]["pole"], -3.0 / 3.6, 0.05);
}

#[test]
fn one_converter_gets_one_verdict_whatever_is_probed() {
    let verdicts = [
        json!({}),
        json!({"current_sense": null, "gate": null, "inductor_current": null}),
    ]
    .map(|removed| {
        let sim = Sim::start(&["--supply", "rigol"]);
        sim.amend(json!({"signals": removed}));
        let runs = sim.serve().run(&closed_loop(json!({
            "load": {"level": "4 A"},
            "sweep": [{"input_voltage": ["10 V", "14 V"], "load_level": ["4 A", "8 A"]}],
        })));
        // At 14 V, a triangle of 5 A and 700 ns flows into 100 µF.
        assert_near(
            &runs[3]["figures"]["vout_ripple_v"],
            5.0 * 700e-9 / 8.0 / 100e-6,
            0.3e-3,
        );
        column(&runs, "/analysis/verdict")
    });
    assert_eq!(verdicts[0], verdicts[1]);
}
