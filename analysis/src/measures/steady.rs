//! Picks the signals and cycles of a steady state from which its margin and figures are measured.

use loopbench_waveform::Waveform;

use super::figures::{self, Conduction, Figures};
use super::margin::{self, Margin};
use super::ramps::Ramps;
use crate::cycles::CycleTable;
use crate::{Analysis, Behaviour, Cycle, Record, Role, Verdict};

/// More cycles than this would narrow the margin's interval by less than its model allows.
const MOST_CYCLES: usize = 4096;

/// The judged part of a record.
#[derive(Default)]
pub(super) struct Judged<'a> {
    /// Only their times are used.
    pub cycles: Vec<Cycle>,
    /// The inductor current, or else a signal with no role that may be one.
    pub current: Option<&'a Waveform>,
    /// Whether that is known to be the current, in whatever unit, and whether it is in amperes.
    pub is_current: bool,
    pub in_amperes: bool,
    pub vout: Option<&'a Waveform>,
    /// The sample interval of the signal whose edges timed the cycles, if one did.
    pub edge_interval_s: Option<f64>,
}

impl<'a> Judged<'a> {
    fn new(record: &Record<'a>, table: &CycleTable, analysis: &Analysis) -> Self {
        let signal = |role| {
            let found = record.signals.iter().find(|signal| signal.role == role);
            found.map(|signal| signal.waveform)
        };
        let timing = table.timing();
        let mut cycles = timing.last_cycles(MOST_CYCLES).0;
        let judged = analysis.judged_from_s..analysis.judged_to_s;
        cycles.retain(|cycle| judged.contains(&(cycle.start_s + cycle.period_s / 2.0)));
        let probed = signal(Some(Role::InductorCurrent));
        let current = probed.or(signal(None));
        let has_amperes = current.is_some_and(|current| current.unit == "A");
        let are_edges = timing.segmentation.marks.are_edges();
        // A pulsed current, as through a switch, is in amperes too.
        let is_current = probed.is_some() || (has_amperes && !(are_edges && table.timing == 0));
        Self {
            cycles,
            current,
            is_current,
            in_amperes: is_current
                && (has_amperes || current.is_some_and(|own| own.unit.is_empty())),
            vout: signal(Some(Role::Vout)),
            edge_interval_s: are_edges.then_some(timing.trace.waveform.interval_s),
        }
    }

    pub fn measure(&self, verdict: Verdict, behaviour: Behaviour) -> (Margin, Figures) {
        let conduction = figures::conduction(self);
        let ramps = self
            .current
            .filter(|own| conduction != Some(Conduction::Discontinuous) && own.clipped() == 0)
            .and_then(|current| Ramps::fit(current, &self.cycles));
        let ramps = ramps.as_ref();
        let margin = match (verdict, behaviour) {
            (Verdict::Subharmonic, _) | (_, Behaviour::Chaos) => margin::oscillating(self, ramps),
            (Verdict::Stable, _) => margin::settled(self, ramps, conduction),
            // Near the edge, the loop's own ringing can be the noise that prevents a verdict.
            (Verdict::Inconclusive, _) if ramps.is_some() => {
                margin::settled(self, ramps, conduction)
            }
            _ => Margin::unmeasured("only a stable record shows a margin"),
        };
        let figures = figures::measure(self, ramps, conduction, verdict);
        (margin, figures)
    }
}

/// `table` is `None` if no cycles were found.
pub(crate) fn measure(
    record: &Record,
    table: Option<&CycleTable>,
    analysis: &Analysis,
    behaviour: Behaviour,
) -> (Margin, Figures) {
    let judged = table.map_or_else(Judged::default, |table| {
        Judged::new(record, table, analysis)
    });
    judged.measure(analysis.verdict, behaviour)
}

/// When the switch turns off, and for how long.
pub(super) fn off_interval(cycle: &Cycle) -> (f64, f64) {
    (
        cycle.start_s + cycle.on_time_s,
        cycle.period_s - cycle.on_time_s,
    )
}
