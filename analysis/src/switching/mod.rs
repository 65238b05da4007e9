//! Finds the switching cycles of a signal, whatever its shape.
//!
//! The spectrum gives a rough time scale. An excerpt then decides which of three detectors suits
//! the signal and sets its levels, and that detector runs over the whole record in chunks.

mod edges;
mod ramps;
mod scale;
mod stated;
mod strokes;

use crate::stats::median;
use crate::trace::{Piece, Trace, stride_for};
use edges::Edges;
use ramps::Ramps;
pub(crate) use scale::is_mains;
pub(crate) use stated::reconcile;
use strokes::Strokes;

/// With fewer samples than this in a cycle, its shape is lost.
pub(crate) const MIN_PERIOD: f64 = 8.0;
/// How many rough periods a detector is set up on.
const EXCERPT_PERIODS: f64 = 160.0;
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
    /// Turn-on and turn-off, where ramps meet.
    Corners,
    /// Half way up and half way down.
    Crossings,
}

/// A cycle runs from one pulse's `on` to the next one's.
pub(crate) struct Switching {
    pub pulses: Vec<Pulse>,
    pub marks: Marks,
}

pub(crate) fn mean_period(pulses: &[Pulse]) -> f64 {
    match pulses {
        [first, .., last] => (last.on - first.on) / (pulses.len() - 1) as f64,
        _ => f64::INFINITY,
    }
}

fn periods(pulses: &[Pulse]) -> impl Iterator<Item = f64> {
    pulses.windows(2).map(|pair| pair[1].on - pair[0].on)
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
        if own.marks != Marks::Edges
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
        // The tallest line may be drift or a slow wave, with the switching riding on it.
        let doubtful = found.cycles() < 8 || scale.is_sinusoid;
        let riding = scale
            .faster
            .filter(|_| doubtful)
            .map(|period| Self::at_scale(trace, period));
        let is_better =
            |faster: &Self| faster.cycles() >= 4 * found.cycles().max(4) && faster.is_steady(trace);
        Ok(riding.filter(is_better).unwrap_or(found))
    }

    /// `period` is within a factor of a few of the switching period.
    fn at_scale(trace: &Trace, period: f64) -> Self {
        let excerpt =
            |stride: usize| trace.read_tail((EXCERPT_PERIODS * period) as usize / stride, stride);
        let (fine, coarse) = (stride_for(period, 128), stride_for(period, 40));
        let detail = excerpt(fine);
        if let Some(edges) = Edges::calibrate(&detail.levels, period / detail.stride) {
            return Self {
                pulses: edges.scan(trace, fine, period),
                marks: Marks::Edges,
            };
        }
        let outline = excerpt(coarse);
        let strokes = Strokes::calibrate(&outline.levels, period / outline.stride);
        match Ramps::calibrate(
            &detail,
            &strokes.positions(&outline),
            period / detail.stride,
        ) {
            Some(ramps) => Self {
                pulses: ramps.scan(trace, fine, period),
                marks: Marks::Corners,
            },
            None => Self {
                pulses: strokes.scan(trace, coarse, period),
                marks: Marks::Crossings,
            },
        }
    }

    pub fn cycles(&self) -> usize {
        self.pulses.len().saturating_sub(1)
    }

    pub fn period(&self) -> f64 {
        mean_period(&self.pulses)
    }

    /// Whether the cycles go on without gaps through most of the record, as ringing and noise do not.
    pub fn is_steady(&self, trace: &Trace) -> bool {
        let period = self.period();
        let later = &self.pulses[self.pulses.len() / 2..];
        let odd = periods(later)
            .filter(|own| !(0.6..1.5).contains(&(own / period)))
            .count();
        period >= MIN_PERIOD
            && period * self.cycles() as f64 > 0.6 * trace.len() as f64
            && odd * 50 <= later.len()
    }
}
