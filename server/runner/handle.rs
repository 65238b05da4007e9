//! How the rest of the daemon speaks to a bench's task.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use loopbench_drivers::Identity;
use tokio::sync::watch;

use crate::bench::Bench;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interruption {
    Pause,
    Cancel,
}

/// Orders stay in memory, so that they reach the bench even when the disk is full.
#[derive(Clone, Debug, Default)]
pub(super) struct Orders {
    pub shut_down: bool,
    /// The latched emergency stop, with its reason.
    pub stop: Option<String>,
    /// Counts emergency stops: each one switches the bench off again.
    pub stops: u64,
    /// By campaign.
    pub interruptions: BTreeMap<i64, Interruption>,
}

#[derive(Clone, Debug, Default)]
pub struct Health {
    /// The safe state has been applied once.
    pub has_started: bool,
    pub campaign_id: Option<i64>,
    /// A message for each device that could not be confirmed off.
    pub unconfirmed: Vec<String>,
    /// Why results cannot be stored.
    pub store_error: Option<String>,
    pub instruments: BTreeMap<String, Identity>,
    pub(super) stops_served: u64,
}

#[derive(Clone)]
pub struct Handle {
    pub bench: Arc<Bench>,
    /// By device.
    pub addresses: BTreeMap<String, String>,
    pub(super) orders: watch::Sender<Orders>,
    pub(super) health: watch::Receiver<Health>,
}

impl Handle {
    pub fn health(&self) -> Health {
        self.health.borrow().clone()
    }

    pub fn stop_reason(&self) -> Option<String> {
        self.orders.borrow().stop.clone()
    }

    /// Waits for the first safe state, but not for a device that is slow to answer.
    pub async fn started(&self, patience: Duration) {
        let _ = tokio::time::timeout(
            patience,
            self.health.clone().wait_for(|health| health.has_started),
        )
        .await;
    }

    /// Latches the emergency stop at once. The future ends when the bench has been switched off.
    pub fn stop(&self, reason: String) -> impl Future<Output = ()> + use<> {
        self.orders.send_modify(|orders| {
            orders.stop = Some(reason);
            orders.stops += 1;
        });
        let (number, mut health) = (self.orders.borrow().stops, self.health.clone());
        async move {
            let _ = health
                .wait_for(|health| health.stops_served >= number)
                .await;
        }
    }

    /// Ends, with the cause, if the bench has let go of a campaign and cannot store that.
    pub async fn stuck_on_the_store(&self) -> String {
        let mut health = self.health.clone();
        let stuck = health.wait_for(|health| health.store_error.is_some()).await;
        let cause = stuck.ok().and_then(|health| health.store_error.clone());
        cause.unwrap_or_else(|| "the daemon is shutting down".to_owned())
    }

    pub fn stop_count(&self) -> u64 {
        self.orders.borrow().stops
    }

    /// Clears the stop, unless another has come since `stop_count` was read.
    pub fn clear_stop(&self, stop_count: u64) {
        self.orders
            .send_modify(|orders| drop(orders.stop.take_if(|_| orders.stops == stop_count)));
    }

    /// Asks the bench to let go of a running campaign. `None` withdraws the request.
    pub fn interrupt(&self, campaign_id: i64, interruption: Option<Interruption>) {
        self.orders.send_modify(|orders| match interruption {
            Some(interruption) => drop(orders.interruptions.insert(campaign_id, interruption)),
            None => drop(orders.interruptions.remove(&campaign_id)),
        });
    }

    pub fn shut_down(&self) {
        self.orders.send_modify(|orders| orders.shut_down = true);
    }
}
