//! The supply that feeds the converter's input.

use std::time::Duration;

use async_trait::async_trait;
use loopbench_drivers::{self as drivers, PowerStatus, Reading, SupplySetup, Transcript, Value};

use crate::bench::{Declared, Limits, Owner, SupplyLink, names};
use crate::model::number;
use crate::rig::link::{Held, Link, Port, Remembered};
use crate::rig::point::Applied;
use crate::rig::role::{Place, Role, Switch, Wiring};
use crate::rig::watch::{require_on, tripped};
use crate::rig::{BenchError, OperatingPoint, Rig};

struct Supply {
    link: Link<dyn drivers::Supply>,
    described: SupplyLink,
    limits: Limits,
    transcript: Transcript,
    applied: Remembered<Option<Applied<SupplySetup>>>,
}

pub fn fit(wiring: &Wiring) -> Option<Box<dyn Role>> {
    let described = wiring.bench.supply.clone()?;
    Some(Box::new(Supply {
        link: Link::new("supply", &described.connection.resource),
        described,
        limits: wiring.bench.limits.clone(),
        transcript: wiring.transcript.clone(),
        applied: Remembered::default(),
    }))
}

impl Supply {
    async fn driver(&self) -> Result<Held<dyn drivers::Supply>, BenchError> {
        let SupplyLink {
            connection,
            channel,
        } = &self.described;
        let connect = || drivers::connect_supply(connection, *channel, self.transcript.clone());
        self.link.driver(connect).await
    }
}

#[async_trait]
impl Role for Supply {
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
impl Switch for Supply {
    fn place(&self) -> Place {
        Place::Input
    }

    fn deadline(&self) -> Duration {
        let connection = &self.described.connection;
        connection.timeout + connection.first_reply_timeout
    }

    async fn status(&self) -> Result<PowerStatus, BenchError> {
        Ok(self.driver().await?.status().await?)
    }

    async fn switch_off(&self) -> Result<(), BenchError> {
        self.driver().await?.set_off().await
    }

    async fn set_up(&self, point: &OperatingPoint<'_>) -> Result<(), BenchError> {
        let (Some(voltage_v), Some(current_limit_a)) = (
            number(point.settings, names::INPUT_VOLTAGE),
            self.limits.input_current_a,
        ) else {
            return Err(BenchError::Unfit(
                "the campaign gives no input_voltage".to_owned(),
            ));
        };
        let asked = SupplySetup {
            voltage_v,
            current_limit_a,
        };
        let (mut supply, before) = (self.driver().await?, *self.applied.lock());
        match before {
            Some(applied) if applied.asked == asked => return Ok(()),
            Some(_) => {}
            None => supply.protect(&self.limits.supply_protection()).await?,
        }
        let actual = supply.configure(&asked).await?;
        *self.applied.lock() = Some(Applied { asked, actual });
        Ok(())
    }

    async fn switch_on(&self, _: &Rig) -> Result<(), BenchError> {
        self.driver().await?.set_on().await
    }

    async fn watch(&self, _: &Rig) -> Result<Option<Reading>, BenchError> {
        require_on(self).await?;
        let reading = self.driver().await?.measure().await?;
        self.limits
            .check_input(&reading)
            .map_err(|excess| tripped(self.port(), &format!("measured {excess}")))?;
        Ok(Some(reading))
    }

    fn read_back(&self, setting: &Declared) -> Option<Value> {
        let applied = self
            .applied
            .lock()
            .filter(|_| setting.owner == Owner::Supply)?;
        Some(Value::Number(applied.actual.voltage_v))
    }

    fn forget(&self) {
        *self.applied.lock() = None;
    }
}
