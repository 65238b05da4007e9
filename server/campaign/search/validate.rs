//! Checks a `[search]` against its campaign and its bench.

use indexmap::IndexMap;
use loopbench_drivers::Value;
use serde_json::Value as Json;

use super::spec::Goal;
use super::{Search, SearchSpec, distance};
use crate::base::input::Invalid;
use crate::bench::{Bench, Catalog, Declared, Owner};
use crate::campaign::Spec;
use crate::campaign::grid::{MAX_POINTS, stepped};
use crate::experiments::{Comparison, ExperimentSpec};
use crate::model::Settings;

const DEFAULT_SCAN: usize = 9;
const DEFAULT_CONFIRMATIONS: usize = 3;
const DEFAULT_MAX_RUNS: usize = 200;
const MAX_RUNS: usize = 2000;
const MAX_CORNERS: usize = 32;

impl Search {
    pub fn new(
        search: &SearchSpec,
        campaign: &Spec,
        experiments: &[ExperimentSpec],
        catalog: &Catalog,
        bench: &Bench,
    ) -> Result<Self, Invalid> {
        let setting = catalog.find("search.setting", &search.setting)?;
        check_keys(search, campaign, setting)?;
        let values = values(search, setting)?;
        let corners = corners(&search.corners, setting, catalog)?;
        if values.len() * corners.len() > MAX_POINTS {
            return Err(Invalid::at(
                "search",
                format!(
                    "has more than {MAX_POINTS} values at all corners. Take a coarser resolution"
                ),
            ));
        }
        let experiment = steering_experiment(search.goal, experiments)?;
        let margin = match (&search.margin, &search.values) {
            (Some(written), _) => setting.read_difference("search.margin", written)?.abs(),
            (None, Some(_)) => 0.0,
            (None, None) => distance(&values[0], &values[values.len() - 1]).unwrap_or(0.0) / 10.0,
        };
        let expected = experiments[experiment]
            .expect
            .as_ref()
            .and_then(|expect| expect.max_overshoot_percent);
        Ok(Self {
            goal: search.goal,
            setting: setting.clone(),
            theory: bench
                .converter
                .fastest(&setting.name)
                .filter(|_| search.goal == Goal::Fastest)
                .and_then(|guess| nearest(&values, guess)),
            values,
            corners,
            scan: search.scan.unwrap_or(DEFAULT_SCAN),
            experiment,
            experiment_count: experiments.len(),
            max_runs: search.max_runs.unwrap_or(DEFAULT_MAX_RUNS),
            hysteresis: search.hysteresis,
            max_overshoot_percent: search.max_overshoot_percent.or(expected),
            margin,
            confirmations: search.confirmations.unwrap_or(DEFAULT_CONFIRMATIONS),
        })
    }
}

fn check_keys(search: &SearchSpec, campaign: &Spec, setting: &Declared) -> Result<(), Invalid> {
    let mut invalid = Invalid::default();
    let mut require = |met: bool, field: &str, message: &str| {
        if !met {
            invalid.add(field, message);
        }
    };
    require(
        campaign.sweep.is_empty(),
        "sweep",
        "cannot go with a search. Hold the other settings, or list them as search.corners",
    );
    require(
        campaign.repeats.is_none(),
        "repeats",
        "cannot go with a search. `fastest` repeats its best value search.confirmations times",
    );
    let (is_fastest, only_fastest) = (
        search.goal == Goal::Fastest,
        "belongs to goal = \"fastest\". Remove it, or change the goal",
    );
    require(
        is_fastest || search.margin.is_none(),
        "search.margin",
        only_fastest,
    );
    require(
        is_fastest || search.confirmations.is_none(),
        "search.confirmations",
        only_fastest,
    );
    require(
        is_fastest || search.max_overshoot_percent.is_none(),
        "search.max_overshoot_percent",
        only_fastest,
    );
    require(
        !(is_fastest && search.hysteresis),
        "search.hysteresis",
        "belongs to goal = \"boundary\". Remove it, or change the goal",
    );
    let changes_live = matches!(setting.owner, Owner::Board | Owner::Supply);
    require(
        changes_live || !search.hysteresis,
        "search.hysteresis",
        "needs a setting that can change while the converter runs: the board's or the supply's",
    );
    require(
        search
            .max_overshoot_percent
            .is_none_or(|limit| limit >= 0.0),
        "search.max_overshoot_percent",
        "must not be negative",
    );
    for (field, value, least) in [
        ("scan", search.scan, 2),
        ("max_runs", search.max_runs, 2),
        ("confirmations", search.confirmations, 1),
    ] {
        require(
            value.is_none_or(|value| (least..=MAX_RUNS).contains(&value)),
            &format!("search.{field}"),
            &format!("must be from {least} to {MAX_RUNS}"),
        );
    }
    invalid.into_result()
}

