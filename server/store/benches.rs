//! What is remembered of a bench across restarts.

use serde_json::json;
use sqlx::{query, query_scalar};

use super::{Result, Store, events};

impl Store {
    pub async fn stop_reason(&self, bench: &str) -> Result<Option<String>> {
        Ok(
            query_scalar!("SELECT stop_reason FROM benches WHERE name = ?", bench)
                .fetch_optional(&self.readers)
                .await?
                .flatten(),
        )
    }

    /// Latches the emergency stop, or clears it.
    pub async fn set_stop_reason(&self, bench: &str, reason: Option<&str>) -> Result<()> {
        let mut transaction = self.begin().await?;
        query!("INSERT INTO benches (name, stop_reason) VALUES (?1, ?2) ON CONFLICT DO UPDATE SET stop_reason = ?2", bench, reason)
            .execute(&mut *transaction)
            .await?;
        events::add(&mut transaction, "bench", json!({"name": bench})).await?;
        self.commit(transaction).await
    }

    pub async fn bench_changed(&self, bench: &str) -> Result<()> {
        let mut transaction = self.begin().await?;
        events::add(&mut transaction, "bench", json!({"name": bench})).await?;
        self.commit(transaction).await
    }

    /// The mean time of a shot over the bench's last runs. A slow record, whose number is the highest, is no shot.
    pub async fn recent_shot_seconds(&self, bench: &str) -> Result<Option<f64>> {
        let mean = query_scalar!(
            r#"SELECT sum(seconds) / sum(shots) AS "mean: f64" FROM (
                   SELECT conditions ->> 'duration_s' AS seconds, (SELECT max(shot) + 1 FROM traces WHERE run_id = runs.id AND shot < 4294967295) AS shots
                   FROM runs JOIN conditions ON run_id = runs.id
                   WHERE runs.state = 'done' AND +campaign_id IN (SELECT id FROM campaigns WHERE bench = ?)
                   ORDER BY runs.id DESC LIMIT 50)"#,
            bench
        );
        Ok(mean.fetch_one(&self.readers).await?)
    }
}
