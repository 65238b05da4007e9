//! The task that owns a bench: it takes campaigns from the queue, and leaves the bench off after each, however it ends.

mod execute;
mod handle;
mod recorder;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
pub use handle::{Handle, Health, Interruption};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};
use tracing::{Instrument, error, info, info_span};

use self::execute::execute;
use self::handle::Orders;
use self::recorder::Recorder;
use crate::base::metrics::Metrics;
use crate::bench::{Bench, Resume};
use crate::model::{CampaignState, Parts, PromptKind};
use crate::rig::Rig;
use crate::store::{Question, Store, StoreError};

/// How often an idle bench looks for a campaign whose time has come.
const IDLE_PERIOD: Duration = Duration::from_millis(250);
const UNCONFIRMED_RETRY_PERIOD: Duration = Duration::from_secs(2);
const STORE_RETRY_PERIOD: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Services {
    pub store: Store,
    pub metrics: Arc<Metrics>,
    /// Campaigns up to this id are left alone. A one-off `run` must not start what a daemon has queued.
    pub after_campaign: i64,
}

/// Why the bench let go of a campaign.
#[derive(Debug)]
enum Ending {
    Done,
    Failed(String),
    NeedsParts { wanted: Parts, message: String },
    Interrupted(Interruption),
    ShutDown,
}

struct Runner {
    rig: Rig,
    services: Services,
    orders: watch::Receiver<Orders>,
    health: watch::Sender<Health>,
    made_safe_at: Instant,
}

impl Services {
    /// Deals with what the last daemon left on a bench. Returns the reason of a latched emergency stop.
    pub async fn recover(&self, bench: &Bench) -> Result<Option<String>, StoreError> {
        if bench.resume == Resume::Ask {
            for id in self
                .store
                .interrupted_campaigns(&bench.name, self.after_campaign)
                .await?
            {
                let message = "The daemon ended while this campaign ran. Check the bench, then confirm to go on.".to_owned();
                self.store
                    .ask(
                        id,
                        &Question {
                            kind: PromptKind::Resume,
                            message,
                            settings: Parts::new(),
                        },
                    )
                    .await?;
            }
        }
        self.store.stop_reason(&bench.name).await
    }
}

impl Handle {
    /// The task ends after [`Handle::shut_down`], with the bench's last health.
    pub fn spawn(rig: Rig, services: Services, stop: Option<String>) -> (Self, JoinHandle<Health>) {
        let (bench, addresses) = (rig.bench.clone(), rig.addresses());
        let (orders, orders_receiver) = watch::channel(Orders {
            stop,
            ..Orders::default()
        });
        let (health_sender, health) = watch::channel(Health::default());
        let runner = Runner {
            rig,
            services,
            orders: orders_receiver,
            health: health_sender,
            made_safe_at: Instant::now(),
        };
        let task = tokio::spawn(
            runner
                .serve()
                .instrument(info_span!("bench", name = bench.name)),
        );
        (
            Self {
                bench,
                addresses,
                orders,
                health,
            },
            task,
        )
    }
}

impl Runner {
    async fn serve(mut self) -> Health {
        self.make_safe().await;
        self.report().await;
        let mut changes = self.services.store.changes();
        loop {
            changes.mark_unchanged();
            let orders = self.orders.borrow_and_update().clone();
            if orders.shut_down {
                break;
            }
            let health = self.health.borrow().clone();
            let is_unsure = !health.unconfirmed.is_empty()
                && self.made_safe_at.elapsed() > UNCONFIRMED_RETRY_PERIOD;
            if orders.stops > health.stops_served || is_unsure {
                if self.make_safe().await != health.unconfirmed {
                    self.report().await;
                }
            } else if !self.conduct_next(orders.stop.is_some()).await {
                tokio::select! {
                    ordered = self.orders.changed() => if ordered.is_err() { break },
                    _ = changes.changed() => {}
                    () = sleep(IDLE_PERIOD) => {}
                }
            }
        }
        self.make_safe().await;
        self.rig.close_all().await;
        self.health.borrow().clone()
    }

    /// False if there was nothing to do.
    async fn conduct_next(&mut self, is_stopped: bool) -> bool {
        let claim = self
            .services
            .store
            .claim(
                &self.rig.bench.name,
                self.services.after_campaign,
                is_stopped,
            )
            .await;
        let Some(Some(id)) = self.note_store(claim) else {
            return false;
        };
        self.conduct(id)
            .instrument(info_span!("campaign", id))
            .await;
        true
    }

