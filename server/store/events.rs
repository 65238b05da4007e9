//! The log behind the event stream. An event commits with the change that it tells of.

use serde_json::Value as Json;
use sqlx::{query, query_as, query_scalar};

use super::{Result, Store, Transaction};

/// How far back a client can catch up.
const KEPT: i64 = 100_000;
const BATCH: i64 = 500;

pub struct Event {
    pub id: i64,
    pub kind: String,
    /// JSON.
    pub data: String,
}

pub async fn add(transaction: &mut Transaction, kind: &str, data: Json) -> Result<()> {
    let id = query!(
        "INSERT INTO events (kind, data) VALUES (?, ?)",
        kind,
        data.to_string()
    )
    .execute(&mut **transaction)
    .await?
    .last_insert_rowid();
    if id % BATCH == 0 {
        query!("DELETE FROM events WHERE id <= ?", id - KEPT)
            .execute(&mut **transaction)
            .await?;
    }
    Ok(())
}

impl Store {
    pub async fn last_event_id(&self) -> Result<i64> {
        Ok(query_scalar!("SELECT max(id) FROM events")
            .fetch_one(&self.readers)
            .await?
            .unwrap_or(0))
    }

    pub async fn events_after(&self, id: i64) -> Result<Vec<Event>> {
        Ok(query_as!(
            Event,
            "SELECT id, kind, data FROM events WHERE id > ? ORDER BY id LIMIT ?",
            id,
            BATCH
        )
        .fetch_all(&self.readers)
        .await?)
    }
}
