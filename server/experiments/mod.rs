//! The experiments: what is recorded, and how, on a converter that is already running.

pub mod capture;
pub mod judge;
mod steady;
mod steps;
mod stimulus;

use std::collections::HashMap;

use loopbench_analysis::Thresholds;
use loopbench_drivers::LoadSetup;

use self::stimulus::Stimulus;
use crate::bench::{Probe, Probes, Signal};
use crate::campaign::{ExperimentSpec, Kind};
use crate::model::{Conditions, InterferenceMethod, Method, Settings, StepMethod, Trace};
use crate::rig::{Acquirer, BenchError, Rig, Window};

/// What earlier runs showed. It only saves shots: every record is checked as if it were the first.
#[derive(Default)]
pub struct Memory {
    frequency_hz: Option<f64>,
    windows: HashMap<Signal, Window>,
}

pub struct Measurement {
    pub traces: Vec<Trace>,
    pub step_by_a: Option<f64>,
}

/// The probes that an experiment reads.
fn probes_for(probes: &Probes, kind: Kind) -> Vec<&Probe> {
    let is_read = |probe: &&Probe| match (probe.signal, kind) {
        (Signal::Trigger, _) => kind == Kind::CommandStep,
        (Signal::Vout, Kind::LoadStep) => true,
        (Signal::Vout, _) => probe.select.is_empty() || probes.judged == Signal::Vout,
        _ => true,
    };
    probes.iter().filter(is_read).collect()
}

/// The board settings that route an experiment's signals to the scope.
pub fn selection(probes: &Probes, kind: Kind) -> Settings {
    probes_for(probes, kind)
        .into_iter()
        .flat_map(|probe| probe.select.clone())
        .collect()
}

pub fn method(
    rig: &Rig,
    experiment: &ExperimentSpec,
    thresholds: &Thresholds,
    conditions: &Conditions,
) -> Method {
    let probes = &rig.bench.probes;
    let is_probed = |signal| probes.get(signal).is_some();
    Method {
        signal: probes.judged.name().to_owned(),
        gate: probes.gate().map(|gate| gate.name().to_owned()),
        thresholds: *thresholds,
        step: match experiment.kind {
            Kind::SteadyState => None,
            Kind::CommandStep => Some(StepMethod::Command),
            Kind::LoadStep => Some(StepMethod::Load {
                signal: Signal::Vout.name().to_owned(),
                band_v: experiment.band_v(),
            }),
        },
        expect: experiment.expect.clone(),
        peak_controlled: rig.bench.converter.controls_peak(),
        prediction: rig.bench.converter.predict(conditions),
        interference: (experiment.kind == Kind::SteadyState
            && is_probed(Signal::CurrentSense)
            && is_probed(Signal::Gate))
        .then(|| InterferenceMethod {
            sense: Signal::CurrentSense.name().to_owned(),
            gate: Signal::Gate.name().to_owned(),
            blanking_s: rig
                .bench
                .converter
                .description
                .min_time
                .unwrap_or_default()
                .0,
        }),
        ..Method::default()
    }
}

/// On a peak-controlled converter, a step's valleys and the off time's interference would pass for results.
pub fn assumption(rig: &Rig, method: &Method) -> Option<String> {
    let matters = method.interference.is_some() || matches!(method.step, Some(StepMethod::Command));
    (matters && rig.bench.converter.description.modulator.is_none())
        .then(|| "Valley control was assumed. Say which it is with `modulator` under [converter] in the bench file.".to_owned())
}

pub async fn measure(
    rig: &Rig,
    memory: &mut Memory,
    experiment: &ExperimentSpec,
    load: Option<&LoadSetup>,
) -> Result<Measurement, BenchError> {
    // Some loads start at a step's second level, and the verdict is about the first.
    if let Some(stimulus) = Stimulus::of_load(load) {
        stimulus.undo(rig).await?;
    }
    let mut scope = rig.scope().await?;
    let probes = probes_for(&rig.bench.probes, experiment.kind);
    let mut acquirer = Acquirer::new(&rig.bench, scope.as_mut(), probes, &mut memory.windows);
    let steady = steady::record(&mut acquirer, memory.frequency_hz, experiment).await?;
    memory.frequency_hz = steady.frequency_hz;
    let steps = match (experiment.kind, steady.frequency_hz) {
        (Kind::SteadyState, _) | (_, None) => None,
        (_, Some(frequency_hz)) => Some(
            steps::record(
                rig,
                &mut acquirer,
                experiment,
                load,
                frequency_hz,
                &steady.shot,
            )
            .await?,
        ),
    };
    let step_by_a = steps.as_ref().map(|steps| steps.by_a);
    let shots = [steady.shot]
        .into_iter()
        .chain(steps.into_iter().flat_map(|steps| steps.shots));
    let traces = shots
        .zip(0..)
        .flat_map(|(shot, number)| shot.into_traces(number))
        .collect();
    Ok(Measurement { traces, step_by_a })
}
