//! Checks on the load's own meter that it holds its level. Its settings alone do not prove that it sinks.

use loopbench_drivers::{Device, LoadMode, LoadSetup, Reading, Value};
use loopbench_waveform::{Unit, format_quantity};

use super::Rig;
use super::error::BenchError;
use super::poller::Poller;
use crate::bench::names;
use crate::campaign::Plan;
use crate::model::Power;

pub struct Regulation<'a> {
    pub rig: &'a Rig,
    pub plan: &'a Plan,
    /// As read back.
    pub setup: &'a LoadSetup,
}

impl Regulation<'_> {
    /// Waits until the meter shows what the load was set to.
    pub async fn wait(&self) -> Result<(), BenchError> {
        let mut poller = Poller::for_a_meter();
        loop {
            let Some(mut load) = self.rig.load().await? else {
                return Ok(());
            };
            let reading = load.measure().await?;
            if regulates(self.setup, &reading) {
                return Ok(());
            }
            drop(load);
            if !poller.wait().await {
                return Err(BenchError::Unfit(self.complaint(&reading)));
            }
        }
    }

    /// A load that let go during the measurement leaves a record of some other operating point.
    pub fn check_held(&self, power: &Power) -> Result<(), BenchError> {
        let readings = power.output_voltage_v.zip(power.output_current_a);
        let reading = readings.map(|(voltage_v, current_a)| Reading {
            voltage_v,
            current_a,
        });
        match reading {
            Some(reading) if !regulates(self.setup, &reading) => {
                Err(BenchError::Disturbed(self.complaint(&reading)))
            }
            _ => Ok(()),
        }
    }

    fn complaint(&self, reading: &Reading) -> String {
        let level = self
            .plan
            .catalog
            .get(names::LOAD_LEVEL)
            .map(|level| level.show(&Value::Number(self.setup.level)));
        format!(
            "{}: set to {}, but it measures {} and {}. Is it wired to the output, is the converter's input on, and can the converter deliver this?",
            self.rig.bench.describe(Device::Load),
            level.unwrap_or_default(),
            format_quantity(reading.voltage_v, Unit::Volt),
            format_quantity(reading.current_a, Unit::Ampere),
        )
    }
}

/// Allows for the meter's error and the drop along the leads.
fn regulates(setup: &LoadSetup, reading: &Reading) -> bool {
    let near =
        |measured: f64, expected: f64| (measured - expected).abs() <= 0.05 * expected.abs() + 0.05;
    let level = setup.level;
    // A stepping load may be at either level, and its meter on the way between them.
    let other = setup.step.map_or(level, |step| step.to_a);
    let (low, high) = (level.min(other), level.max(other));
    match setup.mode {
        LoadMode::Cc => near(reading.current_a, reading.current_a.clamp(low, high)),
        LoadMode::Cv => near(reading.voltage_v, level),
        LoadMode::Cr => near(reading.current_a, reading.voltage_v / level),
    }
}
