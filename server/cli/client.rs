//! A client of the daemon's API.

use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Method, RequestBuilder, Response};
use serde::de::DeserializeOwned;

use super::{Failure, Result};
use crate::api::{PREFIX, Problem};
use crate::base::input::Format;

/// Longer than any safe state, which a stop or a cancel waits for.
const SILENCE_LIMIT: Duration = Duration::from_secs(120);

pub struct Client {
    http: reqwest::Client,
    pub url: String,
    token: Option<String>,
}

pub fn token_from_environment(name: &str) -> Option<String> {
    std::env::var(name)
        .ok()
        .map(|token| token.trim().to_owned())
        .filter(|token| !token.is_empty())
}

impl Client {
    pub fn new(url: &str, token: Option<String>) -> Result<Self> {
        let url = if url.contains("://") {
            url.trim_end_matches('/').to_owned()
        } else {
            format!("http://{url}")
        };
        if !reqwest::Url::parse(&url).is_ok_and(|parsed| parsed.scheme() == "http") {
            return Err(Failure::input(format!(
                "{url} is no daemon's address. Write it like http://127.0.0.1:8750"
            )));
        }
        // A proxy from the environment has no business between a lab PC and its daemon.
        let http = reqwest::Client::builder()
            .no_proxy()
            .connect_timeout(Duration::from_secs(10))
            .read_timeout(SILENCE_LIMIT)
            .build();
        Ok(Self {
            http: http.map_err(Failure::bench)?,
            url,
            token,
        })
    }

    /// A daemon in another process, with the token of LOOPBENCH_TOKEN.
    pub fn remote(url: &str) -> Result<Self> {
        Self::new(url, token_from_environment("LOOPBENCH_TOKEN"))
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self
            .http
            .request(method, format!("{}{PREFIX}{path}", self.url));
        match &self.token {
            Some(token) => request.bearer_auth(token),
            None => request,
        }
    }

    async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let response = request
            .send()
            .await
            .map_err(|error| self.unreachable(&error))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let detail = match response.json::<Problem>().await {
            Ok(problem) if problem.status == 401 => {
                format!("{} needs a token. Set LOOPBENCH_TOKEN to it", self.url)
            }
            Ok(problem) => problem.detail,
            Err(_) => format!("{} answered {status}. Is it a Loopbench daemon?", self.url),
        };
        Err(if status.is_client_error() {
            Failure::input(detail)
        } else {
            Failure::bench(detail)
        })
    }

    pub fn unreachable(&self, error: &reqwest::Error) -> Failure {
        let causes = std::iter::successors(Some(error as &dyn std::error::Error), |error| {
            error.source()
        });
        let cause = causes.last().map(ToString::to_string).unwrap_or_default();
        Failure::bench(format!(
            "no answer from the daemon at {}: {cause}. Is `loopbench serve` running there?",
            self.url
        ))
    }

    async fn json<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        self.send(request)
            .await?
            .json()
            .await
            .map_err(|error| self.unreachable(&error))
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.json(self.request(Method::GET, path)).await
    }

    /// For a body that is read piece by piece.
    pub async fn open(&self, path: &str) -> Result<Response> {
        self.send(self.request(Method::GET, path)).await
    }

    pub async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        body: serde_json::Value,
    ) -> Result<T> {
        self.json(self.request(Method::POST, path).json(&body))
            .await
    }

    pub async fn delete(&self, path: &str) -> Result {
        self.send(self.request(Method::DELETE, path))
            .await
            .map(drop)
    }

    pub async fn submit<T: DeserializeOwned>(&self, campaign: &[u8], dry_run: bool) -> Result<T> {
        let media = if Format::of(campaign) == Format::Json {
            "application/json"
        } else {
            "application/toml"
        };
        let request = self.request(Method::POST, &format!("/campaigns?dry_run={dry_run}"));
        self.json(request.header(CONTENT_TYPE, media).body(campaign.to_vec()))
            .await
    }
}

/// Keeps a user's text inside its one part of a URL.
pub fn escaped(text: &str) -> impl std::fmt::Display {
    percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC)
}
