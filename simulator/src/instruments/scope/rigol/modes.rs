//! The modes and corrections that change a record without showing in its preamble.

use super::Rigol;
use crate::instruments::scope::CHANNELS;
use crate::instruments::scope::setup::{Display, Sampling, TriggerCoupling};
use crate::instruments::scope::tree::{DESKEWS_S, SWITCH};
use crate::instruments::scpi::{Commands, Error};

const SAMPLINGS: &[(&str, Sampling)] = &[
    ("NORMal", Sampling::Plain),
    ("PEAK", Sampling::Peaks),
    ("AVERages", Sampling::Average),
    ("ULTRa", Sampling::Segments),
];
const DISPLAYS: &[(&str, Display)] = &[
    ("MAIN", Display::Main),
    ("ROLL", Display::Roll),
    ("XY", Display::Xy),
];
const TYPES: &[(&str, bool)] = &[("EDGE", true), ("PULSe", false)];
const COUPLINGS: &[(&str, TriggerCoupling)] = &[
    ("DC", TriggerCoupling::Dc),
    ("AC", TriggerCoupling::Ac),
    ("HFReject", TriggerCoupling::HfReject),
];
const UNITS: &[(&str, bool)] = &[("VOLTage", false), ("AMPere", true)];
/// A DHO refuses a deskew at slower time scales.
const SLOWEST_DESKEWED_S: f64 = 10.1e-6;

pub(super) fn define(commands: &mut Commands<Rigol>, mock: &Rigol) {
    let is_dho = mock.series.is_dho();
    let samplings = &SAMPLINGS[..3 + usize::from(is_dho)];
    commands.option("ACQuire:TYPE", samplings, |setup| {
        &mut setup.acquisition.sampling
    });
    commands.option("TIMebase:MODE", DISPLAYS, |setup| {
        &mut setup.acquisition.display
    });
    commands.option("TRIGger:MODE", TYPES, |setup| &mut setup.trigger.on_edge);
    commands.option("TRIGger:COUPling", COUPLINGS, |setup| {
        &mut setup.trigger.coupling
    });
    commands.option("TRIGger:NREJect", SWITCH, |setup| {
        &mut setup.trigger.rejects_noise
    });
    commands.holdoff("TRIGger:HOLDoff");
    commands.option("SYSTem:LOCKed", SWITCH, |setup| &mut setup.panel_locked);
    commands.channel_option("CHANnel#:INVert", SWITCH, |channel| &mut channel.inverted);
    commands.channel_option("CHANnel#:UNITs", UNITS, |channel| &mut channel.in_amperes);
    commands.set("CHANnel#:TCALibrate", move |mock, call| {
        let (index, deskew_s) = (call.index(CHANNELS)?, call.within(DESKEWS_S)?);
        if is_dho && mock.scope.setup().horizontal.scale_s > SLOWEST_DESKEWED_S {
            return Err(Error::Conflict);
        }
        mock.scope
            .change_channel(index, |channel, _| channel.deskew_s = deskew_s);
        Ok(())
    });
    commands.channel_query("CHANnel#:TCALibrate", |channel| channel.deskew_s.into());
    if is_dho {
        commands.channel(
            "CHANnel#:POSition",
            |channel, _, call| {
                call.within(-1e3..=1e3)
                    .map(|to| channel.bias_v = to / channel.probe)
            },
            |channel| (channel.bias_v * channel.probe).into(),
        );
    }
    if mock.has_logic {
        commands.option("LA:STATe", SWITCH, |setup| &mut setup.acquisition.logic);
    }
}
