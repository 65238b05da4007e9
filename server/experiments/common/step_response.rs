//! Reads a step from the shots that hold it.

use loopbench_analysis::{self as analysis, Report, Shot, StepResponse};

use crate::model::{Method, SLOW_SHOT, Step, Trace, find_trace, oscillates};

/// The columns that every kind of step fills.
pub const COLUMNS: &[&str] = &[
    "/step_by_a",
    "/step/settling_cycles",
    "/step/settling_time_s",
    "/step/overshoot_percent",
];

/// The traces of `signal` in the shots from `first_shot` on, each with its gate.
pub fn shots<'a>(
    traces: &'a [Trace],
    method: &Method,
    signal: &str,
    first_shot: u32,
    step_time_s: f64,
) -> Vec<Shot<'a>> {
    let gate = |shot| find_trace(traces, shot, method.separate_gate()?);
    traces
        .iter()
        .filter(|trace| {
            (first_shot..SLOW_SHOT).contains(&trace.shot) && trace.waveform.name == signal
        })
        .map(|trace| Shot {
            signal: &trace.waveform,
            gate: gate(trace.shot),
            step_time_s,
        })
        .collect()
}

/// Measures the step, unless the steady state `before` it leaves nothing to measure.
pub fn step(shots: &[Shot], before: &Report, measure: impl FnOnce() -> Step) -> Step {
    let reason = if shots.is_empty() {
        "no step was fired, because no switching was found before it"
    } else if oscillates(before.analysis.verdict) {
        "the loop oscillates before the step, so it has no level to settle from"
    } else {
        return measure();
    };
    let response = StepResponse {
        reason: Some(reason.to_owned()),
        shots: shots.len(),
        ..StepResponse::default()
    };
    Step {
        response,
        ..Step::default()
    }
}

/// The response of the judged signal to a step of the current command.
pub fn of_the_current(shots: &[Shot], method: &Method, before: &Report) -> Step {
    step(shots, before, || Step {
        response: analysis::command_step(shots, method.controlled()),
        ..Step::default()
    })
}
