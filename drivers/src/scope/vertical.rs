//! The parts of a channel's setup that the families share.

use super::{ChannelSetup, Coupling, ONE_TWO_FIVE, round_up};
use crate::error::Outcome;
use crate::scpi::Session;

/// Volts a division at the scope's input, below which not every model goes.
const FINEST_SCALE: f64 = 1e-3;

pub(super) struct Vertical {
    /// The keyword, whose short form differs by family.
    pub scale: &'static str,
    pub divisions: f64,
    /// The centre of the screen is this times the offset.
    pub offset_sign: f64,
}

impl Vertical {
    /// Sets the coupling, scale and offset under `node`. The probe factor must be set already, and
    /// the bandwidth limit to `bandwidth_hz`.
    pub async fn apply(
        &self,
        session: &mut Session,
        node: &str,
        setup: &ChannelSetup,
        bandwidth_hz: Option<f64>,
    ) -> Outcome<ChannelSetup> {
        let coupling = match setup.coupling {
            Coupling::Dc => "DC",
            Coupling::Ac => "AC",
        };
        session.choose(format!("{node}:COUPling"), coupling).await?;

        let least = (setup.range_v / self.divisions).max(FINEST_SCALE * setup.attenuation);
        let step = round_up(least, ONE_TWO_FIVE);
        // The upper bound keeps an old, coarser scale from passing for the new one.
        let serves = |read| (least * 0.999..step * 1.5).contains(&read);
        let scale = session
            .set_if(format!("{node}:{}", self.scale), step, serves)
            .await?;

        let offset = setup.centre_v * self.offset_sign;
        let offset = session
            .offer(format!("{node}:OFFSet"), offset, scale / 20.0)
            .await?;
        Ok(ChannelSetup {
            range_v: scale * self.divisions,
            centre_v: offset * self.offset_sign,
            bandwidth_hz,
            ..*setup
        })
    }
}

/// The 20 MHz limit, if it passes the wanted bandwidth.
pub(super) fn bandwidth_limit(setup: &ChannelSetup) -> Option<f64> {
    const LIMIT_HZ: f64 = 20e6;
    (setup.bandwidth_hz? <= LIMIT_HZ).then_some(LIMIT_HZ)
}

pub(super) fn impedance(setup: &ChannelSetup) -> &'static str {
    if setup.fifty_ohm { "FIFTy" } else { "ONEMeg" }
}
