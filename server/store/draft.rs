//! Adding a run. Its samples can be written while it is still being judged; all of it commits together, or not at all.

use loopbench_drivers::Value;
use serde_json::json;
use sqlx::{QueryBuilder, query, query_scalar};

use super::{
    Result, Store, Transaction, analyses, events, now, time, to_json, traces, transcripts,
};
use crate::model::{
    Conditions, Judgement, Outcome, Run, RunState, Settings, Trace, TranscriptLine, word,
};

const DEEP_RUN_SAMPLES: usize = 1_000_000;

#[derive(Clone)]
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
    is_deep: bool,
}

impl Store {
    pub async fn begin_run(&self, new: NewRun, traces: &[Trace]) -> Result<Draft<'_>> {
        let samples: usize = traces.iter().map(|trace| trace.waveform.len()).sum();
        if samples >= DEEP_RUN_SAMPLES {
            return self.begin_deep_run(new, traces).await;
        }
        let mut draft = self
            .draft(self.begin().await?, None, new, RunState::Done)
            .await?;
        traces::add(&mut draft.transaction, draft.run.id, traces).await?;
        Ok(draft)
    }

    /// Puts the samples on the disk at once, so that little is left for the commit to do after the verdict.
    ///
    /// They go before the run's own row: if the verdict changed a page that lay before them in the log, SQLite would
    /// read them all back to redo its checksums.
    async fn begin_deep_run(&self, new: NewRun, traces: &[Trace]) -> Result<Draft<'_>> {
        let mut transaction = self.begin().await?;
        // Pages reach the log before the commit only when the cache is full.
        sqlx::raw_sql("PRAGMA cache_size = 16; PRAGMA defer_foreign_keys = ON")
            .execute(&mut *transaction)
            .await?;
        let last =
            query_scalar!(r#"SELECT seq AS "seq!: i64" FROM sqlite_sequence WHERE name = 'runs'"#);
        let id = last.fetch_optional(&mut *transaction).await?.unwrap_or(0) + 1;
        traces::add(&mut transaction, id, traces).await?;
        let draft = self
            .draft(transaction, Some(id), new, RunState::Done)
            .await?;
        self.sync_log().await?;
        Ok(Draft {
            is_deep: true,
            ..draft
        })
    }

    /// `traces` are the samples of a run whose analysis failed.
    pub async fn add_failed_run(&self, new: NewRun, traces: &[Trace]) -> Result<Run> {
        let mut draft = self
            .draft(self.begin().await?, None, new, RunState::Failed)
            .await?;
        traces::add(&mut draft.transaction, draft.run.id, traces).await?;
        draft.announce().await
    }

    /// With no `id`, the run takes the next.
    async fn draft(
        &self,
        mut transaction: Transaction,
        id: Option<i64>,
        new: NewRun,
        state: RunState,
    ) -> Result<Draft<'_>> {
        let NewRun {
            campaign_id,
            conditions,
            transcript,
        } = new;
        let created_at = now();
        let id = query!(
            "INSERT INTO runs (id, campaign_id, sequence, experiment, state, created_at) VALUES (?, ?, ?, ?, ?, ?)",
            id,
            campaign_id,
            conditions.sequence,
            conditions.experiment.0.as_str(),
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
        if state == RunState::Done {
            query!(
                "UPDATE campaigns SET runs_done = runs_done + 1 WHERE id = ?",
                campaign_id
            )
            .execute(&mut *transaction)
            .await?;
        }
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
            is_deep: false,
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
        if self.is_deep {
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
    use loopbench_waveform::{Samples, Waveform};

    use super::*;
    use crate::model::{Method, STEADY_SHOT};

    fn new() -> NewRun {
        NewRun {
            campaign_id: None,
            conditions: Conditions::new("capture"),
            transcript: Vec::new(),
        }
    }

    fn two_traces(samples: usize) -> [Trace; 2] {
        [251, 241].map(|period| Trace {
            shot: STEADY_SHOT,
            waveform: Waveform {
                samples: Samples::U8((0..samples).map(|at| (at % period) as u8).collect()),
                ..Waveform::from_values("CH", 0.0, 1.0, Vec::new())
            },
        })
    }

    fn judgement() -> Judgement {
        Judgement {
            method: Method::default(),
            outcome: Outcome::default(),
            spectrum: Default::default(),
            cycles: Vec::new(),
            cycle_count: 0,
        }
    }

    #[tokio::test]
    async fn a_draft_is_never_seen_and_leaves_nothing_when_it_is_dropped() {
        for samples in [100, DEEP_RUN_SAMPLES] {
            let folder = tempfile::tempdir().unwrap();
            let store = Store::open(&folder.path().join("test.db")).await.unwrap();
            let draft = store.begin_run(new(), &two_traces(samples)).await.unwrap();
            assert!(store.traces(1).await.unwrap().is_empty());
            drop(draft);

            assert_eq!(store.add_failed_run(new(), &[]).await.unwrap().id, 1);
            assert!(store.traces(1).await.unwrap().is_empty());
        }
    }

    #[tokio::test]
    async fn a_deep_run_reads_back_whole_and_never_takes_a_deleted_runs_id() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder.path().join("test.db")).await.unwrap();
        let traces = two_traces(DEEP_RUN_SAMPLES);
        for id in 1..=2 {
            let draft = store.begin_run(new(), &traces).await.unwrap();
            assert_eq!(draft.commit(judgement()).await.unwrap().id, id);
            let stored = store.whole_traces(id, |_| true).await.unwrap();
            assert!(
                stored
                    .iter()
                    .map(|it| &it.waveform)
                    .eq(traces.iter().map(|it| &it.waveform))
            );

            store.delete_capture(id).await.unwrap();
            assert!(store.traces(id).await.unwrap().is_empty());
        }
    }
}
