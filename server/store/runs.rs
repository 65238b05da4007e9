//! Adding, reading and deleting runs.

use std::collections::HashSet;

use loopbench_drivers::Value;
use serde_json::json;
use sqlx::{QueryBuilder, query, query_as, query_scalar};

use super::{
    Filter, Paging, Result, Store, StoreError, Transaction, analyses, events, from_json, from_word,
    now, time, to_json, traces, transcripts,
};
use crate::judge::{Judgement, Trace};
use crate::record::{Conditions, Outcome, Page, Run, RunState, Settings, TranscriptLine, word};

const DEEP_RUN_SAMPLES: usize = 1_000_000;

pub struct NewRun {
    pub campaign_id: Option<i64>,
    pub conditions: Conditions,
    pub transcript: Vec<TranscriptLine>,
    /// `None` for a failed run.
    pub result: Option<(Vec<Trace>, Judgement)>,
}

#[derive(sqlx::FromRow)]
struct Row {
    id: i64,
    campaign_id: Option<i64>,
    state: String,
    created_at: i64,
    conditions: String,
    outcome: Option<String>,
}

impl Row {
    fn into_run(self) -> Result<Run> {
        Ok(Run {
            id: self.id,
            campaign_id: self.campaign_id,
            state: from_word(self.state)?,
            created_at: time(self.created_at),
            conditions: from_json(&self.conditions)?,
            outcome: self
                .outcome
                .map_or_else(|| Ok(Outcome::default()), |outcome| from_json(&outcome))?,
        })
    }
}

impl Store {
    /// The result, the spectrum and the waveforms commit together, or not at all.
    pub async fn add_run(&self, new: NewRun) -> Result<Run> {
        let NewRun {
            campaign_id,
            conditions,
            transcript,
            result,
        } = new;
        let (state, created_at) = (
            if result.is_some() {
                RunState::Done
            } else {
                RunState::Failed
            },
            now(),
        );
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
        let mut outcome = Outcome::default();
        let mut samples = 0;
        if let Some((traces, judgement)) = result {
            traces::add(&mut transaction, id, &traces).await?;
            analyses::add(&mut transaction, id, &judgement).await?;
            query!(
                "UPDATE campaigns SET runs_done = runs_done + 1 WHERE id = ?",
                campaign_id
            )
            .execute(&mut *transaction)
            .await?;
            outcome = judgement.outcome;
            samples = traces.iter().map(|trace| trace.waveform.len()).sum();
        }
        let verdict = outcome.analysis.as_ref().map(|analysis| analysis.verdict);
        events::add(
            &mut transaction,
            "run",
            json!({"id": id, "campaign_id": campaign_id, "state": state, "verdict": verdict}),
        )
        .await?;
        self.commit(transaction).await?;
        if samples >= DEEP_RUN_SAMPLES {
            self.fold_log().await;
        }
        Ok(Run {
            id,
            campaign_id,
            state,
            created_at: time(created_at),
            conditions,
            outcome,
        })
    }

    pub async fn run(&self, id: i64) -> Result<Run> {
        let row = query_as!(
            Row,
            r#"SELECT runs.id, campaign_id, state, runs.created_at, conditions, outcome AS "outcome?"
               FROM runs JOIN conditions ON conditions.run_id = runs.id LEFT JOIN analyses ON analyses.id = analysis_id
               WHERE runs.id = ?"#,
            id
        );
        row.fetch_optional(&self.readers)
            .await?
            .ok_or(StoreError::NotFound("run", id))?
            .into_run()
    }

    pub async fn runs(&self, filter: &Filter, paging: &Paging) -> Result<Page<Run>> {
        let mut query = QueryBuilder::new(
            "SELECT runs.id, campaign_id, state, runs.created_at, conditions, outcome
             FROM runs CROSS JOIN conditions ON conditions.run_id = runs.id LEFT JOIN analyses ON analyses.id = analysis_id WHERE true",
        );
        filter.select_runs(&mut query);
        paging.finish(&mut query, "runs.id");
        let rows: Vec<Row> = query.build_query_as().fetch_all(&self.readers).await?;
        Ok(paging.page(
            rows.into_iter().map(Row::into_run).collect::<Result<_>>()?,
            |run| run.id,
        ))
    }

    /// Every run of a campaign, oldest first.
    pub async fn all_runs(&self, campaign_id: i64) -> Result<Vec<Run>> {
        let filter = Filter {
            campaign_id: Some(campaign_id),
            ..Filter::default()
        };
        Ok(self
            .runs(
                &filter,
                &Paging {
                    limit: i32::MAX as usize,
                    cursor: None,
                    newest_first: false,
                },
            )
            .await?
            .items)
    }

    pub async fn done_sequences(&self, campaign_id: i64) -> Result<HashSet<i64>> {
        let done = query_scalar!(
            "SELECT sequence FROM runs WHERE campaign_id = ? AND state = 'done'",
            campaign_id
        );
        Ok(done.fetch_all(&self.readers).await?.into_iter().collect())
    }

    /// A campaign's run goes only with its campaign.
    pub async fn delete_capture(&self, id: i64) -> Result<()> {
        query!("DELETE FROM runs WHERE id = ? AND campaign_id IS NULL", id)
            .execute(&self.writer)
            .await?;
        self.shrink().await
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
