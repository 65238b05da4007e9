//! What operators are asked, and what they confirmed.

use serde_json::json;
use sqlx::{QueryBuilder, query, query_as, query_scalar};

use super::state::set_state;
use super::{
    Paging, Result, Store, StoreError, Transaction, events, from_json, from_word, now, time,
    to_json,
};
use crate::model::{CampaignState, Page, Parts, Prompt, PromptKind, PromptState, word};

pub struct Question {
    pub kind: PromptKind,
    pub message: String,
    pub settings: Parts,
}

#[derive(sqlx::FromRow)]
struct Row {
    id: i64,
    campaign_id: i64,
    bench: String,
    kind: String,
    state: String,
    message: String,
    settings: String,
    created_at: i64,
    confirmed_at: Option<i64>,
    confirmed_by: Option<String>,
}

impl Row {
    fn into_prompt(self) -> Result<Prompt> {
        Ok(Prompt {
            id: self.id,
            campaign_id: self.campaign_id,
            bench: self.bench,
            kind: from_word(self.kind)?,
            state: from_word(self.state)?,
            message: self.message,
            settings: from_json(&self.settings)?,
            created_at: time(self.created_at),
            confirmed_at: self.confirmed_at.map(time),
            confirmed_by: self.confirmed_by,
        })
    }
}

impl Store {
    /// Makes a campaign wait for its operator.
    pub async fn ask(&self, campaign_id: i64, question: &Question) -> Result<()> {
        let mut transaction = self.begin().await?;
        let prompt = query!(
            r#"INSERT INTO prompts (campaign_id, bench, kind, state, message, settings, created_at)
             SELECT id, bench, ?, 'open', ?, ?, ? FROM campaigns WHERE id = ? RETURNING id AS "id!", bench"#,
            word(question.kind),
            question.message,
            to_json(&question.settings)?,
            now(),
            campaign_id
        )
        .fetch_one(&mut *transaction)
        .await?;
        if question.kind == PromptKind::Parts {
            // The operator may change half of them and walk away.
            set_fitted(&mut transaction, &prompt.bench, None).await?;
        }
        set_state(&mut transaction, campaign_id, CampaignState::Waiting, None).await?;
        announce(&mut transaction, prompt.id, campaign_id, PromptState::Open).await?;
        self.commit(transaction).await
    }

    /// Hands the bench straight back to the prompt's campaign. False if the prompt is no longer open.
    pub async fn confirm(&self, id: i64, by: &str) -> Result<bool> {
        let mut transaction = self.begin().await?;
        let confirmation = query!(
            "UPDATE prompts SET state = 'confirmed', confirmed_at = ?, confirmed_by = ? WHERE id = ? AND state = 'open'
             RETURNING campaign_id, bench, kind",
            now(),
            by,
            id
        );
        let Some(prompt) = confirmation.fetch_optional(&mut *transaction).await? else {
            return Ok(false);
        };
        if prompt.kind == word(PromptKind::Parts) {
            set_fitted(&mut transaction, &prompt.bench, Some(id)).await?;
        }
        announce(
            &mut transaction,
            id,
            prompt.campaign_id,
            PromptState::Confirmed,
        )
        .await?;
        set_state(
            &mut transaction,
            prompt.campaign_id,
            CampaignState::Running,
            None,
        )
        .await?;
        self.commit(transaction).await.map(|()| true)
    }

    /// While a campaign lies paused or failed, someone may well take a soldering iron to the board.
    pub async fn forget_parts(&self, bench: &str) -> Result<()> {
        let mut transaction = self.begin().await?;
        set_fitted(&mut transaction, bench, None).await?;
        self.commit(transaction).await
    }

    /// Empty unless the bench's parts were last confirmed for this campaign: between campaigns, anyone may change them.
    pub async fn fitted_parts(&self, bench: &str, campaign_id: i64) -> Result<Parts> {
        let parts = query_scalar!(
            "SELECT settings FROM benches JOIN prompts ON id = fitted_by WHERE name = ? AND campaign_id = ?",
            bench,
            campaign_id
        );
        parts
            .fetch_optional(&self.readers)
            .await?
            .map_or_else(|| Ok(Parts::new()), |parts| from_json(&parts))
    }

    pub async fn prompt(&self, id: i64) -> Result<Prompt> {
        let row = query_as!(Row, "SELECT * FROM prompts WHERE id = ?", id)
            .fetch_optional(&self.readers)
            .await?;
        row.ok_or(StoreError::NotFound("prompt", id))?.into_prompt()
    }

    pub async fn prompts(
        &self,
        state: Option<PromptState>,
        campaign_id: Option<i64>,
        paging: &Paging,
    ) -> Result<Page<Prompt>> {
        let mut query = QueryBuilder::new("SELECT * FROM prompts WHERE state = coalesce(");
        query
            .push_bind(state.map(word))
            .push(", state) AND campaign_id = coalesce(")
            .push_bind(campaign_id)
            .push(", campaign_id)");
        paging.finish(&mut query, "id");
        let rows: Vec<Row> = query.build_query_as().fetch_all(&self.readers).await?;
        Ok(paging.page(
            rows.into_iter()
                .map(Row::into_prompt)
                .collect::<Result<_>>()?,
            |prompt| prompt.id,
        ))
    }
}

pub async fn withdraw(transaction: &mut Transaction, campaign_id: i64) -> Result<()> {
    let withdrawal = query_scalar!(
        "UPDATE prompts SET state = 'withdrawn' WHERE campaign_id = ? AND state = 'open' RETURNING id",
        campaign_id
    );
    for id in withdrawal.fetch_all(&mut **transaction).await? {
        announce(transaction, id, campaign_id, PromptState::Withdrawn).await?;
    }
    Ok(())
}

pub async fn set_fitted(
    transaction: &mut Transaction,
    bench: &str,
    prompt_id: Option<i64>,
) -> Result<()> {
    query!("INSERT INTO benches (name, fitted_by) VALUES (?1, ?2) ON CONFLICT DO UPDATE SET fitted_by = ?2", bench, prompt_id)
        .execute(&mut **transaction)
        .await?;
    Ok(())
}

async fn announce(
    transaction: &mut Transaction,
    id: i64,
    campaign_id: i64,
    state: PromptState,
) -> Result<()> {
    events::add(
        transaction,
        "prompt",
        json!({"id": id, "campaign_id": campaign_id, "state": state}),
    )
    .await
}
