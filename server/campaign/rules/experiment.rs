//! Whether an experiment is complete, and the bench has what it needs.

use loopbench_drivers::LoadMode;

use crate::base::input::Invalid;
use crate::bench::{Bench, Signal};
use crate::campaign::{ExperimentSpec, Kind, Spec};
use crate::model::{Experiment, word};

const MIN_CYCLES: u32 = 8;
pub const MAX_CYCLES: u32 = 1_000_000;
const MAX_SHOTS: u32 = 1024;
/// Every shot of a run is held in memory until the run is stored.
const MAX_CYCLES_IN_ALL_SHOTS: u64 = 1_000_000;

pub fn check(
    at: &str,
    experiment: &ExperimentSpec,
    spec: &Spec,
    bench: &Bench,
    invalid: &mut Invalid,
) {
    check_keys(at, experiment, invalid);
    check_values(at, experiment, invalid);
    let kind = word(Experiment::from(experiment.kind));
    let mut needs = |met: bool, what: &str| {
        if !met {
            invalid.add(format!("{at}.kind"), format!("{kind} needs {what}"));
        }
    };
    let mode = spec.load.as_ref().map(|load| load.mode);
    let signals: &[Signal] = match experiment.kind {
        Kind::SteadyState => &[],
        Kind::CommandStep => {
            let can_step = bench
                .board
                .as_ref()
                .is_some_and(|board| board.profile.can_step());
            needs(
                can_step,
                "a board that can step its command. Add a [board] with such a profile to the bench file",
            );
            needs(
                mode != Some(LoadMode::Cc),
                "a CV or CR load, which can take the added current. Change load.mode",
            );
            &[Signal::InductorCurrent, Signal::Trigger]
        }
        Kind::LoadStep => {
            needs(
                bench.load.is_some(),
                "an electronic load. Add a [load] to the bench file",
            );
            needs(
                mode.is_none_or(|mode| mode == LoadMode::Cc),
                "a CC load, whose current is stepped. Set load.mode = \"cc\"",
            );
            &[Signal::Vout]
        }
    };
    for &signal in signals {
        let name = signal.name();
        needs(
            bench.probes.get(signal).is_some(),
            &format!("the signal {name}. Add [signals.{name}] to the bench file"),
        );
    }
}

fn check_keys(at: &str, experiment: &ExperimentSpec, invalid: &mut Invalid) {
    let expect = experiment.expect.clone().unwrap_or_default();
    let step_keys = [
        ("by", experiment.by.is_some()),
        ("shots", experiment.shots.is_some()),
        (
            "expect.max_settling_cycles",
            expect.max_settling_cycles.is_some(),
        ),
        (
            "expect.max_overshoot_percent",
            expect.max_overshoot_percent.is_some(),
        ),
    ];
    let load_step_keys = [
        ("slew", experiment.slew.is_some()),
        ("band", experiment.band.is_some()),
        ("expect.max_deviation", expect.max_deviation.is_some()),
        (
            "expect.max_recovery_time",
            expect.max_recovery_time.is_some(),
        ),
    ];
    let groups = [
        (
            step_keys,
            experiment.kind != Kind::SteadyState,
            "command_step or load_step",
        ),
        (
            load_step_keys,
            experiment.kind == Kind::LoadStep,
            "load_step",
        ),
    ];
    for (keys, allowed, owner) in groups {
        for (key, _) in keys.into_iter().filter(|(_, given)| *given && !allowed) {
            invalid.add(
                format!("{at}.{key}"),
                format!("belongs to a {owner}. Remove it, or change the kind"),
            );
        }
    }
}

fn check_values(at: &str, experiment: &ExperimentSpec, invalid: &mut Invalid) {
    let mut require = |met: bool, key: &str, message: &str| {
        if !met {
            invalid.add(format!("{at}.{key}"), message);
        }
    };
    let cycles = experiment
        .cycles
        .is_none_or(|cycles| (MIN_CYCLES..=MAX_CYCLES).contains(&cycles));
    require(
        cycles,
        "cycles",
        &format!("must be from {MIN_CYCLES} to {MAX_CYCLES}"),
    );
    if experiment.kind == Kind::SteadyState {
        return;
    }
    require(
        experiment.by_a() != 0.0,
        "by",
        "must give the size of the step, such as \"1 A\"",
    );
    require(
        (1..=MAX_SHOTS).contains(&experiment.shots()),
        "shots",
        &format!("must be from 1 to {MAX_SHOTS}"),
    );
    let in_all = u64::from(experiment.shots()) * u64::from(experiment.cycles_after_step());
    let message =
        format!("times cycles must not pass {MAX_CYCLES_IN_ALL_SHOTS}. Take fewer of either");
    require(in_all <= MAX_CYCLES_IN_ALL_SHOTS, "shots", &message);
    require(
        experiment.slew.is_none_or(|slew| slew.0 > 0.0),
        "slew",
        "must be above zero",
    );
    require(experiment.band_v() > 0.0, "band", "must be above zero");
}
