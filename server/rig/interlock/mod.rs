//! The one state that says whether a bench may be powered, and the only source of a [`Permit`].
//!
//! Every change takes effect in memory at once, and is stored afterwards, so that none waits for the disk.

mod claim;
mod copies;
mod latches;
mod names;
mod permit;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio::sync::watch;

pub(super) use self::claim::Claim;
use self::copies::{Copies, Key};
use self::latches::{LastHold, Latches, Stop};
pub use self::permit::{Permit, Refusal};
use crate::base::blocking::blocking;
use crate::base::lock::Lock;
use crate::base::remembered::Remembered;
use crate::bench::AfterTrip;

/// After this long asleep or frozen, the process counts as started anew.
const LONG_ABSENCE: Duration = Duration::from_secs(10);

pub struct Interlock {
    after_trip: AfterTrip,
    state: watch::Sender<State>,
    copies: Remembered<Copies>,
    /// By both clocks: the steady one stands still while a computer sleeps, and the other can be set back.
    awake_at: Remembered<Option<(Instant, SystemTime)>>,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    latches: Latches,
    /// A message for each device that is not confirmed off. `None` until the first safe state.
    unconfirmed: Option<Vec<String>>,
    /// Counts emergency stops: each one switches the bench off again.
    pub stops: u64,
    /// Counts holds: each one pauses the queue.
    pub holds: u64,
    /// A hold that a late device's copy still shows has been answered already.
    has_released_a_hold: bool,
    /// Counts the events that end a permit.
    revocations: u64,
    revoked_by: Option<Refusal>,
    /// That another process has one of the bench's devices.
    pub other_owner: Option<String>,
    /// Why a device's copy could not be opened.
    missing_latches: Option<String>,
}

impl State {
    pub fn stop_reason(&self) -> Option<&str> {
        self.latches.stop.as_ref().map(|stop| stop.reason.as_str())
    }

    pub fn hold_reason(&self) -> Option<&str> {
        self.latches.hold.as_deref()
    }

    /// The cause of a hold that this database's queue has not been paused for, even if it has been released since.
    pub fn hold_missed_by(&self, database: &str) -> Option<&str> {
        let last = self.latches.last_hold.as_ref()?;
        (!last.paused_in.contains(database)).then_some(&last.cause)
    }

    pub fn unconfirmed(&self) -> &[String] {
        self.unconfirmed.as_deref().unwrap_or_default()
    }

    fn refusal(&self) -> Option<Refusal> {
        if let Some(reason) = self.stop_reason() {
            return Some(Refusal::Stopped(reason.to_owned()));
        }
        if let Some(cause) = self.hold_reason() {
            return Some(Refusal::Held(cause.to_owned()));
        }
        match &self.unconfirmed {
            None => Some(Refusal::Unready(
                "the bench has not been made safe yet".to_owned(),
            )),
            Some(devices) if !devices.is_empty() => Some(Refusal::Unready(devices.join("\n"))),
            Some(_) => self.missing_latches.clone().map(Refusal::Unready),
        }
    }

    fn revoke(&mut self, cause: Refusal) {
        self.revocations += 1;
        self.revoked_by = Some(cause);
    }

    fn latch(&mut self, reason: String) {
        self.revoke(Refusal::Stopped(reason.clone()));
        (self.latches.stop, self.latches.cleared) = (Some(Stop::now(reason)), None);
    }

    /// The first cause is the one to tell.
    fn hold(&mut self, cause: &str) {
        let cause = self
            .latches
            .hold
            .get_or_insert_with(|| cause.to_owned())
            .clone();
        self.holds += 1;
        self.latches.last_hold = Some(LastHold::now(cause.clone()));
        self.revoke(Refusal::Held(cause));
    }

    fn trip(&mut self, cause: &str, after_trip: AfterTrip) {
        self.hold(cause);
        if after_trip == AfterTrip::Stop && self.latches.stop.is_none() {
            self.latch(cause.to_owned());
        }
    }

    fn merge(&mut self, mut other: Latches) {
        other.hold.take_if(|_| self.has_released_a_hold);
        let before = self.latches.clone();
        self.latches.merge(other);
        if before.hold != self.latches.hold {
            self.holds += 1;
        }
        if let Some(cause @ (Refusal::Stopped(_) | Refusal::Held(_))) = self.refusal() {
            self.revoke(cause);
        }
    }
}

