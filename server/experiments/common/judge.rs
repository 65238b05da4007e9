//! Turns a run's traces into its result. Live runs, imported files and second analyses all come through here.

use loopbench_analysis::{self as analysis, Hints, Report};
use loopbench_waveform::Waveform;

use crate::base::input::{Invalid, unknown};
use crate::experiments::Kind;
use crate::model::{
    Judgement, MAX_STORED_CYCLES, Method, Outcome, Predicted, STEADY_SHOT, StepMethod, Trace,
    find_trace, oscillates, until,
};

/// The verdict, the spectrum and the last `most_cycles` of the steady state, with no step or
/// interference. Also gives how many cycles there are.
pub fn analyze_steady(
    traces: &[Trace],
    method: &Method,
    most_cycles: usize,
) -> Result<(Report, usize), Invalid> {
    let steady = |field: &str, name: &str| {
        let known = traces
            .iter()
            .filter(|trace| trace.shot == STEADY_SHOT)
            .map(|trace| trace.waveform.name.as_str());
        find_trace(traces, STEADY_SHOT, name)
            .ok_or_else(|| Invalid::at(field, unknown("signal", name, known)))
    };
    let signal = steady("signal", &method.signal)?;
    let gate = method
        .gate
        .as_deref()
        .map(|name| steady("gate", name))
        .transpose()?;
    let analyze = |signal: &Waveform, gate: Option<&Waveform>| {
        let hints = Hints {
            gate,
            switching_frequency_hz: method.switching_frequency_hz,
        };
        analysis::analyze_last(signal, &hints, &method.thresholds, most_cycles)
    };
    Ok(match method.step {
        Some(StepMethod::At { time_s }) => {
            let before = |waveform| until(waveform, time_s);
            analyze(&before(signal), gate.map(before).as_ref())
        }
        _ => analyze(signal, gate),
    })
}

pub fn judge(kind: &Kind, traces: &[Trace], method: Method) -> Result<Judgement, Invalid> {
    // The interference is taken from the first cycles.
    let most_cycles = if method.interference.is_some() {
        usize::MAX
    } else {
        MAX_STORED_CYCLES
    };
    let (report, cycle_count) = analyze_steady(traces, &method, most_cycles)?;
    let verdict = report.analysis.verdict;
    let mut outcome = Outcome::default();
    (kind.measure)(traces, &method, &report, &mut outcome);
    outcome.expectation = method
        .expect
        .as_ref()
        .map(|expect| expect.check(verdict, outcome.step.as_ref()));
    outcome.prediction = method.prediction.clone().map(|theory| Predicted {
        contradicted: theory.guaranteed && oscillates(verdict),
        theory,
    });
    outcome.analysis = Some(report.analysis);
    Ok(Judgement {
        method,
        outcome,
        spectrum: report.spectrum,
        cycles: report.cycles,
        cycle_count,
    })
}
