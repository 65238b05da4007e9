//! Server-sent events, read from the store's log, so that a client that reconnects misses none.

use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;
use tokio::sync::OwnedSemaphorePermit;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::{App, Problem, Result, Routes};
use crate::base::input::Invalid;
use crate::store::{self, StoreError};

pub const MAX_SUBSCRIBERS: usize = 128;
/// A client takes silence for a lost connection.
const KEEP_ALIVE: std::time::Duration = std::time::Duration::from_secs(2);

pub fn routes() -> Routes {
    Routes::new().routes(routes!(stream_events))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
struct Since {
    /// Begin after this event, as with `Last-Event-ID`. Without either, only new events come.
    after: Option<i64>,
}

struct Subscriber {
    app: App,
    last_id: i64,
    _seat: OwnedSemaphorePermit,
}

impl Subscriber {
    async fn next_events(mut self) -> Result<Option<(Vec<store::Event>, Self)>, StoreError> {
        let mut changes = self.app.store.changes();
        loop {
            let events = self.app.store.events_after(self.last_id).await?;
            if let Some(last) = events.last() {
                self.last_id = last.id;
                return Ok(Some((events, self)));
            }
            if !matches!(
                self.app
                    .closing
                    .run_until_cancelled(changes.changed())
                    .await,
                Some(Ok(()))
            ) {
                return Ok(None);
            }
        }
    }
}

/// Follow what happens: `campaign`, `run`, `analysis`, `prompt` and `bench` events, each with the ids to fetch
#[utoipa::path(
    get, path = "/events", tag = "events",
    params(Since, ("Last-Event-ID" = Option<i64>, Header, description = "Catch up from after this event")),
    responses((status = 200, content_type = "text/event-stream", body = String))
)]
async fn stream_events(
    State(app): State<App>,
    Query(since): Query<Since>,
    headers: HeaderMap,
) -> Result<impl IntoResponse> {
    let seat = app.subscribers.clone().try_acquire_owned().map_err(|_| {
        Problem::new(
            StatusCode::TOO_MANY_REQUESTS,
            format!("{MAX_SUBSCRIBERS} clients already follow the events. Close one, or poll"),
        )
    })?;
    let header = headers
        .get("last-event-id")
        .map(|id| id.to_str().ok().and_then(|id| id.parse::<i64>().ok()));
    let header = header
        .map(|id| id.ok_or_else(|| Invalid::at("Last-Event-ID", "must be the id of an event")))
        .transpose()?;
    let newest = app.store.last_event_id().await?;
    let last_id = header.or(since.after).map_or(newest, |id| id.min(newest));
    let events = stream::try_unfold(
        Subscriber {
            app,
            last_id,
            _seat: seat,
        },
        Subscriber::next_events,
    )
    .map_ok(|events| {
        stream::iter(events).map(|event| {
            Ok(Event::default()
                .id(event.id.to_string())
                .event(event.kind)
                .data(event.data))
        })
    })
    .try_flatten();
    // The opening id lets a client that has seen no event yet catch up all the same.
    let opening = stream::iter([Ok::<_, StoreError>(
        Event::default().id(last_id.to_string()),
    )]);
    Ok(Sse::new(opening.chain(events)).keep_alive(KeepAlive::new().interval(KEEP_ALIVE)))
}
