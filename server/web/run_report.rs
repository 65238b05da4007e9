//! One record as an HTML file: the viewer's run page, with the API's replies that it would ask for.

use std::error::Error;

use base64::prelude::{BASE64_STANDARD, Engine};
use loopbench_waveform::Waveform;
use serde_json::{Value as Json, json};

use super::report::page;
use crate::model::{Conditions, Judgement, Page, Trace};
use crate::store::{NewRun, Store};

/// Of each channel, from the end of the record. This keeps the file small enough to mail.
const MAX_SAMPLES: usize = 250_000;

/// The run passes through a database in a temporary folder, so that the replies are the API's own.
pub async fn run_report(
    mut conditions: Conditions,
    traces: &[Trace],
    judgement: Judgement,
) -> Result<String, Box<dyn Error>> {
    if traces
        .iter()
        .any(|trace| trace.waveform.len() > MAX_SAMPLES)
    {
        let note =
            format!("The whole record was judged. This file holds its last {MAX_SAMPLES} samples.");
        conditions.notes.push(note);
    }
    let folder = tempfile::Builder::new().prefix("loopbench-").tempdir()?;
    let store = Store::open(&folder.path().join("report.db")).await?;
    let new = NewRun {
        campaign_id: None,
        conditions,
        transcript: Vec::new(),
    };
    let run = store.begin_run(new, &[]).await?.commit(judgement).await?;
    let contents = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "replies": {
            "spectrum": store.spectrum(run.id, None).await?,
            "cycles": store.cycles(run.id, None).await?,
            "analyses": Page::whole(store.analyses(run.id).await?),
        },
        "run": run,
        "records": traces.iter().map(|trace| record(&trace.waveform)).collect::<Json>(),
    });
    store.close().await;
    Ok(page("run-report.js", &contents.to_string())?)
}

fn record(waveform: &Waveform) -> Json {
    let kept = waveform.len().saturating_sub(MAX_SAMPLES)..waveform.len();
    let values = waveform.values(kept.clone()).into_iter();
    let bytes: Vec<u8> = values
        .flat_map(|value| (value as f32).to_le_bytes())
        .collect();
    json!({
        "name": waveform.name,
        "unit": waveform.unit,
        "start_s": waveform.time_s(kept.start),
        "interval_s": waveform.interval_s,
        "float32_base64": BASE64_STANDARD.encode(bytes),
    })
}
