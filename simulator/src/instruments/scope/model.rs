//! What a model's hardware can do, and the steps in which its knobs turn.

use std::ops::RangeInclusive;

use super::CHANNELS;
use super::setup::Setup;

pub(super) struct Model {
    pub identity: &'static str,
    pub vertical_divisions: f64,
    /// Volts a division at the input connector.
    pub scales_v: RangeInclusive<f64>,
    /// Pairs of a scale and the largest offset at scales up to it, both at the connector.
    pub offset_limits_v: &'static [(f64, f64)],
    pub adc: Adc,
    pub sweep: fn(&Setup) -> Sweep,
    /// Arming erases the last record.
    pub clears_on_arming: bool,
    /// The trigger falls between two samples, and the preamble says where.
    pub free_sample_clock: bool,
    /// On a realistic bench it starts to run late, and is slow to arm after a change of set-up.
    pub sluggish: bool,
}

/// Codes are kept in 16 bits, left-aligned, whatever the resolution.
pub(super) struct Adc {
    pub codes_per_division: f64,
    /// The distance between two codes that can occur.
    pub step: i16,
    pub noise_rms: f32,
    /// Each channel's code for the centre of the screen.
    pub centre_codes: [i16; CHANNELS],
    /// The offset moves in whole 8-bit codes, because the preamble states it so.
    pub offset_in_codes: bool,
}

impl Adc {
    pub const fn eight_bit(codes_per_division: f64) -> Self {
        Self {
            codes_per_division,
            step: 256,
            noise_rms: 128.0,
            centre_codes: [0; CHANNELS],
            offset_in_codes: false,
        }
    }

    /// Front ends are noisier than half of so fine a code, so this has one.
    pub const fn twelve_bit(codes_per_division: f64) -> Self {
        Self {
            step: 16,
            noise_rms: 16.0,
            ..Self::eight_bit(codes_per_division)
        }
    }
}

impl Model {
    pub fn offset_limit_v(&self, scale_v: f64) -> f64 {
        let mut limits = self.offset_limits_v.iter();
        let limit = limits.find(|(up_to, _)| scale_v <= up_to * SLACK);
        limit.map_or(100.0, |&(_, limit)| limit)
    }
}

/// When a record's samples are taken. Time 0 is the trigger.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Sweep {
    pub start_s: f64,
    pub interval_s: f64,
    pub points: usize,
}

impl Sweep {
    /// A record with `time_s` at `fraction` of its length.
    pub fn placed(points: usize, interval_s: f64, fraction: f64, time_s: f64) -> Self {
        Self {
            start_s: time_s - fraction * points as f64 * interval_s,
            interval_s,
            points,
        }
    }

    pub fn before_s(&self) -> f64 {
        (self.interval_s - self.start_s).max(0.0)
    }

    pub fn after_s(&self) -> f64 {
        (self.start_s + self.points as f64 * self.interval_s).max(0.0)
    }
}

/// Keeps a value that is meant to equal a step from missing it by rounding.
const SLACK: f64 = 1.0 + 1e-9;

/// The values that a knob can take within each decade.
#[derive(Clone, Copy)]
pub(super) struct Ladder(pub &'static [f64]);

impl Ladder {
    pub const ONE_TWO_FIVE: Self = Self(&[1.0, 2.0, 5.0]);

    fn around(self, value: f64) -> impl Iterator<Item = f64> {
        let decade = value.log10().floor() as i32;
        let steps = move |power| self.0.iter().map(move |step| step * 10f64.powi(power));
        (decade - 1..=decade + 1).flat_map(steps)
    }

    pub fn nearest(self, value: f64) -> f64 {
        nearest(self.around(value), value)
    }

    pub fn at_most(self, value: f64) -> f64 {
        let below = self.around(value).take_while(|&step| step <= value * SLACK);
        below.last().unwrap_or(value)
    }
}

/// The step closest to `value` by ratio.
pub(super) fn nearest(steps: impl IntoIterator<Item = f64>, value: f64) -> f64 {
    let distance = |step: &f64| (step / value).ln().abs();
    let closest = steps
        .into_iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)));
    closest.unwrap_or(value)
}

/// Rounds as a fine-adjustment knob does.
pub(super) fn three_figures(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
