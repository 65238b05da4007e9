//! Puts the store, the benches and the HTTP server together, and takes them down in a safe order.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::api::{self, Access, App};
use crate::base::lock::LockError;
use crate::base::metrics::Metrics;
use crate::bench::Bench;
use crate::rig::Rig;
use crate::runner::{Handle, Health, Services};
use crate::store::{Store, StoreError};
use crate::web;

/// A bench that answers is off before the daemon calls itself ready; one that does not is no reason to wait.
const FIRST_SAFE_STATE_PATIENCE: Duration = Duration::from_millis(500);
const REQUEST_DRAIN: Duration = Duration::from_secs(2);

pub struct Options {
    pub benches: Vec<Bench>,
    pub database: PathBuf,
    pub listen: SocketAddr,
    pub access: Access,
    /// Leaves alone the campaigns that the database already holds.
    pub only_new_campaigns: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(
        "cannot listen on {0}: {1}. Choose another address with --listen; port 0 picks a free one"
    )]
    Listen(SocketAddr, std::io::Error),
    #[error(transparent)]
    Lock(#[from] LockError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

pub struct Daemon {
    pub url: String,
    app: App,
    runners: Vec<JoinHandle<Health>>,
    server: JoinHandle<std::io::Result<()>>,
}

impl Daemon {
    /// Everything that can be refused is settled before a bench is touched.
    pub async fn start(options: Options) -> Result<Self, StartError> {
        let cannot_listen = |error| StartError::Listen(options.listen, error);
        let rigs: Vec<Rig> = options
            .benches
            .into_iter()
            .map(|bench| Rig::claim(Arc::new(bench)))
            .collect::<Result<_, _>>()?;
        let listener = TcpListener::bind(options.listen)
            .await
            .map_err(cannot_listen)?;
        let url = format!("http://{}", listener.local_addr().map_err(cannot_listen)?);
        let store = Store::open(&options.database).await?;
        let after_campaign = if options.only_new_campaigns {
            store.last_campaign_id().await?
        } else {
            0
        };
        let services = Services {
            store,
            metrics: Arc::new(Metrics::new()),
            after_campaign,
        };

        let mut stops = Vec::new();
        for rig in &rigs {
            stops.push(services.recover(&rig.bench).await?);
        }
        let spawned = rigs
            .into_iter()
            .zip(stops)
            .map(|(rig, stop)| Handle::spawn(rig, services.clone(), stop));
        let (benches, runners): (Vec<Handle>, _) = spawned.unzip();
        join_all(
            benches
                .iter()
                .map(|bench| bench.started(FIRST_SAFE_STATE_PATIENCE)),
        )
        .await;

        let app = App::new(services, benches, CancellationToken::new());
        let router = api::router(
            app.clone(),
            options.access,
            web::api_routes(),
            web::routes(),
        );
        let server = tokio::spawn(api::serve(listener, router, app.closing.clone()));
        Ok(Self {
            url,
            app,
            runners,
            server,
        })
    }

    /// Returns a message for each device that could not be confirmed off.
    pub async fn shut_down(self) -> Vec<String> {
        self.app.benches.iter().for_each(Handle::shut_down);
        let unconfirmed = join_all(self.runners)
            .await
            .into_iter()
            .flat_map(|ended| match ended {
                Ok(health) => health.unconfirmed,
                Err(error) => vec![format!(
                    "a bench is NOT CONFIRMED OFF; switch it off by hand. Its task failed: {error}"
                )],
            });
        let unconfirmed = unconfirmed.collect();
        self.app.closing.cancel();
        let drain = async {
            let _ = self.server.await;
            self.app.store.close().await;
        };
        let _ = tokio::time::timeout(REQUEST_DRAIN, drain).await;
        unconfirmed
    }
}
