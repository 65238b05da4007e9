//! What makes a step: the board's current command, or the electronic load.

use loopbench_drivers::{Device, LoadSetup};
use loopbench_waveform::{Unit, format_quantity};

use crate::rig::{BenchError, Poller, Rig};

#[derive(Clone, Copy)]
pub enum Stimulus {
    Command { by_a: f64 },
    Load { from_a: f64, to_a: f64 },
}

impl Stimulus {
    /// `None` unless the load is set up to step.
    pub fn of_load(load: Option<&LoadSetup>) -> Option<Self> {
        Some(Self::Load {
            from_a: load?.level,
            to_a: load?.step?.to_a,
        })
    }

    /// Returns the size of the step as read back.
    pub async fn fire(self, rig: &Rig) -> Result<f64, BenchError> {
        match self {
            Self::Command { by_a } => step_command(rig, by_a).await,
            Self::Load { from_a, to_a } => {
                toggle_load(rig, to_a, from_a).await?;
                Ok(to_a - from_a)
            }
        }
    }

    /// Goes to the level from which the step starts, wherever the bench is now.
    pub async fn undo(self, rig: &Rig) -> Result<(), BenchError> {
        match self {
            Self::Command { .. } => step_command(rig, 0.0).await.map(drop),
            Self::Load { from_a, to_a } if load_is_nearer(rig, from_a, to_a).await? => Ok(()),
            Self::Load { from_a, to_a } => toggle_load(rig, from_a, to_a).await,
        }
    }
}

async fn step_command(rig: &Rig, by_a: f64) -> Result<f64, BenchError> {
    let mut board = rig.board().await?.ok_or_else(|| missing(Device::Board))?;
    Ok(board.step(by_a).await?)
}

/// No load reports which of its two levels is in force, so its meter must tell.
async fn toggle_load(rig: &Rig, to_a: f64, from_a: f64) -> Result<(), BenchError> {
    rig.load()
        .await?
        .ok_or_else(|| missing(Device::Load))?
        .toggle()
        .await?;
    let mut poller = Poller::for_a_meter();
    while !load_is_nearer(rig, to_a, from_a).await? {
        if !poller.wait().await {
            let (load, level) = (
                rig.bench.describe(Device::Load),
                format_quantity(to_a, Unit::Ampere),
            );
            return Err(BenchError::Disturbed(format!(
                "{load}: it did not step to {level} when triggered. Can the converter deliver that?"
            )));
        }
    }
    Ok(())
}

async fn load_is_nearer(rig: &Rig, to_a: f64, than_a: f64) -> Result<bool, BenchError> {
    let mut load = rig.load().await?.ok_or_else(|| missing(Device::Load))?;
    let current_a = load.measure().await?.current_a;
    Ok((current_a - to_a).abs() < (current_a - than_a).abs())
}

fn missing(device: Device) -> BenchError {
    BenchError::Unfit(format!(
        "this step needs a {device}. Add a [{device}] to the bench file"
    ))
}
