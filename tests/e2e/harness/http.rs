//! A blocking HTTP client.

use std::sync::LazyLock;

use reqwest::{Client, RequestBuilder, Response};
use tokio::runtime::{Builder, Runtime};

use super::{Json, PATIENCE};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let runtime = Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build();
    runtime.unwrap()
});

/// Keeps no connection: the next process may get the same port.
static CLIENT: LazyLock<Client> = LazyLock::new(|| {
    let client = Client::builder().no_proxy().timeout(PATIENCE);
    client.pool_max_idle_per_host(0).build().unwrap()
});

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.block_on(future)
}

pub struct Request(RequestBuilder);

impl Request {
    pub fn new(method: &str, url: &str) -> Self {
        Self(CLIENT.request(method.parse().unwrap(), url))
    }

    pub fn header(self, name: &str, value: &str) -> Self {
        Self(self.0.header(name, value))
    }

    pub fn body(self, media_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self(self.header("content-type", media_type).0.body(body.into()))
    }

    pub fn toml(self, body: impl Into<Vec<u8>>) -> Self {
        self.body("application/toml", body)
    }

    pub fn json(self, body: &Json) -> Self {
        self.body("application/json", body.to_string())
    }

    /// Opens a stream of server-sent events.
    pub fn subscribe(self) -> Events {
        let response = block_on(async { self.0.send().await.unwrap() });
        assert_eq!(response.status(), 200);
        Events {
            response,
            unread: String::new(),
        }
    }

    pub fn send(self) -> Reply {
        block_on(async {
            let response = self.0.send().await.unwrap();
            let media_type = response.headers().get("content-type");
            Reply {
                status: response.status().as_u16(),
                media_type: media_type.map(|media| media.to_str().unwrap().to_owned()),
                bytes: response.bytes().await.unwrap().into(),
            }
        })
    }
}

pub struct Reply {
    pub status: u16,
    media_type: Option<String>,
    pub bytes: Vec<u8>,
}

impl Reply {
    /// The body of a success.
    #[track_caller]
    pub fn text(&self) -> String {
        let text = String::from_utf8_lossy(&self.bytes).into_owned();
        assert!(self.status < 300, "status {}: {text}", self.status);
        text
    }

    /// The body of a success.
    #[track_caller]
    pub fn json(&self) -> Json {
        serde_json::from_str(&self.text()).unwrap()
    }

    /// The `detail` of a problem document with this status.
    #[track_caller]
    pub fn refusal(&self, status: u16) -> String {
        self.problem(status)["detail"].as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn problem(&self, status: u16) -> Json {
        let text = String::from_utf8_lossy(&self.bytes);
        assert_eq!(self.status, status, "{text:.500}");
        assert_eq!(self.media_type.as_deref(), Some("application/problem+json"));
        serde_json::from_str(&text).unwrap()
    }
}

pub struct Events {
    response: Response,
    unread: String,
}

impl Iterator for Events {
    /// `{"id", "event", "data"}`
    type Item = Json;

    fn next(&mut self) -> Option<Json> {
        loop {
            while let Some((block, rest)) = self.unread.split_once("\n\n") {
                let fields = block.lines().filter_map(|line| line.split_once(": "));
                let value = |text: &str| serde_json::from_str(text).unwrap_or(Json::from(text));
                let event: Json = fields.map(|(name, text)| (name, value(text))).collect();
                self.unread = rest.to_owned();
                if event["event"].is_string() {
                    return Some(event);
                }
            }
            let piece = block_on(self.response.chunk()).unwrap()?;
            self.unread += std::str::from_utf8(&piece).unwrap();
        }
    }
}