impl Interlock {
    pub fn new(after_trip: AfterTrip) -> Arc<Self> {
        Arc::new(Self {
            after_trip,
            state: watch::Sender::default(),
            copies: Remembered::default(),
            awake_at: Remembered::default(),
        })
    }

    pub fn state(&self) -> State {
        self.state.borrow().clone()
    }

    pub fn changes(&self) -> watch::Receiver<State> {
        self.state.subscribe()
    }

    /// Latches the emergency stop.
    pub fn stop(&self, reason: String) {
        self.state.send_modify(|state| {
            state.latch(reason);
            state.stops += 1;
        });
    }

    /// Takes in the stop that a database remembers, unless it has been cleared since.
    pub fn recall_stop(&self, reason: String) {
        self.state.send_modify(|state| {
            state.merge(Latches {
                stop: Some(Stop { reason, at: None }),
                ..Latches::default()
            });
        });
    }

    pub fn clear_stop(&self) {
        self.state.send_modify(|state| {
            let latches = &mut state.latches;
            latches.cleared = latches.stop.take().or(latches.cleared.take());
        });
    }

    /// A protection has acted, or may have.
    pub fn trip(&self, cause: &str) {
        self.state
            .send_modify(|state| state.trip(cause, self.after_trip));
    }

    /// Takes in what a device says of its own protection. True for a trip that has not been reported before.
    pub(super) fn note_trip(&self, device: &str, cause: Option<&str>) -> bool {
        let mut is_new = false;
        self.state.send_if_modified(|state| match cause {
            Some(cause) => {
                is_new = state.latches.reported_trips.insert(device.to_owned());
                if is_new {
                    state.trip(cause, self.after_trip);
                }
                is_new
            }
            None => state.latches.reported_trips.remove(device),
        });
        is_new
    }

    /// Takes in the result of a safe state. A mere repeat of one that failed holds the queue no further.
    pub(super) fn note_unconfirmed(&self, unconfirmed: &[String], is_repeat: bool) {
        self.state.send_modify(|state| {
            state.unconfirmed = Some(unconfirmed.to_vec());
            if !unconfirmed.is_empty() && !is_repeat {
                state.hold(&unconfirmed.join("\n"));
            }
        });
    }

    /// The database's queue has been paused for the hold numbered `holds`.
    pub fn note_paused(&self, database: &str, holds: u64) {
        self.state.send_if_modified(|state| {
            let last = state
                .latches
                .last_hold
                .as_mut()
                .filter(|_| state.holds == holds);
            last.is_some_and(|last| last.paused_in.insert(database.to_owned()))
        });
    }

    /// For when someone has asked for a campaign since the hold numbered `holds` paused the queue.
    pub fn release_hold(&self, holds: u64) {
        self.state.send_modify(|state| {
            if state.holds == holds {
                (state.latches.hold, state.has_released_a_hold) = (None, true);
            }
        });
    }

    /// Call it several times a second. A long gap between two calls ends the permit.
    pub fn note_awake(&self) {
        self.note_awake_at(Instant::now(), SystemTime::now());
    }

    fn note_awake_at(&self, steady: Instant, wall: SystemTime) {
        // Held until the permit has ended, or a second caller could find no gap and a permit that still holds.
        let mut awake_at = self.awake_at.lock();
        let gap = awake_at.replace((steady, wall)).map(|before| {
            let by_the_wall = wall.duration_since(before.1).unwrap_or_default();
            by_the_wall.max(steady.saturating_duration_since(before.0))
        });
        if gap.is_some_and(|gap| gap > LONG_ABSENCE) {
            self.state
                .send_modify(|state| state.revoke(Refusal::Absent));
        }
    }

    /// Writes the latches to the disk, if they have changed.
    pub async fn store(self: &Arc<Self>) -> Result<(), String> {
        let interlock = self.clone();
        blocking(move || {
            let mut copies = interlock.copies.lock();
            copies.write(&interlock.state().latches)
        })
        .await
    }

    fn add_copies(&self, device: &str, key: Key, locks: Vec<Lock>) {
        // Held throughout, so that no write comes between reading a copy and taking it in.
        let mut copies = self.copies.lock();
        let found = copies.add(device, key, locks);
        self.state.send_modify(|state| state.merge(found));
    }

    fn note_other_owner(&self, message: String) {
        self.state
            .send_modify(|state| state.other_owner = Some(message));
    }

    fn note_missing_latches(&self, message: String) {
        self.state
            .send_modify(|state| state.missing_latches = Some(message));
    }
}
