//! Cycles from a gate or a switch node, carried over to the other signals.

use super::{Confidence, Marks, Pulse, Segmentation, edges, plateaus, scale};
use crate::signal::trace::{Trace, stride_for};

impl Segmentation {
    /// The times for which the switch is on, by a signal that is known to show them. `None` if it does not switch.
    pub fn of_switch(switch: &Trace) -> Option<Self> {
        let scale = scale::find(switch)?;
        let own = match plateaus::find(switch, scale.period) {
            // Where the node rings at rest, its sure edge is turn-off, whichever way that goes.
            Some(own) if own.marks == Marks::FallingEdges => {
                return Some(own.with(Confidence::Confirmed));
            }
            Some(own) => own,
            None => {
                let plain = Self::plain(switch, &scale);
                let stride = stride_for(plain.period(), 64);
                if edges::is_two_level(&switch.read_tail(4096, stride).levels) {
                    plain
                } else if plain.marks.are_edges() {
                    plain.checked(switch, scale.period)
                } else {
                    // A dead probe picks up ripple and hum, which must not pass for the gate.
                    return None;
                }
            }
        };
        let marks = if own.marks.are_edges() {
            own.marks
        } else {
            Marks::Edges
        };
        Some(
            Self::new(own.upright_pulses(switch), marks, own.segmenter).with(Confidence::Confirmed),
        )
    }

    /// These cycles of `own`, as positions in `other`. `None` if `other` holds fewer than two pulses.
    pub fn carried_over(&self, own: &Trace, other: &Trace) -> Option<Self> {
        let place = |position| other.position(own.time_s(position));
        let last = (other.len() - 1) as f64;
        let pulses: Vec<Pulse> = self
            .pulses
            .iter()
            .map(|pulse| Pulse {
                on: place(pulse.on),
                off: place(pulse.off),
            })
            .filter(|pulse| pulse.on >= 0.0 && pulse.on < pulse.off && pulse.off <= last)
            .collect();
        let marks = if self.marks.are_edges() {
            Marks::Corners
        } else {
            self.marks
        };
        (pulses.len() >= 2).then(|| Self::new(pulses, marks, self.segmenter).with(self.confidence))
    }

    /// `None` if the gate does not switch while the signal was recorded.
    pub fn from_gate(trace: &Trace, gate: &Trace) -> Option<Self> {
        Self::of_switch(gate)?.carried_over(gate, trace)
    }
}
