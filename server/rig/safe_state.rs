//! Switches a bench off: the converter, then the supply, then the load, each read back.
//!
//! The load goes last because an unloaded converter with its voltage loop open runs into over-voltage.

use std::time::Duration;

use loopbench_drivers::{Connection, Device, DriverError};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::Rig;

/// How long the supply waits for the board. Cutting the input stops a converter too.
const BOARD_HEAD_START: Duration = Duration::from_secs(1);
const EMERGENCY_HEAD_START: Duration = Duration::from_millis(50);
const BOARD_DEADLINE: Duration = Duration::from_secs(6);
const TRIES: u32 = 3;
const PAUSE_BETWEEN_TRIES: Duration = Duration::from_millis(100);

impl Rig {
    /// Returns a message for each device that could not be confirmed off.
    pub async fn make_safe(&self) -> Vec<String> {
        self.switch_all_off(BOARD_HEAD_START).await
    }

    /// The same, but the supply does not keep its turn for a board that is slow to answer.
    pub async fn make_safe_at_once(&self) -> Vec<String> {
        self.switch_all_off(EMERGENCY_HEAD_START).await
    }

    async fn switch_all_off(&self, board_head_start: Duration) -> Vec<String> {
        let bench = &self.bench;
        let (stopped, unpowered) = (CancellationToken::new(), CancellationToken::new());
        let board = async {
            let result = self.confirm_off(Device::Board, BOARD_DEADLINE).await;
            stopped.cancel();
            if result.is_ok() && (bench.board.is_some() || bench.supply.is_none()) {
                unpowered.cancel();
            }
            result
        };
        let supply = async {
            let Some(link) = &bench.supply else {
                return Ok(());
            };
            let _ = timeout(board_head_start, stopped.cancelled()).await;
            self.confirm_off(Device::Supply, deadline(&link.connection))
                .await
                .inspect(|()| unpowered.cancel())
        };
        let load = async {
            let Some(connection) = &bench.load else {
                return Ok(());
            };
            // A board that hears nothing stops itself within its watchdog's time.
            let patience = bench
                .board
                .as_ref()
                .map_or(Duration::from_secs(2), |board| board.watchdog);
            let _ = timeout(patience + PAUSE_BETWEEN_TRIES, unpowered.cancelled()).await;
            self.confirm_off(Device::Load, deadline(connection)).await
        };
        let (board, supply, load) = tokio::join!(board, supply, load);
        [board, supply, load]
            .into_iter()
            .filter_map(Result::err)
            .collect()
    }

    async fn confirm_off(&self, device: Device, deadline: Duration) -> Result<(), String> {
        let mut cause = format!(
            "{}: no answer within {deadline:.0?}",
            self.bench.describe(device)
        );
        let tries = async {
            for attempt in 0..TRIES {
                if attempt > 0 {
                    sleep(PAUSE_BETWEEN_TRIES).await;
                }
                match self.switch_off(device).await {
                    Ok(()) => return true,
                    Err(error) => cause = error.to_string(),
                }
            }
            false
        };
        match timeout(deadline, tries).await {
            Ok(true) => Ok(()),
            _ => Err(format!(
                "the {device} is NOT CONFIRMED OFF; switch it off by hand. {cause}"
            )),
        }
    }

    pub(super) async fn switch_off(&self, device: Device) -> Result<(), DriverError> {
        macro_rules! off {
            ($held:expr) => {
                match $held.await? {
                    Some(mut held) => held.set_on(false).await,
                    None => Ok(()),
                }
            };
        }
        match device {
            Device::Board => off!(self.board()),
            Device::Supply => off!(self.supply()),
            Device::Load => off!(self.load()),
            Device::Scope => Ok(()),
        }
    }
}

/// Time for one reply to be lost, and for a fresh connection after it.
fn deadline(connection: &Connection) -> Duration {
    connection.timeout + connection.first_reply_timeout
}
