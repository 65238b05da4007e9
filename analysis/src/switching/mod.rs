//! Finds the switching cycles of a signal, whatever its shape.
//!
//! The spectrum gives a rough time scale. An excerpt then decides which of three detectors suits
//! the signal and sets its levels, and that detector runs over the whole record in chunks.

mod edges;
mod ramps;
mod scale;
mod stated;
mod strokes;
mod timing;
mod turns;

use crate::stats::{best, median};
use crate::trace::{Piece, Trace, stride_for};
use edges::Edges;
use ramps::Ramps;
pub(crate) use scale::is_mains;
pub(crate) use stated::reconcile;
use strokes::Strokes;
pub(crate) use timing::mean_period;

/// With fewer samples than this in a cycle, its shape is lost.
pub(crate) const MIN_PERIOD: f64 = 8.0;
/// How many rough periods the detectors are set up on.
const EDGE_PERIODS: f64 = 48.0;
const STROKE_PERIODS: f64 = 128.0;
const CHUNK_POINTS: usize = 1 << 16;

/// Where the signal goes up and comes down again, as positions in the trace.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pulse {
    pub on: f64,
    pub off: f64,
}

/// What the marks of a pulse stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Marks {
    /// The edges of a gate or a switch node.
    Edges,
    /// The same, but only the falling edges are sure: the rising ones start from ringing.
    FallingEdges,
    /// Turn-on and turn-off, where ramps meet.
    Corners,
    /// Half way up and half way down.
    Crossings,
}

impl Marks {
    pub fn are_edges(self) -> bool {
        matches!(self, Self::Edges | Self::FallingEdges)
    }
}

/// A cycle runs from one pulse's `on` to the next one's.
pub(crate) struct Switching {
    pub pulses: Vec<Pulse>,
    pub marks: Marks,
}

/// Pairs alternating marks, each with whether it is a rise.
fn pair_up(marks: &[(f64, bool)]) -> Vec<Pulse> {
    let pairs = marks.windows(2).filter(|pair| pair[0].1 && !pair[1].1);
    pairs
        .map(|pair| Pulse {
            on: pair[0].0,
            off: pair[1].0,
        })
        .collect()
}

