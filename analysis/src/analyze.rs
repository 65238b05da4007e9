//! Short ways in, for one signal and perhaps its gate.

use std::ops::Range;

use loopbench_waveform::Waveform;

use crate::math::stats::mean_period;
use crate::segment::{MIN_PERIOD, Segmentation};
use crate::signal::trace::Trace;
use crate::{Record, Report, Role, Thresholds, assess};

/// What is known besides the signal. A gate that switches outranks a stated frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Hints<'a> {
    /// High while the switch is on. It may have its own start time and sample interval.
    pub gate: Option<&'a Waveform>,
    pub switching_frequency_hz: Option<f64>,
}

/// Judges an inductor current, a switch node, a gate or an output ripple.
pub fn analyze(signal: &Waveform, hints: &Hints, thresholds: &Thresholds) -> Report {
    analyze_last(signal, hints, thresholds, usize::MAX).0
}

/// The same verdict, but only the last `most_cycles` are listed, which is quicker on a deep
/// record. Also gives how many there are in all.
pub fn analyze_last(
    signal: &Waveform,
    hints: &Hints,
    thresholds: &Thresholds,
    most_cycles: usize,
) -> (Report, usize) {
    let mut record = Record::new(Role::named(&signal.name), signal)
        .stated_frequency(hints.switching_frequency_hz)
        .list_last(most_cycles);
    if let Some(gate) = hints.gate {
        record = record.with(Role::Gate, gate);
    }
    let assessment = assess(&record, thresholds);
    (assessment.report, assessment.cycle_count)
}

/// A quick look at the mean rate of cycles, to choose a timebase by.
/// `None` if there are fewer than about four cycles, too few samples in each, or no switching.
pub fn switching_frequency(signal: &Waveform, gate: Option<&Waveform>) -> Option<f64> {
    let trace = Trace::new(signal).ok()?;
    let switching =
        Segmentation::find(&trace, gate.and_then(|gate| Trace::new(gate).ok()).as_ref()).ok()?;
    // An even number of cycles is fair to the commonest oscillation.
    let cycles = switching.cycles() / 2 * 2;
    let period = mean_period(switching.starts().get(..=cycles)?);
    (switching.cycles() >= 3 && period >= MIN_PERIOD).then(|| trace.frequency_hz(period))
}

/// Whether the plain ups and downs of `signal` come at a rate within `range_hz`. This is quicker
/// than [`switching_frequency`], as it does not look for hidden cycles.
pub fn switches_within(signal: &Waveform, range_hz: Range<f64>) -> bool {
    let rate = |trace: Trace| {
        Segmentation::at_a_glance(&trace)
            .filter(|found| found.cycles() >= 3 && found.is_steady(&trace))
            .map(|found| trace.frequency_hz(found.period()))
    };
    Trace::new(signal)
        .ok()
        .and_then(rate)
        .is_some_and(|found_hz| range_hz.contains(&found_hz))
}
