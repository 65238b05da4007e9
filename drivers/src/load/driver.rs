//! What is the same for every family of load.

use async_trait::async_trait;
use loopbench_waveform::{Unit, format_quantity};

use super::{Dialect, Load, LoadMode, LoadSetup, LoadStep, PER_MICROSECOND, level_step};
use crate::error::{ErrorKind, Outcome};
use crate::power::{self, Switch};
use crate::scpi::{Session, reply};
use crate::{DriverError, Identity, PowerStatus, Protection, Reading, leftovers};

const MODES: &[(&str, LoadMode)] = &[
    ("CC", LoadMode::Cc),
    ("CR", LoadMode::Cr),
    ("CV", LoadMode::Cv),
    ("CURRent", LoadMode::Cc),
    ("RESistance", LoadMode::Cr),
    ("VOLTage", LoadMode::Cv),
];

struct Driver {
    session: Session,
    identity: Identity,
    dialect: Box<dyn Dialect>,
    input: Switch,
    step: Option<LoadStep>,
    /// The input is on, and the step has had what it then needs.
    is_stepping: bool,
    /// Nobody has had the front panel since the leftovers were undone.
    is_tidy: bool,
    senses_remotely: bool,
}

pub(crate) async fn start(
    mut session: Session,
    identity: Identity,
    dialect: Box<dyn Dialect>,
) -> Result<Box<dyn Load>, DriverError> {
    let vocabulary = dialect.vocabulary();
    let adopted = session.adopt(vocabulary.link_options).await;
    session.close_on_error(adopted).await?;
    let input = Switch::new(vocabulary.input.into());
    Ok(Box::new(Driver {
        session,
        identity,
        dialect,
        input,
        step: None,
        is_stepping: false,
        is_tidy: false,
        senses_remotely: false,
    }))
}

impl Driver {
    async fn apply(&mut self, setup: &LoadSetup) -> Outcome<LoadSetup> {
        self.step = None;
        self.switch(false).await?;
        if setup.step.is_some() && setup.mode != LoadMode::Cc {
            return Err(ErrorKind::Unsupported(
                "a load step needs constant-current mode".into(),
            ));
        }
        if self.latched_trip().await?.is_some() {
            self.dialect.clear_trip(&mut self.session).await?;
            self.input.set(&mut self.session, false).await?;
        }
        self.tidy().await?;
        let mut taken = with_range(setup);
        taken.level = self.dialect.hold(&mut self.session, &taken).await?;
        if let Some(step) = setup.step {
            let step = self.dialect.step(&mut self.session, taken.level, step);
            taken.step = Some(step.await?);
            // Arming the generator may have switched the input on.
            self.switch(false).await?;
            self.step = taken.step;
        }
        Ok(taken)
    }

    async fn tidy(&mut self) -> Outcome<()> {
        if !self.is_tidy {
            self.dialect.undo_leftovers(&mut self.session).await?;
            let query = self.dialect.vocabulary().remote_sense;
            self.senses_remotely = leftovers::is_on(&mut self.session, query).await?;
            self.is_tidy = true;
        }
        Ok(())
    }

    async fn switch(&mut self, on: bool) -> Outcome<()> {
        self.is_stepping &= on;
        self.input.set(&mut self.session, on).await?;
        if on && self.step.is_some() && !self.is_stepping {
            self.dialect.start_step(&mut self.session).await?;
            self.is_stepping = true;
        }
        Ok(())
    }

    async fn toggle_step(&mut self) -> Outcome<()> {
        // With the input off there is no level to leave, and arming might switch it on.
        if !self.is_stepping {
            return Ok(());
        }
        self.dialect.toggle(&mut self.session).await
    }

    async fn read_mode(&mut self) -> Outcome<Option<LoadMode>> {
        let word = self.session.query(":SOUR:FUNC?").await?;
        Ok(reply::lookup(&word, MODES).ok())
    }

    async fn change_level(&mut self, setup: &LoadSetup) -> Outcome<Option<LoadSetup>> {
        if setup.step.or(self.step).is_some() || self.read_mode().await? != Some(setup.mode) {
            return Ok(None);
        }
        let mut taken = with_range(setup);
        let range_a = self.dialect.fixed_range_a(&mut self.session, setup.mode);
        if range_a
            .await?
            .is_none_or(|range_a| range_a < taken.max_current_a * 0.999)
        {
            return Ok(None);
        }
        self.session.take_control().await?;
        self.tidy().await?;
        let (header, step) = (
            format!(":SOUR:{}", setup.mode.keyword()),
            level_step(setup.level),
        );
        let before = self.session.number(&format!("{header}?")).await?;
        taken.level = self.session.offer(&header, setup.level, step).await?;
        if (taken.level - setup.level).abs() <= setup.level.abs() * 1e-3 + step {
            return Ok(Some(taken));
        }
        // It lies outside the range in force, and may have been clamped.
        self.session.set(&header, before, step).await?;
        Ok(None)
    }

