//! A campaign checked against its bench: which runs there are, and in what order.

use std::collections::BTreeMap;
use std::time::Duration;

use indexmap::IndexMap;
use loopbench_drivers::LoadMode;

use super::grid::Grid;
use super::order::{MAX_VISITS, fewest_changes};
use super::{ExperimentSpec, Spec, rules};
use crate::bench::{Bench, Catalog, Parts, names};
use crate::input::{self, Format, Invalid};
use crate::record::Settings;

const MAX_RUNS: usize = 2_000_000;

pub struct Plan {
    pub spec: Spec,
    pub catalog: Catalog,
    pub settle: Duration,
    held: Settings,
    grid: Grid,
    /// The points in the order in which they are run.
    order: Vec<usize>,
}

/// One run to be made.
#[derive(Clone, Debug)]
pub struct Task {
    /// Counted in the order written, so that it names the same run whatever order the bench takes.
    pub sequence: i64,
    pub point: i64,
    pub settings: Settings,
    pub experiment: ExperimentSpec,
}

impl Plan {
    pub fn new(spec: Spec, bench: &Bench) -> Result<Self, Invalid> {
        let mut invalid = Invalid::default();
        rules::check_campaign(&spec, bench, &mut invalid);
        let catalog = bench.catalog_for(spec.load.as_ref().map(|load| load.mode));
        let held = held_settings(&spec, &catalog, &mut invalid);
        let grid = invalid.keep(Grid::new(&spec.sweep, &catalog));
        let Some(grid) = grid.filter(|_| invalid.0.is_empty()) else {
            return Err(invalid);
        };

        let settle = spec
            .settle
            .map_or(bench.settle, |settle| Duration::from_secs_f64(settle.0));
        let mut plan = Self {
            spec,
            catalog,
            settle,
            held,
            grid,
            order: Vec::new(),
        };
        if plan.run_count() > MAX_RUNS {
            return Err(Invalid::at(
                "repeats",
                format!("gives more than {MAX_RUNS} runs. Split the campaign"),
            ));
        }
        let mut visits: IndexMap<Vec<String>, Vec<usize>> = IndexMap::new();
        for point in 0..plan.point_count() {
            let settings = plan.settings(point);
            rules::check_point(&plan, bench, &settings)?;
            visits
                .entry(plan.parts(&settings).into_values().collect())
                .or_default()
                .push(point);
        }
        if visits.len() > MAX_VISITS {
            let message = format!(
                "asks for more than {MAX_VISITS} changes by hand. Sweep the manual settings more coarsely"
            );
            return Err(Invalid::at("sweep", message));
        }
        let sets: Vec<Vec<String>> = visits.keys().cloned().collect();
        plan.order = fewest_changes(&sets)
            .into_iter()
            .flat_map(|set| std::mem::take(&mut visits[set]))
            .collect();
        Ok(plan)
    }

    pub fn point_count(&self) -> usize {
        self.grid.len()
    }

    pub fn run_count(&self) -> usize {
        self.point_count().saturating_mul(self.runs_per_point())
    }

    fn runs_per_point(&self) -> usize {
        self.spec.repeats.unwrap_or(1) as usize * self.spec.experiments.len()
    }

    pub fn load_mode(&self) -> Option<LoadMode> {
        self.spec.load.as_ref().map(|load| load.mode)
    }

    pub fn swept(&self) -> Vec<String> {
        self.grid.names()
    }

    pub fn units(&self) -> BTreeMap<String, String> {
        self.catalog
            .iter()
            .filter_map(|setting| Some((setting.name.clone(), setting.unit()?.symbol().to_owned())))
            .collect()
    }

    fn settings(&self, point: usize) -> Settings {
        let mut settings = self.held.clone();
        self.grid.apply(point, &mut settings);
        settings
    }

    pub fn parts(&self, settings: &Settings) -> Parts {
        self.catalog.parts(settings)
    }

    /// Each point's number and settings, in the order in which they are run.
    pub fn points(&self) -> impl Iterator<Item = (usize, Settings)> {
        self.order
            .iter()
            .map(|&point| (point, self.settings(point)))
    }

    pub fn tasks(&self) -> impl Iterator<Item = Task> {
        let per_point = self.runs_per_point();
        self.points().flat_map(move |(point, settings)| {
            self.spec
                .experiments
                .iter()
                .cycle()
                .take(per_point)
                .enumerate()
                .map(move |(index, experiment)| Task {
                    sequence: (point * per_point + index) as i64,
                    point: point as i64,
                    settings: settings.clone(),
                    experiment: experiment.clone(),
                })
        })
    }
}

/// A setting that the campaign does not name takes its default, so that none lingers from the campaign before.
fn held_settings(spec: &Spec, catalog: &Catalog, invalid: &mut Invalid) -> Settings {
    let mut held = catalog.defaults();
    let level = spec.load.as_ref().and_then(|load| load.level.as_ref());
    let named = spec
        .settings
        .iter()
        .map(|(name, value)| (format!("settings.{name}"), name.as_str(), value));
    let level = level
        .filter(|_| catalog.get(names::LOAD_LEVEL).is_some())
        .map(|level| ("load.level".to_owned(), names::LOAD_LEVEL, level));
    if level.is_some() && spec.settings.contains_key(names::LOAD_LEVEL) {
        invalid.add(
            "settings.load_level",
            "is also given as load.level. Keep one of the two",
        );
    }
    for (field, name, value) in named.chain(level) {
        if let Some(value) = invalid.keep(
            catalog
                .find(&field, name)
                .and_then(|setting| setting.read(&field, value)),
        ) {
            held.insert(name.to_owned(), value);
        }
    }
    held
}

/// Plans a campaign file for the only bench there is.
pub fn plan_for(campaign: &[u8], bench: &Bench) -> Result<Plan, Invalid> {
    let spec: Spec = input::typed(&input::document(campaign, Format::of(campaign))?, "")?;
    match &spec.bench {
        Some(name) if *name != bench.name => Err(Invalid::at(
            "bench",
            input::unknown("bench", name, [bench.name.as_str()]),
        )),
        _ => Plan::new(spec, bench),
    }
}
