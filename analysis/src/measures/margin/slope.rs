//! The compensation slope of a fixed-frequency converter: the one in use, and the one for Q = 1.

use std::f64::consts::FRAC_1_PI;

use crate::math::stats::{Ramp, deviation, extent, mean, median, rms};
use crate::measures::ramps::{Corner, Ramps, periods_s};

const NO_CLOCK: &str =
    "the slopes are given only where one edge is seen to keep a clock while the other moves";
/// Sensed intervals this near to the longest or the shortest, in periods, may have met a limit.
const NEAR_LIMIT: f64 = 0.01;
/// No blanking time is longer than this share of the period.
const LONGEST_BLANKING: f64 = 0.2;
/// The sensed intervals must span this share of the period to show a slope.
const LEAST_SPAN: f64 = 0.05;
/// The trip levels may stray from a straight line by this share of the ripple, rms.
const MOST_SCATTER: f64 = 0.03;

/// A current whose one corner keeps a clock, while the comparator makes the other.
pub(super) struct Clocked<'a> {
    /// The steepness of the ramp that the comparator ends, and of the other.
    sensed: f64,
    other: f64,
    /// 1 where the sensed ramp rises, and -1 where it falls.
    direction: f64,
    ticks: &'a [Corner],
    /// The first trip after each tick.
    trips: &'a [Corner],
}

impl<'a> Clocked<'a> {
    /// With a constant on or off time both edges move alike. With a clock, one moves less.
    pub fn find(ramps: &'a Ramps) -> Result<Self, &'static str> {
        let unrest = |corners: &[Corner]| {
            let periods = periods_s(corners);
            median(periods.windows(2).map(|pair| (pair[1] - pair[0]).abs()))
        };
        let (ons, offs) = (&ramps.turn_ons[..], &ramps.turn_offs[..]);
        let (on_unrest, off_unrest) = (unrest(ons), unrest(offs));
        // About four standard deviations of the ratio, where both are only noise.
        let clear = (1.0 + 8.0 / (ons.len() as f64).sqrt()).max(1.25);
        let rounding = 1e-6 * median(periods_s(ons));
        let (sensed, other, ticks, trips) = if off_unrest > clear * on_unrest + rounding {
            (ramps.on_slope, ramps.off_slope, ons, offs)
        } else if on_unrest > clear * off_unrest + rounding {
            (ramps.off_slope, ramps.on_slope, offs, &ons[1..])
        } else {
            return Err(NO_CLOCK);
        };
        Ok(Self {
            sensed: sensed.abs(),
            other: other.abs(),
            direction: sensed.signum(),
            ticks,
            trips,
        })
    }

    /// The slope that puts the pole there. A pole beyond that of no slope gives none.
    pub fn slope_for(&self, pole: f64) -> f64 {
        ((self.other + pole * self.sensed) / (1.0 - pole)).max(0.0)
    }

    pub fn slope_for_q1(&self) -> f64 {
        ((self.sensed + self.other) * (0.5 + FRAC_1_PI) - self.sensed).max(0.0)
    }

    /// In an oscillating record the trips trace out the compensated threshold, level against time.
    /// Cycles that a duty limit or the blanking ended are not on it.
    pub fn slope_seen(&self) -> Result<f64, &'static str> {
        let period_s = median(periods_s(self.ticks));
        let point = |(tick, trip): (&Corner, &Corner)| {
            let share = (trip.time_s - tick.time_s) / period_s;
            (share, self.direction * trip.level)
        };
        let mut points: Vec<(f64, f64)> = self.ticks.iter().zip(self.trips).map(point).collect();
        points.retain(|point| point.0 < 1.0);
        let shares = || points.iter().map(|point| point.0);
        let longest = shares().fold(0.0, f64::max) - NEAR_LIMIT;
        let shortest = (shares().fold(1.0, f64::min) + NEAR_LIMIT).min(LONGEST_BLANKING);
        points.retain(|point| shortest < point.0 && point.0 < longest);
        let (shares, levels): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
        if extent(shares.iter().copied()) < LEAST_SPAN || deviation(&shares) < LEAST_SPAN / 4.0 {
            return Err("the pulses that the comparator ends are too alike to show the slope");
        }
        let line = regression(&shares, &levels);
        let off_line = |(share, level): (&f64, &f64)| level - line.at(*share);
        let errors: Vec<f64> = shares.iter().zip(&levels).map(off_line).collect();
        let ripple = period_s * self.sensed * self.other / (self.sensed + self.other);
        (rms(&errors) < MOST_SCATTER * ripple)
            .then(|| (-line.slope / period_s).max(0.0))
            .ok_or("the trip levels do not lie on one straight slope")
    }
}

fn regression(xs: &[f64], ys: &[f64]) -> Ramp {
    let (centre, level) = (mean(xs), mean(ys));
    let products = xs.iter().zip(ys).map(|(x, y)| (x - centre) * (y - level));
    let squares = xs.iter().map(|x| (x - centre).powi(2));
    Ramp {
        centre,
        level,
        slope: products.sum::<f64>() / squares.sum::<f64>(),
    }
}
