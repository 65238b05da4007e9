//! Electronic loads.

mod driver;
pub(crate) mod itech;
pub(crate) mod rigol;
pub(crate) mod siglent;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::error::Outcome;
use crate::power::RESOLUTION;
use crate::scpi::{LinkOptions, Session};
use crate::{DriverError, Identity, PowerStatus, Protection, Reading};
pub(crate) use driver::start;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LoadMode {
    Cc,
    Cr,
    Cv,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoadSetup {
    pub mode: LoadMode,
    /// Amperes, ohms or volts, by the mode.
    pub level: f64,
    /// Chooses the current range.
    pub max_current_a: f64,
    /// Only in constant-current mode.
    pub step: Option<LoadStep>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoadStep {
    pub to_a: f64,
    /// `None` for the fastest.
    pub slew_a_per_s: Option<f64>,
}

#[async_trait]
pub trait Load: Send {
    fn identity(&self) -> &Identity;

    /// Switches the input off first, and leaves it off. Returns the setup as read back; one that
    /// the load clamped or dropped is an error.
    async fn configure(&mut self, setup: &LoadSetup) -> Result<LoadSetup, DriverError>;

    /// Programs those limits that this family has, with no delay. Without a limit on power, that
    /// is the product of the other two.
    async fn protect(&mut self, protection: &Protection) -> Result<(), DriverError>;

    async fn set_on(&mut self, on: bool) -> Result<(), DriverError>;

    async fn is_on(&mut self) -> Result<bool, DriverError>;

    /// Swaps the two levels of a step. Only a measurement tells which is in force.
    async fn toggle(&mut self) -> Result<(), DriverError>;

    /// Why the load has stopped by itself, if it has.
    async fn trip(&mut self) -> Result<Option<String>, DriverError>;

    /// [`Self::is_on`] and [`Self::trip`] together, which may take fewer queries.
    async fn status(&mut self) -> Result<PowerStatus, DriverError> {
        Ok(PowerStatus {
            is_on: self.is_on().await?,
            trip: self.trip().await?,
        })
    }

    async fn measure(&mut self) -> Result<Reading, DriverError>;

    /// The mode in force, as the load itself says. `None` for any other, such as constant power.
    async fn mode(&mut self) -> Result<Option<LoadMode>, DriverError> {
        Ok(None)
    }

    /// Changes a fixed level, and leaves the input as it is. `None`, with the level as it was, if
    /// the mode, a range or a step would have to change.
    async fn adjust(&mut self, _setup: &LoadSetup) -> Result<Option<LoadSetup>, DriverError> {
        Ok(None)
    }

    /// What the reader of a result should know of the load, as it was last configured and with
    /// this voltage at its input.
    fn remarks(&self, _voltage_v: f64) -> Vec<String> {
        Vec::new()
    }

    /// Gives the front panel back until the next call, and keeps the connection.
    async fn release(&mut self) -> Result<(), DriverError> {
        Ok(())
    }

    /// Frees the connection and the front panel, and leaves the input as it is.
    async fn close(&mut self);
}

pub(crate) type Make = fn() -> Box<dyn Dialect>;

/// Where the families differ by a word.
pub(crate) struct Vocabulary {
    link_options: LinkOptions,
    input: &'static str,
    trigger: &'static str,
    /// The bits of the questionable status register that mean a trip.
    trips: &'static [(u8, &'static str)],
    remote_sense: &'static str,
    /// Gives the front panel back.
    release: &'static [&'static str],
}

/// Where they differ by more. The input is off whenever a level is set.
#[async_trait]
pub(crate) trait Dialect: Send + Sync {
    fn vocabulary(&self) -> Vocabulary;

    /// Undoes the settings that no set-up touches, and that would spoil a run.
    async fn undo_leftovers(&self, _session: &mut Session) -> Outcome<()> {
        Ok(())
    }

    /// The current that a fixed level in `mode` can reach as the load is set now. `None` if its
    /// transient generator is in charge.
    async fn fixed_range_a(&self, session: &mut Session, mode: LoadMode) -> Outcome<Option<f64>>;

    /// Sets a fixed level, with the turn-on voltage out of the way. Returns it as read back.
    async fn hold(&self, session: &mut Session, setup: &LoadSetup) -> Outcome<f64>;

    /// Prepares to go from a fixed current to toggling at each bus trigger. Returns the step as read back.
    async fn step(&self, session: &mut Session, from_a: f64, step: LoadStep) -> Outcome<LoadStep>;

    /// What a step still needs once the input is on.
    async fn start_step(&mut self, _session: &mut Session) -> Outcome<()> {
        Ok(())
    }

    async fn toggle(&mut self, session: &mut Session) -> Outcome<()> {
        session.write(self.vocabulary().trigger).await
    }

    /// In A/s, where the input voltage holds the load below what it can be set to.
    fn fastest_slew(&self, _voltage_v: f64) -> Option<f64> {
        None
    }

    async fn protect(&mut self, session: &mut Session, protection: &Protection) -> Outcome<()>;

    /// Lets go of a latched trip.
    async fn clear_trip(&self, _session: &mut Session) -> Outcome<()> {
        Ok(())
    }

    async fn meter(&self, session: &mut Session, query: &str) -> Outcome<f64> {
        session.number(query).await
    }
}

impl LoadMode {
    fn keyword(self) -> &'static str {
        match self {
            Self::Cc => "CURRent",
            Self::Cr => "RESistance",
            Self::Cv => "VOLTage",
        }
    }
}

/// Loads take slew rates in A/µs.
const PER_MICROSECOND: f64 = 1e6;

/// Sets both directions under `header`, and returns the rate as read back, in A/s.
async fn set_slew(session: &mut Session, header: &str, a_per_us: f64) -> Outcome<f64> {
    let step = (a_per_us * 0.02).max(5e-4);
    session.set(format!("{header}:NEG"), a_per_us, step).await?;
    Ok(session.set(format!("{header}:POS"), a_per_us, step).await? * PER_MICROSECOND)
}

/// A turn-on voltage left from earlier use would keep the load from sinking at a low output.
async fn lower_turn_on_voltage(session: &mut Session, header: &str) -> Outcome<()> {
    session
        .set_if(header, 0.0, |read| read <= 0.2)
        .await
        .map(drop)
}

/// Selects a range that holds `needed`, by asking for `range`.
async fn set_range(session: &mut Session, header: &str, range: f64, needed: f64) -> Outcome<()> {
    session
        .set_if(header, range, |read| read >= needed * 0.999)
        .await
        .map(drop)
}

/// Sets a current, resistance or voltage, and returns it as read back.
async fn set_level(session: &mut Session, header: &str, level: f64) -> Outcome<f64> {
    session.set(header, level, level_step(level)).await
}

/// What a load may round a level by.
fn level_step(level: f64) -> f64 {
    RESOLUTION.min(level.abs() * 0.02).max(1e-3)
}
