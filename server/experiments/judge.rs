//! Turns a run's traces into its result. Live runs, imported files and second analyses all come through here.

use loopbench_analysis::{
    self as analysis, Cycle, Hints, Interference, Report, Shot, StepResponse, Verdict,
};
use loopbench_waveform::Waveform;

use crate::base::input::{Invalid, unknown};
use crate::model::{
    Judgement, MAX_STORED_CYCLES, Method, Outcome, Predicted, STEADY_SHOT, Step, StepMethod, Trace,
    find_trace, oscillates, until,
};

/// Averaging more cycles than this gains nothing that matters.
const INTERFERENCE_CYCLES: usize = 200;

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

pub fn judge(traces: &[Trace], method: Method) -> Result<Judgement, Invalid> {
    // The interference is taken from the first cycles.
    let most_cycles = if method.interference.is_some() {
        usize::MAX
    } else {
        MAX_STORED_CYCLES
    };
    let (report, cycle_count) = analyze_steady(traces, &method, most_cycles)?;
    let step = method
        .step
        .as_ref()
        .map(|step| measure_step(traces, &method, step, report.analysis.verdict));
    let expectation = method
        .expect
        .as_ref()
        .map(|expect| expect.check(report.analysis.verdict, step.as_ref()));
    let prediction = method.prediction.clone().map(|theory| Predicted {
        contradicted: theory.guaranteed && oscillates(report.analysis.verdict),
        theory,
    });
    let interference =
        measure_interference(traces, &method, report.cycles.get(INTERFERENCE_CYCLES));
    let outcome = Outcome {
        analysis: Some(report.analysis),
        step,
        expectation,
        prediction,
        interference: interference.clone().and_then(Result::ok),
        interference_reason: interference.and_then(Result::err),
    };
    Ok(Judgement {
        method,
        outcome,
        spectrum: report.spectrum,
        cycles: report.cycles,
        cycle_count,
    })
}

/// Looks at the record up to the cycle `end`, if it has that many.
fn measure_interference(
    traces: &[Trace],
    method: &Method,
    end: Option<&Cycle>,
) -> Option<Result<Interference, String>> {
    let wanted = method.interference.as_ref()?;
    let end_s = end.map_or(f64::INFINITY, |cycle| cycle.start_s);
    let head = |name: &str| find_trace(traces, STEADY_SHOT, name).map(|whole| until(whole, end_s));
    Some(analysis::interference(
        &head(&wanted.sense)?,
        &head(&wanted.gate)?,
        method.controlled(),
        wanted.blanking_s,
    ))
}

fn measure_step(traces: &[Trace], method: &Method, step: &StepMethod, before: Verdict) -> Step {
    let (name, step_time_s) = match step {
        StepMethod::Command => (&method.signal, 0.0),
        StepMethod::Load { signal, .. } => (signal, 0.0),
        StepMethod::At { time_s } => (&method.signal, *time_s),
    };
    let holds_a_step =
        |trace: &Trace| trace.shot != STEADY_SHOT || matches!(step, StepMethod::At { .. });
    let shots: Vec<Shot> = traces
        .iter()
        .filter(|trace| holds_a_step(trace) && trace.waveform.name == *name)
        .map(|trace| {
            let gate = method
                .gate
                .as_deref()
                .and_then(|gate| find_trace(traces, trace.shot, gate));
            Shot {
                signal: &trace.waveform,
                gate,
                step_time_s,
            }
        })
        .collect();
    let unmeasured = |reason: &str| {
        let response = StepResponse {
            reason: Some(reason.to_owned()),
            shots: shots.len(),
            ..StepResponse::default()
        };
        Step {
            response,
            ..Step::default()
        }
    };
    if shots.is_empty() {
        return unmeasured("no step was fired, because no switching was found before it");
    }
    if oscillates(before) {
        return unmeasured(
            "the loop oscillates before the step, so it has no level to settle from",
        );
    }
    match step {
        StepMethod::Load { band_v, .. } => load_step(&shots, *band_v),
        StepMethod::Command | StepMethod::At { .. } => Step {
            response: analysis::command_step(&shots, method.controlled()),
            ..Step::default()
        },
    }
}

fn load_step(shots: &[Shot], band_v: f64) -> Step {
    let measured = analysis::load_step(shots, band_v);
    let response = StepResponse {
        settling_cycles: measured.recovery_cycles,
        settling_time_s: measured.recovery_time_s,
        overshoot_percent: measured.overshoot_percent,
        reason: measured.reason,
        shots: measured.shots,
        band: Some(measured.band_v),
        ..StepResponse::default()
    };
    Step {
        response,
        deviation_v: measured.deviation_v,
        recovery_time_s: measured.recovery_time_s,
    }
}
