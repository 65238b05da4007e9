//! Keeps the stored interlock up to date, and tries again for as long as the disk is full.

use std::convert::Infallible;
use std::time::Duration;

use tokio::time::timeout;
use tracing::error;

use super::{Handle, STORE_RETRY_PERIOD};
use crate::store::Store;

const HEARTBEAT: Duration = Duration::from_millis(250);

impl Handle {
    /// Stores the interlock with the bench, and a copy of its stop in the database.
    pub async fn store_interlock(&self, store: &Store) -> Result<(), String> {
        let (files, copy) = tokio::join!(self.interlock.store(), self.copy_stop(store));
        let result = files.and(copy);
        let message = result.clone().err();
        if self.health().interlock_error != message {
            message.iter().for_each(|message| error!("{message}"));
            self.health
                .send_modify(|health| health.interlock_error = message);
        }
        result
    }

    /// The copy serves a bench whose files are gone, as in a new container. It also tells the event stream.
    async fn copy_stop(&self, store: &Store) -> Result<(), String> {
        let _turn = self.copying.lock().await;
        let reason = self.stop_reason();
        let copied = store
            .set_stop_reason(&self.bench.name, reason.as_deref())
            .await;
        copied.map_err(|error| error.to_string())
    }

    /// Apart from the database's copy, which can wait long for its writer.
    pub(super) async fn keep_files(&self) -> Infallible {
        let mut changes = self.interlock.changes();
        loop {
            let wait = match self.interlock.store().await {
                Ok(()) => Duration::MAX,
                Err(_) => STORE_RETRY_PERIOD,
            };
            let _ = timeout(wait, changes.changed()).await;
        }
    }

    pub(super) async fn keep_copy(&self, store: &Store) -> Infallible {
        let mut copied = store
            .stop_reason(&self.bench.name)
            .await
            .unwrap_or_default();
        let mut changes = self.interlock.changes();
        loop {
            let reason = self.stop_reason();
            let is_due = reason != copied || self.health().interlock_error.is_some();
            if is_due && self.store_interlock(store).await.is_ok() {
                copied = reason;
            }
            let _ = timeout(STORE_RETRY_PERIOD, changes.changed()).await;
        }
    }

    /// Lets the interlock notice that the process was frozen, or the computer asleep.
    pub(super) async fn keep_awake(&self) -> Infallible {
        loop {
            self.interlock.note_awake();
            tokio::time::sleep(HEARTBEAT).await;
        }
    }
}
