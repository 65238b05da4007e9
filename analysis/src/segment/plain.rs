//! Cycles from the trace's edges or its large crossings, with no model of a converter.

use super::crossings::Crossings;
use super::detector::Detector;
use super::edges::Edges;
use super::scale::Scale;
use super::{Marks, Pulse, Segmentation, Segmenter};
use crate::math::stats::best;
use crate::signal::trace::{Trace, stride_for};

/// How many rough periods the detectors are set up on.
const EDGE_PERIODS: f64 = 48.0;
const CROSSING_PERIODS: f64 = 128.0;

impl Segmentation {
    pub(super) fn plain(trace: &Trace, scale: &Scale) -> Self {
        let found = Self::at_scale(trace, scale.period);
        // The tallest line may be drift or a slow wave, with the switching riding on it.
        let doubtful = found.cycles() < 8 || scale.stands_apart;
        let riding = scale
            .faster
            .filter(|_| doubtful)
            .map(|period| Self::at_scale(trace, period));
        let is_better =
            |faster: &Self| faster.cycles() >= 4 * found.cycles().max(4) && faster.is_steady(trace);
        riding.filter(is_better).unwrap_or(found)
    }

    /// `period` is that of the switching, of a pattern, or of a low harmonic.
    pub(super) fn at_scale(trace: &Trace, period: f64) -> Self {
        let stride = stride_for(period, 128);
        let points = period / stride as f64;
        let excerpt = trace.read_tail((EDGE_PERIODS * points) as usize, stride);
        if let Some(edges) = Edges::calibrate(&excerpt.levels, points, stride == 1) {
            return Self::new(
                edges.scan(trace, stride, period),
                edges.marks(),
                Segmenter::Edges,
            );
        }
        let coarse_stride = stride_for(period, 40);
        let outline = trace.read_tail(
            (CROSSING_PERIODS * period) as usize / coarse_stride,
            coarse_stride,
        );
        let coarse = Crossings::calibrate(&outline.levels, period / outline.stride).scan(
            trace,
            coarse_stride,
            period,
        );
        Self::new(coarse, Marks::Crossings, Segmenter::Crossings)
    }

    /// More cycles than these, if the trace has smaller humps that are evenly spaced. `period` is the tallest line's.
    pub(super) fn finer(&self, trace: &Trace, period: f64) -> Option<Self> {
        let stride = stride_for(period, 128);
        let near = |known: &[Pulse]| {
            let close_up = trace.read_between(
                known[0].on - period,
                known[known.len() - 1].off + period,
                stride,
            );
            Crossings::finer(&close_up, known, period / stride as f64)
        };
        let crossings = suspects(&self.pulses).into_iter().find_map(near)?;
        Some(Self::new(
            crossings.scan(trace, stride, period),
            Marks::Crossings,
            Segmenter::Crossings,
        ))
    }
}

/// Where to look for hidden cycles. One makes the cycle that it hides in long, so this gives the
/// pulses around the longest cycle of the later part, and around a still longer one before that.
fn suspects(pulses: &[Pulse]) -> Vec<&[Pulse]> {
    const COUNT: usize = 25;
    let period = |index: &usize| pulses[*index].on - pulses[*index - 1].on;
    let around = |index: usize| {
        let end = (index + COUNT * 3 / 4).max(COUNT).min(pulses.len());
        &pulses[end.saturating_sub(COUNT)..end]
    };
    let boundary = pulses.len() / 3 + 1;
    let Some(later) = best(boundary..pulses.len(), period) else {
        return Vec::new();
    };
    let earlier =
        best(1..boundary, period).filter(|earlier| period(earlier) > 1.25 * period(&later));
    [Some(later), earlier]
        .into_iter()
        .flatten()
        .map(around)
        .collect()
}
