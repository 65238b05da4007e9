//! Looks at each device of a bench, and changes nothing.

use futures_util::future::join_all;
use loopbench_drivers::{BoardState, Device, Identity, PowerStatus};
use serde::Serialize;

use super::Rig;
use super::error::BenchError;
use crate::bench::Owner;

#[derive(Debug, Serialize)]
pub struct Finding {
    pub device: Device,
    pub address: String,
    pub identity: Option<Identity>,
    /// Why a campaign would fail.
    pub error: Option<String>,
    pub warnings: Vec<String>,
}

impl Rig {
    pub async fn check(&self) -> Vec<Finding> {
        let findings = self
            .bench
            .addresses()
            .into_iter()
            .map(|(device, address)| async move {
                let result = self.examine(device).await;
                let (identity, error) = (
                    self.identities().remove(&device.to_string()),
                    result.as_ref().err().map(ToString::to_string),
                );
                Finding {
                    device,
                    address,
                    identity,
                    error,
                    warnings: result.unwrap_or_default(),
                }
            });
        join_all(findings).await
    }

    /// Gives the warnings.
    async fn examine(&self, device: Device) -> Result<Vec<String>, BenchError> {
        let (mut is_on, mut trip) = (false, None);
        match device {
            Device::Scope => self.check_channels(self.scope().await?.channel_count())?,
            Device::Load => {
                if let Some(mut load) = self.load().await? {
                    PowerStatus { is_on, trip } = load.status().await?;
                }
            }
            Device::Supply => {
                if let Some(mut supply) = self.supply().await? {
                    PowerStatus { is_on, trip } = supply.status().await?;
                }
            }
            Device::Board => {
                if let Some(mut board) = self.board().await? {
                    // Reading every setting shows whether the profile fits the firmware.
                    for setting in self
                        .bench
                        .catalog
                        .iter()
                        .filter(|setting| setting.owner == Owner::Board)
                    {
                        board.get(&setting.name).await?;
                    }
                    let status = board.status().await?;
                    (is_on, trip) = (status.state != BoardState::Off, status.trip);
                }
            }
        }
        let lacks_watchdog = device == Device::Board
            && self
                .bench
                .board
                .as_ref()
                .is_some_and(|board| !board.profile.has_watchdog());
        let warnings = [
            is_on.then(|| "It is on. The daemon switches it off when it starts.".to_owned()),
            trip.map(|trip| format!("It has tripped ({trip}). Find out why before you run a campaign.")),
            lacks_watchdog.then(|| "Its profile has no watchdog, so the converter keeps running if the daemon is killed.".to_owned()),
        ];
        Ok(warnings.into_iter().flatten().collect())
    }

    pub fn check_channels(&self, channels: u8) -> Result<(), BenchError> {
        match self
            .bench
            .probes
            .iter()
            .find(|probe| probe.channel > channels)
        {
            Some(probe) => Err(BenchError::Unfit(format!(
                "{}: it has {channels} channels, but the bench file puts {} on channel {}. Move that probe",
                self.bench.describe(Device::Scope),
                probe.signal.name(),
                probe.channel
            ))),
            None => Ok(()),
        }
    }
}
