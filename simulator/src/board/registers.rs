//! The register map that both protocols share.

use std::ops::RangeInclusive;

use crate::rig::{ComparatorPart, Monitor, Settings};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Register {
    Slope,
    Cfilt,
    Comp,
    Icmd,
    Iclamp,
    Vloop,
    Vset,
    Kp,
    Ki,
    Ovp,
    Mon,
}

/// In the order of their binary addresses.
pub(super) const REGISTERS: [(&str, Register); 11] = [
    ("SLOPE", Register::Slope),
    ("CFILT", Register::Cfilt),
    ("COMP", Register::Comp),
    ("ICMD", Register::Icmd),
    ("ICLAMP", Register::Iclamp),
    ("VLOOP", Register::Vloop),
    ("VSET", Register::Vset),
    ("KP", Register::Kp),
    ("KI", Register::Ki),
    ("OVP", Register::Ovp),
    ("MON", Register::Mon),
];

const SLOPE_COUNT_A_PER_S: f64 = 5e4;
// Counts in one SI unit. Dividing by them gives the nearest f64 to the decimal value.
const CFILT_COUNTS: f64 = 1e13;
pub(super) const MILLI_COUNTS: f64 = 1e3;
const KP_COUNTS: f64 = 10.0;
const KI_COUNTS: f64 = 100.0;

impl Register {
    pub fn codes(self) -> RangeInclusive<i64> {
        match self {
            Self::Slope => 0..=1000,
            Self::Cfilt => 10..=2200,
            Self::Comp | Self::Vloop | Self::Mon => 0..=1,
            Self::Icmd | Self::Iclamp => 0..=15_000,
            Self::Vset => 500..=5000,
            Self::Kp | Self::Ki => 0..=5000,
            Self::Ovp => 1000..=6000,
        }
    }

    pub fn is_choice(self) -> bool {
        self.codes() == (0..=1)
    }

    /// Whether a board may have a soldered part in its place.
    pub fn is_part(self) -> bool {
        matches!(self, Self::Cfilt | Self::Comp)
    }

    pub fn read(self, settings: &Settings) -> i64 {
        let code = match self {
            Self::Slope => settings.slope / SLOPE_COUNT_A_PER_S,
            Self::Cfilt => settings.filter_capacitance * CFILT_COUNTS,
            Self::Comp => f64::from(settings.comparator == ComparatorPart::Ad8469),
            Self::Icmd => settings.current_command * MILLI_COUNTS,
            Self::Iclamp => settings.current_clamp * MILLI_COUNTS,
            Self::Vloop => f64::from(settings.voltage_loop),
            Self::Vset => settings.voltage_setpoint * MILLI_COUNTS,
            Self::Kp => settings.kp * KP_COUNTS,
            Self::Ki => settings.ki * KI_COUNTS,
            Self::Ovp => settings.overvoltage_trip * MILLI_COUNTS,
            Self::Mon => f64::from(settings.monitor == Monitor::Vout),
        };
        code.round() as i64
    }

    pub fn write(self, settings: &mut Settings, code: i64) {
        let (counts, is_set) = (code as f64, code == 1);
        match self {
            Self::Slope => settings.slope = counts * SLOPE_COUNT_A_PER_S,
            Self::Cfilt => settings.filter_capacitance = counts / CFILT_COUNTS,
            Self::Comp if is_set => settings.comparator = ComparatorPart::Ad8469,
            Self::Comp => settings.comparator = ComparatorPart::Lt1711,
            Self::Icmd => settings.current_command = counts / MILLI_COUNTS,
            Self::Iclamp => settings.current_clamp = counts / MILLI_COUNTS,
            Self::Vloop => settings.voltage_loop = is_set,
            Self::Vset => settings.voltage_setpoint = counts / MILLI_COUNTS,
            Self::Kp => settings.kp = counts / KP_COUNTS,
            Self::Ki => settings.ki = counts / KI_COUNTS,
            Self::Ovp => settings.overvoltage_trip = counts / MILLI_COUNTS,
            Self::Mon if is_set => settings.monitor = Monitor::Vout,
            Self::Mon => settings.monitor = Monitor::Trigger,
        }
    }
}
