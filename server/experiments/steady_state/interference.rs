//! The interference at the shunt.

use loopbench_analysis::{self as analysis, Interference, Report};

use crate::bench::{Bench, Signal};
use crate::model::{InterferenceMethod, Method, STEADY_SHOT, Trace, find_trace, until};

/// Averaging more cycles than this gains nothing that matters.
const CYCLES: usize = 200;

/// `None` unless the current sense and the gate are probed.
pub fn method(bench: &Bench) -> Option<InterferenceMethod> {
    let name = |signal| Some(bench.probes.get(signal)?.signal.name().to_owned());
    Some(InterferenceMethod {
        sense: name(Signal::CurrentSense)?,
        gate: name(Signal::Gate)?,
        blanking_s: bench.converter.description.min_time.unwrap_or_default().0,
    })
}

pub fn measure(
    traces: &[Trace],
    method: &Method,
    report: &Report,
) -> Option<Result<Interference, String>> {
    let end = report.cycles.get(CYCLES);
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
