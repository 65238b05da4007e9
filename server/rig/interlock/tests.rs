//! The interlock and its files, through random events, against a few flags that say when it must refuse.

use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const DEVICES: [&str; 2] = ["board", "load"];

#[derive(Clone, Copy, Debug)]
enum Event {
    Stop,
    Clear,
    /// The device's protection acts, and the safe state reads that.
    Trip(usize),
    Unconfirmed,
    Confirmed,
    /// A campaign is resumed or submitted, and powers up if it may.
    Resume,
    Sleep,
    /// With the database's copy of the stop or with another database, and the devices answering in either order.
    Restart {
        same_database: bool,
        first: usize,
    },
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        1 => Just(Event::Stop),
        2 => Just(Event::Clear),
        1 => (0..2usize).prop_map(Event::Trip),
        1 => Just(Event::Unconfirmed),
        2 => Just(Event::Confirmed),
        3 => Just(Event::Resume),
        1 => Just(Event::Sleep),
        2 => (any::<bool>(), 0..2usize).prop_map(|(same_database, first)| Event::Restart { same_database, first }),
    ]
}

fn start(folder: &Path, after_trip: AfterTrip, first: usize) -> Arc<Interlock> {
    let interlock = Interlock::new(after_trip);
    for device in [DEVICES[first], DEVICES[1 - first]] {
        interlock.add_copies(
            device,
            Key::Serial,
            vec![Lock::take(folder.join(device), device).unwrap()],
        );
    }
    interlock.note_unconfirmed(&[], false);
    interlock
}

/// The rule, with nothing of the interlock's own workings.
#[derive(Default)]
struct Expected {
    needs_a_clear: bool,
    needs_a_resume: bool,
    is_unconfirmed: bool,
    is_tripped: [bool; 2],
}

async fn play(after_trip: AfterTrip, bursts: Vec<Vec<Event>>) {
    let folder = tempfile::tempdir().unwrap();
    let mut interlock = start(folder.path(), after_trip, 0);
    let (mut expected, mut last_stop) = (Expected::default(), None);
    for burst in bursts {
        let permit = interlock.permit().await.ok();
        let may_power =
            !(expected.needs_a_clear || expected.needs_a_resume || expected.is_unconfirmed);
        assert_eq!(permit.is_some(), may_power);
        let (mut permit, mut must_end) = (permit, false);
        for event in burst {
            match event {
                Event::Stop => {
                    interlock.stop("smoke".to_owned());
                    (expected.needs_a_clear, must_end) = (true, true);
                }
                Event::Clear => {
                    interlock.clear_stop();
                    expected.needs_a_clear = false;
                }
                Event::Trip(device) => {
                    let is_new = !std::mem::replace(&mut expected.is_tripped[device], true);
                    assert_eq!(interlock.note_trip(DEVICES[device], Some("OVP")), is_new);
                    expected.needs_a_resume |= is_new;
                    expected.needs_a_clear |= is_new && after_trip == AfterTrip::Stop;
                    must_end |= is_new;
                }
                Event::Unconfirmed => {
                    interlock.note_unconfirmed(&["silent".to_owned()], false);
                    (expected.is_unconfirmed, expected.needs_a_resume, must_end) =
                        (true, true, true);
                }
                Event::Confirmed => {
                    interlock.note_unconfirmed(&[], true);
                    expected.is_unconfirmed = false;
                }
                Event::Resume => {
                    interlock.release_hold(interlock.state().holds);
                    expected.needs_a_resume = false;
                    if let Ok(permit) = interlock.permit().await {
                        for (device, is_tripped) in DEVICES.iter().zip(&mut expected.is_tripped) {
                            assert_eq!(permit.may_clear_trip(device), std::mem::take(is_tripped));
                            permit.forget_trip(device).await.unwrap();
                        }
                    }
                }
                Event::Sleep => {
                    interlock.note_awake();
                    interlock.note_awake_at(Instant::now(), SystemTime::now() + 2 * LONG_ABSENCE);
                    must_end = true;
                }
                Event::Restart {
                    same_database,
                    first,
                } => {
                    interlock.store().await.unwrap();
                    permit = None;
                    drop(interlock);
                    interlock = start(folder.path(), after_trip, first);
                    // That database may have missed the clearing.
                    if let Some(reason) = last_stop.clone().filter(|_| same_database) {
                        interlock.recall_stop(reason);
                    }
                    expected.is_unconfirmed = false;
                }
            }
            last_stop = interlock
                .state()
                .stop_reason()
                .map(str::to_owned)
                .or(last_stop);
        }
        if let Some(permit) = permit {
            assert_eq!(permit.check().is_err(), must_end);
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn it_refuses_until_each_cause_has_had_its_deliberate_act(
        after_trip in prop::sample::select(&[AfterTrip::Pause, AfterTrip::Stop][..]),
        bursts in prop::collection::vec(prop::collection::vec(event(), 1..=3), 20),
    ) {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        runtime.block_on(play(after_trip, bursts));
    }
}

#[tokio::test]
async fn a_damaged_copy_counts_as_a_stop() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("load"), "{\"stop\": {\"rea").unwrap();
    let refusal = start(folder.path(), AfterTrip::Pause, 0)
        .permit()
        .await
        .err();
    assert!(matches!(refusal, Some(Refusal::Stopped(reason)) if reason.contains("cannot be read")));
}

#[tokio::test]
async fn a_device_that_missed_the_clearing_does_not_bring_the_stop_back() {
    let folder = tempfile::tempdir().unwrap();
    let interlock = start(folder.path(), AfterTrip::Pause, 0);
    interlock.stop("smoke".to_owned());
    interlock.store().await.unwrap();
    let missed = std::fs::read(folder.path().join("load")).unwrap();
    interlock.clear_stop();
    interlock.store().await.unwrap();
    drop(interlock);
    for first in 0..2 {
        std::fs::write(folder.path().join("load"), &missed).unwrap();
        assert!(
            start(folder.path(), AfterTrip::Pause, first)
                .permit()
                .await
                .is_ok()
        );
    }
}
