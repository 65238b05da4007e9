//! Bench supplies, which feed the converter's input.

pub(crate) mod keysight;
pub(crate) mod rigol;

use async_trait::async_trait;

use crate::error::{ErrorKind, Outcome};
use crate::power::{RESOLUTION, Switch};
use crate::scpi::{ErrorQueue, Knob, Manners, Session};
use crate::{DriverError, Identity, PowerStatus, Protection, Reading};

const CHANNELS: u8 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SupplySetup {
    pub voltage_v: f64,
    pub current_limit_a: f64,
}

/// One channel of a supply.
#[async_trait]
pub trait Supply: Send {
    fn identity(&self) -> &Identity;

    /// Leaves the output on or off as it is. Returns the setup as read back; one that the supply
    /// clamped or dropped is an error.
    async fn configure(&mut self, setup: &SupplySetup) -> Result<SupplySetup, DriverError>;

    /// Programs those limits that this family has.
    async fn protect(&mut self, protection: &Protection) -> Result<(), DriverError>;

    /// Switching on clears a latched trip.
    async fn set_on(&mut self, on: bool) -> Result<(), DriverError>;

    async fn is_on(&mut self) -> Result<bool, DriverError>;

    /// Why the supply has stopped by itself, if it has.
    async fn trip(&mut self) -> Result<Option<String>, DriverError>;

    /// [`Self::is_on`] and [`Self::trip`] together, which may take fewer queries.
    async fn status(&mut self) -> Result<PowerStatus, DriverError> {
        Ok(PowerStatus {
            is_on: self.is_on().await?,
            trip: self.trip().await?,
        })
    }

    async fn measure(&mut self) -> Result<Reading, DriverError>;

    /// Frees the connection, and leaves the output as it is.
    async fn close(&mut self);
}

pub(crate) type Make = fn() -> Box<dyn Dialect>;

/// Commands that name the channel, so that they do not depend on which one is selected.
pub(crate) struct Vocabulary {
    voltage: Knob,
    current_limit: Knob,
    output: Knob,
    measure_voltage: String,
    measure_current: String,
    clear_trips: Vec<String>,
}

#[async_trait]
pub(crate) trait Dialect: Send + Sync {
    fn vocabulary(&self, channel: u8) -> Vocabulary;

    /// Acts on the selected channel.
    async fn protect(&self, session: &mut Session, protection: &Protection) -> Outcome<()>;

    /// Why the selected channel went off, if the family can say.
    async fn trip_cause(&self, _session: &mut Session) -> Outcome<Option<&'static str>> {
        Ok(None)
    }
}

struct Driver {
    session: Session,
    identity: Identity,
    dialect: Box<dyn Dialect>,
    channel: u8,
    words: Vocabulary,
    output: Switch,
}

pub(crate) async fn start(
    mut session: Session,
    identity: Identity,
    channel: u8,
    dialect: Box<dyn Dialect>,
) -> Result<Box<dyn Supply>, DriverError> {
    let adopted = if (1..=CHANNELS).contains(&channel) {
        session
            .adopt(Manners {
                errors: ErrorQueue::Standard,
                ..Manners::default()
            })
            .await
    } else {
        Err(ErrorKind::Unsupported(format!(
            "there is no channel {channel}. Use 1 to {CHANNELS}"
        )))
    };
    session.close_on_error(adopted).await?;
    let words = dialect.vocabulary(channel);
    let output = Switch::new(words.output.clone());
    Ok(Box::new(Driver {
        session,
        identity,
        dialect,
        channel,
        words,
        output,
    }))
}

impl Driver {
    async fn apply(&mut self, setup: &SupplySetup) -> Outcome<SupplySetup> {
        let (session, words) = (&mut self.session, &self.words);
        Ok(SupplySetup {
            current_limit_a: session
                .set(
                    words.current_limit.clone(),
                    setup.current_limit_a,
                    RESOLUTION,
                )
                .await?,
            voltage_v: session
                .set(words.voltage.clone(), setup.voltage_v, RESOLUTION)
                .await?,
        })
    }

    async fn switch(&mut self, on: bool) -> Outcome<()> {
        // Only now, since clearing a trip can itself bring the output back.
        if on {
            for command in &self.words.clear_trips {
                self.session.write(command).await?;
            }
        }
        self.output.set(&mut self.session, on).await
    }

    async fn select(&mut self) -> Outcome<()> {
        self.session
            .set(":INST:NSEL", self.channel.into(), 0.0)
            .await
            .map(drop)
    }

    /// Puts the cause in place of the mere `sign` of a trip, if the family can say.
    async fn explain(&mut self, sign: Option<String>) -> Outcome<Option<String>> {
        let Some(sign) = sign else {
            return Ok(None);
        };
        self.select().await?;
        let cause = self.dialect.trip_cause(&mut self.session).await?;
        Ok(Some(cause.map_or(sign, str::to_owned)))
    }

    async fn find_trip(&mut self) -> Outcome<Option<String>> {
        let sign = self.output.dropped_out(&mut self.session).await?;
        self.explain(sign).await
    }

    async fn read_status(&mut self) -> Outcome<PowerStatus> {
        let mut status = self.output.status(&mut self.session).await?;
        status.trip = self.explain(status.trip).await?;
        Ok(status)
    }

    async fn read_meters(&mut self) -> Outcome<Reading> {
        Ok(Reading {
            voltage_v: self.session.number(&self.words.measure_voltage).await?,
            current_a: self.session.number(&self.words.measure_current).await?,
        })
    }
}

#[async_trait]
impl Supply for Driver {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn configure(&mut self, setup: &SupplySetup) -> Result<SupplySetup, DriverError> {
        let outcome = self.apply(setup).await;
        self.session.blame(outcome)
    }

    async fn protect(&mut self, protection: &Protection) -> Result<(), DriverError> {
        let outcome = match self.select().await {
            Ok(()) => self.dialect.protect(&mut self.session, protection).await,
            failure => failure,
        };
        self.session.blame(outcome)
    }

    async fn set_on(&mut self, on: bool) -> Result<(), DriverError> {
        let outcome = self.switch(on).await;
        self.session.blame(outcome)
    }

    async fn is_on(&mut self) -> Result<bool, DriverError> {
        let outcome = self.output.is_on(&mut self.session).await;
        self.session.blame(outcome)
    }

    async fn trip(&mut self) -> Result<Option<String>, DriverError> {
        let outcome = self.find_trip().await;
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
        self.session.close().await;
    }
}
