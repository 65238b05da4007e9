//! Switches a bench off: the converter, then the supply, then the load, each read back.
//!
//! The load goes last because an unloaded converter with its voltage loop open runs into over-voltage.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::Rig;
use super::role::{Place, Switch};

/// How long the supply waits for the board. Cutting the input stops a converter too.
const BOARD_HEAD_START: Duration = Duration::from_secs(1);
const EMERGENCY_HEAD_START: Duration = Duration::from_millis(50);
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
        self.switches().for_each(Switch::forget);
        let (answered, unpowered) = (CancellationToken::new(), CancellationToken::new());
        let off = async |place| {
            let results = join_all(self.switches_at(place).map(confirm_off)).await;
            if !results.is_empty() && results.iter().all(Result::is_ok) {
                unpowered.cancel();
            }
            results
        };
        let board = async {
            let _answered = answered.clone().drop_guard();
            off(Place::Converter).await
        };
        let supply = async {
            let _ = timeout(board_head_start, answered.cancelled()).await;
            off(Place::Input).await
        };
        let load = async {
            if self
                .switches()
                .any(|switch| switch.place() != Place::Output)
            {
                // A board that hears nothing stops itself within its watchdog's time.
                let board = self.bench.board.as_ref();
                let wait = board.map_or(Duration::from_secs(2), |board| board.watchdog);
                let _ = timeout(wait + PAUSE_BETWEEN_TRIES, unpowered.cancelled()).await;
            }
            off(Place::Output).await
        };
        let (board, supply, load) = tokio::join!(board, supply, load);
        [board, supply, load]
            .into_iter()
            .flatten()
            .filter_map(Result::err)
            .collect()
    }
}

async fn confirm_off(switch: &dyn Switch) -> Result<(), String> {
    let (port, deadline) = (switch.port(), switch.deadline());
    let mut cause = format!("{port}: no answer within {deadline:.0?}");
    let tries = async {
        for attempt in 0..TRIES {
            if attempt > 0 {
                sleep(PAUSE_BETWEEN_TRIES).await;
            }
            match switch.switch_off().await {
                Ok(()) => return true,
                Err(error) => cause = error.to_string(),
            }
        }
        false
    };
    match timeout(deadline, tries).await {
        Ok(true) => Ok(()),
        _ => Err(format!(
            "the {} is NOT CONFIRMED OFF; switch it off by hand. {cause}",
            port.name
        )),
    }
}
