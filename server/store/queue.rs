//! Each bench's queue, and the changes of a campaign's state.

use sqlx::query::QueryScalar;
use sqlx::sqlite::SqliteArguments;
use sqlx::{Sqlite, query, query_scalar};

use super::state::set_state;
use super::{Result, Store, StoreError, from_word, now, prompts};
use crate::model::CampaignState;

impl Store {
    /// Marks the bench's next campaign as running. Ids up to `after` are passed over.
    ///
    /// Nothing starts while an operator may have their hands on the bench. A stopped bench takes only what is already
    /// marked as running, in order to end it.
    pub async fn claim(&self, bench: &str, after: i64, is_stopped: bool) -> Result<Option<i64>> {
        let next = query!(
            "SELECT id, state FROM campaigns
             WHERE bench = ?1 AND id > ?2 AND state IN ('waiting', 'running', 'queued') AND (state != 'queued' OR coalesce(start_at, 0) <= ?3)
             ORDER BY state = 'waiting' DESC, state = 'running' DESC, priority DESC, coalesce(start_at, created_at), id
             LIMIT 1",
            bench,
            after,
            now(),
        );
        let Some(next) = next.fetch_optional(&self.readers).await? else {
            return Ok(None);
        };
        let is_ours = match from_word(next.state)? {
            CampaignState::Running => true,
            CampaignState::Queued if !is_stopped => match self
                .transition(
                    next.id,
                    &[CampaignState::Queued],
                    CampaignState::Running,
                    None,
                )
                .await
            {
                Err(StoreError::NotFound(..)) => false,
                changed => changed?,
            },
            _ => false,
        };
        Ok(is_ours.then_some(next.id))
    }

    /// The campaigns that were running when the last daemon ended.
    pub async fn interrupted_campaigns(&self, bench: &str, after: i64) -> Result<Vec<i64>> {
        let ids = query_scalar!(
            "SELECT id FROM campaigns WHERE state = 'running' AND bench = ? AND id > ?",
            bench,
            after
        );
        Ok(ids.fetch_all(&self.readers).await?)
    }

    /// False, and nothing changes, if the campaign is in none of the states `from`.
    pub async fn transition(
        &self,
        id: i64,
        from: &[CampaignState],
        to: CampaignState,
        error: Option<String>,
    ) -> Result<bool> {
        let mut transaction = self.begin().await?;
        let state = query_scalar!("SELECT state FROM campaigns WHERE id = ?", id)
            .fetch_optional(&mut *transaction)
            .await?;
        if !from.contains(&from_word(
            state.ok_or(StoreError::NotFound("campaign", id))?,
        )?) {
            return Ok(false);
        }
        prompts::withdraw(&mut transaction, id).await?;
        set_state(&mut transaction, id, to, error).await?;
        self.commit(transaction).await.map(|()| true)
    }

    /// Whether any of the bench's campaigns after the id `after` would start by itself, now or later.
    pub async fn has_work(&self, bench: &str, after: i64) -> Result<bool> {
        let unattended = unattended(bench, after)
            .fetch_optional(&self.readers)
            .await?;
        Ok(unattended.is_some())
    }

    /// Pauses all those but `except`, and gives their ids.
    pub async fn pause_queue(
        &self,
        bench: &str,
        after: i64,
        except: Option<i64>,
        cause: &str,
    ) -> Result<Vec<i64>> {
        let mut transaction = self.begin().await?;
        let mut ids = unattended(bench, after)
            .fetch_all(&mut *transaction)
            .await?;
        ids.retain(|id| Some(*id) != except);
        for &id in &ids {
            set_state(
                &mut transaction,
                id,
                CampaignState::Paused,
                Some(cause.to_owned()),
            )
            .await?;
        }
        if !ids.is_empty() {
            prompts::set_fitted(&mut transaction, bench, None).await?;
        }
        self.commit(transaction).await.map(|()| ids)
    }
}

fn unattended(bench: &str, after: i64) -> QueryScalar<'_, Sqlite, i64, SqliteArguments> {
    query_scalar!(
        "SELECT id FROM campaigns WHERE state IN ('queued', 'running') AND bench = ? AND id > ?",
        bench,
        after
    )
}
