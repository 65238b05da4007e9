//! One campaign's time on the bench: from its permit, through the safe state, to its new state.

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use tracing::info;

use super::ending::Ending;
use super::execute::execute;
use super::queue::{Queue, paused_because};
use super::recorder::Recorder;
use super::safety::{Safety, release, stop_ordered};
use super::{Handle, Interruption};
use crate::model::{CampaignState, PromptKind};
use crate::rig::{Occasion, Refusal, SafeState};
use crate::store::{Question, StoreError};

impl Queue<'_> {
    pub(super) async fn conduct(&mut self, id: i64) {
        info!("started");
        let health = &self.handle.health;
        health.send_modify(|health| health.campaign_id = Some(id));
        let mut recorder = Recorder::new(id, &self.rig.bench.name, self.services.clone());
        let (ending, found) = self.use_the_bench(id, &mut recorder).await;
        release(self.rig, self.handle).await;
        let ending = match (recorder.flush().await, ending) {
            (Err(error), Ending::Done | Ending::NeedsParts { .. }) => Ending::Failed(error),
            (_, ending) => ending,
        };
        let problems = [found.trips, found.unexplained, found.unconfirmed].concat();
        loop {
            let concluded = self.conclude(id, &ending, &problems).await;
            if self.is_done(concluded).await {
                break;
            }
        }
        health.send_modify(|health| health.campaign_id = None);
        self.note_store(
            self.services
                .store
                .bench_changed(&self.rig.bench.name)
                .await,
        );
    }

    /// Ends with the safe state, and waits for nothing else.
    async fn use_the_bench(&self, id: i64, recorder: &mut Recorder) -> (Ending, SafeState) {
        let (mut safety, interlock) = (self.safety.lock().await, &self.rig.interlock);
        self.handle
            .health
            .send_modify(|health| health.is_in_use = true);
        let ending = self.run(id, recorder, &mut safety).await;
        if let Ending::Tripped(cause) = &ending {
            interlock.trip(cause);
        }
        let mut found = safety.make_safe(Occasion::Ordinary).await;
        // Only after a fault is there a reason to suspect a trip that the device could not tell of.
        found
            .unexplained
            .retain(|_| matches!(ending, Ending::Failed(_)) && found.unconfirmed.is_empty());
        found
            .unexplained
            .iter()
            .for_each(|cause| interlock.trip(cause));
        self.handle
            .health
            .send_modify(|health| health.is_in_use = false);
        (ending, found)
    }

    async fn run(&self, id: i64, recorder: &mut Recorder, safety: &mut Safety<'_>) -> Ending {
        let interlock = &self.rig.interlock;
        if !interlock.state().unconfirmed().is_empty() {
            safety.make_safe(Occasion::Repeat).await;
        }
        let permit = tokio::select! {
            biased;
            permit = interlock.permit() => permit,
            _ = stop_ordered(self.handle) => Err(Refusal::Stopped(self.handle.stop_reason().unwrap_or_default())),
        };
        let permit = match permit {
            Ok(permit) => permit,
            Err(refusal) => return Ending::Refused(refusal),
        };
        let interruption = async {
            tokio::select! {
                biased;
                refusal = permit.revoked() => Ending::Refused(refusal),
                ending = ordered_ending(self.handle, id) => ending,
            }
        };
        guarded(
            execute(self.rig, self.services, &permit, id, recorder),
            interruption,
        )
        .await
    }

    /// The state changes only now, so that whoever sees it finds the bench off and its queue paused.
    async fn conclude(
        &mut self,
        id: i64,
        ending: &Ending,
        problems: &[String],
    ) -> Result<(), StoreError> {
        self.pause_for_a_hold(Some(id)).await?;
        let store = &self.services.store;
        let (state, cause) = match ending {
            Ending::ShutDown => return Ok(()),
            Ending::NeedsParts { wanted, message } if problems.is_empty() => {
                info!("waiting for the operator");
                let question = Question {
                    kind: PromptKind::Parts,
                    message: message.clone(),
                    settings: wanted.clone(),
                };
                return store.ask(id, &question).await;
            }
            Ending::Refused(Refusal::Absent) if problems.is_empty() => {
                return self
                    .ask_to_resume(id, "Loopbench was asleep or suspended")
                    .await;
            }
            Ending::Done if problems.is_empty() => (CampaignState::Done, None),
            Ending::Done | Ending::NeedsParts { .. } => (CampaignState::Failed, None),
            Ending::Failed(cause) | Ending::Tripped(cause) => {
                (CampaignState::Failed, Some(cause.clone()))
            }
            Ending::Refused(Refusal::Held(cause)) => {
                (CampaignState::Paused, Some(paused_because(cause)))
            }
            Ending::Refused(refusal) => (CampaignState::Failed, Some(refusal.to_string())),
            Ending::Interrupted(Interruption::Pause) => (CampaignState::Paused, None),
            Ending::Interrupted(Interruption::Cancel) => (CampaignState::Cancelled, None),
        };
        let mut lines = Vec::from_iter(cause);
        for problem in problems {
            if !lines.iter().any(|line| line.contains(problem)) {
                lines.push(problem.clone());
            }
        }
        let message = lines.join("\n");
        info!(?state, error = message, "ended");
        if matches!(state, CampaignState::Paused | CampaignState::Failed) {
            store.forget_parts(&self.rig.bench.name).await?;
        }
        let error = Some(message).filter(|message| !message.is_empty());
        store
            .transition(id, &[CampaignState::Running], state, error)
            .await
            .map(drop)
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

async fn ordered_ending(handle: &Handle, id: i64) -> Ending {
    let mut ending = None;
    handle
        .ordered(|orders| {
            ending = match orders.interruptions.get(&id) {
                Some(interruption) => Some(Ending::Interrupted(*interruption)),
                None if orders.cancel_all => Some(Ending::Interrupted(Interruption::Cancel)),
                None if orders.shut_down => Some(Ending::ShutDown),
                None => orders.suspend.then_some(Ending::Refused(Refusal::Absent)),
            };
            ending.is_some()
        })
        .await;
    ending.unwrap_or(Ending::ShutDown)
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
