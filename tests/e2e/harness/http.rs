//! A blocking HTTP client.

use std::sync::LazyLock;

use reqwest::{Client, RequestBuilder};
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

    pub fn send(self) -> Reply {
        block_on(async {
            let response = self.0.send().await.unwrap();
            Reply {
                status: response.status().as_u16(),
                bytes: response.bytes().await.unwrap().into(),
            }
        })
    }
}

pub struct Reply {
    pub status: u16,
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
}
