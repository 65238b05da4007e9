//! Takes a bench's campaigns from the queue, and pauses them when the interlock says so.

use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::sleep;
use tracing::{Instrument, error, info_span, warn};

use super::safety::Safety;
use super::{Handle, STORE_RETRY_PERIOD, Services};
use crate::bench::Resume;
use crate::model::{Parts, PromptKind};
use crate::rig::Rig;
use crate::store::{Question, StoreError};

/// How often an idle bench looks for a campaign whose time has come.
const IDLE_PERIOD: Duration = Duration::from_millis(250);

pub struct Queue<'a> {
    pub(super) rig: &'a Rig,
    pub(super) handle: &'a Handle,
    pub(super) services: &'a Services,
    pub(super) safety: &'a Mutex<Safety<'a>>,
    /// The last hold for which the campaigns were paused.
    paused_for: u64,
    /// What the event stream was last told of.
    reported: Option<(Vec<String>, Option<String>)>,
}

impl<'a> Queue<'a> {
    pub fn new(
        rig: &'a Rig,
        handle: &'a Handle,
        services: &'a Services,
        safety: &'a Mutex<Safety<'a>>,
    ) -> Self {
        Self {
            rig,
            handle,
            services,
            safety,
            paused_for: 0,
            reported: None,
        }
    }

    pub async fn serve(mut self) {
        loop {
            let recovered = self.recover().await;
            if self.is_done(recovered).await {
                break;
            }
        }
        let (mut changes, mut orders) = (
            self.services.store.changes(),
            self.handle.orders.subscribe(),
        );
        loop {
            changes.mark_unchanged();
            if orders.borrow_and_update().shut_down {
                return;
            }
            let next = self.next_campaign().await;
            self.handle
                .health
                .send_if_modified(|health| !std::mem::replace(&mut health.is_ready, true));
            match self.note_store(next).flatten() {
                Some(id) => {
                    self.conduct(id)
                        .instrument(info_span!("campaign", id))
                        .await
                }
                None => tokio::select! {
                    _ = orders.changed() => {}
                    _ = changes.changed() => {}
                    () = sleep(IDLE_PERIOD) => {}
                },
            }
        }
    }

    /// Deals with the campaigns that were running when the last daemon ended. A hold pauses them instead.
    async fn recover(&mut self) -> Result<(), StoreError> {
        self.pause_for_a_hold(None).await?;
        let Services {
            store,
            after_campaign,
            ..
        } = self.services;
        for id in store
            .interrupted_campaigns(&self.rig.bench.name, *after_campaign)
            .await?
        {
            self.ask_to_resume(id, "The daemon ended").await?;
        }
        Ok(())
    }

    /// With `resume = "auto"` the campaign stays `running`, and is taken up again.
    pub(super) async fn ask_to_resume(&self, id: i64, event: &str) -> Result<(), StoreError> {
        if self.rig.bench.resume == Resume::Auto {
            return Ok(());
        }
        let question = Question {
            kind: PromptKind::Resume,
            message: format!(
                "{event} while this campaign ran. Check the bench, then confirm to go on."
            ),
            settings: Parts::new(),
        };
        self.services.store.ask(id, &question).await
    }

    async fn next_campaign(&mut self) -> Result<Option<i64>, StoreError> {
        let (
            Services {
                store,
                after_campaign,
                ..
            },
            bench,
        ) = (self.services, &self.rig.bench.name);
        self.pause_for_a_hold(None).await?;
        // Whatever is queued now was asked for after the pause, which is the deliberate act.
        if self.rig.interlock.state().hold_reason().is_some()
            && store.has_work(bench, *after_campaign).await?
        {
            self.rig.interlock.release_hold(self.paused_for);
        }
        let state = self.rig.interlock.state();
        let news = Some((
            state.unconfirmed().to_vec(),
            state.hold_reason().map(str::to_owned),
        ));
        if self.reported != news {
            store.bench_changed(bench).await?;
            self.reported = news;
        }
        if state.hold_reason().is_some() || self.handle.orders.borrow().suspend {
            return Ok(None);
        }
        store
            .claim(bench, *after_campaign, state.stop_reason().is_some())
            .await
    }

    /// Pauses every campaign that would start by itself, but for the one that is just ending.
    pub(super) async fn pause_for_a_hold(&mut self, ending: Option<i64>) -> Result<(), StoreError> {
        let (
            Services {
                store,
                after_campaign,
                ..
            },
            bench,
        ) = (self.services, &self.rig.bench.name);
        let state = self.rig.interlock.state();
        let new = state
            .hold_reason()
            .filter(|_| state.holds != self.paused_for);
        // A one-off run leaves the older campaigns to the next daemon.
        let has_the_whole_queue = *after_campaign == 0;
        if let Some(cause) = new.or(state
            .hold_missed_by(store.name())
            .filter(|_| has_the_whole_queue))
        {
            let paused = store
                .pause_queue(bench, *after_campaign, ending, &paused_because(cause))
                .await?;
            if !paused.is_empty() {
                warn!("paused the campaigns {paused:?}: {cause}");
            }
            self.paused_for = state.holds;
            if has_the_whole_queue {
                self.rig.interlock.note_paused(store.name(), state.holds);
            }
        }
        Ok(())
    }

    /// False, after a pause, if the write must be tried again. The bench's health says why meanwhile.
    pub(super) async fn is_done(&self, written: Result<(), StoreError>) -> bool {
        if self.note_store(written).is_some() || self.handle.orders.borrow().shut_down {
            return true;
        }
        sleep(STORE_RETRY_PERIOD).await;
        false
    }

    pub(super) fn note_store<T>(&self, result: Result<T, StoreError>) -> Option<T> {
        let message = result.as_ref().err().map(ToString::to_string);
        if self.handle.health.borrow().store_error != message {
            message.iter().for_each(|message| error!("{message}"));
            self.handle
                .health
                .send_modify(|health| health.store_error = message);
        }
        result.ok()
    }
}

pub(super) fn paused_because(cause: &str) -> String {
    format!("paused to keep the bench off: {cause}")
}
