//! Raw waveforms, kept as the scope's own codes with their scaling.

use std::ops::Range;

use futures_util::TryStreamExt;
use loopbench_waveform::{Encoding, Rails, Samples, Scaling, Waveform};
use serde::{Deserialize, Serialize};
use sqlx::query;

use super::{Result, Store, StoreError, Transaction, from_json, to_json};
use crate::model::Trace;

const CHUNK_SAMPLES: usize = 1 << 18;

/// Everything about a trace but its codes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    pub name: String,
    pub unit: String,
    pub start_s: f64,
    pub interval_s: f64,
    pub samples: usize,
    encoding: Encoding,
    scaling: Scaling,
    rails: Option<Rails>,
}

pub struct StoredTrace {
    id: i64,
    pub shot: u32,
    pub layout: Layout,
}

pub async fn add(transaction: &mut Transaction, run_id: i64, traces: &[Trace]) -> Result<()> {
    // All the layouts first, so that no page is changed again once the samples have pushed it out to the log.
    let mut ids = Vec::new();
    for Trace { shot, waveform } in traces {
        let Waveform {
            name,
            unit,
            start_s,
            interval_s,
            samples,
            scaling,
            rails,
        } = waveform;
        let layout = Layout {
            name: name.clone(),
            unit: unit.clone(),
            start_s: *start_s,
            interval_s: *interval_s,
            samples: samples.len(),
            encoding: samples.encoding(),
            scaling: *scaling,
            rails: *rails,
        };
        let trace = query!(
            "INSERT INTO traces (run_id, shot, layout) VALUES (?, ?, ?)",
            run_id,
            shot,
            to_json(&layout)?
        );
        ids.push(trace.execute(&mut **transaction).await?.last_insert_rowid());
    }
    for (id, trace) in ids.into_iter().zip(traces) {
        let samples = &trace.waveform.samples;
        for first in (0..samples.len()).step_by(CHUNK_SAMPLES) {
            let codes = samples.to_le_bytes(first..samples.len().min(first + CHUNK_SAMPLES));
            query!(
                "INSERT INTO chunks VALUES (?, ?, ?)",
                id,
                first as i64,
                codes
            )
            .execute(&mut **transaction)
            .await?;
        }
    }
    Ok(())
}

impl Store {
    pub async fn traces(&self, run_id: i64) -> Result<Vec<StoredTrace>> {
        let rows = query!(
            "SELECT id, shot, layout FROM traces WHERE run_id = ? ORDER BY id",
            run_id
        )
        .fetch_all(&self.readers)
        .await?;
        rows.into_iter()
            .map(|row| {
                Ok(StoredTrace {
                    id: row.id,
                    shot: row.shot as u32,
                    layout: from_json(&row.layout)?,
                })
            })
            .collect()
    }

    /// Reads only the chunks that hold the samples in `range`.
    pub async fn waveform(&self, trace: &StoredTrace, range: Range<usize>) -> Result<Waveform> {
        let Layout {
            name,
            unit,
            start_s,
            interval_s,
            encoding,
            scaling,
            rails,
            ..
        } = trace.layout.clone();
        let mut bytes = Vec::with_capacity(range.len() * encoding.width());
        let (from, to) = (range.start as i64 - CHUNK_SAMPLES as i64, range.end as i64);
        let chunks = query!(
            "SELECT first_sample, codes FROM chunks WHERE trace_id = ? AND first_sample > ? AND first_sample < ? ORDER BY first_sample",
            trace.id,
            from,
            to
        );
        let mut chunks = chunks.fetch(&self.readers);
        while let Some(chunk) = chunks.try_next().await? {
            let offset = |sample: usize| {
                (sample.saturating_sub(chunk.first_sample as usize) * encoding.width())
                    .min(chunk.codes.len())
            };
            bytes.extend_from_slice(&chunk.codes[offset(range.start)..offset(range.end)]);
        }
        let samples =
            Samples::from_le_bytes(encoding, &bytes).filter(|samples| samples.len() == range.len());
        let samples = samples
            .ok_or_else(|| StoreError::Damaged(format!("trace {} is incomplete", trace.id)))?;
        Ok(Waveform {
            name,
            unit,
            start_s: start_s + range.start as f64 * interval_s,
            interval_s,
            samples,
            scaling,
            rails,
        })
    }

    /// The run's traces of the shots that `wanted` picks, whole.
    pub async fn whole_traces(
        &self,
        run_id: i64,
        wanted: impl Fn(u32) -> bool,
    ) -> Result<Vec<Trace>> {
        let mut whole = Vec::new();
        for trace in self
            .traces(run_id)
            .await?
            .into_iter()
            .filter(|trace| wanted(trace.shot))
        {
            whole.push(Trace {
                shot: trace.shot,
                waveform: self.waveform(&trace, 0..trace.layout.samples).await?,
            });
        }
        Ok(whole)
    }
}
