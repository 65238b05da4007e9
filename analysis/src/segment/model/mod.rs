//! Cycles from a model of the converter that is fitted to the trace.
//!
//! Whatever is probed is a linear response to the switch's edges. The edges and the circuit are
//! fitted together to the end of the record; that circuit then finds the edges everywhere else.

mod band;
mod circuit;
mod equaliser;
mod fit;
mod improve;
mod measures;
mod notches;
mod rule;
mod search;
mod seed;
mod stage;

use super::{Pulse, Segmentation};
use crate::math::threads::halves;
use crate::signal::trace::Trace;
use search::ModelSearch;

use stage::Stage;

/// The cycles that are fitted at once, and those added on either side so that the ends do not matter.
const CHUNK: f64 = 32.0;
const MARGIN: f64 = 3.0;

pub(super) struct Model {
    /// The first finds the edges, and any other refines them.
    stages: Vec<Stage>,
    /// Those that it was fitted to, and their mean period in samples.
    pub pulses: Vec<Pulse>,
    pub period: f64,
    /// The share of the trace's power that is neither drawn nor noise.
    pub misfit: f64,
    /// Mean squares in the fine band.
    pub drawn: f64,
    pub unexplained: f64,
    pub is_exact: bool,
    /// It fits poorly, and one with more cycles fits no worse.
    pub is_in_doubt: bool,
}

impl Model {
    /// `longest` is a period that the real one does not exceed by much, and `plain` a first guess.
    pub fn find(trace: &Trace, longest: f64, plain: &Segmentation) -> Option<Self> {
        ModelSearch::new(trace, plain).run(longest)
    }

    /// `None` if the circuit does not draw that part, unless it may be a start-up.
    pub fn between(&self, trace: &Trace, from: f64, to: f64) -> Option<Vec<Pulse>> {
        let (first, others) = self.stages.split_first()?;
        let found = first.search(trace, from, to)?;
        let found = others
            .iter()
            .try_fold(found, |found, stage| stage.refine(trace, from, to, &found))?;
        let may_be_start_up =
            from < trace.len() as f64 / 3.0 - CHUNK / 2.0 * self.period || from < 0.0;
        (may_be_start_up || found.misfit < 0.02 + 4.0 * self.misfit).then_some(found.pulses)
    }

    /// The pulses of the whole record, if this model can follow it.
    pub fn scan(&self, trace: &Trace) -> Option<Vec<Pulse>> {
        let margin = MARGIN * self.period;
        let count = (trace.len() as f64 / (CHUNK * self.period)).ceil();
        let chunk = trace.len() as f64 / count;
        let of_chunk = |&start: &f64| {
            let mut pulses = self.between(trace, start - margin, start + chunk + margin)?;
            pulses.retain(|pulse| (start - margin / 3.0..start + chunk).contains(&pulse.on));
            Some(pulses)
        };
        let starts: Vec<f64> = (0..count as usize)
            .map(|number| number as f64 * chunk)
            .collect();
        let [earlier, later] = halves(trace.len(), &starts, |starts| {
            starts.iter().map(of_chunk).collect::<Option<Vec<_>>>()
        });
        let mut pulses: Vec<Pulse> = earlier?.into_iter().chain(later?).flatten().collect();
        pulses.dedup_by(|pulse, last| {
            pulse.on <= last.off || pulse.on - last.on <= 0.08 * self.period
        });
        Some(pulses)
    }
}
