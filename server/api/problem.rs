//! The one mapping from errors to HTTP: RFC 9457 problem documents.

use std::fmt::Display;

use axum::Json;
use axum::http::header::{ALLOW, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa::openapi::{Content, OpenApi, Ref, ResponseBuilder};

use crate::base::input::{FieldError, Invalid, MAX_DOCUMENT_BYTES};
use crate::store::StoreError;

const MEDIA_TYPE: &str = "application/problem+json";

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Problem {
    #[serde(rename = "type")]
    pub kind: String,
    pub title: String,
    pub status: u16,
    /// The cause and the remedy.
    pub detail: String,
    /// What is wrong with the input, by field.
    #[serde(default)]
    pub errors: Vec<FieldError>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Display) -> Self {
        let title = status.canonical_reason().unwrap_or_default().to_owned();
        Self {
            kind: "about:blank".to_owned(),
            title,
            status: status.as_u16(),
            detail: detail.to_string(),
            errors: Vec::new(),
        }
    }

    pub fn not_found(detail: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub fn conflict(detail: impl Display) -> Self {
        Self::new(StatusCode::CONFLICT, detail)
    }

    pub fn internal(cause: impl Display) -> Self {
        tracing::error!("{cause}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, cause)
    }
}

impl From<Invalid> for Problem {
    fn from(invalid: Invalid) -> Self {
        let problem = Self::new(StatusCode::UNPROCESSABLE_ENTITY, &invalid);
        Self {
            errors: invalid.0,
            ..problem
        }
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::NotFound(..) => Self::not_found(error),
            StoreError::Full(_) => Self::new(StatusCode::INSUFFICIENT_STORAGE, error),
            _ => Self::internal(error),
        }
    }
}

impl From<std::io::Error> for Problem {
    fn from(error: std::io::Error) -> Self {
        Self::new(
            StatusCode::INSUFFICIENT_STORAGE,
            format!(
                "cannot write a temporary file beside the database: {error}. Is the disk full?"
            ),
        )
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(CONTENT_TYPE, MEDIA_TYPE)], Json(self)).into_response();
        if status == StatusCode::UNAUTHORIZED {
            response
                .headers_mut()
                .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

/// The router and its extractors refuse in plain text, or with no text.
pub async fn from_rejection(response: Response) -> Response {
    let status = response.status();
    if !status.is_client_error()
        || response
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|media| media == MEDIA_TYPE)
    {
        return response;
    }
    let (head, body) = response.into_parts();
    let text = axum::body::to_bytes(body, 1 << 16)
        .await
        .unwrap_or_default();
    let detail = match status {
        StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED => {
            "there is no such route. /docs lists them all".to_owned()
        }
        StatusCode::PAYLOAD_TOO_LARGE => format!(
            "the body is past the limit of {} MiB. Write long lists as ranges",
            MAX_DOCUMENT_BYTES >> 20
        ),
        _ => String::from_utf8_lossy(&text).into_owned(),
    };
    let mut response = Problem::new(status, detail).into_response();
    if let Some(allowed) = head.headers.get(ALLOW) {
        response.headers_mut().insert(ALLOW, allowed.clone());
    }
    response
}

/// Any operation can fail in the same way, so it is said once.
pub fn describe_in(document: &mut OpenApi) {
    let problem = Content::new(Some(Ref::from_schema_name("Problem")));
    let failure = ResponseBuilder::new()
        .description("What went wrong, and what to do about it")
        .content(MEDIA_TYPE, problem)
        .build();
    let paths = document.paths.paths.values_mut();
    for operation in paths
        .flat_map(|path| [&mut path.get, &mut path.post, &mut path.delete])
        .flatten()
    {
        for class in ["4XX", "5XX"] {
            operation
                .responses
                .responses
                .insert(class.to_owned(), failure.clone().into());
        }
    }
}
