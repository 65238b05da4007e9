//! A campaign's state, as the queue and the prompts change it.

use serde_json::json;
use sqlx::query;

use super::{Result, Transaction, events, now};
use crate::model::{CampaignState, word};

pub async fn set_state(
    transaction: &mut Transaction,
    id: i64,
    state: CampaignState,
    error: Option<String>,
) -> Result<()> {
    let started_at = (state == CampaignState::Running).then(now);
    let finished_at = state.has_ended().then(now);
    query!(
        "UPDATE campaigns SET state = ?, error = ?, started_at = coalesce(started_at, ?), finished_at = ? WHERE id = ?",
        word(state),
        error,
        started_at,
        finished_at,
        id
    )
    .execute(&mut **transaction)
    .await?;
    events::add(transaction, "campaign", json!({"id": id, "state": state})).await
}
