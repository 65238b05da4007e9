//! A circuit that has been fitted, at work on another part of the record.

use super::band::{Band, Excerpt};
use super::circuit::Circuit;
use super::fit::Fit;
use super::notches::Slicer;
use super::rule::Rule;
use crate::math::stats::best;
use crate::segment::Pulse;
use crate::signal::trace::Trace;

pub(super) struct Stage {
    band: Band,
    circuit: Circuit,
    rule: Option<Rule>,
    clock: Option<Rule>,
    chance: f64,
    left: f64,
    duty: f64,
}

pub(super) struct Found {
    /// All edges, as positions in the trace.
    marks: Vec<f64>,
    /// Those clear of the ends.
    pub pulses: Vec<Pulse>,
    pub misfit: f64,
}

impl Found {
    fn of(fit: &Fit) -> Self {
        Self {
            marks: fit.positions().collect(),
            pulses: fit.pulses(),
            misfit: (fit.inner_left() - fit.excerpt.noise) / fit.drawn(),
        }
    }
}

impl Stage {
    pub fn of(fit: &Fit) -> Self {
        Self {
            band: fit.excerpt.band,
            circuit: fit.circuit.clone(),
            rule: fit.rule(),
            clock: fit.clock(),
            chance: fit.chance(),
            left: fit.left(),
            duty: fit.duty(),
        }
    }

    fn read(&self, trace: &Trace, from: f64, to: f64) -> Option<Excerpt> {
        Some(self.band.read(trace, from, to)).filter(|excerpt| excerpt.len() >= 32)
    }

    /// Tries one first guess after another, until the fit is as good as it was where the circuit was found.
    pub fn search(&self, trace: &Trace, from: f64, to: f64) -> Option<Found> {
        let excerpt = self.read(trace, from, to)?;
        let blank = Fit::new(&excerpt, self.circuit.clone(), Vec::new(), false);
        let decoded = |slicer: Slicer| {
            let mut fit = blank.clone();
            fit.decode(self.duty, self.chance, slicer);
            fit
        };
        let clocked = self
            .clock
            .into_iter()
            .filter_map(|rule| blank.clocked(rule, self.duty));
        let mut fits = Vec::new();
        for mut fit in clocked.chain(Slicer::ALL.into_iter().map(decoded)) {
            fit.polish(self.rule);
            let is_done = fit.breaches(self.rule) == 0 && fit.inner_left() < 2.0 * self.left;
            fits.push(fit);
            if is_done {
                break;
            }
        }
        best(fits, |fit| -fit.burden(self.rule))
            .as_ref()
            .map(Found::of)
    }

    pub fn refine(&self, trace: &Trace, from: f64, to: f64, found: &Found) -> Option<Found> {
        let excerpt = self.read(trace, from, to)?;
        let mut fit = Fit::new(
            &excerpt,
            self.circuit.clone(),
            excerpt.indices(found.marks.iter().copied()),
            false,
        );
        fit.polish(self.rule);
        Some(Found::of(&fit))
    }
}