    async fn guard(&mut self, protection: &Protection) -> Outcome<()> {
        self.session.take_control().await?;
        // A lower limit that was left behind would trip, and leave the converter unloaded.
        let product_w = protection.voltage_v.zip(protection.current_a);
        let protection = Protection {
            power_w: (protection.power_w).or(product_w.map(|(volts, amperes)| volts * amperes)),
            ..*protection
        };
        self.dialect.protect(&mut self.session, &protection).await
    }

    async fn find_trip(&mut self) -> Outcome<Option<String>> {
        match self.latched_trip().await? {
            None if self.input.is_meant_on() => {
                Ok(self.input.status(&mut self.session).await?.trip)
            }
            latched => Ok(latched),
        }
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

/// With a current range that holds its levels.
fn with_range(setup: &LoadSetup) -> LoadSetup {
    let peak_a = match (setup.mode, setup.step) {
        (LoadMode::Cc, Some(step)) => step.to_a.max(setup.level),
        (LoadMode::Cc, None) => setup.level,
        _ => 0.0,
    };
    LoadSetup {
        max_current_a: setup.max_current_a.max(peak_a),
        ..*setup
    }
}

#[async_trait]
impl Load for Driver {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn configure(&mut self, setup: &LoadSetup) -> Result<LoadSetup, DriverError> {
        let outcome = self.apply(setup).await;
        self.session.with_device(outcome)
    }

    async fn protect(&mut self, protection: &Protection) -> Result<(), DriverError> {
        let outcome = self.guard(protection).await;
        self.session.with_device(outcome)
    }

    async fn set_on(&mut self, on: bool) -> Result<(), DriverError> {
        let outcome = self.switch(on).await;
        self.session.with_device(outcome)
    }

    async fn is_on(&mut self) -> Result<bool, DriverError> {
        let outcome = self.input.is_on(&mut self.session).await;
        self.session.with_device(outcome)
    }

    async fn toggle(&mut self) -> Result<(), DriverError> {
        let outcome = if self.step.is_some() {
            self.toggle_step().await
        } else {
            Err(ErrorKind::Unsupported(
                "no step is configured, so there is nothing to toggle".into(),
            ))
        };
        self.session.with_device(outcome)
    }

    async fn trip(&mut self) -> Result<Option<String>, DriverError> {
        let outcome = self.find_trip().await;
        self.session.with_device(outcome)
    }

    async fn status(&mut self) -> Result<PowerStatus, DriverError> {
        let outcome = self.read_status().await;
        self.session.with_device(outcome)
    }

    async fn measure(&mut self) -> Result<Reading, DriverError> {
        let outcome = self.read_meters().await;
        self.session.with_device(outcome)
    }

    async fn mode(&mut self) -> Result<Option<LoadMode>, DriverError> {
        let outcome = self.read_mode().await;
        self.session.with_device(outcome)
    }

    async fn adjust(&mut self, setup: &LoadSetup) -> Result<Option<LoadSetup>, DriverError> {
        let outcome = self.change_level(setup).await;
        self.session.with_device(outcome)
    }

    fn remarks(&self, voltage_v: f64) -> Vec<String> {
        let sense = self.senses_remotely.then(|| {
            "The load's remote sense is on. Without sense leads, its voltage is wrong.".to_owned()
        });
        let set = self.step.and_then(|step| step.slew_a_per_s);
        let slews = set.zip(self.dialect.fastest_slew(voltage_v));
        let slew = slews.filter(|(set, most)| set > most).map(|(set, most)| {
            format!(
                "The load was set to {} A/µs, but at {} it reaches {} A/µs at most.",
                set / PER_MICROSECOND,
                format_quantity(voltage_v, Unit::Volt),
                most / PER_MICROSECOND
            )
        });
        sense.into_iter().chain(slew).collect()
    }

    async fn release(&mut self) -> Result<(), DriverError> {
        self.is_tidy = false;
        let outcome = power::release(&mut self.session, self.dialect.vocabulary().release).await;
        self.session.with_device(outcome)
    }

    async fn close(&mut self) {
        self.is_tidy = false;
        power::close(&mut self.session, self.dialect.vocabulary().release).await;
    }
}
