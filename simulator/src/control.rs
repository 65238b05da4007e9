//! The control server: the truth about the bench, fault injection, and a soldering iron.

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use loopbench_waveform::quantity::Farads;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::faults::Ledger;
use crate::rig::{ComparatorPart, Mistake, Rig, Signal, Truth};
use crate::{Options, StartError};

const LARGEST_FILTER_F: f64 = 10e-9;

/// Starts the server, and returns its URL.
pub(crate) fn serve(
    options: &Options,
    listener: TcpListener,
    rig: &Rig,
    tasks: &mut JoinSet<()>,
) -> Result<String, StartError> {
    let url = format!("http://{}:{}", options.host(), options.port_of(&listener)?);
    let router = Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/state", get(state))
        .route("/faults", get(faults).post(inject).delete(heal))
        .route("/parts", post(change_parts))
        .route("/probes", post(misconnect))
        .with_state(rig.clone());
    // Connections outlive the accepting task unless they are told to end.
    let (alive, ended) = tokio::sync::oneshot::channel::<()>();
    let server = axum::serve(listener, router).with_graceful_shutdown(async {
        let _ = ended.await;
    });
    tasks.spawn(async move {
        let _alive = alive;
        if let Err(error) = server.await {
            tracing::error!("the control server stopped: {error}");
        }
    });
    Ok(url)
}

struct Problem(StatusCode, String);

impl Problem {
    fn invalid(detail: impl ToString) -> Self {
        Self(StatusCode::UNPROCESSABLE_ENTITY, detail.to_string())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self(status, detail) = self;
        let body = json!({"title": status.canonical_reason(), "status": status.as_u16(), "detail": detail});
        (
            status,
            [(header::CONTENT_TYPE, "application/problem+json")],
            body.to_string(),
        )
            .into_response()
    }
}

/// Takes any content type, so that a bare `curl -d` works.
fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Problem> {
    let document: serde_json::Value = serde_json::from_slice(body).map_err(|error| {
        Problem(
            StatusCode::BAD_REQUEST,
            format!("the body is not JSON: {error}"),
        )
    })?;
    serde_path_to_error::deserialize(document).map_err(Problem::invalid)
}

async fn state(State(rig): State<Rig>) -> Json<Truth> {
    Json(rig.truth())
}

async fn faults(State(rig): State<Rig>) -> Json<Ledger> {
    Json(rig.faults().ledger())
}

async fn inject(State(rig): State<Rig>, body: Bytes) -> Result<Json<Ledger>, Problem> {
    rig.faults()
        .inject(parse(&body)?)
        .map_err(Problem::invalid)?;
    Ok(Json(rig.faults().ledger()))
}

async fn heal(State(rig): State<Rig>) -> Json<Ledger> {
    rig.faults().heal();
    Json(rig.faults().ledger())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Parts {
    filter_capacitance: Option<Farads>,
    comparator: Option<ComparatorPart>,
}

async fn change_parts(State(rig): State<Rig>, body: Bytes) -> Result<Json<Truth>, Problem> {
    let Parts {
        filter_capacitance,
        comparator,
    } = parse(&body)?;
    if !rig.board().soldered {
        let detail = "this board sets its parts by register; start the simulator with --manual to solder them";
        return Err(Problem(StatusCode::CONFLICT, detail.to_owned()));
    }
    if let Some(farads) =
        filter_capacitance.filter(|farads| !(0.0..=LARGEST_FILTER_F).contains(&farads.0))
    {
        let most = Farads(LARGEST_FILTER_F);
        return Err(Problem::invalid(format!(
            "`filter_capacitance` is {farads}; give 0 F to {most}"
        )));
    }
    rig.change_board(|board| {
        let settings = &mut board.settings;
        settings.filter_capacitance =
            filter_capacitance.map_or(settings.filter_capacitance, |farads| farads.0);
        settings.comparator = comparator.unwrap_or(settings.comparator);
    });
    Ok(Json(rig.truth()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Probe {
    channel: u8,
    mistake: Option<Mistake>,
}

async fn misconnect(State(rig): State<Rig>, body: Bytes) -> Result<Json<Truth>, Problem> {
    let Probe { channel, mistake } = parse(&body)?;
    let signal = Signal::on_channel(channel)
        .ok_or_else(|| Problem::invalid(format!("`channel` is {channel}; give 1 to 4")))?;
    rig.misconnect(signal, mistake);
    Ok(Json(rig.truth()))
}
