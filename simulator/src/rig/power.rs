//! The load and the supply, as far as they touch the converter.

use crate::converter::{Sink, SinkMode};

/// The two ends of the converter, in the order of every pair of readings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Supply,
    Load,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LoadMode {
    Cc,
    Cr,
    Cv,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Load {
    pub on: bool,
    pub mode: LoadMode,
    pub level: f64,
    pub slew_a_per_s: f64,
    /// CC and CR sink nothing below this voltage.
    pub von_v: f64,
    /// Past this it cuts its current, and says nothing.
    pub power_ceiling_w: Option<f64>,
    /// It switches itself off this long after it was switched on.
    pub timer_s: Option<f64>,
    pub protection: Protection,
    pub tripped: Option<Overload>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Supply {
    pub on: bool,
    pub voltage_v: f64,
    /// Past this the voltage collapses.
    pub current_limit_a: f64,
    /// As the load's.
    pub timer_s: Option<f64>,
    /// How long the voltage waits to follow the switch.
    pub on_delay_s: f64,
    pub off_delay_s: f64,
    pub protection: Protection,
    pub tripped: Option<Overload>,
}

/// Averages past which an instrument switches itself off.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Protection {
    pub current_a: Option<f64>,
    pub voltage_v: Option<f64>,
    pub power_w: Option<f64>,
    /// How long too much current, or too much power, is borne.
    pub current_delay_s: f64,
    pub power_delay_s: f64,
    /// What the hardware bears, for no time at all.
    pub hardware_a: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Overload {
    Current,
    Voltage,
    Power,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reading {
    pub voltage_v: f64,
    pub current_a: f64,
}

impl Default for Load {
    fn default() -> Self {
        Self {
            on: false,
            mode: LoadMode::Cc,
            level: 0.0,
            slew_a_per_s: 2.5e6,
            von_v: 0.0,
            power_ceiling_w: None,
            timer_s: None,
            protection: Protection::default(),
            tripped: None,
        }
    }
}

impl Default for Supply {
    fn default() -> Self {
        Self {
            on: false,
            voltage_v: 0.0,
            current_limit_a: 1.0,
            timer_s: None,
            on_delay_s: 0.0,
            off_delay_s: 0.0,
            protection: Protection::default(),
            tripped: None,
        }
    }
}

impl Load {
    pub(super) fn sink(&self) -> Sink {
        if !self.on {
            return Sink::default();
        }
        let level = self.level.max(0.0);
        Sink {
            mode: match self.mode {
                LoadMode::Cc => SinkMode::Current(level),
                LoadMode::Cr => SinkMode::Resistance(level),
                LoadMode::Cv => SinkMode::Voltage(level),
            },
            slew_a_per_s: self.slew_a_per_s,
            turn_on_v: self.von_v,
        }
    }
}

impl Protection {
    /// The overload that would trip soonest, and the seconds for which it is borne.
    pub(super) fn overload(&self, reading: Reading) -> Option<(Overload, f64)> {
        let Reading {
            voltage_v,
            current_a,
        } = reading;
        [
            (Overload::Voltage, voltage_v, self.voltage_v, 0.0),
            (Overload::Current, current_a, self.hardware_a, 0.0),
            (
                Overload::Current,
                current_a,
                self.current_a,
                self.current_delay_s,
            ),
            (
                Overload::Power,
                voltage_v * current_a,
                self.power_w,
                self.power_delay_s,
            ),
        ]
        .into_iter()
        .filter(|(_, value, limit, _)| limit.is_some_and(|limit| *value > limit))
        .map(|(overload, _, _, delay_s)| (overload, delay_s))
        .min_by(|one, other| one.1.total_cmp(&other.1))
    }
}
