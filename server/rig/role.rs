//! What a device does on a bench. Powering up, the watch and the safe state know devices only by these traits.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use loopbench_drivers::{PowerStatus, Reading, Transcript, Value};

use super::link::Port;
use super::{BenchError, OperatingPoint, Rig};
use crate::bench::{Bench, Declared};
use crate::model::Power;

/// What every role is made from.
pub struct Wiring {
    pub bench: Arc<Bench>,
    pub transcript: Transcript,
}

/// Makes a role, if the bench has that device.
pub type Fit = fn(&Wiring) -> Option<Box<dyn Role>>;

#[async_trait]
pub trait Role: Any + Send + Sync {
    fn port(&self) -> &Port;

    /// `None` only for a device that has nothing to switch off.
    fn switch(&self) -> Option<&dyn Switch>;

    /// For `check`: changes nothing, and gives warnings.
    async fn examine(&self) -> Result<Vec<String>, BenchError>;

    /// Before each run, so that nothing is powered for a device that is not there.
    async fn prepare(&self) -> Result<(), BenchError> {
        Ok(())
    }

    /// After a campaign, with the bench off.
    async fn release(&self) {}

    async fn close(&self);
}

/// Where a switch sits in the path of the power. The safe state takes them in this order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Converter,
    Input,
    Output,
}

#[async_trait]
pub trait Switch: Role {
    fn place(&self) -> Place;

    /// Time for one reply to be lost, and for a fresh connection after it.
    fn deadline(&self) -> Duration;

    /// A trip is what needs a person, so a stop by the watchdog is none.
    async fn status(&self) -> Result<PowerStatus, BenchError>;

    /// Reads the switch back.
    async fn switch_off(&self) -> Result<(), BenchError>;

    /// Sends its protection, and the settings that have changed.
    async fn set_up(&self, point: &OperatingPoint<'_>) -> Result<(), BenchError>;

    async fn switch_on(&self, rig: &Rig) -> Result<(), BenchError>;

    /// Waits until its meter shows what it was set to.
    async fn settle(&self) -> Result<(), BenchError> {
        Ok(())
    }

    /// One look at it while the converter runs. Gives its meter's reading.
    async fn watch(&self, rig: &Rig) -> Result<Option<Reading>, BenchError>;

    /// Whether the run's last readings show that it held its setting.
    fn check_held(&self, _power: &Power) -> Result<(), BenchError> {
        Ok(())
    }

    /// `None` for another device's setting.
    fn read_back(&self, setting: &Declared) -> Option<Value>;

    /// The next `set_up` sends everything again.
    fn forget(&self);
}
