//! Checks on the load's own meter that it holds its level. Its settings alone do not prove that it sinks.

use loopbench_drivers::{LoadMode, LoadSetup, Reading, Value};
use loopbench_waveform::{Unit, format_quantity};

use super::Load;
use crate::rig::role::Role;
use crate::rig::{BenchError, Poller};

/// Waits until the meter shows what the load was set to.
pub async fn wait(load: &Load) -> Result<(), BenchError> {
    let mut poller = Poller::for_a_meter();
    while let Some(complaint) = complaint(load, &load.measure().await?) {
        if !poller.wait().await {
            return Err(BenchError::Unfit(complaint));
        }
    }
    Ok(())
}

/// A load that let go during the measurement leaves a record of some other operating point.
pub fn check_held(load: &Load) -> Result<(), BenchError> {
    let complaint = load
        .meter
        .latest()
        .and_then(|reading| complaint(load, &reading));
    complaint.map(BenchError::Disturbed).map_or(Ok(()), Err)
}

/// `None` if the load regulates.
fn complaint(load: &Load, reading: &Reading) -> Option<String> {
    let setup = load.setup().filter(|setup| !regulates(setup, reading))?;
    let level = load.limits.load_level(setup.mode);
    Some(format!(
        "{}: set to {}, but it measures {} and {}. Is it wired to the output, is the converter's input on, and can the converter deliver this?",
        load.port(),
        level.show(&Value::Number(setup.level)),
        format_quantity(reading.voltage_v, Unit::Volt),
        format_quantity(reading.current_a, Unit::Ampere),
    ))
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
