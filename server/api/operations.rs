//! For those who run the daemon: health, metrics and backup.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::benches::{BenchState, BenchStatus};
use super::exports::{BINARY, attachment};
use super::{App, Problem, Result, Routes};
use crate::model::{CampaignState, word};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_health))
        .routes(routes!(get_metrics))
}

pub fn api_routes() -> Routes {
    Routes::new().routes(routes!(get_backup))
}

#[derive(Serialize, ToSchema)]
struct DaemonHealth {
    /// `ok`, or `degraded` while a bench has a fault.
    status: &'static str,
    version: &'static str,
}

/// Whether the daemon and its database answer. It needs no token
#[utoipa::path(get, path = "/healthz", tag = "operations", security(()), responses((status = 200, body = DaemonHealth)))]
async fn get_health(State(app): State<App>) -> Result<Json<DaemonHealth>> {
    app.store
        .last_event_id()
        .await
        .map_err(|error| Problem::new(StatusCode::SERVICE_UNAVAILABLE, error))?;
    // A switched-off instrument is no reason for a supervisor to restart the daemon, so this stays a 200.
    let is_degraded = app
        .benches
        .iter()
        .any(|handle| BenchStatus::from(handle).state == BenchState::Fault);
    Ok(Json(DaemonHealth {
        status: if is_degraded { "degraded" } else { "ok" },
        version: env!("CARGO_PKG_VERSION"),
    }))
}

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "operations", responses((status = 200, content_type = "application/openmetrics-text", body = String)))]
async fn get_metrics(State(app): State<App>) -> Result<impl IntoResponse> {
    let metrics = &app.metrics;
    for state in CampaignState::ALL {
        let count = app.store.count_campaigns(state).await?;
        metrics
            .campaigns
            .get_or_create(&vec![("state", word(state))])
            .set(count);
    }
    for handle in app.benches.iter() {
        let labels = vec![("bench", handle.bench.name.clone())];
        metrics
            .unconfirmed
            .get_or_create(&labels)
            .set(handle.interlock.state().unconfirmed().len() as i64);
        metrics
            .stopped
            .get_or_create(&labels)
            .set(handle.stop_reason().is_some().into());
    }
    Ok((
        [(
            CONTENT_TYPE,
            "application/openmetrics-text; version=1.0.0; charset=utf-8",
        )],
        metrics.render().map_err(Problem::internal)?,
    ))
}

/// A consistent copy of the database, taken while campaigns go on
#[utoipa::path(get, path = "/backup", tag = "operations", responses((status = 200, content_type = "application/octet-stream")))]
async fn get_backup(State(app): State<App>) -> Result<Response> {
    let copy = tempfile::NamedTempFile::new_in(app.store.folder())?;
    app.store.back_up(copy.path()).await?;
    attachment(copy.into_file(), "loopbench-backup.db", BINARY)
}
