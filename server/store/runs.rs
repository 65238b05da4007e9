//! Reading and deleting runs.

use std::collections::HashSet;

use sqlx::{QueryBuilder, query, query_as, query_scalar};

use super::filter::Lookup;
use super::row::{Row, Splicer};
use super::{Filter, Paging, Result, Store, StoreError};
use crate::record::{Page, Run};

/// The index of a setting gives all its matches before a page is cut from them. For a value that more than one run in
/// forty has, it is quicker to look through this many runs.
const NEARBY_RUNS: i64 = 4000;

impl Store {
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
            .to_run()
    }

    /// Each item is a [`Run`] as JSON.
    pub async fn runs(&self, filter: &Filter, paging: &Paging) -> Result<Page<String>> {
        let Page { items, next } = self.rows(filter, paging).await?;
        let mut splicer = Splicer::default();
        let items = items.iter().map(|row| splicer.json(row));
        Ok(Page {
            items: items.collect::<Result<_>>()?,
            next,
        })
    }

    async fn rows(&self, filter: &Filter, paging: &Paging) -> Result<Page<Row>> {
        if filter.campaign_id.is_some() {
            return self.find_rows(filter, paging, Lookup::OneByOne, None).await;
        }
        if !filter.settings.is_empty() {
            let nearby = self
                .find_rows(filter, paging, Lookup::OneByOne, Some(NEARBY_RUNS))
                .await?;
            if nearby.next.is_some() {
                return Ok(nearby);
            }
        }
        self.find_rows(filter, paging, Lookup::ByIndex, None).await
    }

    /// Looks no further than `reach` ids from where the page starts.
    async fn find_rows(
        &self,
        filter: &Filter,
        paging: &Paging,
        lookup: Lookup,
        reach: Option<i64>,
    ) -> Result<Page<Row>> {
        let mut query = QueryBuilder::new(
            "SELECT runs.id, campaign_id, state, runs.created_at, conditions, outcome
             FROM runs CROSS JOIN conditions ON conditions.run_id = runs.id LEFT JOIN analyses ON analyses.id = analysis_id WHERE true",
        );
        filter.select_runs(&mut query, lookup);
        if let Some(reach) = reach {
            paging.select_nearby_runs(&mut query, reach);
        }
        paging.finish(&mut query, "runs.id");
        let rows = query.build_query_as().fetch_all(&self.readers).await?;
        Ok(paging.page(rows, |row: &Row| row.id))
    }

    /// Every run of a campaign, oldest first.
    pub async fn all_runs(&self, campaign_id: i64) -> Result<Vec<Run>> {
        let filter = Filter {
            campaign_id: Some(campaign_id),
            ..Filter::default()
        };
        let paging = Paging {
            limit: i32::MAX as usize,
            cursor: None,
            newest_first: false,
        };
        let rows = self.rows(&filter, &paging).await?.items;
        rows.into_iter().map(|row| row.to_run()).collect()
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
