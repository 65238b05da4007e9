//! What the plain detectors share: each finds the pulses in a piece, and is run over the record in chunks.

use super::Pulse;
use crate::math::stats::median;
use crate::math::threads::halves;
use crate::signal::trace::{Piece, Trace};

const CHUNK_POINTS: usize = 1 << 15;

/// Pairs alternating marks, each with whether it is a rise.
pub(super) fn pair_up(marks: &[(f64, bool)]) -> Vec<Pulse> {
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
pub(super) fn typical(values: &[f32], least: usize, measure: impl Fn(&[f32]) -> f64) -> f64 {
    let part = (values.len() / 12).max(least).clamp(1, values.len().max(1));
    median(values.rchunks_exact(part).take(8).map(measure))
}

pub(super) trait Detector: Sync {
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
        let of_chunk = |&start: &usize| {
            let piece = trace.read(start.saturating_sub(margin)..start + chunk + margin, stride);
            let own = start as f64 - margin as f64 / 4.0..(start + chunk) as f64;
            self.positions(&piece)
                .into_iter()
                .filter(move |pulse| own.contains(&pulse.on) && pulse.off > pulse.on)
        };
        let starts: Vec<usize> = (0..trace.len()).step_by(chunk).collect();
        let mut pulses = halves(trace.len(), &starts, |starts| {
            starts.iter().flat_map(of_chunk).collect::<Vec<_>>()
        })
        .concat();
        pulses.dedup_by(|pulse, last| pulse.on <= last.off);
        pulses
    }
}
