//! The modes and corrections that change a record without showing in its descriptor.

use super::{SWITCH, Siglent};
use crate::instruments::scope::setup::{Display, Sampling, Trigger, TriggerCoupling};
use crate::instruments::scpi::{Commands, Reply};

const SAMPLINGS: &[(&str, Sampling)] = &[("NORMal", Sampling::Plain), ("PEAK", Sampling::Peaks)];
const DISPLAYS: &[(&str, Display)] = &[
    ("YT", Display::Main),
    ("ROLL", Display::Roll),
    ("XY", Display::Xy),
];
const TYPES: &[(&str, bool)] = &[("EDGE", true), ("PULSe", false)];
const COUPLINGS: &[(&str, TriggerCoupling)] = &[
    ("DC", TriggerCoupling::Dc),
    ("AC", TriggerCoupling::Ac),
    ("HFREJect", TriggerCoupling::HfReject),
];
const HOLDOFFS: &[(&str, f64)] = &[("OFF", *Trigger::HOLDOFFS_S.start()), ("TIME", 1.0)];
const UNITS: &[(&str, bool)] = &[("V", false), ("A", true)];
const REFERENCES: &[(&str, bool)] = &[("DELay", false), ("POSition", true)];

pub(super) fn define(commands: &mut Commands<Siglent>) {
    let sampling = commands.set("ACQuire:TYPE", |mock, call| {
        let sampling = match call.is("AVERage") {
            true => Sampling::Average,
            false => call.choice(SAMPLINGS)?,
        };
        mock.scope
            .change(|setup| setup.acquisition.sampling = sampling);
        Ok(())
    });
    sampling.takes(2);
    commands.query("ACQuire:TYPE", |mock, _| {
        Ok(match mock.scope.setup().acquisition.sampling {
            Sampling::Average => "AVERage,4".into(),
            other => Reply::naming(SAMPLINGS, other),
        })
    });
    commands.option("ACQuire:MODE", DISPLAYS, |setup| {
        &mut setup.acquisition.display
    });
    commands.option("ACQuire:SEQuence", SWITCH, |setup| {
        &mut setup.acquisition.segmented
    });
    commands.option("TRIGger:TYPE", TYPES, |setup| &mut setup.trigger.on_edge);
    commands.option("TRIGger:EDGE:COUPling", COUPLINGS, |setup| {
        &mut setup.trigger.coupling
    });
    commands.option("TRIGger:EDGE:NREJect", SWITCH, |setup| {
        &mut setup.trigger.rejects_noise
    });
    commands.option("TRIGger:EDGE:HOLDoff", HOLDOFFS, |setup| {
        &mut setup.trigger.holdoff_s
    });
    commands.option("SYSTem:REMote", SWITCH, |setup| &mut setup.panel_locked);
    commands.channel_option("CHANnel#:INVert", SWITCH, |channel| &mut channel.inverted);
    commands.channel_option("CHANnel#:UNIT", UNITS, |channel| &mut channel.in_amperes);
    commands.deskew("CHANnel#:SKEW");
    commands.choice("TIMebase:REFerence", REFERENCES, |mock| {
        &mut mock.keeps_position
    });
    commands.horizontal(
        "TIMebase:REFerence:POSition",
        |time, call| {
            call.count(0..=100)
                .map(|percent| time.reference = percent as f64 / 100.0)
        },
        |time| ((time.reference * 100.0).round() as usize).into(),
    );
}
