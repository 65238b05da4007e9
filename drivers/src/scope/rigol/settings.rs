//! What is saved and put back, and what must be harmless.

use super::{Rigol, Series};
use crate::scope::state::Setting;

const OVERALL: &[Setting] = &[
    // Before the depth, since it takes a share of the memory.
    Setting::saved(":TRIGger:EDGE:SOURce"),
    Setting::saved(":TRIGger:EDGE:SLOPe"),
    Setting::saved(":TRIGger:EDGE:LEVel"),
    Setting::saved(":ACQuire:MDEPth"),
    Setting::saved(":TIMebase:MAIN:SCALe"),
    Setting::saved(":TIMebase:MAIN:OFFSet"),
    Setting::held(":TRIGger:COUPling", "DC"),
    Setting::held(":TRIGger:NREJect", "OFF"),
    Setting::brief(":TRIGger:HOLDoff"),
    Setting::held(":TRIGger:MODE", "EDGE"),
    Setting::held(":ACQuire:TYPE", "NORMal").or_else("Under Acquire, set the mode to Normal"),
    Setting::held(":TIMebase:MODE", "MAIN").or_else("Set the time base to YT"),
    Setting::saved(":TRIGger:SWEep"),
];

const CHANNEL: &[Setting] = &[
    Setting::saved(":CHANnel{}:PROBe"),
    Setting::saved(":CHANnel{}:BWLimit"),
    Setting::saved(":CHANnel{}:COUPling"),
    Setting::saved(":CHANnel{}:SCALe"),
    Setting::saved(":CHANnel{}:OFFSet"),
    // A DHO takes a deskew only at 10 µs a division or less.
    Setting::held(":CHANnel{}:TCALibrate", "0").after(":TIMebase:MAIN:SCALe 1E-6"),
    Setting::held(":CHANnel{}:INVert", "OFF"),
];

pub(super) fn overall(model: &Rigol) -> Vec<Setting> {
    let mut settings = OVERALL.to_vec();
    settings.extend(model.has_logic.then_some(Setting::held(":LA:STATe", "OFF")));
    settings
}

pub(super) fn of_channel(model: &Rigol) -> Vec<Setting> {
    let impedance = model
        .has_fifty_ohm
        .then_some(Setting::saved(":CHANnel{}:IMPedance"));
    // The bias is added to the samples.
    let bias = (model.series == Series::Dho).then_some(Setting::held(":CHANnel{}:POSition", "0"));
    [impedance.as_slice(), CHANNEL, bias.as_slice()].concat()
}
