//! The inductor current's corners, from straight lines through its ramps.
//!
//! A line averages a whole ramp, so its corners are known to a small part of a sample and of a
//! code. The cycles' own times only say where to fit, and their errors do not carry over.

use loopbench_waveform::Waveform;

use super::steady::off_interval;
use crate::Cycle;
use crate::math::stats::{Ramp, mean, median, rms};

/// The part of a ramp that is fitted. Its start rings, and the gate's edges lead the current's.
const FITTED: (f64, f64) = (0.15, 0.92);
const LEAST_SAMPLES: usize = 3;
/// In a triangle the ramps' mean, weighted by their times, is nil. This share of either is allowed.
const IMBALANCE: f64 = 0.25;

#[derive(Clone, Copy, Debug)]
pub(super) struct Corner {
    pub time_s: f64,
    pub level: f64,
}

/// A corner at turn-on and one at turn-off, for each cycle but the first.
pub(super) struct Ramps {
    /// Per second. The signs are reversed where the probe or the gate is.
    pub on_slope: f64,
    pub off_slope: f64,
    pub turn_ons: Vec<Corner>,
    pub turn_offs: Vec<Corner>,
    /// The variance that the scope's noise gives a corner's level.
    pub level_noise: f64,
}

/// A line through part of a record, in seconds.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub centre_s: f64,
    pub level: f64,
    pub slope: f64,
    pub length_s: f64,
}

impl Line {
    /// Fits the `part`, in shares, of the interval that begins at `from_s`.
    pub fn fit(signal: &Waveform, from_s: f64, length_s: f64, part: (f64, f64)) -> Option<Self> {
        let range = signal.indices(from_s + part.0 * length_s, from_s + part.1 * length_s);
        if range.len() < LEAST_SAMPLES {
            return None;
        }
        // Single precision keeps a small ripple on a large level only if the level is taken off.
        let base = signal.samples.code(range.start);
        let mut codes = Vec::with_capacity(range.len());
        let push = |code: f64| codes.push((code - base) as f32);
        signal.samples.for_each(range.clone(), push);
        let ramp = Ramp::fit(range.start, &codes);
        Some(Self {
            centre_s: signal.start_s + ramp.centre * signal.interval_s,
            level: signal.scaling.apply(base + ramp.level),
            slope: ramp.slope * signal.scaling.gain / signal.interval_s,
            length_s: range.len() as f64 * signal.interval_s,
        })
    }

    fn with_slope(self, slope: f64) -> Self {
        Self { slope, ..self }
    }

    fn meet(self, next: Self) -> Corner {
        let gap = next.level - next.slope * (next.centre_s - self.centre_s) - self.level;
        let after_s = gap / (self.slope - next.slope);
        Corner {
            time_s: self.centre_s + after_s,
            level: self.level + self.slope * after_s,
        }
    }
}

impl Ramps {
    /// `None` unless the signal is a triangle whose ramps have a few samples each.
    pub fn fit(signal: &Waveform, cycles: &[Cycle]) -> Option<Self> {
        let (ons, offs): (Vec<Option<Line>>, Vec<Option<Line>>) = cycles
            .iter()
            .map(|cycle| {
                let (off_s, off_time_s) = off_interval(cycle);
                (
                    Line::fit(signal, cycle.start_s, cycle.on_time_s, FITTED),
                    Line::fit(signal, off_s, off_time_s, FITTED),
                )
            })
            .unzip();
        let (on_slope, on_noise) = common_slope(&ons)?;
        let (off_slope, off_noise) = common_slope(&offs)?;
        let on_time_s: f64 = cycles.iter().map(|cycle| cycle.on_time_s).sum();
        let off_time_s: f64 = cycles.iter().map(|own| off_interval(own).1).sum();
        let (rise, fall) = (on_slope * on_time_s, off_slope * off_time_s);
        let is_triangle = (rise + fall).abs() < IMBALANCE * rise.abs().max(fall.abs());
        if !is_triangle {
            return None;
        }

        // A ramp that is too short to fit leaves its corner at the cycle's own time.
        let corner = |before: Option<Line>, after: Option<Line>, time_s: f64| match (before, after)
        {
            (Some(before), Some(after)) => Some(before.meet(after)),
            (Some(line), None) | (None, Some(line)) => Some(Corner {
                time_s,
                level: line.level + line.slope * (time_s - line.centre_s),
            }),
            (None, None) => None,
        };
        let on = |number: usize| ons[number].map(|line| line.with_slope(on_slope));
        let off = |number: usize| offs[number].map(|line| line.with_slope(off_slope));
        let corners = cycles.iter().enumerate().skip(1).map(|(number, cycle)| {
            Some((
                corner(off(number - 1), on(number), cycle.start_s)?,
                corner(on(number), off(number), off_interval(cycle).0)?,
            ))
        });
        let (turn_ons, turn_offs) = corners.collect::<Option<_>>()?;
        let on_weight = off_slope / (off_slope - on_slope);
        Some(Self {
            on_slope,
            off_slope,
            turn_ons,
            turn_offs,
            level_noise: on_weight.powi(2) * on_noise + (1.0 - on_weight).powi(2) * off_noise,
        })
    }

    /// The mean distance from valley to peak.
    pub fn ripple(&self) -> f64 {
        (mean(&levels(&self.turn_offs)) - mean(&levels(&self.turn_ons))).abs()
    }

    /// From each turn-on to its turn-off.
    pub fn on_times_s(&self) -> Vec<f64> {
        let pairs = self.turn_ons.iter().zip(&self.turn_offs);
        pairs.map(|(on, off)| off.time_s - on.time_s).collect()
    }
}

pub(super) fn levels(corners: &[Corner]) -> Vec<f64> {
    corners.iter().map(|corner| corner.level).collect()
}

/// From each corner to the next of its kind.
pub(super) fn periods_s(corners: &[Corner]) -> Vec<f64> {
    let period = |pair: &[Corner]| pair[1].time_s - pair[0].time_s;
    corners.windows(2).map(period).collect()
}

/// The slope that the lines share, and the variance that noise gives their levels. The scatter of
/// the slopes shows that noise, and unlike the residual it includes what a probe has filtered.
fn common_slope(lines: &[Option<Line>]) -> Option<(f64, f64)> {
    let fitted: Vec<&Line> = lines.iter().flatten().collect();
    if 3 * fitted.len() <= lines.len() {
        return None;
    }
    let length_s = median(fitted.iter().map(|line| line.length_s));
    let long = fitted.iter().filter(|line| line.length_s >= length_s);
    let change = |pair: &[&Line]| (pair[1].slope - pair[0].slope) * length_s;
    let changes: Vec<f64> = fitted.windows(2).map(change).collect();
    Some((
        median(long.map(|line| line.slope)),
        rms(&changes).powi(2) / 24.0,
    ))
}
