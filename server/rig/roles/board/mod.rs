//! The converter's controller board.

mod settings;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use loopbench_drivers::{self as drivers, BoardState, PowerStatus, Transcript, Value};

use crate::base::remembered::Remembered;
use crate::bench::{Bench, BoardLink, Declared, Owner};
use crate::model::Settings;
use crate::rig::link::{Held, Link, Port, Wiring, link_to};
use crate::rig::point::Applied;
use crate::rig::role::{Place, Role, Switch};
use crate::rig::watch::{require_on, tripped};
use crate::rig::{BenchError, OperatingPoint, Permit, Poller, Rig};

const OFF_DEADLINE: Duration = Duration::from_secs(6);
const SOFT_START_DEADLINE: Duration = Duration::from_secs(10);

pub struct Board {
    link: Link<dyn drivers::Board>,
    described: BoardLink,
    bench: Arc<Bench>,
    transcript: Transcript,
    /// `None` until it has been cleared and its watchdog set.
    applied: Remembered<Option<Applied<Settings>>>,
}

link_to!(drivers::Board, switched);

pub fn fit(wiring: &Wiring) -> Option<Box<dyn Role>> {
    let described = wiring.bench.board.clone()?;
    Some(Box::new(Board {
        link: Link::new("board", &described.port, wiring),
        described,
        bench: wiring.bench.clone(),
        transcript: wiring.transcript.clone(),
        applied: Remembered::default(),
    }))
}

/// The watchdog only tells that the link was lost, which is what a retry is for.
fn is_watchdog(trip: &str) -> bool {
    trip.to_lowercase().contains("watchdog")
}

fn explained(trip: &str) -> String {
    if trip.eq_ignore_ascii_case("OVP") {
        format!("{trip} (output over-voltage)")
    } else {
        trip.to_owned()
    }
}

impl Board {
    async fn driver(&self) -> Result<Held<dyn drivers::Board>, BenchError> {
        let BoardLink { port, profile, .. } = &self.described;
        let connect = || drivers::connect_board(port, profile, self.transcript.clone());
        self.link.driver(connect).await
    }

    /// Offsets the current command; 0 ends the step. Returns the offset as read back.
    pub async fn step(&self, by_a: f64) -> Result<f64, BenchError> {
        Ok(self.driver().await?.step(by_a).await?)
    }

    fn disturbed(&self, what: &str) -> BenchError {
        BenchError::Disturbed(format!("{}: {what}", self.port()))
    }

    fn was_reset(&self) -> BenchError {
        self.disturbed("it was reset and lost its settings. Check its power and its cable")
    }

    fn tripped(&self, trip: &str) -> BenchError {
        tripped(self.port(), &format!("tripped: {}", explained(trip)))
    }

    /// The state of a converter that should be on.
    async fn state(&self, rig: &Rig) -> Result<BoardState, BenchError> {
        let status = self.driver().await?.status().await?;
        match status.trip {
            Some(trip) if is_watchdog(&trip) => Err(self.disturbed(
                "its watchdog stopped the converter. Check its cable, and that this computer does not sleep",
            )),
            Some(trip) => {
                // A load that drops out drives the converter into its own protection, and is the cause to name.
                for load in rig.switches_at(Place::Output) {
                    if let Err(cause @ BenchError::Tripped(_)) = require_on(load).await {
                        return Err(cause);
                    }
                }
                Err(self.tripped(&trip))
            }
            None if status.was_reset => Err(self.was_reset()),
            None if status.state == BoardState::Off => Err(self
                .disturbed("the converter is off although it was enabled. Is its input powered?")),
            None => Ok(status.state),
        }
    }
}

#[async_trait]
impl Role for Board {
    fn port(&self) -> &Port {
        &self.link.port
    }

    fn switch(&self) -> Option<&dyn Switch> {
        Some(self)
    }

    /// Reading every setting shows whether the profile fits the firmware.
    async fn examine(&self) -> Result<Vec<String>, BenchError> {
        let mut board = self.driver().await?;
        for setting in self
            .bench
            .catalog
            .iter()
            .filter(|setting| setting.owner == Owner::Board)
        {
            board.get(&setting.name).await?;
        }
        Ok(Vec::new())
    }

    async fn close(&self) {
        self.link.close().await;
    }
}

#[async_trait]
impl Switch for Board {
    fn place(&self) -> Place {
        Place::Converter
    }

    fn deadline(&self) -> Duration {
        OFF_DEADLINE
    }

    async fn connect(&self) -> Result<(), BenchError> {
        self.driver().await.map(drop)
    }

    async fn status(&self) -> Result<PowerStatus, BenchError> {
        let status = self.driver().await?.status().await?;
        Ok(PowerStatus {
            is_on: status.state != BoardState::Off,
            trip: status
                .trip
                .filter(|trip| !is_watchdog(trip))
                .map(|trip| explained(&trip)),
        })
    }

    async fn switch_off(&self) -> Result<(), BenchError> {
        self.driver().await?.set_off().await
    }

    async fn set_up(&self, point: &OperatingPoint<'_>) -> Result<(), BenchError> {
        let mut board = self.driver().await?;
        let mut applied = self.applied.lock().take();
        if !self.port().is_meant_on() {
            let status = board.status().await?;
            if applied.is_none() || status.was_reset || status.trip.is_some() {
                board.set_off().await?;
                board.clear().await?;
                board.set_watchdog(self.described.watchdog).await?;
                applied = None;
            }
        }
        let mut applied = applied.unwrap_or_default();
        settings::apply_all(&mut *board, self.port(), &mut applied, point).await?;
        *self.applied.lock() = Some(applied);
        Ok(())
    }

    async fn switch_on(&self, rig: &Rig, permit: &Permit) -> Result<(), BenchError> {
        let started = {
            let mut board = self.driver().await?;
            // A board that rebooted while the load was set up has lost its limits.
            if board.status().await?.was_reset {
                return Err(self.was_reset());
            }
            board.set_on(permit).await
        };
        let mut poller = Poller::new(SOFT_START_DEADLINE);
        // A converter that trips at once fails its read-back; the trip is the better message.
        while self.state(rig).await? == BoardState::Starting {
            if !poller.wait().await {
                return Err(BenchError::Unfit(format!(
                    "{}: still in soft start after {SOFT_START_DEADLINE:?}. Is its input powered?",
                    self.port()
                )));
            }
        }
        started
    }

    /// Also feeds the watchdog.
    async fn watch(&self, rig: &Rig) -> Result<(), BenchError> {
        self.state(rig).await.map(drop)
    }

    fn read_back(&self, setting: &Declared) -> Option<Value> {
        let applied = self.applied.lock();
        let own = applied.as_ref().filter(|_| setting.owner == Owner::Board)?;
        own.actual.get(&setting.name).cloned()
    }

    fn forget(&self) {
        *self.applied.lock() = None;
    }
}
