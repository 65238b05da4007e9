//! Cycles of an inductor current, from its ramps.
//!
//! Whatever the loop does, the current rises at one slope and falls at another. Small ramps that keep
//! those slopes and a modulator's timing are therefore cycles, even on a tall swing or in a burst.

use super::detector::Detector;
use super::timing::{is_even, unmodulated_share};
use super::turns::turns;
use super::{Marks, Pulse, Segmentation, Segmenter};
use crate::math::stats::{extent, median, noise, quantile, smooth};
use crate::signal::trace::{Trace, stride_for};

/// Points in a period of the tallest line, and periods that the detector is set up on.
const POINTS: usize = 400;
const PERIODS: usize = 12;
/// The most that the plain cycles lengthen that period by.
const LONGEST: f64 = 16.0;
/// The least reversal that counts, in shares of the swing. The larger ones pass over ringing at rest.
const HYSTERESES: [f64; 4] = [0.035, 0.07, 0.14, 0.28];
/// Nor does one count under this many times the noise.
const CLEAR_OF_NOISE: f64 = 5.0;
/// Ramps in one direction have the same slope within this share.
const SAME_SLOPE: f64 = 0.2;
/// Two ramps meet within this share of their length.
const SHARP: f64 = 0.08;
/// With periods that differ by less than this factor, each ramp could still hide a notch.
const UNEVEN: f64 = 1.2;

struct Ramps {
    hysteresis: f32,
}

/// A straight rise or fall, in points.
struct Stroke {
    from: f64,
    to: f64,
    slope: f64,
}

/// Abstains unless it finds more cycles than `plain` has, or as many and unevenly spaced.
/// `period` is that of the tallest line.
pub(super) fn find(trace: &Trace, period: f64, plain: &Segmentation) -> Option<Segmentation> {
    let stride = stride_for(period, POINTS);
    // The tallest line may be that of the pulses within a burst.
    let longest = period.max(plain.period().min(LONGEST * period));
    let count = PERIODS * (longest as usize / stride + 1);
    [false, true].into_iter().find_map(|is_turned| {
        let trace = trace.turned(is_turned);
        let piece = trace.read_tail(count, stride);
        let known = plain.pulses.len()
            - plain
                .pulses
                .partition_point(|pulse| piece.index(pulse.on) < 0.0);
        let ramps = Ramps::calibrate(&piece.levels, known)?;
        let pulses = ramps.scan(&trace, stride, period);
        (unmodulated_share(&pulses, stride as f64) == 0.0)
            .then(|| Segmentation::new(pulses, Marks::Fitted, Segmenter::Ramps))
    })
}

impl Ramps {
    fn calibrate(levels: &[f32], known: usize) -> Option<Self> {
        let swing = extent(levels.iter().copied().map(f64::from));
        let least = CLEAR_OF_NOISE * noise(levels);
        let hystereses = HYSTERESES.into_iter().map(|share| share * swing);
        for hysteresis in hystereses.filter(|&hysteresis| hysteresis > least) {
            let ramps = Self {
                hysteresis: hysteresis as f32,
            };
            let strokes = ramps.strokes(levels);
            let pulses = rises(&strokes);
            if pulses.len() <= known + 2 && is_even(&pulses, UNEVEN) {
                return None;
            }
            let keeps_slope = |sign: f64| {
                let slopes = || {
                    strokes
                        .iter()
                        .map(|stroke| stroke.slope)
                        .filter(|slope| slope * sign > 0.0)
                };
                let usual = median(slopes());
                slopes().all(|slope| (slope / usual - 1.0).abs() < SAME_SLOPE)
            };
            if pulses.len() + 2 >= known
                && has_sharp_peaks(&strokes)
                && keeps_slope(1.0)
                && keeps_slope(-1.0)
                && unmodulated_share(&pulses, 1.0) == 0.0
            {
                return Some(ramps);
            }
        }
        None
    }

    fn strokes(&self, levels: &[f32]) -> Vec<Stroke> {
        let levels = smooth(levels, 1);
        let turns = turns(&levels, self.hysteresis);
        // The outer strokes may be cut short.
        let inner = turns
            .get(1..turns.len().saturating_sub(1))
            .unwrap_or_default();
        inner
            .windows(2)
            .map(|pair| Stroke::of(&levels[pair[0]..=pair[1]], pair[0]))
            .collect()
    }
}

impl Stroke {
    /// The line through the middle half of `levels`, which leaves out a rest at either end.
    fn of(levels: &[f32], first: usize) -> Self {
        let (start, height) = (levels[0], levels[levels.len() - 1] - levels[0]);
        let share = |index: usize| f64::from((levels[index] - start) / height);
        let crossing = |before: usize, at: f64| {
            first as f64
                + before as f64
                + (at - share(before)) / (share(before + 1) - share(before))
        };
        let last = levels.len() - 1;
        let high = (0..last)
            .find(|&index| share(index + 1) >= 0.75)
            .unwrap_or(0);
        let low = (0..=high).rfind(|&index| share(index) <= 0.25).unwrap_or(0);
        let (quarter, three_quarters) = (crossing(low, 0.25), crossing(high, 0.75));
        let half = three_quarters - quarter;
        Self {
            from: quarter - half / 2.0,
            to: three_quarters + half / 2.0,
            slope: f64::from(height) / (2.0 * half),
        }
    }
}

/// A current turns at once at its peak. An output's ripple is round there, and a current that is upside down may rest there.
fn has_sharp_peaks(strokes: &[Stroke]) -> bool {
    let peaks = strokes.windows(2).filter(|pair| pair[0].slope > 0.0);
    quantile(
        peaks.map(|pair| (pair[1].from - pair[0].to) / (pair[1].to - pair[0].from)),
        0.9,
    ) < SHARP
}

fn rises(strokes: &[Stroke]) -> Vec<Pulse> {
    let rising = strokes.iter().filter(|stroke| stroke.slope > 0.0);
    rising
        .map(|stroke| Pulse {
            on: stroke.from,
            off: stroke.to,
        })
        .collect()
}

impl Detector for Ramps {
    fn pulses(&self, levels: &[f32]) -> Vec<Pulse> {
        rises(&self.strokes(levels))
    }
}
