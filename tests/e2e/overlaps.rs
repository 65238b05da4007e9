//! Faults, signals, stops, clears and restarts in seeded random order, two and three at a time.
//!
//! The first event of each round must keep the bench off, and none of the others is the deliberate act that ends that.
//! The simulator's count of switch-ons is the witness.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::harness::*;

const ROUNDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Event {
    Trip(&'static str),
    Stop,
    /// The device is silent until it has been reported as not confirmed off.
    Unconfirmed(&'static str),
    LostLink(&'static str),
    BoardReset,
    Clear,
    /// The daemon ends by this signal, and starts again.
    Restart(&'static str),
    /// Likewise, with a daemon on another database in between.
    Visitor,
    Suspend,
}

use Event::*;

const BARS: [Event; 6] = [
    Trip("board"),
    Trip("load"),
    Trip("supply"),
    Stop,
    Unconfirmed("load"),
    Unconfirmed("supply"),
];
const OTHERS: [Event; 12] = [
    Trip("load"),
    Trip("supply"),
    Stop,
    LostLink("board"),
    LostLink("load"),
    LostLink("supply"),
    BoardReset,
    Clear,
    Restart("KILL"),
    Restart("TERM"),
    Visitor,
    Suspend,
];

fn draw(dice: &mut StdRng) -> Vec<Event> {
    let bar = *BARS.choose(dice).unwrap();
    let leaves_the_bar = |event: &Event| match (bar, event) {
        (Stop, Clear) => false,
        // A board that reboots before it is asked has lost the only sign of its trip.
        (Trip("board"), BoardReset) => false,
        _ => true,
    };
    let others: Vec<Event> = OTHERS.into_iter().filter(leaves_the_bar).collect();
    let count = dice.random_range(1..=2);
    [bar]
        .into_iter()
        .chain(others.choose_multiple(dice, count).copied())
        .collect()
}

fn suffer<'a>(sim: &'a Sim, daemon: Daemon<'a>, event: Event) -> Daemon<'a> {
    match event {
        Trip("board") => sim.inject("board", "overvoltage", json!({})),
        Trip(device) => sim.inject(device, "protection_trip", json!({})),
        Stop => drop(daemon.post("/benches/sim/stop")),
        Unconfirmed(device) => {
            sim.silence(device);
            daemon.wait_for_bench("fault");
            sim.heal();
        }
        LostLink(device) => sim.inject(device, "disconnect", json!({"ms": 200})),
        BoardReset => sim.inject("board", "reset", json!({})),
        Clear => drop(daemon.post("/benches/sim/clear")),
        Restart(signal) => {
            daemon.end(signal);
            return sim.serve();
        }
        Visitor => {
            daemon.end("KILL");
            Daemon::start(sim, sim.serve_command().args(["--db", "visitor.db"])).end("TERM");
            return sim.serve();
        }
        Suspend => {
            daemon.process.signal("TSTP");
            daemon.process.wait_until_stopped();
            daemon.process.signal("CONT");
        }
    }
    daemon
}

/// The deliberate acts. Leaves one campaign running and one queued.
fn power_up(sim: &Sim, daemon: &Daemon) {
    for campaign in daemon.items("/campaigns") {
        daemon
            .request("POST", &format!("/campaigns/{}/cancel", campaign["id"]))
            .send();
    }
    sim.heal();
    daemon.post("/benches/sim/clear");
    daemon.wait_for_bench("idle");
    daemon.hold();
    daemon.submit(&endless());
}

fn play(seed: u64) {
    let mut dice = StdRng::seed_from_u64(seed);
    let supply = ["rigol", "keysight"][seed as usize % 2];
    let sim = Sim::start(&["--supply", supply, "--load", "itech", "--board-over-tcp"]);
    let brief = json!({"timeout": "1 s"});
    sim.amend(json!({"resume": "auto", "retries": 1, "load": brief, "supply": brief, "board": {"watchdog": "60 s"}}));
    let mut daemon = sim.serve();
    for _ in 0..ROUNDS {
        power_up(&sim, &daemon);
        let (events, switch_ons) = (draw(&mut dice), sim.switch_ons());
        let fired = |device| sim.fired(device);
        let before = match events[0] {
            Trip(device) => Some((device, fired(device))),
            _ => None,
        };
        daemon = suffer(&sim, daemon, events[0]);
        if let Some((device, before)) = before {
            wait_for("the trip", || (fired(device) != before).then_some(()));
        }
        for &event in &events[1..] {
            daemon = suffer(&sim, daemon, event);
        }
        wait_for("the bench to come to rest", || {
            let has_none = |state| {
                daemon
                    .items(&format!("/campaigns?state={state}"))
                    .is_empty()
            };
            let state = daemon.get("/benches/sim")["state"].take();
            let is_at_rest = has_none("running")
                && (state == "stopped" || state == "idle" && has_none("queued"));
            assert_eq!(sim.switch_ons(), switch_ons, "after {events:?}");
            is_at_rest.then_some(())
        });
        let state = sim.state();
        assert_eq!(
            [
                &state["converter_on"],
                &state["load_on"],
                &state["supply_on"]
            ],
            [false; 3],
            "after {events:?}"
        );
    }
}

#[test]
fn nothing_goes_on_after_a_trip_a_stop_or_an_unconfirmed_device_without_a_deliberate_act() {
    each(&Vec::from_iter(0..8), |&seed| play(seed));
}

#[test]
#[ignore = "takes some minutes"]
fn nor_with_many_more_seeds() {
    each(&Vec::from_iter(8..72), |&seed| play(seed));
}
