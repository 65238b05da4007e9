//! What loads and supplies have in common: a switch, meters and protection.

use crate::error::{ErrorKind, Outcome};
use crate::scpi::{Knob, Session, reply};

/// The coarsest step to which any family rounds volts and amperes.
pub(crate) const RESOLUTION: f64 = 0.005;

/// Limits at which the instrument should protect the bench by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Protection {
    pub current_a: Option<f64>,
    pub voltage_v: Option<f64>,
    pub power_w: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    pub voltage_v: f64,
    pub current_a: f64,
}

/// Whether a load's input or a supply's output is on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PowerStatus {
    pub is_on: bool,
    /// Why it has stopped by itself, if it has.
    pub trip: Option<String>,
}

/// A load's input or a supply's output.
pub(crate) struct Switch {
    knob: Knob,
    /// It was switched on from here, and not off since.
    meant_on: bool,
}

impl Switch {
    pub fn new(knob: Knob) -> Self {
        Self {
            knob,
            meant_on: false,
        }
    }

    pub async fn set(&mut self, session: &mut Session, on: bool) -> Outcome<()> {
        self.meant_on = false;
        let mut outcome = self.try_set(session, on).await;
        // A link that died while idle shows only now, and "off" must not fail for that.
        if !on && outcome.as_ref().is_err_and(ErrorKind::is_transient) {
            outcome = self.try_set(session, on).await;
        }
        self.meant_on = on && outcome.is_ok();
        outcome
    }

    async fn try_set(&self, session: &mut Session, on: bool) -> Outcome<()> {
        if !on {
            session.write_blind(&self.knob.command("OFF")).await;
        }
        session.take_control().await?;
        // One that stays off may have tripped at once, and a second "on" would clear that.
        let knob = self.knob.clone();
        session
            .switch(if on { knob.once() } else { knob }, on)
            .await
    }

    pub async fn is_on(&self, session: &mut Session) -> Outcome<bool> {
        session.ask(self.knob.query(), reply::switch).await
    }

    /// Going off unasked is the only sign of a trip that every family gives.
    pub async fn status(&self, session: &mut Session) -> Outcome<PowerStatus> {
        let is_on = self.is_on(session).await?;
        let trip = (self.meant_on && !is_on)
            .then(|| "it switched itself off, as it does when its protection trips".into());
        Ok(PowerStatus { is_on, trip })
    }

    pub fn is_meant_on(&self) -> bool {
        self.meant_on
    }
}

/// Sets a protection level. One that the instrument holds lower, at its own rating, protects too.
pub(crate) async fn limit(session: &mut Session, knob: impl Into<Knob>, level: f64) -> Outcome<()> {
    let knob = knob.into();
    let mut held = session.offer(knob.clone(), level, RESOLUTION).await?;
    // A level past the rating may be refused, which leaves whatever the last user set.
    if held < level * 0.99 - RESOLUTION {
        session.write(&knob.command("MAX")).await?;
        held = session.number(knob.query()).await?;
    }
    if held > level * 1.01 + RESOLUTION {
        session.set(knob, level, RESOLUTION).await?;
    }
    Ok(())
}

/// Sends the commands that unlock the front panel.
pub(crate) async fn release(session: &mut Session, commands: &[&str]) -> Outcome<()> {
    // Nothing may follow them, not even a confirmation, or the panel would be locked again.
    for command in commands {
        // One that has stopped answering is not waited for.
        if !session.is_in_step() {
            break;
        }
        session.write_unconfirmed(command).await?;
    }
    Ok(())
}

pub(crate) async fn close(session: &mut Session, commands: &[&str]) {
    if let Err(error) = release(session, commands).await {
        tracing::debug!(%error, "the front panel stays locked");
    }
    session.close().await;
}
