//! The task that owns a bench: it takes campaigns from the queue, and leaves the bench off after each, however it ends.

mod campaign;
mod ending;
mod execute;
mod handle;
mod latches;
mod queue;
mod recorder;
mod safety;

use std::sync::Arc;
use std::time::Duration;

pub use handle::{Handle, Interruption};
use tokio::sync::Mutex;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tracing::{Instrument, info_span};

use self::queue::Queue;
use self::safety::{Safety, guard};
use crate::base::metrics::Metrics;
use crate::rig::{Occasion, Rig};
use crate::store::Store;

const STORE_RETRY_PERIOD: Duration = Duration::from_secs(1);
/// For the last write of the interlock, which must not keep the process from ending.
const LAST_STORE_TIME: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Services {
    pub store: Store,
    pub metrics: Arc<Metrics>,
    /// Campaigns up to this id are left alone. A one-off `run` must not start what a daemon has queued.
    pub after_campaign: i64,
}

impl Handle {
    /// The task begins by switching the bench off, and ends after [`Handle::shut_down`].
    pub fn spawn(rig: Rig) -> (Self, JoinHandle<()>) {
        let handle = Self::new(&rig);
        let (own, span) = (handle.clone(), info_span!("bench", name = rig.bench.name));
        let task = async move {
            tokio::select! {
                () = serve(&rig, &own) => {}
                never = own.keep_files() => match never {},
                never = own.keep_awake() => match never {},
            }
            // No stop can be served from here on, so none may be waited for.
            own.health
                .send_modify(|health| health.stops_served = u64::MAX);
            let _ = timeout(LAST_STORE_TIME, own.interlock.store()).await;
            rig.close_all().await;
        };
        (handle, tokio::spawn(task.instrument(span)))
    }
}

async fn serve(rig: &Rig, handle: &Handle) {
    let mut safety = Safety::new(rig, handle);
    let is_ours = safety.start().await;
    handle
        .ordered(|orders| orders.shut_down || orders.services.is_some())
        .await;
    let services = handle.orders.borrow().services.clone();
    let Some(services) = services.filter(|_| is_ours) else {
        return;
    };
    let safety = Mutex::new(safety);
    let work = async {
        Queue::new(rig, handle, &services, &safety).serve().await;
        safety.lock().await.make_safe(Occasion::Ordinary).await;
    };
    tokio::select! {
        () = work => {}
        never = guard(&safety, handle) => match never {},
        never = handle.keep_copy(&services.store) => match never {},
    }
}
