//! Electronic loads.

pub(crate) mod itech;
pub(crate) mod rigol;
pub(crate) mod siglent;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::error::{ErrorKind, Outcome};
use crate::power::{RESOLUTION, Switch};
use crate::scpi::{Manners, Session};
use crate::{DriverError, Identity, PowerStatus, Protection, Reading};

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

    /// Programs those limits that this family has.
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

    /// Frees the connection, and leaves the input as it is.
    async fn close(&mut self);
}

pub(crate) type Make = fn() -> Box<dyn Dialect>;

/// Where the families differ by a word.
pub(crate) struct Vocabulary {
    manners: Manners,
    input: &'static str,
    trigger: &'static str,
    /// The bits of the questionable status register that mean a trip.
    trips: &'static [(u8, &'static str)],
    /// Gives the front panel back.
    release: Option<&'static str>,
}

/// Where they differ by more. The input is off whenever a level is set.
#[async_trait]
pub(crate) trait Dialect: Send + Sync {
    fn vocabulary(&self) -> Vocabulary;

    /// Sets a fixed level, with the turn-on voltage out of the way. Returns it as read back.
    async fn hold(&self, session: &mut Session, setup: &LoadSetup) -> Outcome<f64>;

    /// Goes from a fixed current to toggling at each bus trigger. Returns the step as read back.
    async fn step(&self, session: &mut Session, from_a: f64, step: LoadStep) -> Outcome<LoadStep>;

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

struct Driver {
    session: Session,
    identity: Identity,
    dialect: Box<dyn Dialect>,
    input: Switch,
    can_toggle: bool,
}

pub(crate) async fn start(
    mut session: Session,
    identity: Identity,
    dialect: Box<dyn Dialect>,
) -> Result<Box<dyn Load>, DriverError> {
    let vocabulary = dialect.vocabulary();
    let adopted = session.adopt(vocabulary.manners).await;
    session.close_on_error(adopted).await?;
    let input = Switch::new(vocabulary.input.into());
    Ok(Box::new(Driver {
        session,
        identity,
        dialect,
        input,
        can_toggle: false,
    }))
}

impl Driver {
    async fn apply(&mut self, setup: &LoadSetup) -> Outcome<LoadSetup> {
        self.can_toggle = false;
        self.input.set(&mut self.session, false).await?;
        if setup.step.is_some() && setup.mode != LoadMode::Cc {
            return Err(ErrorKind::Unsupported(
                "a load step needs constant-current mode".into(),
            ));
        }
        if self.latched_trip().await?.is_some() {
            self.dialect.clear_trip(&mut self.session).await?;
            self.input.set(&mut self.session, false).await?;
        }
        let mut taken = *setup;
        if setup.mode == LoadMode::Cc {
            let peak_a = setup
                .step
                .map_or(setup.level, |step| step.to_a.max(setup.level));
            taken.max_current_a = setup.max_current_a.max(peak_a);
        }
        taken.level = self.dialect.hold(&mut self.session, &taken).await?;
        if let Some(step) = setup.step {
            taken.step = Some(
                self.dialect
                    .step(&mut self.session, taken.level, step)
                    .await?,
            );
            // Arming the generator may have switched the input on.
            self.input.set(&mut self.session, false).await?;
            self.can_toggle = true;
        }
        Ok(taken)
    }

    async fn latched_trip(&mut self) -> Outcome<Option<String>> {
        let trips = self.dialect.vocabulary().trips;
        if trips.is_empty() {
            return Ok(None);
        }
        let status = self.session.number(":STAT:QUES:COND?").await? as u32;
        let raised = trips.iter().find(|(bit, _)| status & (1 << bit) != 0);
        Ok(raised.map(|(_, cause)| (*cause).to_owned()))
    }

    async fn read_status(&mut self) -> Outcome<PowerStatus> {
        let mut status = self.input.status(&mut self.session).await?;
        status.trip = self.latched_trip().await?.or(status.trip);
        Ok(status)
    }

    async fn read_meters(&mut self) -> Outcome<Reading> {
        Ok(Reading {
            voltage_v: self.dialect.meter(&mut self.session, ":MEAS:VOLT?").await?,
            current_a: self.dialect.meter(&mut self.session, ":MEAS:CURR?").await?,
        })
    }
}

#[async_trait]
impl Load for Driver {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn configure(&mut self, setup: &LoadSetup) -> Result<LoadSetup, DriverError> {
        let outcome = self.apply(setup).await;
        self.session.blame(outcome)
    }

    async fn protect(&mut self, protection: &Protection) -> Result<(), DriverError> {
        let outcome = match self.session.take_control().await {
            Ok(()) => self.dialect.protect(&mut self.session, protection).await,
            failure => failure,
        };
        self.session.blame(outcome)
    }

    async fn set_on(&mut self, on: bool) -> Result<(), DriverError> {
        let outcome = self.input.set(&mut self.session, on).await;
        self.session.blame(outcome)
    }

    async fn is_on(&mut self) -> Result<bool, DriverError> {
        let outcome = self.input.is_on(&mut self.session).await;
        self.session.blame(outcome)
    }

    async fn toggle(&mut self) -> Result<(), DriverError> {
        let outcome = if self.can_toggle {
            self.session.write(self.dialect.vocabulary().trigger).await
        } else {
            Err(ErrorKind::Unsupported(
                "no step is configured, so there is nothing to toggle".into(),
            ))
        };
        self.session.blame(outcome)
    }

    async fn trip(&mut self) -> Result<Option<String>, DriverError> {
        let outcome = match self.latched_trip().await {
            Ok(None) => self.input.dropped_out(&mut self.session).await,
            other => other,
        };
        self.session.blame(outcome)
    }

    async fn status(&mut self) -> Result<PowerStatus, DriverError> {
        let outcome = self.read_status().await;
        self.session.blame(outcome)
    }

    async fn measure(&mut self) -> Result<Reading, DriverError> {
        let outcome = self.read_meters().await;
        self.session.blame(outcome)
    }

    async fn close(&mut self) {
        if let Some(release) = self.dialect.vocabulary().release
            && self.session.is_in_step()
            && let Err(error) = self.session.write(release).await
        {
            tracing::debug!(%error, "the load's front panel stays locked");
        }
        self.session.close().await;
    }
}

/// Sets a current, resistance or voltage, and returns it as read back.
async fn set_level(session: &mut Session, header: &str, level: f64) -> Outcome<f64> {
    session
        .set(header, level, RESOLUTION.min(level.abs() * 0.02).max(1e-3))
        .await
}
