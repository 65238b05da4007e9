//! Campaigns that choose their next point from the results so far.

mod boundary;
mod evidence;
mod fastest;
mod spec;
#[cfg(test)]
mod tests;
mod validate;

use indexmap::IndexMap;
use loopbench_drivers::{SettingKind, Value};
use loopbench_waveform::Unit;
pub use spec::SearchSpec;

use self::evidence::{Answer, Evidence, Observation, Stability};
use self::spec::Goal;
use crate::bench::Declared;
use crate::model::{Cause, Findings, Purpose, Run, Settings, Trial};

pub struct Search {
    goal: Goal,
    pub setting: Declared,
    /// What may be tried: numbers in rising order, choices as listed. There are at least two.
    values: Vec<Value>,
    /// At least one, which may be empty.
    corners: Vec<Settings>,
    scan: usize,
    /// The value nearest to theory's fastest.
    theory: Option<usize>,
    /// The experiment that steers the search.
    experiment: usize,
    experiment_count: usize,
    max_runs: usize,
    hysteresis: bool,
    max_overshoot_percent: Option<f64>,
    margin: f64,
    confirmations: usize,
}

pub enum Next {
    /// With the number of inconclusive runs that it repeats.
    Run(Trial, u32),
    Finished(Findings),
}

impl Search {
    pub fn next(&self, runs: &[Run]) -> Next {
        self.decide(
            &runs
                .iter()
                .filter_map(|run| Observation::of(run, &self.setting.name))
                .collect::<Vec<_>>(),
        )
    }

    fn decide(&self, seen: &[Observation]) -> Next {
        let evidence = Evidence { search: self, seen };
        let answer = match self.goal {
            Goal::Boundary => boundary::find(&evidence),
            Goal::Fastest => fastest::find(&evidence),
        };
        let mut findings = match answer {
            Ok(findings) => findings,
            Err(trial) if seen.len() < self.max_runs => {
                let inconclusive = evidence
                    .like(trial)
                    .filter(|seen| seen.verdict == loopbench_analysis::Verdict::Inconclusive);
                return Next::Run(trial, inconclusive.count() as u32);
            }
            Err(_) => self.cut_short(&evidence),
        };
        findings
            .notes
            .extend(self.notes(&evidence, &findings).unwrap_or_default());
        Next::Finished(findings)
    }

    fn cut_short(&self, evidence: &Evidence) -> Findings {
        Findings {
            boundaries: evidence
                .edges()
                .unwrap_or_default()
                .into_iter()
                .map(|edge| evidence.boundary(edge))
                .collect(),
            best: None,
            notes: vec![format!(
                "The search reached its limit of {} runs unfinished. Raise `max_runs`, or narrow the range.",
                self.max_runs
            )],
        }
    }

    fn notes(&self, evidence: &Evidence, findings: &Findings) -> Answer<Vec<String>> {
        let map = evidence.map()?;
        let with = |wanted: Stability| {
            map.iter()
                .filter(move |(_, stability)| *stability == wanted)
                .map(|(value, _)| *value)
        };
        let unknown: Vec<usize> = with(Stability::Unknown).collect();
        let mut left_out: IndexMap<_, Vec<String>> = IndexMap::new();
        for &value in &unknown {
            let foreign = evidence.at(value).find(|seen| evidence.is_foreign(seen));
            let values = left_out
                .entry(foreign.map(|seen| seen.behaviour))
                .or_default();
            values.push(self.setting.show(&self.values[value]));
        }
        let mut notes = Vec::new();
        for (behaviour, values) in left_out {
            let (values, setting) = (values.join(", "), &self.setting.name);
            notes.push(match behaviour.map(|own| own.as_str().replace('_', " ")) {
                Some(behaviour) => format!("Not stable, and taken for neither side, because {setting} neither causes nor cures {behaviour}: {values}. Those runs say what to do."),
                None => format!("Inconclusive on every try, and taken for neither side: {values}. Those runs give the reason."),
            });
        }
        if findings.boundaries.is_empty() && unknown.len() < map.len() {
            let all = if with(Stability::Stable).next().is_some() {
                "is stable"
            } else {
                "oscillates"
            };
            notes.push(format!("No edge was met: every value that could be judged {all}. A narrow window can lie between them; `scan` takes more."));
        }
        let ends = [&self.values[0], &self.values[self.values.len() - 1]];
        if findings.best.as_ref().is_some_and(|best| {
            ends.iter()
                .any(|end| distance(end, &best.value).is_some_and(|apart| apart < self.margin))
        }) {
            notes.push(
                "The margin reaches past the end of the range, where nothing was measured."
                    .to_owned(),
            );
        }
        Ok(notes)
    }

