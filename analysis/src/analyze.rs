//! The analysis of one steady-state record, from samples to report.

use std::ops::Range;

use loopbench_waveform::Waveform;

use crate::switching::{MIN_PERIOD, Marks, Switching, fitted_period, mean_period, reconcile};
use crate::threads::both;
use crate::trace::Trace;
use crate::verdict::{self, Sequence};
use crate::{Analysis, Report, Spectrum, Thresholds, Verdict, corners, doubts, spectrum};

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
    let mut count = 0;
    let mut report = Report {
        analysis: undecided(signal, thresholds),
        spectrum: Spectrum::default(),
        cycles: Vec::new(),
    };
    let outcome = thresholds
        .validate()
        .and_then(|()| Trace::new(signal))
        .and_then(|trace| {
            let outcome = examine(&trace, hints, most_cycles, &mut report, &mut count);
            if report.spectrum.level_dbc.is_empty() {
                report.spectrum = spectrum::of_record(&trace);
            }
            outcome
        });
    if let Err(reason) = outcome {
        report.analysis.verdict = Verdict::Inconclusive;
        report.analysis.order = None;
        report.analysis.faint = None;
        report.analysis.reason = Some(reason);
    }
    (report, count)
}

/// A quick look at the mean rate of cycles, to choose a timebase by.
/// `None` if there are fewer than about four cycles, too few samples in each, or no switching.
pub fn switching_frequency(signal: &Waveform, gate: Option<&Waveform>) -> Option<f64> {
    let trace = Trace::new(signal).ok()?;
    let switching =
        Switching::find(&trace, gate.and_then(|gate| Trace::new(gate).ok()).as_ref()).ok()?;
    // An even number of cycles is fair to the commonest oscillation.
    let cycles = switching.cycles() / 2 * 2;
    let period = mean_period(switching.starts().get(..=cycles)?);
    (switching.cycles() >= 3 && period >= MIN_PERIOD).then(|| trace.frequency_hz(period))
}

/// Whether the plain ups and downs of `signal` come at a rate within `range_hz`. This is quicker
/// than [`switching_frequency`], as it does not look for hidden cycles.
pub fn switches_within(signal: &Waveform, range_hz: Range<f64>) -> bool {
    let rate = |trace: Trace| {
        Switching::at_a_glance(&trace)
            .filter(|found| found.cycles() >= 3 && found.is_steady(&trace))
            .map(|found| trace.frequency_hz(found.period()))
    };
    Trace::new(signal)
        .ok()
        .and_then(rate)
        .is_some_and(|found_hz| range_hz.contains(&found_hz))
}

fn undecided(signal: &Waveform, thresholds: &Thresholds) -> Analysis {
    let finite = |time_s: f64| if time_s.is_finite() { time_s } else { 0.0 };
    Analysis {
        verdict: Verdict::Inconclusive,
        order: None,
        switching_frequency_hz: None,
        cycles: 0,
        reason: None,
        subharmonics: Vec::new(),
        faint: None,
        noise_floor_dbc: None,
        detectable_dbc: None,
        cycle_spread_percent: None,
        drift_percent: None,
        judged_from_s: finite(signal.start_s),
        judged_to_s: finite(signal.time_s(signal.len().saturating_sub(1))),
        thresholds: thresholds
            .validate()
            .map_or_else(|_| Thresholds::default(), |()| *thresholds),
    }
}

/// Fills in the report and the `count` of its cycles as far as the record allows; an error is why it is inconclusive.
fn examine(
    trace: &Trace,
    hints: &Hints,
    most_cycles: usize,
    report: &mut Report,
    count: &mut usize,
) -> Result<(), String> {
    let (switching, remark) = find_cycles(trace, hints).map_err(|reason| {
        verdict::check_rails(trace, Some(0..trace.len()))
            .err()
            .unwrap_or(reason)
    })?;
    let analysis = &mut report.analysis;
    let period = switching.period();
    if period < MIN_PERIOD {
        return Err(format!(
            "undersampled: only {period:.1} samples in a cycle. Sample at least 20 times faster than the switching"
        ));
    }

    analysis.cycles = switching.cycles();
    analysis.switching_frequency_hz = period.is_finite().then(|| trace.frequency_hz(period));
    // On a deep record the line fits take about as long as the verdict.
    let (cycles, outcome) = both(
        trace.len(),
        || corners::last_cycles(trace, &switching, most_cycles),
        || judge(trace, &switching, hints, report),
    );
    (report.cycles, *count) = cycles;
    outcome?;
    report.analysis.reason = report.analysis.reason.take().or(remark);
    Ok(())
}

fn judge(
    trace: &Trace,
    switching: &Switching,
    hints: &Hints,
    report: &mut Report,
) -> Result<(), String> {
    let analysis = &mut report.analysis;
    require_cycles(analysis, "")?;

    let starts = switching.starts();
    let sequence = Sequence::measure(trace, &starts);
    let gate = hints.gate.filter(|_| switching.marks == Marks::Corners);
    let gate_interval = gate.map_or(0.0, |gate| gate.interval_s / trace.waveform.interval_s);
    let cycles = verdict::Cycles::settled(trace, &starts, &sequence);
    let first = cycles.first;
    let judged = &starts[first..];
    let (from, to) = (judged[0], judged[judged.len() - 1]);
    analysis.cycles = judged.len() - 1;
    (analysis.judged_from_s, analysis.judged_to_s) = (trace.time_s(from), trace.time_s(to));
    require_cycles(analysis, " after the start-up")?;

    let outcome = verdict::judge(
        trace,
        cycles,
        sequence.ripple,
        gate_interval,
        switching.width_unrest(),
        analysis,
    );
    let order = analysis.order.unwrap_or(1) as usize;
    let period = if analysis.verdict == Verdict::Irregular {
        switching
            .clock_period(first)
            .unwrap_or_else(|| fitted_period(judged))
    } else {
        mean_period(&judged[..=analysis.cycles / order * order])
    };
    analysis.switching_frequency_hz = Some(trace.frequency_hz(period));
    report.spectrum = spectrum::of_cycles(trace, judged, order);
    verdict::check_rails(trace, Some(from as usize..to as usize))?;
    verdict::check_flat_extremes(trace, judged, switching.marks)?;
    doubts::of_the_cycles(switching, sequence.ripple, analysis)?;
    outcome?;
    let is_told = gate.is_some() || hints.switching_frequency_hz.is_some();
    doubts::of_the_verdict(
        switching,
        analysis.verdict,
        is_told,
        trace.len() as f64 - to,
    )
}

fn find_cycles(trace: &Trace, hints: &Hints) -> Result<(Switching, Option<String>), String> {
    let gate = hints.gate.and_then(|gate| Trace::new(gate).ok());
    if let Some(switching) = gate.and_then(|gate| Switching::from_gate(trace, &gate)) {
        return Ok((switching, None));
    }
    let found = Switching::find(trace, None);
    let (switching, remark) = match hints.switching_frequency_hz {
        Some(stated_hz) => reconcile(trace, found, stated_hz)?,
        None => (found?, None),
    };
    let no_gate = hints.gate.map(|_| "the gate channel shows no switching, so the cycles were taken from the signal. Check the gate probe".into());
    Ok((switching, remark.or(no_gate)))
}

fn require_cycles(analysis: &Analysis, part: &str) -> Result<(), String> {
    let (cycles, needed) = (analysis.cycles, analysis.thresholds.min_cycles);
    if cycles >= needed {
        return Ok(());
    }
    Err(format!(
        "too short: fewer than {needed} cycles{part} ({cycles} whole). Record for longer; 52 cycles show every order"
    ))
}
