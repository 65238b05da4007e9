//! The bench's limits: as they are written, at submission, and in the devices.

use crate::harness::*;

#[test]
fn a_limit_in_megaamperes_megavolts_or_megawatts_is_refused() {
    let cases = [
        (
            json!({"output_current": "5000 MA"}),
            "limits.output_current",
        ),
        (
            json!({"output_voltage": "0.003MV"}),
            "limits.output_voltage",
        ),
        (json!({"output_power": "500 MW"}), "limits.output_power"),
        (
            json!({"settings": {"current_command": {"max": "7000 MA"}}}),
            "limits.settings.current_command.max",
        ),
    ];
    each(&cases, |(limits, field)| {
        let sim = Sim::start(&[]);
        sim.amend(json!({"limits": limits}))
            .write("c.toml", campaign(json!({})));
        let refused = sim.cli(&["run", "c.toml", "--bench", "bench.toml", "--dry-run"]);
        assert_says(refused.exits(2).stderr, &[field, "M is mega"]);
    });
}

#[test]
fn a_limit_between_the_command_and_the_mean_current_is_refused_at_submission() {
    // Half the ripple is (12 V - vout) * 100 ns / 240 nH / 2. Into 0.25 ohm, I = 6 + (12 - I / 4) / 4.8 gives 8.079 A.
    let cases = [
        (json!({"mode": "cv", "level": "2 V"}), "8.083 A", "8.1 A"),
        (json!({"mode": "cv", "level": "3 V"}), "7.875 A", "7.9 A"),
        (
            json!({"mode": "cr", "level": "0.25 ohm"}),
            "8.079 A",
            "8.1 A",
        ),
    ];
    let sim = Sim::start(&[]);
    for (load, mean, enough) in cases {
        sim.write("c.toml", campaign(json!({"load": load})));
        let dry_run = |limit: &str| {
            sim.amend(json!({"limits": {"output_current": limit}}));
            sim.cli(&["run", "c.toml", "--bench", "bench.toml", "--dry-run"])
        };
        assert_says(
            dry_run("7 A").exits(2).stderr,
            &[mean, "limits.output_current"],
        );
        dry_run(enough).exits(0);
    }
}

#[test]
fn a_rigol_load_protects_in_constant_voltage_too() {
    let sim = Sim::start(&["--load", "rigol"]);
    let daemon = sim
        .amend(json!({"limits": {"output_current": "8.5 A"}, "converter": null}))
        .serve();
    let step = json!({"kind": "command_step", "by": "2.4 A", "shots": 1});
    for _ in 0..3 {
        let id = daemon.submit(&campaign(json!({"experiments": [step]})));
        assert_says(daemon.failure(id), &[&sim.named("load")]);
    }
}