    /// Told from the names that the reference board uses, and from the unit of a slope.
    fn cause(&self) -> Cause {
        let is_slope = matches!(
            self.setting.kind,
            SettingKind::Number {
                unit: Some(Unit::AmperePerSecond | Unit::VoltPerSecond),
                ..
            }
        );
        match self.setting.name.as_str() {
            "slope" | "filter_capacitance" | "comparator" => Cause::CurrentLoop,
            "kp" => Cause::ProportionalGain,
            "ki" => Cause::IntegralGain,
            name if is_slope && (name.contains("slope") || name.contains("ramp")) => {
                Cause::CurrentLoop
            }
            _ => Cause::Any,
        }
    }

    /// Theory's guess, then the coarse scan.
    pub fn first_values(&self) -> Vec<(Purpose, usize)> {
        let (last, gaps) = (self.values.len() - 1, self.scan.min(self.values.len()) - 1);
        let scan = (0..=gaps)
            .map(|index| (index * last + gaps / 2) / gaps)
            .filter(|value| Some(*value) != self.theory);
        self.theory
            .map(|value| (Purpose::Theory, value))
            .into_iter()
            .chain(scan.map(|value| (Purpose::Scan, value)))
            .collect()
    }

    fn distance(&self, one: usize, other: usize) -> Option<f64> {
        distance(&self.values[one], &self.values[other])
    }

    fn is_within_margin(&self, one: usize, other: usize) -> bool {
        self.distance(one, other)
            .is_some_and(|apart| apart <= self.margin * (1.0 + 1e-9))
    }

    /// Every value at every corner is a point, whether or not it is ever run.
    pub fn point_count(&self) -> usize {
        self.values.len() * self.corners.len()
    }

    pub fn point(&self, value: usize, corner: usize) -> usize {
        value * self.corners.len() + corner
    }

    /// The points that are run whatever the results.
    pub fn first_points(&self) -> Vec<usize> {
        self.first_values()
            .into_iter()
            .flat_map(|(_, value)| self.point(value, 0)..self.point(value + 1, 0))
            .collect()
    }

    pub fn apply(&self, point: usize, settings: &mut Settings) {
        settings.extend(self.corners[point % self.corners.len()].clone());
        settings.insert(
            self.setting.name.clone(),
            self.values[point / self.corners.len()].clone(),
        );
    }

    pub fn names(&self) -> Vec<String> {
        let names = [&self.setting.name]
            .into_iter()
            .chain(self.corners.iter().flat_map(Settings::keys));
        names
            .cloned()
            .collect::<indexmap::IndexSet<_>>()
            .into_iter()
            .collect()
    }

    /// The scan, and one edge or the two ends of one plateau.
    pub fn estimated_runs(&self) -> usize {
        let first = self.first_values().len();
        let halvings = (self.values.len() - 1)
            .div_ceil(first - 1)
            .next_power_of_two()
            .ilog2() as usize;
        let more = match self.goal {
            Goal::Boundary => halvings + 2 * usize::from(self.hysteresis),
            Goal::Fastest => 2 * halvings + self.confirmations,
        };
        ((first + more + self.experiment_count - 1) * self.corners.len()).min(self.max_runs)
    }
}

fn distance(one: &Value, other: &Value) -> Option<f64> {
    match (one, other) {
        (Value::Number(one), Value::Number(other)) => Some((one - other).abs()),
        _ => None,
    }
}
