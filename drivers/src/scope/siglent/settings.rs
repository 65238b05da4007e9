//! What is saved and put back, and what must be harmless.

use crate::scope::state::Setting;

pub(super) const OVERALL: &[Setting] = &[
    Setting::saved(":ACQuire:MDEPth"),
    Setting::saved(":ACQuire:MMANagement"),
    Setting::saved(":TIMebase:SCALe"),
    Setting::saved(":TIMebase:DELay"),
    // The delay counts from this point of the screen.
    Setting::held(":TIMebase:REFerence:POSition", "50"),
    Setting::held(":TIMebase:REFerence", "DELay"),
    Setting::saved(":TRIGger:EDGE:SOURce"),
    Setting::saved(":TRIGger:EDGE:SLOPe"),
    Setting::saved(":TRIGger:EDGE:LEVel"),
    Setting::held(":TRIGger:EDGE:COUPling", "DC"),
    Setting::held(":TRIGger:EDGE:NREJect", "OFF"),
    Setting::held(":TRIGger:EDGE:HOLDoff", "OFF"),
    Setting::held(":TRIGger:TYPE", "EDGE"),
    Setting::held(":ACQuire:TYPE", "NORMal")
        .or_else("Under Acquire, set the acquisition to Normal"),
    Setting::held(":ACQuire:SEQuence", "OFF").or_else("Under Acquire, switch Sequence off"),
    Setting::held(":ACQuire:MODE", "YT").or_else("Switch Roll and XY off"),
    Setting::saved(":TRIGger:MODE"),
];

pub(super) const CHANNEL: &[Setting] = &[
    Setting::saved(":CHANnel{}:PROBe").prefixed("VALue,"),
    Setting::saved(":CHANnel{}:IMPedance"),
    Setting::saved(":CHANnel{}:BWLimit"),
    Setting::saved(":CHANnel{}:COUPling"),
    Setting::saved(":CHANnel{}:SCALe"),
    Setting::saved(":CHANnel{}:OFFSet"),
    Setting::held(":CHANnel{}:SKEW", "0"),
    Setting::held(":CHANnel{}:INVert", "OFF"),
];