/// A measure's median over the eighths of the later two thirds of `values`, which leaves out
/// a start-up, a glitch and most drift. No part is shorter than `least`.
fn typical(values: &[f32], least: usize, measure: impl Fn(&[f32]) -> f64) -> f64 {
    let part = (values.len() / 12).max(least).clamp(1, values.len().max(1));
    median(values.rchunks_exact(part).take(8).map(measure))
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

trait Detector {
    /// The pulses in `levels`, as indices.
    fn pulses(&self, levels: &[f32]) -> Vec<Pulse>;

    fn positions(&self, piece: &Piece) -> Vec<Pulse> {
        let place = |pulse: Pulse| Pulse {
            on: piece.position(pulse.on),
            off: piece.position(pulse.off),
        };
        self.pulses(&piece.levels).into_iter().map(place).collect()
    }

    /// The pulses of the whole record. Chunks overlap, so that each pulse is seen whole in one of them.
    fn scan(&self, trace: &Trace, stride: usize, period: f64) -> Vec<Pulse> {
        let margin = 16 * (period as usize / stride + 1) * stride;
        let chunk = (CHUNK_POINTS * stride).max(8 * margin);
        let mut pulses: Vec<Pulse> = Vec::new();
        for start in (0..trace.len()).step_by(chunk) {
            let piece = trace.read(start.saturating_sub(margin)..start + chunk + margin, stride);
            let own = start as f64 - margin as f64 / 4.0..(start + chunk) as f64;
            for pulse in self.positions(&piece) {
                let is_new = pulses.last().is_none_or(|last| pulse.on > last.off);
                if own.contains(&pulse.on) && is_new && pulse.off > pulse.on {
                    pulses.push(pulse);
                }
            }
        }
        pulses
    }
}

impl Switching {
    /// The cycles as the gate shows them, or else as the signal does.
    pub fn find(trace: &Trace, gate: Option<&Trace>) -> Result<Self, String> {
        gate.and_then(|gate| Self::from_gate(trace, gate))
            .map_or_else(|| Self::from_signal(trace), Ok)
    }

    /// `None` if the gate does not switch while the signal was recorded.
    pub fn from_gate(trace: &Trace, gate: &Trace) -> Option<Self> {
        let own = Self::from_signal(gate).ok()?;
        // A dead probe picks up ripple and hum, which must not pass for the gate.
        if !own.marks.are_edges()
            && !edges::is_two_level(
                &gate
                    .read_tail(CHUNK_POINTS, stride_for(own.period(), 64))
                    .levels,
            )
        {
            return None;
        }
        let place =
            |position| (gate.time_s(position) - trace.waveform.start_s) / trace.waveform.interval_s;
        let mut pulses = own.pulses;
        pulses.iter_mut().for_each(|pulse| {
            *pulse = Pulse {
                on: place(pulse.on),
                off: place(pulse.off),
            }
        });
        pulses.retain(|pulse| {
            pulse.on >= 0.0 && pulse.on < pulse.off && pulse.off <= (trace.len() - 1) as f64
        });
        (pulses.len() >= 2).then_some(Self {
            pulses,
            marks: Marks::Corners,
        })
    }

    fn from_signal(trace: &Trace) -> Result<Self, String> {
        let scale = scale::find(trace).ok_or(
            "no switching: nothing periodic stands out of the noise. Check the probe and the channel, and let the ripple fill the screen",
        )?;
        let found = Self::at_scale(trace, scale.period);
        // The tallest line may be ringing.
        if let Some(slower) = scale.slower.filter(|_| found.is_like_ringing()) {
            let slower = Self::at_scale(trace, slower);
            if timing::is_even(slower.recent(), 1.7) && !slower.is_like_ringing() {
                return Ok(slower);
            }
        }
        // Or it may be drift or a slow wave, with the switching riding on it.
        let doubtful = found.cycles() < 8 || scale.stands_apart;
        let riding = scale
            .faster
            .filter(|_| doubtful)
            .map(|period| Self::at_scale(trace, period));
        let is_better =
            |faster: &Self| faster.cycles() >= 4 * found.cycles().max(4) && faster.is_steady(trace);
        Ok(riding.filter(is_better).unwrap_or(found))
    }

    /// `period` is that of the switching, of a pattern, or of a low harmonic.
    fn at_scale(trace: &Trace, period: f64) -> Self {
        let stride = stride_for(period, 128);
        let points = period / stride as f64;
        let excerpt = trace.read_tail((EDGE_PERIODS * points) as usize, stride);
        if let Some(edges) = Edges::calibrate(&excerpt.levels, points, stride == 1) {
            return Self {
                pulses: edges.scan(trace, stride, period),
                marks: edges.marks(),
            };
        }
        let coarse_stride = stride_for(period, 40);
        let outline = trace.read_tail(
            (STROKE_PERIODS * period) as usize / coarse_stride,
            coarse_stride,
        );
        let coarse = Strokes::calibrate(&outline.levels, period / outline.stride).scan(
            trace,
            coarse_stride,
            period,
        );
        for known in suspects(&coarse) {
            let close_up = trace.read_between(
                known[0].on - period,
                known[known.len() - 1].off + period,
                stride,
            );
            if let Some(ramps) = Ramps::calibrate(&close_up, known, points) {
                return Self {
                    pulses: ramps.scan(trace, stride, period),
                    marks: Marks::Corners,
                };
            }
            if let Some(finer) = Strokes::finer(&close_up, known, points) {
                return Self {
                    pulses: finer.scan(trace, stride, period),
                    marks: Marks::Crossings,
                };
            }
        }
        Self {
            pulses: coarse,
            marks: Marks::Crossings,
        }
    }

    pub fn cycles(&self) -> usize {
        self.pulses.len().saturating_sub(1)
    }

    /// The surest mark of each pulse, from which cycles are compared.
    pub fn starts(&self) -> Vec<f64> {
        let start = |pulse: &Pulse| {
            if self.marks == Marks::FallingEdges {
                pulse.off
            } else {
                pulse.on
            }
        };
        self.pulses.iter().map(start).collect()
    }

    pub fn period(&self) -> f64 {
        match self.pulses[..] {
            [first, .., last] => (last.on - first.on) / self.cycles() as f64,
            _ => f64::INFINITY,
        }
    }

    fn recent(&self) -> &[Pulse] {
        &self.pulses[self
            .pulses
            .len()
            .saturating_sub((self.pulses.len() / 2).clamp(32, 512))..]
    }

    /// The usual change of a square wave's pulse width from one cycle to the next, in samples, if it is over 6 %.
    pub fn width_unrest(&self) -> Option<f64> {
        let widths: Vec<f64> = self
            .recent()
            .iter()
            .map(|pulse| pulse.off - pulse.on)
            .collect();
        let change = median(widths.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
        (self.marks == Marks::Edges && change > 0.06 * median(widths)).then_some(change)
    }

    fn is_like_ringing(&self) -> bool {
        self.marks != Marks::Corners && timing::has_trains(self.recent())
    }

    /// Whether the cycles go on without gaps through most of the record, as ringing and noise do not.
    pub fn is_steady(&self, trace: &Trace) -> bool {
        let period = self.period();
        period >= MIN_PERIOD
            && period * self.cycles() as f64 > 0.6 * trace.len() as f64
            && timing::is_even(self.recent(), 1.5)
    }
}
