//! What is saved and put back, and what must be harmless.

use crate::scope::state::Setting;

const OLDER: &[Setting] = &[
    Setting::saved("HORizontal:RECOrdlength"),
    Setting::saved("HORizontal:SCAle"),
];

const SERIES: &[Setting] = &[
    Setting::saved("HORizontal:MODe"),
    Setting::saved("HORizontal:SCAle"),
    Setting::saved("HORizontal:MODe:SAMPLERate"),
    Setting::saved("HORizontal:MODe:RECOrdlength"),
];

const SHARED: &[Setting] = &[
    Setting::saved("HORizontal:DELay:TIMe"),
    Setting::held("HORizontal:DELay:MODe", "ON"),
    Setting::saved("TRIGger:A:EDGE:SOUrce"),
    Setting::saved("TRIGger:A:EDGE:SLOpe"),
    Setting::held("TRIGger:A:EDGE:COUPling", "DC"),
    Setting::brief("TRIGger:A:HOLDoff:TIMe"),
    Setting::held("TRIGger:A:MODe", "NORMal"),
    Setting::held("TRIGger:A:TYPe", "EDGe"),
    Setting::saved("ACQuire:STOPAfter"),
    Setting::held("ACQuire:MODe", "SAMple").or_else("Under Acquire, set the mode to Sample"),
    Setting::held("ACQuire:FASTAcq:STATE", "OFF").or_else("Switch FastAcq off"),
];

const SERIES_MODES: &[Setting] = &[
    Setting::held("DATa:MODe", "VECtor"),
    Setting::held("ACQuire:SEQuence:NUMSEQuence", "1"),
    Setting::held("HORizontal:FASTframe:STATE", "OFF").or_else("Switch FastFrame off"),
];

const CHANNEL: &[Setting] = &[
    Setting::saved("CH{}:TERmination"),
    Setting::saved("CH{}:BANdwidth"),
    Setting::saved("CH{}:COUPling"),
    Setting::saved("CH{}:SCAle"),
    Setting::saved("CH{}:OFFSet"),
    Setting::held("CH{}:POSition", "0"),
    Setting::held("CH{}:DESKew", "0"),
    Setting::held("CH{}:INVert", "OFF"),
];

pub(super) fn overall(is_series: bool) -> Vec<Setting> {
    match is_series {
        true => [SERIES, SHARED, SERIES_MODES].concat(),
        false => [OLDER, SHARED].concat(),
    }
}

pub(super) fn of_channel(is_series: bool) -> Vec<Setting> {
    let (probe, units): (_, Vec<_>) = match is_series {
        true => ("CH{}:PROBEFunc:EXTAtten", vec![]),
        false => (
            "CH{}:PRObe:GAIN",
            vec![Setting::held("CH{}:AMPSVIAVOLTs:ENAble", "OFF")],
        ),
    };
    // The level comes last, since it must lie on the screen.
    let level = Setting::saved("TRIGger:A:LEVel:CH{}");
    [&[Setting::saved(probe)], CHANNEL, &units, &[level]].concat()
}
