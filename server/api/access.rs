//! Who may read and who may drive the bench: tokens, and checks against other sites' pages.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN, X_CONTENT_TYPE_OPTIONS, X_FRAME_OPTIONS};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::Response;
use subtle::ConstantTimeEq;

use super::{PREFIX, Problem, Result, design};

const MIN_TOKEN_CHARS: usize = 16;

/// Has no `Debug`, so that a token cannot reach a log.
#[derive(Default)]
pub struct Access {
    operator_token: Option<String>,
    read_token: Option<String>,
    hosts: Vec<String>,
    is_exposed: bool,
}

impl Access {
    pub fn new(
        listen: SocketAddr,
        operator_token: Option<String>,
        read_token: Option<String>,
        hosts: Vec<String>,
    ) -> Result<Self, String> {
        const HOW: &str = "Set LOOPBENCH_TOKEN, or give --token-file";
        let is_exposed = !listen.ip().is_loopback();
        let is_sound = |token: &String| {
            token.len() >= MIN_TOKEN_CHARS && token.bytes().all(|byte| byte.is_ascii_graphic())
        };
        match (&operator_token, &read_token) {
            (None, _) if is_exposed => Err(format!(
                "{listen} lets other machines drive the bench, so it needs an operator token. {HOW}"
            )),
            (None, Some(_)) => Err(format!(
                "a read-only token needs an operator token beside it. {HOW}"
            )),
            (Some(operator), Some(reader)) if operator == reader => {
                Err("the read-only token must differ from the operator token".to_owned())
            }
            _ if !operator_token.iter().chain(&read_token).all(is_sound) => Err(format!(
                "a token must be at least {MIN_TOKEN_CHARS} ASCII characters with no space. `openssl rand -hex 16` makes one"
            )),
            _ => Ok(Self {
                operator_token,
                read_token,
                hosts,
                is_exposed,
            }),
        }
    }

    /// A foreign name that resolves to this machine would let its site's scripts in (DNS rebinding).
    fn check_site(&self, headers: &HeaderMap) -> Result<()> {
        let host = headers
            .get(HOST)
            .and_then(|host| host.to_str().ok())
            .unwrap_or_default();
        let name = host
            .parse::<Authority>()
            .ok()
            .filter(|_| !host.contains('@'))
            .map(|authority| authority.host().to_lowercase())
            .unwrap_or_default();
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        let is_ours = name == "localhost"
            || address.is_ok_and(|address| address.is_loopback() || self.is_exposed)
            || self
                .hosts
                .iter()
                .any(|allowed| allowed.eq_ignore_ascii_case(&name));
        if !is_ours {
            return Err(Problem::new(
                StatusCode::FORBIDDEN,
                format!("{host:?} is not this daemon's name. If it is, start it with --allow-host"),
            ));
        }
        let is_same_site = |origin: &str| {
            ["http://", "https://"]
                .iter()
                .any(|scheme| origin.eq_ignore_ascii_case(&format!("{scheme}{host}")))
        };
        match headers.get(ORIGIN) {
            Some(origin) if !origin.to_str().is_ok_and(is_same_site) => Err(Problem::new(
                StatusCode::FORBIDDEN,
                "another site's page may not use this daemon. Open the daemon's own address",
            )),
            _ => Ok(()),
        }
    }

    fn check_token(&self, request: &Request) -> Result<()> {
        let path = request.uri().path();
        if self.operator_token.is_none() || !(path.starts_with(PREFIX) || path == "/metrics") {
            return Ok(());
        }
        let credentials = request
            .headers()
            .get(AUTHORIZATION)
            .and_then(|header| header.to_str().ok()?.split_once(' '));
        let given = credentials
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or("", |(_, token)| token.trim());
        let is = |token: &Option<String>| {
            token
                .as_ref()
                .is_some_and(|token| token.as_bytes().ct_eq(given.as_bytes()).into())
        };
        match (is(&self.operator_token), is(&self.read_token)) {
            (true, _) => Ok(()),
            (false, true)
                if request.method().is_safe()
                    || path.strip_prefix(PREFIX) == Some(design::PATH) =>
            {
                Ok(())
            }
            (false, true) => Err(Problem::new(
                StatusCode::FORBIDDEN,
                "this token may only read. Use the operator token",
            )),
            (false, false) => Err(Problem::new(
                StatusCode::UNAUTHORIZED,
                "the token is missing or wrong. Send `Authorization: Bearer TOKEN`",
            )),
        }
    }
}

pub async fn guard(
    State(access): State<Arc<Access>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    access.check_site(request.headers())?;
    access.check_token(&request)?;
    let mut response = next.run(request).await;
    response
        .headers_mut()
        .insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // Framed by another site, a page of ours could be made to take a click meant for something else.
    response
        .headers_mut()
        .insert(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    Ok(response)
}
