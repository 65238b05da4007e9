//! The power that goes into the converter and comes out, as the supply and the load measure it.

use futures_util::future::try_join_all;
use loopbench_drivers::Reading;

use super::role::{Metered, Place};
use super::{BenchError, Rig};
use crate::model::Power;

impl Rig {
    fn meters(&self) -> impl Iterator<Item = &dyn Metered> {
        self.switches().filter_map(|switch| switch.metered())
    }

    /// Waits for fresh and steady readings. Call it before any step: once taken, they stand until
    /// the converter next settles.
    pub async fn measure_power(&self) -> Result<Power, BenchError> {
        if let Some(power) = self.power.lock().clone() {
            return Ok(power);
        }
        let mut power = self.read_power().await?;
        if power.reason.is_some() && self.meters().any(|it| !it.meter().lags()) {
            // A meter may have passed for prompt by chance.
            self.meters().for_each(|it| it.meter().assume_lag(true));
            power = self.read_power().await?;
        }
        self.freeze_meters();
        *self.power.lock() = Some(power.clone());
        Ok(power)
    }

    /// The operating point is about to move, which must not pass for a meter's lag.
    pub(super) fn freeze_meters(&self) {
        self.meters().for_each(|it| it.meter().freeze());
    }

    /// The operating point has just moved.
    pub(super) fn restart_meters(&self) {
        *self.power.lock() = None;
        self.meters().for_each(|it| it.meter().restart());
    }

    async fn read_power(&self) -> Result<Power, BenchError> {
        let meters: Vec<_> = self.meters().collect();
        let reads: Vec<_> = meters.iter().map(|it| it.steady_reading()).collect();
        let readings = try_join_all(reads).await?;
        let at = |place| readings[meters.iter().position(|it| it.place() == place)?];
        let mut power = power(at(Place::Input), at(Place::Output));
        if let Some(index) = readings.iter().position(Option::is_none) {
            power.reason = Some(format!(
                "the {}'s readings did not come to rest, so none is kept. If the converter is slow to settle, raise `settle`",
                meters[index].port().name
            ));
        }
        Ok(power)
    }

    /// What the reader of a run should know of the devices.
    pub fn remarks(&self) -> Vec<String> {
        self.meters().flat_map(Metered::remarks).collect()
    }
}

fn power(input: Option<Reading>, output: Option<Reading>) -> Power {
    let watts = |reading: Reading| reading.voltage_v * reading.current_a;
    let (input_power_w, output_power_w) = (input.map(watts), output.map(watts));
    let (efficiency_percent, reason) = match input_power_w.zip(output_power_w) {
        Some((input_w, output_w)) if output_w > input_w => (
            None,
            Some(format!(
                "there is no efficiency: the load takes {output_w:.3} W, but the supply gives only {input_w:.3} W. Does this channel of the supply feed the converter, and nothing else does?"
            )),
        ),
        Some((input_w, output_w)) if input_w > 0.0 => {
            (Some(100.0 * output_w.max(0.0) / input_w), None)
        }
        _ => (None, None),
    };
    Power {
        output_voltage_v: output.map(|reading| reading.voltage_v),
        output_current_a: output.map(|reading| reading.current_a),
        output_power_w,
        input_voltage_v: input.map(|reading| reading.voltage_v),
        input_current_a: input.map(|reading| reading.current_a),
        input_power_w,
        efficiency_percent,
        reason,
    }
}
