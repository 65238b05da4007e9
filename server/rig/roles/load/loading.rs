//! Whether a converter that may still be running needs the load.

use loopbench_drivers::LoadMode;

use super::Load;
use crate::rig::BenchError;
use crate::rig::role::Loading;

/// A meter's offset. On a bench for small currents, a hundredth of its limit is less.
const NO_CURRENT_A: f64 = 0.05;

pub async fn find(load: &Load) -> Result<Loading, BenchError> {
    let mut driver = load.driver().await?;
    if !driver.is_on().await? {
        return Ok(Loading::Off);
    }
    let limit_a = load.limits.output_current_a.unwrap_or(f64::INFINITY);
    if driver.measure().await?.current_a.abs() < NO_CURRENT_A.min(limit_a / 100.0) {
        return Ok(Loading::Idle);
    }
    Ok(match driver.mode().await? {
        Some(LoadMode::Cv) => Loading::HoldingVoltage,
        _ => Loading::Sinking,
    })
}
