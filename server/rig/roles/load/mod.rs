//! The electronic load.

mod regulation;

use std::time::Duration;

use async_trait::async_trait;
use loopbench_drivers::{
    self as drivers, Connection, LoadSetup, LoadStep, PowerStatus, Reading, Transcript, Value,
};

use crate::bench::{Declared, Limits, Owner, names};
use crate::model::{Power, number};
use crate::rig::link::{Held, Link, Port, Remembered};
use crate::rig::point::Applied;
use crate::rig::role::{Place, Role, Switch, Wiring};
use crate::rig::watch::{require_on, tripped};
use crate::rig::{BenchError, Excursion, OperatingPoint, Rig};

pub struct Load {
    link: Link<dyn drivers::Load>,
    connection: Connection,
    limits: Limits,
    transcript: Transcript,
    applied: Remembered<Option<Applied<LoadSetup>>>,
}

pub fn fit(wiring: &Wiring) -> Option<Box<dyn Role>> {
    let connection = wiring.bench.load.clone()?;
    Some(Box::new(Load {
        link: Link::new("load", &connection.resource),
        connection,
        limits: wiring.bench.limits.clone(),
        transcript: wiring.transcript.clone(),
        applied: Remembered::default(),
    }))
}

impl Load {
    async fn driver(&self) -> Result<Held<dyn drivers::Load>, BenchError> {
        let connect = || drivers::connect_load(&self.connection, self.transcript.clone());
        self.link.driver(connect).await
    }

    /// As read back.
    pub fn setup(&self) -> Option<LoadSetup> {
        self.applied.lock().map(|applied| applied.actual)
    }

    pub async fn measure(&self) -> Result<Reading, BenchError> {
        Ok(self.driver().await?.measure().await?)
    }

    /// Swaps the two levels of a step.
    pub async fn toggle(&self) -> Result<(), BenchError> {
        Ok(self.driver().await?.toggle().await?)
    }

    fn setup_for(&self, point: &OperatingPoint) -> Result<LoadSetup, BenchError> {
        let (Some(mode), Some(level)) =
            (point.load_mode, number(point.settings, names::LOAD_LEVEL))
        else {
            return Err(BenchError::Unfit(
                "the campaign gives no load, and the converter must not start unloaded".to_owned(),
            ));
        };
        let step = match point.excursion {
            Excursion::Load { by_a, slew_a_per_s } => Some(LoadStep {
                to_a: level + by_a,
                slew_a_per_s,
            }),
            Excursion::None | Excursion::Command { .. } => None,
        };
        Ok(LoadSetup {
            mode,
            level,
            max_current_a: self.limits.output_current_a.unwrap_or(level),
            step,
        })
    }
}

#[async_trait]
impl Role for Load {
    fn port(&self) -> &Port {
        &self.link.port
    }

    fn switch(&self) -> Option<&dyn Switch> {
        Some(self)
    }

    async fn examine(&self) -> Result<Vec<String>, BenchError> {
        Ok(Vec::new())
    }

    async fn close(&self) {
        self.link.close().await;
    }
}

#[async_trait]
impl Switch for Load {
    fn place(&self) -> Place {
        Place::Output
    }

    fn deadline(&self) -> Duration {
        self.connection.timeout + self.connection.first_reply_timeout
    }

    async fn status(&self) -> Result<PowerStatus, BenchError> {
        Ok(self.driver().await?.status().await?)
    }

    async fn switch_off(&self) -> Result<(), BenchError> {
        self.driver().await?.set_off().await
    }

    async fn set_up(&self, point: &OperatingPoint<'_>) -> Result<(), BenchError> {
        let (asked, before) = (self.setup_for(point)?, *self.applied.lock());
        match before {
            Some(applied) if applied.asked == asked => return Ok(()),
            // Setting it up afresh would wipe out a trip since the last run.
            Some(_) => require_on(self).await?,
            None => {
                self.driver()
                    .await?
                    .protect(&self.limits.load_protection())
                    .await?
            }
        }
        self.port().expect_off();
        let actual = self.driver().await?.configure(&asked).await?;
        *self.applied.lock() = Some(Applied { asked, actual });
        Ok(())
    }

    async fn switch_on(&self, _: &Rig) -> Result<(), BenchError> {
        self.driver().await?.set_on().await
    }

    async fn settle(&self) -> Result<(), BenchError> {
        regulation::wait(self).await
    }

    async fn watch(&self, _: &Rig) -> Result<Option<Reading>, BenchError> {
        require_on(self).await?;
        let reading = self.measure().await?;
        self.limits
            .check_output(Some(reading.voltage_v), Some(reading.current_a))
            .map_err(|excess| tripped(self.port(), &format!("measured {excess}")))?;
        Ok(Some(reading))
    }

    fn check_held(&self, power: &Power) -> Result<(), BenchError> {
        regulation::check_held(self, power)
    }

    fn read_back(&self, setting: &Declared) -> Option<Value> {
        let setup = self.setup().filter(|_| setting.owner == Owner::Load)?;
        Some(Value::Number(setup.level))
    }

    fn forget(&self) {
        *self.applied.lock() = None;
    }
}