fn values(search: &SearchSpec, setting: &Declared) -> Result<Vec<Value>, Invalid> {
    let mut values: Vec<Value> =
        match (&search.from, &search.to, &search.resolution, &search.values) {
            (Some(from), Some(to), Some(resolution), None) => {
                let (from, to) = (
                    setting.read_number("search.from", from)?,
                    setting.read_number("search.to", to)?,
                );
                let steps = stepped(
                    "search.resolution",
                    from,
                    to,
                    setting.read_difference("search.resolution", resolution)?,
                )?;
                steps.into_iter().chain([to]).map(Value::Number).collect()
            }
            (None, None, None, Some(list)) => list
                .iter()
                .enumerate()
                .map(|(index, value)| setting.read(&format!("search.values[{index}]"), value))
                .collect::<Result<_, _>>()?,
            _ => {
                return Err(Invalid::at(
                    "search",
                    "takes either `from`, `to` and `resolution`, or a list of `values`",
                ));
            }
        };
    values.sort_by(|one, other| match (one, other) {
        (Value::Number(one), Value::Number(other)) => one.total_cmp(other),
        _ => std::cmp::Ordering::Equal,
    });
    values.dedup();
    if values.len() < 2 {
        return Err(Invalid::at(
            "search",
            "has fewer than two values to choose between. Widen it",
        ));
    }
    Ok(values)
}

fn corners(
    written: &[IndexMap<String, Json>],
    searched: &Declared,
    catalog: &Catalog,
) -> Result<Vec<Settings>, Invalid> {
    let corner = |(index, corner): (usize, &IndexMap<String, Json>)| {
        let setting = |(name, value): (&String, &Json)| {
            let field = format!("search.corners[{index}].{name}");
            if *name == searched.name {
                return Err(Invalid::at(
                    field,
                    "is the setting that is searched. Remove it from the corner",
                ));
            }
            Ok((
                name.clone(),
                catalog.find(&field, name)?.read(&field, value)?,
            ))
        };
        corner.iter().map(setting).collect()
    };
    match written.len() {
        0 => Ok(vec![Settings::new()]),
        1..=MAX_CORNERS => written.iter().enumerate().map(corner).collect(),
        _ => Err(Invalid::at(
            "search.corners",
            format!("must hold at most {MAX_CORNERS} corners"),
        )),
    }
}

fn steering_experiment(goal: Goal, experiments: &[ExperimentSpec]) -> Result<usize, Invalid> {
    let first = |wanted| {
        experiments
            .iter()
            .position(|spec| spec.kind.compares == Some(wanted))
    };
    match goal {
        Goal::Fastest => first(Comparison::Settling).ok_or_else(|| {
            Invalid::at(
                "experiments",
                "needs a command_step or a load_step, whose settling the search compares",
            )
        }),
        Goal::Boundary => match first(Comparison::Verdict).unwrap_or(0) {
            index if experiments[index].expect.is_some() => Err(Invalid::at(
                format!("experiments[{index}].expect"),
                "cannot hold on both sides of an edge. Remove it",
            )),
            index => Ok(index),
        },
    }
}

/// `None` for a guess outside the range, whose ends the scan takes anyway.
fn nearest(values: &[Value], guess: f64) -> Option<usize> {
    let apart =
        |index: &usize| distance(&values[*index], &Value::Number(guess)).unwrap_or(f64::INFINITY);
    (0..values.len())
        .min_by(|one, other| apart(one).total_cmp(&apart(other)))
        .filter(|index| (1..values.len() - 1).contains(index))
}
