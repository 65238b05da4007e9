//! What is stored of a bench's interlock. Every switched device carries a copy.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Latches {
    pub stop: Option<Stop>,
    /// The last stop, once it is cleared. It outweighs a copy that missed the clearing.
    pub cleared: Option<Stop>,
    /// Why the queue must not go on by itself.
    pub hold: Option<String>,
    /// It outlasts the hold, for the queues of other databases.
    pub last_hold: Option<LastHold>,
    /// The devices whose present trip has been reported, and may therefore be cleared.
    pub reported_trips: BTreeSet<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stop {
    pub reason: String,
    /// A database's copy has only the reason.
    pub at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LastHold {
    pub cause: String,
    at: DateTime<Utc>,
    /// The databases whose queues have been paused for it.
    pub paused_in: BTreeSet<String>,
}

impl LastHold {
    pub fn now(cause: String) -> Self {
        Self {
            cause,
            at: Utc::now(),
            paused_in: BTreeSet::new(),
        }
    }
}

impl Stop {
    pub fn now(reason: String) -> Self {
        Self {
            reason,
            at: Some(Utc::now()),
        }
    }

    fn is_ended_by(&self, cleared: Option<&Self>) -> bool {
        cleared.is_some_and(|cleared| {
            cleared.reason == self.reason && (self.at.is_none() || self.at == cleared.at)
        })
    }
}

impl Latches {
    /// Whatever keeps the bench off in either copy holds.
    pub fn merge(&mut self, other: Self) {
        let ours = self
            .stop
            .take()
            .filter(|stop| !stop.is_ended_by(other.cleared.as_ref()));
        let theirs = other
            .stop
            .filter(|stop| !stop.is_ended_by(self.cleared.as_ref()));
        self.stop = ours.into_iter().chain(theirs).max_by_key(|stop| stop.at);
        self.cleared = (self.cleared.take().into_iter())
            .chain(other.cleared)
            .max_by_key(|stop| stop.at)
            .filter(|_| self.stop.is_none());
        self.hold = self.hold.take().or(other.hold);
        self.last_hold = (self.last_hold.take().into_iter())
            .chain(other.last_hold)
            .max_by_key(|last| (last.at, last.paused_in.len()));
        self.reported_trips.extend(other.reported_trips);
    }
}
