//! Finds the switching cycles of a signal, whatever its shape.
//!
//! The spectrum gives a rough time scale, at which a plain detector of edges or strokes runs over
//! the whole record. Its cycles are then held against models of a converter, which find those that it missed.

mod agreement;
mod detector;
mod edges;
mod model;
mod plain;
mod polarity;
mod ramps;
mod repeat;
mod review;
mod scale;
mod stated;
mod timing;
mod turns;

use crate::math::stats::{median, quantile};
use crate::signal::trace::{Trace, stride_for};
pub(crate) use stated::reconcile;

/// With fewer samples than this in a cycle, its shape is lost.
pub(crate) const MIN_PERIOD: f64 = 8.0;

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
    /// Only the rising edges are sure.
    RisingEdges,
    /// Turn-on and turn-off, where ramps meet.
    Corners,
    /// Near those, by a model.
    Fitted,
    /// Half way up and half way down.
    Crossings,
}

impl Marks {
    pub fn are_edges(self) -> bool {
        matches!(self, Self::Edges | Self::FallingEdges | Self::RisingEdges)
    }
}

/// What a model of the converter says of the cycles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Confidence {
    /// None fits.
    Unconfirmed,
    Confirmed,
    /// Confirmed, and their on times differ by more than sampling and jitter would make them.
    Uneven,
    /// Each may really be two.
    MayBeDouble,
    /// A model finds other cycles, but cannot follow the whole record.
    Disputed,
}

impl Confidence {
    pub fn is_confirmed(self) -> bool {
        matches!(self, Self::Confirmed | Self::Uneven)
    }
}

/// A cycle runs from one pulse's `on` to the next one's.
pub(crate) struct Segmentation {
    pub pulses: Vec<Pulse>,
    pub marks: Marks,
    pub confidence: Confidence,
}

impl Segmentation {
    fn with(self, confidence: Confidence) -> Self {
        Self { confidence, ..self }
    }

    fn new(pulses: Vec<Pulse>, marks: Marks) -> Self {
        Self {
            pulses,
            marks,
            confidence: Confidence::Unconfirmed,
        }
    }

    /// The cycles as the gate shows them, or else as the signal does.
    pub fn find(trace: &Trace, gate: Option<&Trace>) -> Result<Self, String> {
        gate.and_then(|gate| Self::from_gate(trace, gate))
            .map_or_else(|| Self::from_signal(trace), Ok)
    }

    /// `None` if the gate does not switch while the signal was recorded.
    pub fn from_gate(trace: &Trace, gate: &Trace) -> Option<Self> {
        let scale = scale::find(gate)?;
        let plain = Self::plain(gate, &scale);
        let stride = stride_for(plain.period(), 64);
        let own = match (
            edges::is_two_level(&gate.read_tail(4096, stride).levels),
            plain.marks.are_edges(),
        ) {
            (true, _) => plain,
            (false, true) => plain.checked(gate, scale.period),
            // A dead probe picks up ripple and hum, which must not pass for the gate.
            (false, false) => return None,
        };
        let place =
            |position| (gate.time_s(position) - trace.waveform.start_s) / trace.waveform.interval_s;
        let mut pulses = own.upright_pulses(gate);
        pulses.iter_mut().for_each(|pulse| {
            *pulse = Pulse {
                on: place(pulse.on),
                off: place(pulse.off),
            }
        });
        pulses.retain(|pulse| {
            pulse.on >= 0.0 && pulse.on < pulse.off && pulse.off <= (trace.len() - 1) as f64
        });
        (pulses.len() >= 2).then_some(Self::new(pulses, Marks::Corners))
    }

    fn from_signal(trace: &Trace) -> Result<Self, String> {
        let scale = scale::find(trace).ok_or(
            "no switching: nothing periodic stands out of the noise. Check the probe and the channel, and let the ripple fill the screen",
        )?;
        let trace = polarity::rising_fast(trace, scale.period);
        Ok(Self::plain(&trace, &scale).checked(&trace, scale.period))
    }

    /// The plain cycles, unchecked.
    pub fn at_a_glance(trace: &Trace) -> Option<Self> {
        Some(Self::plain(trace, &scale::find(trace)?))
    }

    /// These plain cycles, or better ones. `tallest` is the period of the tallest line.
    fn checked(self, trace: &Trace, tallest: f64) -> Self {
        // The tallest line may be a subharmonic, and ringing may pass for cycles.
        let longest = if timing::is_even(self.recent(), 1.7) {
            self.period()
        } else {
            tallest.max(timing::long_period(self.recent()))
        };
        let found = review::review(trace, self, longest);
        // What is no plain converter has only its humps to go by.
        let is_strange =
            found.confidence == Confidence::Unconfirmed && found.marks == Marks::Crossings;
        let period = if found.period() < 0.2 * tallest {
            found.period()
        } else {
            tallest
        };
        is_strange
            .then(|| found.finer(trace, period))
            .flatten()
            .unwrap_or(found)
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

    /// The period of the clock that nearly all cycles from `first` on keep, if there is one.
    pub fn clock_period(&self, first: usize) -> Option<f64> {
        timing::clock_period(&self.pulses[first..])
    }

    fn recent(&self) -> &[Pulse] {
        &self.pulses[self
            .pulses
            .len()
            .saturating_sub((self.pulses.len() / 2).clamp(32, 512))..]
    }

    /// How restless the widths are, if the trace is a square wave.
    pub fn width_unrest(&self) -> Option<f64> {
        timing::width_unrest(self.recent()).filter(|_| self.marks == Marks::Edges)
    }

    /// Whether the cycles are so short or narrow that the sampling may be missing some.
    pub fn is_barely_sampled(&self) -> bool {
        let periods = self.recent().windows(2).map(|pair| pair[1].on - pair[0].on);
        let width = median(self.recent().iter().map(|pulse| pulse.off - pulse.on));
        let has_short_cycles = !timing::is_modulated(self.recent(), 1.0)
            && !self.confidence.is_confirmed()
            && quantile(periods, 0.1) < MIN_PERIOD;
        self.period() < 2.5 * MIN_PERIOD
            || has_short_cycles
            || width.min(self.period() - width) < 1.3
    }

    /// Whether the cycles go on without gaps through most of the record, as ringing and noise do not.
    pub fn is_steady(&self, trace: &Trace) -> bool {
        let period = self.period();
        period >= MIN_PERIOD
            && period * self.cycles() as f64 > 0.6 * trace.len() as f64
            && timing::is_even(self.recent(), 1.5)
    }
}
