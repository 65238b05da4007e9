//! Adding a run. Its samples can be written while it is still being judged; all of it commits together, or not at all.

use loopbench_drivers::Value;
use serde_json::json;
use sqlx::{QueryBuilder, query};

use super::{
    Result, Store, Transaction, analyses, events, now, time, to_json, traces, transcripts,
};
use crate::judge::{Judgement, Trace};
use crate::record::{Conditions, Outcome, Run, RunState, Settings, TranscriptLine, word};

const DEEP_RUN_SAMPLES: usize = 1_000_000;

pub struct NewRun {
    pub campaign_id: Option<i64>,
    pub conditions: Conditions,
    pub transcript: Vec<TranscriptLine>,
}

/// A run that lacks only its result. It holds the writer, and leaves nothing behind if it is dropped.
pub struct Draft<'a> {
    store: &'a Store,
    transaction: Transaction,
    run: Run,
    samples: usize,
}

impl Store {
    pub async fn draft_run(&self, new: NewRun, traces: &[Trace]) -> Result<Draft<'_>> {
        let mut draft = self.draft(new, RunState::Done).await?;
        traces::add(&mut draft.transaction, draft.run.id, traces).await?;
        draft.samples = traces.iter().map(|trace| trace.waveform.len()).sum();
        query!(
            "UPDATE campaigns SET runs_done = runs_done + 1 WHERE id = ?",
            draft.run.campaign_id
        )
        .execute(&mut *draft.transaction)
        .await?;
        Ok(draft)
    }

    pub async fn add_failed_run(&self, new: NewRun) -> Result<Run> {
        self.draft(new, RunState::Failed).await?.announce().await
    }

    async fn draft(&self, new: NewRun, state: RunState) -> Result<Draft<'_>> {
        let NewRun {
            campaign_id,
            conditions,
            transcript,
        } = new;
        let created_at = now();
        let mut transaction = self.begin().await?;
        let id = query!(
            "INSERT INTO runs (campaign_id, sequence, experiment, state, created_at) VALUES (?, ?, ?, ?, ?)",
            campaign_id,
            conditions.sequence,
            word(conditions.experiment),
            word(state),
            created_at
        )
        .execute(&mut *transaction)
        .await?
        .last_insert_rowid();
        query!(
            "INSERT INTO conditions VALUES (?, ?)",
            id,
            to_json(&conditions)?
        )
        .execute(&mut *transaction)
        .await?;
        transcripts::add(&mut transaction, id, &transcript).await?;
        index_settings(&mut transaction, id, &conditions.settings).await?;
        let run = Run {
            id,
            campaign_id,
            state,
            created_at: time(created_at),
            conditions,
            outcome: Outcome::default(),
        };
        Ok(Draft {
            store: self,
            transaction,
            run,
            samples: 0,
        })
    }
}

impl Draft<'_> {
    pub async fn commit(mut self, judgement: Judgement) -> Result<Run> {
        analyses::add(&mut self.transaction, self.run.id, &judgement).await?;
        self.run.outcome = judgement.outcome;
        self.announce().await
    }

    /// Commits, with the event that tells of the run.
    async fn announce(mut self) -> Result<Run> {
        let run = self.run;
        let verdict = run
            .outcome
            .analysis
            .as_ref()
            .map(|analysis| analysis.verdict);
        events::add(
            &mut self.transaction,
            "run",
            json!({"id": run.id, "campaign_id": run.campaign_id, "state": run.state, "verdict": verdict}),
        )
        .await?;
        self.store.commit(self.transaction).await?;
        if self.samples >= DEEP_RUN_SAMPLES {
            self.store.fold_log().await;
        }
        Ok(run)
    }
}

async fn index_settings(
    transaction: &mut Transaction,
    run_id: i64,
    settings: &Settings,
) -> Result<()> {
    if !settings.is_empty() {
        let mut query = QueryBuilder::new("INSERT INTO run_settings ");
        query.push_values(settings, |mut row, (name, value)| {
            row.push_bind(run_id).push_bind(name.clone());
            match value {
                Value::Number(number) => row.push_bind(*number),
                Value::Choice(choice) => row.push_bind(choice.clone()),
                Value::Switch(on) => row.push_bind(on.to_string()),
            };
        });
        query.build().execute(&mut **transaction).await?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use loopbench_waveform::Waveform;

    use super::*;
    use crate::judge::STEADY_SHOT;
    use crate::record::Experiment;

    #[tokio::test]
    async fn a_draft_is_never_seen_and_leaves_nothing_when_it_is_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder.path().join("test.db")).await.unwrap();
        let new = || NewRun {
            campaign_id: None,
            conditions: Conditions::new(Experiment::Capture),
            transcript: Vec::new(),
        };
        let trace = Trace {
            shot: STEADY_SHOT,
            waveform: Waveform::from_values("CH1", 0.0, 1.0, vec![0.0; 100]),
        };

        let draft = store.draft_run(new(), &[trace]).await.unwrap();
        assert!(store.traces(1).await.unwrap().is_empty());
        drop(draft);

        assert_eq!(store.add_failed_run(new()).await.unwrap().id, 1);
        assert!(store.traces(1).await.unwrap().is_empty());
    }
}
