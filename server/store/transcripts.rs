//! Each run's commands and replies. Uncompressed, a step's would add a tenth to its samples.

use std::io::{self, Read};

use flate2::Compression;
use flate2::bufread::{ZlibDecoder, ZlibEncoder};
use sqlx::{query, query_scalar};

use super::{Result, Store, StoreError, Transaction};
use crate::model::TranscriptLine;

fn read_all(mut source: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let damaged = |error: io::Error| StoreError::Damaged(format!("a transcript: {error}"));
    source.read_to_end(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

pub async fn add(
    transaction: &mut Transaction,
    run_id: i64,
    lines: &[TranscriptLine],
) -> Result<()> {
    let packed = read_all(ZlibEncoder::new(
        serde_json::to_vec(lines)?.as_slice(),
        Compression::fast(),
    ))?;
    query!("INSERT INTO transcripts VALUES (?, ?)", run_id, packed)
        .execute(&mut **transaction)
        .await?;
    Ok(())
}

impl Store {
    pub async fn transcript(&self, id: i64) -> Result<Vec<TranscriptLine>> {
        let packed = query_scalar!("SELECT lines FROM transcripts WHERE run_id = ?", id)
            .fetch_optional(&self.readers)
            .await?;
        let packed = packed.ok_or(StoreError::NotFound("run", id))?;
        Ok(serde_json::from_slice(&read_all(ZlibDecoder::new(
            packed.as_slice(),
        ))?)?)
    }
}
