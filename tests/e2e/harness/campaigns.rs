//! Campaigns to start from. Each takes changes as a merge patch, and is written as TOML.

use super::{Daemon, Json, json, list, merge, number, shipped};

/// A campaign of `lab-scripts/campaigns/`.
pub fn example(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("lab-scripts/campaigns/{name}.toml"))).unwrap()
}

/// One stable steady state.
pub fn campaign(changes: Json) -> String {
    let mut campaign = json!({
        "name": "Test",
        "settings": {"slope": "10 A/us", "current_command": "6 A"},
        "load": {"mode": "cv", "level": "2 V"},
        "experiments": [{"kind": "steady_state"}],
    });
    merge(&mut campaign, changes);
    toml::to_string(&campaign).unwrap()
}

/// One steady state at 2 V and 8 A, with the voltage loop closed.
pub fn closed_loop(changes: Json) -> String {
    let mut closed = json!({
        "settings": {"voltage_loop": true, "slope": "20 A/us"},
        "load": {"mode": "cc", "level": "8 A"},
    });
    merge(&mut closed, changes);
    campaign(closed)
}

/// `count` points whose slope is in turn 0 A/µs, which oscillates, and 20 A/µs, which is stable.
pub fn slopes(count: usize) -> Json {
    let slopes = ["0 A/us", "20 A/us"].into_iter().cycle().take(count);
    json!([{"slope": slopes.collect::<Json>()}])
}

/// Powers up, and then waits for longer than any test.
pub fn endless() -> String {
    campaign(json!({"settle": "3600 s"}))
}

/// The mean of `valley`, `peak` or `period_s` over a run's cycles.
pub fn mean_of_cycles(daemon: &Daemon, run: &Json, field: &str) -> Json {
    let cycles = daemon.get(&format!("/runs/{}/cycles", run["id"]));
    let cycles = list(&cycles["items"]);
    let sum: f64 = cycles.iter().map(|cycle| number(&cycle[field])).sum();
    json!(sum / cycles.len() as f64)
}
