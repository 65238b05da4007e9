//! Bench supplies, which feed the converter's input.

pub(crate) mod keysight;
pub(crate) mod rigol;

use async_trait::async_trait;

use crate::error::{ErrorKind, Outcome};
use crate::power::{self, RESOLUTION, Switch};
use crate::scpi::{ErrorQueue, Knob, LinkOptions, Session, reply};
use crate::{DriverError, Identity, PowerStatus, Protection, Reading};

const MOST_CHANNELS: u8 = 3;
const RELEASE: &[&str] = &[":SYST:LOC"];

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

    /// Why the supply has stopped by itself, if it has. Switching off does not clear this.
    async fn trip(&mut self) -> Result<Option<String>, DriverError>;

    /// [`Self::is_on`] and [`Self::trip`] together, which may take fewer queries.
    async fn status(&mut self) -> Result<PowerStatus, DriverError> {
        Ok(PowerStatus {
            is_on: self.is_on().await?,
            trip: self.trip().await?,
        })
    }

    async fn measure(&mut self) -> Result<Reading, DriverError>;

    /// Gives the front panel back until the next call, and keeps the connection.
    async fn release(&mut self) -> Result<(), DriverError> {
        Ok(())
    }

    /// Frees the connection and the front panel, and leaves the output as it is.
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
    /// For each cause, the query that says whether it has tripped.
    trips: [(&'static str, String); 2],
    clear_trips: Vec<String>,
}

#[async_trait]
pub(crate) trait Dialect: Send + Sync {
    fn vocabulary(&self, channel: u8) -> Vocabulary;

    /// How many outputs a model has.
    fn channels(&self, _model: &str) -> u8 {
        MOST_CHANNELS
    }

    async fn protect(
        &self,
        session: &mut Session,
        channel: u8,
        protection: &Protection,
    ) -> Outcome<()>;

    /// Undoes whatever would change or switch this `channel` unasked, or another along with it.
    async fn undo_leftovers(&self, session: &mut Session, channel: u8, of: u8) -> Outcome<()>;
}

struct Driver {
    session: Session,
    identity: Identity,
    dialect: Box<dyn Dialect>,
    channel: u8,
    words: Vocabulary,
    output: Switch,
    /// Nobody has had the front panel since the leftovers were undone.
    is_tidy: bool,
}

pub(crate) async fn start(
    mut session: Session,
    identity: Identity,
    channel: u8,
    dialect: Box<dyn Dialect>,
) -> Result<Box<dyn Supply>, DriverError> {
    let channels = dialect.channels(&identity.model);
    let adopted = if (1..=channels).contains(&channel) {
        session
            .adopt(LinkOptions {
                errors: ErrorQueue::Standard,
                ..LinkOptions::default()
            })
            .await
    } else {
        Err(ErrorKind::Unsupported(format!(
            "there is no channel {channel}. Use 1 to {channels}"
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
        is_tidy: false,
    }))
}

impl Driver {
    async fn apply(&mut self, setup: &SupplySetup) -> Outcome<SupplySetup> {
        if !self.is_tidy {
            let channels = self.dialect.channels(&self.identity.model);
            let undone = self
                .dialect
                .undo_leftovers(&mut self.session, self.channel, channels);
            undone.await?;
            self.is_tidy = true;
        }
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

    async fn read_status(&mut self) -> Outcome<PowerStatus> {
        let mut status = self.output.status(&mut self.session).await?;
        for (cause, query) in self.words.trips.iter().filter(|_| !status.is_on) {
            if self.session.ask(query, has_tripped).await? {
                status.trip = Some((*cause).to_owned());
                break;
            }
        }
        Ok(status)
    }

    async fn read_meters(&mut self) -> Outcome<Reading> {
        Ok(Reading {
            voltage_v: self.session.number(&self.words.measure_voltage).await?,
            current_a: self.session.number(&self.words.measure_current).await?,
        })
    }
}

fn has_tripped(reply: &str) -> Outcome<bool> {
    reply::lookup(reply, &[("YES", true), ("NO", false)]).or_else(|_| reply::switch(reply))
}

#[async_trait]
impl Supply for Driver {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn configure(&mut self, setup: &SupplySetup) -> Result<SupplySetup, DriverError> {
        let outcome = self.apply(setup).await;
        self.session.with_device(outcome)
    }

    async fn protect(&mut self, protection: &Protection) -> Result<(), DriverError> {
        let outcome = self
            .dialect
            .protect(&mut self.session, self.channel, protection)
            .await;
        self.session.with_device(outcome)
    }

    async fn set_on(&mut self, on: bool) -> Result<(), DriverError> {
        let outcome = self.switch(on).await;
        self.session.with_device(outcome)
    }

    async fn is_on(&mut self) -> Result<bool, DriverError> {
        let outcome = self.output.is_on(&mut self.session).await;
        self.session.with_device(outcome)
    }

    async fn trip(&mut self) -> Result<Option<String>, DriverError> {
        Ok(self.status().await?.trip)
    }

    async fn status(&mut self) -> Result<PowerStatus, DriverError> {
        let outcome = self.read_status().await;
        self.session.with_device(outcome)
    }

    async fn measure(&mut self) -> Result<Reading, DriverError> {
        let outcome = self.read_meters().await;
        self.session.with_device(outcome)
    }

    async fn release(&mut self) -> Result<(), DriverError> {
        self.is_tidy = false;
        let outcome = power::release(&mut self.session, RELEASE).await;
        self.session.with_device(outcome)
    }

    async fn close(&mut self) {
        self.is_tidy = false;
        power::close(&mut self.session, RELEASE).await;
    }
}
