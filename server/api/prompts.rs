//! What operators are asked to do, and their confirmations.

use std::net::SocketAddr;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{ConnectInfo, Path, Query, State};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::listing::{Order, paging};
use super::{App, Problem, Result, Routes};
use crate::base::input::{Invalid, check_line, optional_json};
use crate::model::{Page, Prompt, PromptState, word};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_prompts))
        .routes(routes!(confirm_prompt))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
struct WhichPrompts {
    /// Also those that are confirmed or withdrawn.
    #[serde(default)]
    all: bool,
    campaign_id: Option<i64>,
    #[param(minimum = 1)]
    limit: Option<usize>,
    cursor: Option<String>,
}

/// List the open prompts, oldest first
#[utoipa::path(get, path = "/prompts", tag = "prompts", params(WhichPrompts), responses((status = 200, body = Page<Prompt>)))]
async fn list_prompts(
    State(app): State<App>,
    Query(which): Query<WhichPrompts>,
) -> Result<Json<Page<Prompt>>> {
    let paging = paging(which.limit, which.cursor.as_deref(), Order::Oldest)?;
    Ok(Json(
        app.store
            .prompts(
                (!which.all).then_some(PromptState::Open),
                which.campaign_id,
                &paging,
            )
            .await?,
    ))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Confirmation {
    /// Who confirms; the client's address is recorded if it is left out.
    by: Option<String>,
}

/// Confirm that a prompt's work is done. The bench powers up at once
#[utoipa::path(post, path = "/prompts/{id}/confirm", tag = "prompts", request_body = Option<Confirmation>, responses((status = 200, body = Prompt)))]
async fn confirm_prompt(
    State(app): State<App>,
    ConnectInfo(client): ConnectInfo<SocketAddr>,
    Path(id): Path<i64>,
    body: Bytes,
) -> Result<Json<Prompt>> {
    let by = optional_json::<Confirmation>(&body)?
        .by
        .unwrap_or_else(|| format!("a client at {}", client.ip()));
    check_line(&by).map_err(|message| Invalid::at("by", message))?;
    let handle = app
        .bench(&app.store.prompt(id).await?.bench)
        .map_err(Problem::conflict)?;
    if handle.stop_reason().is_some() {
        return Err(Problem::conflict(format!(
            "the bench {} is under an emergency stop. Clear it first",
            handle.bench.name
        )));
    }
    let is_confirmed = app.store.confirm(id, &by).await?;
    let prompt = app.store.prompt(id).await?;
    if is_confirmed {
        Ok(Json(prompt))
    } else {
        Err(Problem::conflict(format!(
            "prompt {id} is already {}",
            word(prompt.state)
        )))
    }
}