    async fn conduct(&mut self, id: i64) {
        info!("started");
        self.health
            .send_modify(|health| health.campaign_id = Some(id));
        let mut recorder = Recorder::new(id, &self.rig.bench.name, self.services.clone());
        let stops_served = self.health.borrow().stops_served;
        let ending = guarded(
            execute(&self.rig, &self.services, id, &mut recorder),
            interruption(self.orders.clone(), id, stops_served),
        )
        .await;
        let unconfirmed = self.make_safe().await;
        self.rig.release().await;
        self.rig.transcript.take();
        let ending = match (recorder.flush().await, ending) {
            (Err(error), Ending::Done | Ending::NeedsParts { .. }) => Ending::Failed(error),
            (_, ending) => ending,
        };
        // With a full disk this fails too; the bench is off meanwhile, and its health says why.
        while self
            .note_store(self.conclude(id, &ending, &unconfirmed).await)
            .is_none()
            && !self.orders.borrow().shut_down
        {
            sleep(STORE_RETRY_PERIOD).await;
            if self.orders.borrow().stops > self.health.borrow().stops_served {
                self.make_safe().await;
            }
        }
        self.health.send_modify(|health| health.campaign_id = None);
        self.report().await;
    }

    /// The state changes only now, so that whoever sees it finds the bench off.
    async fn conclude(
        &self,
        id: i64,
        ending: &Ending,
        unconfirmed: &[String],
    ) -> Result<(), StoreError> {
        let store = &self.services.store;
        let (state, cause) = match ending {
            Ending::ShutDown => return Ok(()),
            Ending::NeedsParts { wanted, message } if unconfirmed.is_empty() => {
                info!("waiting for the operator");
                return store
                    .ask(
                        id,
                        &Question {
                            kind: PromptKind::Parts,
                            message: message.clone(),
                            settings: wanted.clone(),
                        },
                    )
                    .await;
            }
            Ending::Done if unconfirmed.is_empty() => (CampaignState::Done, None),
            Ending::Done | Ending::NeedsParts { .. } => (CampaignState::Failed, None),
            Ending::Failed(cause) => (CampaignState::Failed, Some(cause)),
            Ending::Interrupted(Interruption::Pause) => (CampaignState::Paused, None),
            Ending::Interrupted(Interruption::Cancel) => (CampaignState::Cancelled, None),
        };
        let message = cause
            .into_iter()
            .chain(unconfirmed)
            .map(String::as_str)
            .collect::<Vec<_>>()
            .join("\n");
        info!(?state, error = message, "ended");
        if matches!(state, CampaignState::Paused | CampaignState::Failed) {
            store.forget_parts(&self.rig.bench.name).await?;
        }
        store
            .transition(
                id,
                &[CampaignState::Running],
                state,
                Some(message).filter(|message| !message.is_empty()),
            )
            .await
            .map(drop)
    }

    async fn make_safe(&mut self) -> Vec<String> {
        let stops = self.orders.borrow().stops;
        let unconfirmed = if stops > self.health.borrow().stops_served {
            self.rig.make_safe_at_once().await
        } else {
            self.rig.make_safe().await
        };
        self.made_safe_at = Instant::now();
        self.rig.transcript.take();
        if self.health.borrow().unconfirmed != unconfirmed {
            unconfirmed.iter().for_each(|message| error!("{message}"));
        }
        self.health.send_modify(|health| {
            health.has_started = true;
            health.unconfirmed.clone_from(&unconfirmed);
            health.instruments = self.rig.identities();
            health.stops_served = stops;
        });
        unconfirmed
    }

    /// Tells the event stream that the bench's health may have changed.
    async fn report(&self) {
        self.note_store(
            self.services
                .store
                .bench_changed(&self.rig.bench.name)
                .await,
        );
    }

    fn note_store<T>(&self, result: Result<T, StoreError>) -> Option<T> {
        let message = result.as_ref().err().map(ToString::to_string);
        if self.health.borrow().store_error != message {
            message.iter().for_each(|message| error!("{message}"));
            self.health
                .send_modify(|health| health.store_error = message);
        }
        result.ok()
    }
}

/// Ends `work` at an interruption, even in the middle of a transfer, and survives its panic.
async fn guarded(
    work: impl Future<Output = Ending>,
    interruption: impl Future<Output = Ending>,
) -> Ending {
    tokio::select! {
        biased;
        ending = interruption => ending,
        ending = AssertUnwindSafe(work).catch_unwind() => ending.unwrap_or_else(|_| {
            Ending::Failed("Loopbench itself failed; its log has the details. Please report this".to_owned())
        }),
    }
}

async fn interruption(mut orders: watch::Receiver<Orders>, id: i64, stops_served: u64) -> Ending {
    loop {
        let now = orders.borrow_and_update().clone();
        // A stop counts even if it is cleared before this task gets to look.
        if now.stop.is_some() || now.stops > stops_served {
            return Ending::Failed(format!("emergency stop: {}", now.stop.unwrap_or_default()));
        } else if let Some(interruption) = now.interruptions.get(&id) {
            return Ending::Interrupted(*interruption);
        } else if now.shut_down || orders.changed().await.is_err() {
            return Ending::ShutDown;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_ends_the_campaign_like_any_failure() {
        let ending = guarded(
            async { panic!("a fault in an experiment") },
            std::future::pending(),
        )
        .await;
        assert!(
            matches!(ending, Ending::Failed(message) if message.contains("Loopbench itself failed"))
        );
    }
}
