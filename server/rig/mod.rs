//! The connections of one bench, each opened when it is first needed.

mod acquirer;
mod check;
mod error;
mod operate;
mod poller;
mod regulation;
mod safe_state;
mod watch;
mod window;

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError};

use futures_util::future::join_all;
use loopbench_drivers::{
    Board, Device, DriverError, Identity, Load, Scope, Supply, Transcript, connect_board,
    connect_load, connect_scope, connect_supply,
};
use tokio::sync::{Mutex, OwnedMappedMutexGuard, OwnedMutexGuard};

pub use self::acquirer::{Acquirer, Shot};
pub use self::check::Finding;
pub use self::error::BenchError;
pub use self::operate::Operation;
pub use self::poller::Poller;
pub use self::watch::watched;
pub use self::window::Window;
use crate::base::lock::{Lock, LockError};
use crate::bench::Bench;

/// One lock a device lets the watch over the bench go on during a long transfer from the scope.
type Slot<D> = Arc<Mutex<Option<Box<D>>>>;
/// Owned, because the compiler cannot prove a borrowed guard of a trait object to be `Send`.
type Held<D> = OwnedMappedMutexGuard<Option<Box<D>>, Box<D>>;

pub struct Rig {
    pub bench: Arc<Bench>,
    pub transcript: Transcript,
    scope: Slot<dyn Scope>,
    load: Slot<dyn Load>,
    supply: Slot<dyn Supply>,
    board: Slot<dyn Board>,
    identities: std::sync::Mutex<BTreeMap<String, Identity>>,
    _locks: Vec<Lock>,
}

impl Rig {
    /// Claims the bench's addresses. A second daemon's start-up would switch the load off under a running converter.
    pub fn claim(bench: Arc<Bench>) -> Result<Self, LockError> {
        let locks = bench
            .addresses()
            .iter()
            .map(|(device, address)| Lock::address(device, address))
            .collect::<Result<_, _>>()?;
        Ok(Self {
            bench,
            transcript: Transcript::default(),
            scope: Slot::default(),
            load: Slot::default(),
            supply: Slot::default(),
            board: Slot::default(),
            identities: std::sync::Mutex::default(),
            _locks: locks,
        })
    }

    pub async fn scope(&self) -> Result<Held<dyn Scope>, DriverError> {
        let scope = connected(&self.scope, || {
            connect_scope(&self.bench.scope, self.transcript.clone())
        })
        .await?;
        self.identified(Device::Scope, scope.identity());
        Ok(scope)
    }

    /// `None` on a bench without one, as for the supply and the board.
    pub async fn load(&self) -> Result<Option<Held<dyn Load>>, DriverError> {
        let Some(connection) = &self.bench.load else {
            return Ok(None);
        };
        let load = connected(&self.load, || {
            connect_load(connection, self.transcript.clone())
        })
        .await?;
        self.identified(Device::Load, load.identity());
        Ok(Some(load))
    }

    pub async fn supply(&self) -> Result<Option<Held<dyn Supply>>, DriverError> {
        let Some(link) = &self.bench.supply else {
            return Ok(None);
        };
        let supply = connected(&self.supply, || {
            connect_supply(&link.connection, link.channel, self.transcript.clone())
        })
        .await?;
        self.identified(Device::Supply, supply.identity());
        Ok(Some(supply))
    }

    pub async fn board(&self) -> Result<Option<Held<dyn Board>>, DriverError> {
        let Some(link) = &self.bench.board else {
            return Ok(None);
        };
        let board = connected(&self.board, || {
            connect_board(&link.port, &link.profile, self.transcript.clone())
        })
        .await?;
        self.identified(Device::Board, board.identity());
        Ok(Some(board))
    }

    fn identified(&self, device: Device, identity: &Identity) {
        self.identities
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(device.to_string(), identity.clone());
    }

    pub fn identities(&self) -> BTreeMap<String, Identity> {
        self.identities
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub async fn close(&self, device: Device) {
        macro_rules! close {
            ($slot:expr) => {{
                let open = $slot.lock().await.take();
                if let Some(mut open) = open {
                    open.close().await;
                }
            }};
        }
        match device {
            Device::Scope => close!(self.scope),
            Device::Load => close!(self.load),
            Device::Supply => close!(self.supply),
            Device::Board => close!(self.board),
        }
    }

    pub async fn close_all(&self) {
        join_all(
            self.bench
                .addresses()
                .into_iter()
                .map(|(device, _)| self.close(device)),
        )
        .await;
    }
}

async fn connected<D: ?Sized, F>(
    slot: &Slot<D>,
    connect: impl FnOnce() -> F,
) -> Result<Held<D>, DriverError>
where
    F: Future<Output = Result<Box<D>, DriverError>>,
{
    let mut slot = slot.clone().lock_owned().await;
    let device = match slot.take() {
        Some(device) => device,
        // Boxed: this future is large, and would otherwise be part of every caller's.
        None => Box::pin(connect()).await?,
    };
    Ok(OwnedMutexGuard::map(slot, |slot| slot.insert(device)))
}
