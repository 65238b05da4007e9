//! A run's raw waveforms.

use loopbench_waveform::Waveform;

/// The shot that shows the steady state. A run's steps are the shots after it.
pub const STEADY_SHOT: u32 = 0;
/// The long, slow record of the steady state. It is not counted among a run's shots.
pub const SLOW_SHOT: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub struct Trace {
    pub shot: u32,
    pub waveform: Waveform,
}

pub fn find_trace<'a>(traces: &'a [Trace], shot: u32, name: &str) -> Option<&'a Waveform> {
    traces
        .iter()
        .find(|trace| trace.shot == shot && trace.waveform.name == name)
        .map(|trace| &trace.waveform)
}

/// A copy of the record up to `end_s`.
pub fn until(waveform: &Waveform, end_s: f64) -> Waveform {
    waveform.slice(waveform.indices(waveform.start_s, end_s))
}
