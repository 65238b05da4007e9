//! Turns a run's traces into its result. Live runs, imported files and second analyses all come through here.

use loopbench_analysis::{
    self as analysis, Controlled, Cycle, Hints, Interference, Report, Shot, Spectrum, StepResponse,
    Thresholds, Verdict,
};
use loopbench_theory::Prediction;
use loopbench_waveform::Waveform;
use serde::{Deserialize, Serialize};

use crate::campaign::Expect;
use crate::input::{Invalid, unknown};
use crate::record::{Outcome, Predicted, Step};

/// The shot that shows the steady state. A run's steps are the shots after it.
pub const STEADY_SHOT: u32 = 0;
/// A deep record's cycles would outweigh its samples, and can be had again from them.
pub const MAX_STORED_CYCLES: usize = 1000;
/// Averaging more cycles than this gains nothing that matters.
const INTERFERENCE_CYCLES: usize = 200;

#[derive(Clone, Debug)]
pub struct Trace {
    pub shot: u32,
    pub waveform: Waveform,
}

/// How to read the traces. It is stored with each analysis.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Method {
    pub signal: String,
    pub gate: Option<String>,
    pub switching_frequency_hz: Option<f64>,
    pub thresholds: Thresholds,
    pub peak_controlled: bool,
    pub step: Option<StepMethod>,
    pub expect: Option<Expect>,
    pub prediction: Option<Prediction>,
    pub interference: Option<InterferenceMethod>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StepMethod {
    /// Each later shot has a command step at time 0.
    Command,
    /// Each later shot has a load step, seen on `signal`.
    Load { signal: String, band_v: f64 },
    /// The only shot has a command step at this time.
    At { time_s: f64 },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InterferenceMethod {
    pub sense: String,
    pub gate: String,
    pub blanking_s: f64,
}

impl Method {
    fn controlled(&self) -> Controlled {
        if self.peak_controlled {
            Controlled::Peak
        } else {
            Controlled::Valley
        }
    }
}

pub struct Judgement {
    pub method: Method,
    pub outcome: Outcome,
    pub spectrum: Spectrum,
    /// The last of them, if not all.
    pub cycles: Vec<Cycle>,
    pub cycle_count: usize,
}

pub fn oscillates(verdict: Verdict) -> bool {
    matches!(verdict, Verdict::Subharmonic | Verdict::Irregular)
}

pub fn find<'a>(traces: &'a [Trace], shot: u32, name: &str) -> Option<&'a Waveform> {
    traces
        .iter()
        .find(|trace| trace.shot == shot && trace.waveform.name == name)
        .map(|trace| &trace.waveform)
}

/// A copy of the record up to `end_s`.
pub fn until(waveform: &Waveform, end_s: f64) -> Waveform {
    waveform.slice(waveform.indices(waveform.start_s, end_s))
}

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
        find(traces, STEADY_SHOT, name)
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
    let head = |name: &str| find(traces, STEADY_SHOT, name).map(|whole| until(whole, end_s));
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
                .and_then(|gate| find(traces, trace.shot, gate));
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
