//! The stages of a steady state's analysis, joined.

use crate::cycles::sequence::Sequence;
use crate::cycles::{Channel, CycleTable};
use crate::diagnosis::guards;
use crate::evidence;
use crate::math::stats::{fitted_period, mean_period};
use crate::math::threads::both;
use crate::measures::steady;
use crate::segment::{MIN_PERIOD, Marks, Segmentation, reconcile};
use crate::signal::trace::Trace;
use crate::signal::{clipping, spectrum};
use crate::{
    Analysis, Behaviour, Diagnosis, Figures, Margin, Record, Report, Role, Spectrum, Thresholds,
    Verdict,
};
use loopbench_waveform::Waveform;

/// All that a steady state shows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assessment {
    /// The verdict, with the main signal's spectrum and cycles.
    pub report: Report,
    /// How many cycles the record has, listed or not.
    pub cycle_count: usize,
    pub diagnosis: Diagnosis,
    pub margin: Margin,
    pub figures: Figures,
}

/// Judges a record's signals together.
pub fn assess(record: &Record, thresholds: &Thresholds) -> Assessment {
    let main = record.signals[0].waveform;
    let mut assessment = Assessment {
        report: Report {
            analysis: undecided(main, thresholds),
            spectrum: Spectrum::default(),
            cycles: Vec::new(),
        },
        cycle_count: 0,
        diagnosis: Diagnosis::default(),
        margin: Margin::default(),
        figures: Figures::default(),
    };
    let table = thresholds.validate().and_then(|()| table(record));
    let outcome = table
        .as_ref()
        .map_err(String::clone)
        .and_then(|(table, remark)| {
            examine(table, record, &mut assessment)?;
            let reason = &mut assessment.report.analysis.reason;
            *reason = reason.take().or(remark.clone());
            Ok(())
        });
    let report = &mut assessment.report;
    if report.spectrum.level_dbc.is_empty()
        && let Ok(trace) = Trace::new(main)
    {
        report.spectrum = spectrum::of_record(&trace);
    }
    if let Err(reason) = outcome {
        report.analysis.verdict = Verdict::Inconclusive;
        report.analysis.order = None;
        report.analysis.faint = None;
        report.analysis.reason = Some(reason);
    }
    let analysis = &report.analysis;
    assessment.diagnosis = Diagnosis {
        behaviour: match analysis.verdict {
            Verdict::Stable => Behaviour::Steady,
            Verdict::Subharmonic => Behaviour::Subharmonic,
            _ => Behaviour::Unknown,
        },
        frequency_hz: analysis
            .switching_frequency_hz
            .zip(analysis.order)
            .map(|(hz, order)| hz / f64::from(order)),
        summary: analysis
            .reason
            .clone()
            .unwrap_or_else(|| format!("The record is {}.", analysis.verdict)),
        rule: analysis.verdict.to_string(),
        ..Diagnosis::default()
    };
    add_measures(
        &mut assessment,
        record,
        table.as_ref().ok().map(|found| &found.0),
    );
    assessment
}

/// Adds what is measured beside the verdict. `table` is `None` if no cycles were found.
fn add_measures(assessment: &mut Assessment, record: &Record, table: Option<&CycleTable>) {
    let (analysis, behaviour) = (&assessment.report.analysis, assessment.diagnosis.behaviour);
    (assessment.margin, assessment.figures) = steady::measure(record, table, analysis, behaviour);
    assessment.margin.advise(&mut assessment.diagnosis);
}

fn table<'a>(record: &Record<'a>) -> Result<(CycleTable<'a>, Option<String>), String> {
    let main = record.signals[0];
    let trace = Trace::new(main.waveform)?;
    let gate = record.signals[1..]
        .iter()
        .find(|signal| signal.role == Some(Role::Gate));
    let gate_trace = gate.and_then(|gate| Trace::new(gate.waveform).ok());
    let gated = gate_trace.and_then(|gate| {
        Some((
            Segmentation::from_gate(&trace, &gate)?,
            Segmentation::from_gate(&gate, &gate)?,
            gate,
        ))
    });
    if let Some((segmentation, own, gate)) = gated {
        let channels = vec![
            Channel {
                role: main.role,
                trace,
                segmentation,
            },
            Channel {
                role: Some(Role::Gate),
                trace: gate,
                segmentation: Segmentation {
                    marks: Marks::Edges,
                    ..own
                },
            },
        ];
        return Ok((
            CycleTable {
                channels,
                timing: 1,
            },
            None,
        ));
    }
    let found = Segmentation::find(&trace, None);
    let (segmentation, remark) = match record.stated_hz {
        Some(stated_hz) => reconcile(&trace, found, stated_hz),
        None => found.map(|found| (found, None)),
    }
    .map_err(|reason| {
        clipping::check_rails(&trace, Some(0..trace.len()))
            .err()
            .unwrap_or(reason)
    })?;
    let no_gate = gate.map(|_| "the gate channel shows no switching, so the cycles were taken from the signal. Check the gate probe".into());
    let channels = vec![Channel {
        role: main.role,
        trace,
        segmentation,
    }];
    Ok((
        CycleTable {
            channels,
            timing: 0,
        },
        remark.or(no_gate),
    ))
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

/// Fills in the report as far as the record allows; an error is why it is inconclusive.
fn examine(table: &CycleTable, record: &Record, assessment: &mut Assessment) -> Result<(), String> {
    let Channel {
        trace,
        segmentation: switching,
        ..
    } = table.main();
    let (report, count) = (&mut assessment.report, &mut assessment.cycle_count);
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
        || table.main().last_cycles(record.most_cycles),
        || judge(table, record, report),
    );
    (report.cycles, *count) = cycles;
    outcome
}

fn judge(table: &CycleTable, record: &Record, report: &mut Report) -> Result<(), String> {
    let Channel {
        trace,
        segmentation: switching,
        ..
    } = table.main();
    let analysis = &mut report.analysis;
    require_cycles(analysis, "")?;

    let starts = switching.starts();
    let sequence = Sequence::measure(trace, &starts);
    let gate = (table.timing > 0 && table.timing().role == Some(Role::Gate))
        .then(|| table.timing().trace.waveform);
    let gate_interval = gate.map_or(0.0, |gate| gate.interval_s / trace.waveform.interval_s);
    let cycles = evidence::Cycles::settled(trace, &starts, &sequence);
    let first = cycles.first;
    let judged = &starts[first..];
    let (from, to) = (judged[0], judged[judged.len() - 1]);
    analysis.cycles = judged.len() - 1;
    (analysis.judged_from_s, analysis.judged_to_s) = (trace.time_s(from), trace.time_s(to));
    require_cycles(analysis, " after the start-up")?;

    let outcome = evidence::judge(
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
    clipping::check_rails(trace, Some(from as usize..to as usize))?;
    clipping::check_flat_extremes(
        trace,
        judged,
        matches!(switching.marks, Marks::Edges | Marks::FallingEdges),
    )?;
    guards::of_the_cycles(switching, sequence.ripple, analysis)?;
    outcome?;
    let is_told = gate.is_some() || record.stated_hz.is_some();
    guards::of_the_verdict(
        switching,
        analysis.verdict,
        is_told,
        trace.len() as f64 - to,
    )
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
