//! Analyses and stores one run while the bench makes the next.

use std::error::Error;
use std::sync::Arc;

use tokio::task::JoinHandle;
use tracing::{Instrument, info};

use super::Services;
use crate::base::blocking::blocking;
use crate::experiments::{Kind, judge};
use crate::model::{Conditions, Method, Run, Trace, TranscriptLine};
use crate::store::{NewRun, Store};

pub struct Measured {
    pub kind: &'static Kind,
    pub traces: Vec<Trace>,
    pub method: Method,
}

/// Outlives the future that makes the runs, so that an interruption loses no finished run.
pub struct Recorder {
    campaign_id: i64,
    bench: String,
    services: Services,
    pending: Option<JoinHandle<Result<(), String>>>,
}

impl Recorder {
    pub fn new(campaign_id: i64, bench: &str, services: Services) -> Self {
        Self {
            campaign_id,
            bench: bench.to_owned(),
            services,
            pending: None,
        }
    }

    /// Stores a run after those before it. A failed run has no `measured`.
    pub fn record(
        &mut self,
        conditions: Conditions,
        transcript: Vec<TranscriptLine>,
        measured: Option<Measured>,
    ) {
        let (mut before, campaign_id) = (self.pending.take(), Some(self.campaign_id));
        let (Services { store, metrics, .. }, bench) = (self.services.clone(), self.bench.clone());
        let task = async move {
            finished(before.as_mut()).await?;
            let new = NewRun {
                campaign_id,
                conditions,
                transcript,
            };
            let run = match measured {
                Some(measured) => judge_and_store(&store, new, measured).await,
                None => store.add_failed_run(new).await.map_err(Into::into),
            };
            let run = run.map_err(|error| error.to_string())?;
            let verdict = run
                .outcome
                .analysis
                .map_or("failed", |analysis| analysis.verdict.as_str());
            info!(id = run.id, verdict, "stored");
            metrics
                .runs
                .get_or_create(&vec![("bench", bench), ("verdict", verdict.to_owned())])
                .inc();
            metrics.run_seconds.observe(run.conditions.duration_s);
            Ok(())
        };
        self.pending = Some(tokio::spawn(task.in_current_span()));
    }

    /// Waits until every run is on disk.
    pub async fn flush(&mut self) -> Result<(), String> {
        let result = finished(self.pending.as_mut()).await;
        self.pending = None;
        result
    }
}

/// The samples are written while the verdict is computed.
async fn judge_and_store(
    store: &Store,
    new: NewRun,
    Measured {
        kind,
        traces,
        method,
    }: Measured,
) -> Result<Run, Box<dyn Error + Send + Sync>> {
    let traces: Arc<[Trace]> = traces.into();
    let judged = traces.clone();
    let (judgement, draft) = tokio::join!(
        blocking(move || judge(kind, &judged, method)),
        store.begin_run(new, &traces),
    );
    Ok(draft?.commit(judgement?).await?)
}

async fn finished(task: Option<&mut JoinHandle<Result<(), String>>>) -> Result<(), String> {
    match task {
        Some(task) => task.await.unwrap_or_else(|error| {
            Err(format!("the analysis failed: {error}. Please report this"))
        }),
        None => Ok(()),
    }
}
