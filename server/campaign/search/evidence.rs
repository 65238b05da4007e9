//! What the runs so far say about each value. A search is a pure function of this, and so can be resumed anywhere.

use std::collections::BTreeSet;

use loopbench_analysis::{Behaviour, Verdict};
use loopbench_drivers::Value;

use super::Search;
use crate::model::{Boundary, Edge, Purpose, Run, Trial, oscillates};

/// A value that is still inconclusive after this many runs is left out.
const MAX_TRIES: usize = 3;
/// A gap with this many such values is not narrowed further.
const MAX_UNKNOWN_IN_A_GAP: usize = 3;

/// `Err` is the run that must be made before the question can be answered, so that `?` asks for it.
pub type Answer<T> = Result<T, Trial>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stability {
    /// At every corner.
    Stable,
    /// At any corner.
    Unstable,
    /// Inconclusive, or unstable in a way that the setting cannot cause. Never taken for either side.
    Unknown,
}

/// One run, as far as a search cares.
#[derive(Clone, Debug)]
pub struct Observation {
    pub run_id: i64,
    pub trial: Trial,
    pub read_back: Option<Value>,
    pub verdict: Verdict,
    pub behaviour: Behaviour,
    /// `None` unless a step was measured and settled.
    pub response: Option<Response>,
}

#[derive(Clone, Copy, Debug)]
pub struct Response {
    pub cycles: u32,
    pub time_s: f64,
    pub overshoot_percent: f64,
}

impl Observation {
    pub fn of(run: &Run, setting: &str) -> Option<Self> {
        let response = run.outcome.step.as_ref().and_then(|step| {
            let step = &step.response;
            Some(Response {
                cycles: step.settling_cycles?,
                time_s: step.settling_time_s?,
                overshoot_percent: step.overshoot_percent?,
            })
        });
        Some(Self {
            run_id: run.id,
            trial: run.conditions.search?,
            read_back: run.conditions.settings.get(setting).cloned(),
            verdict: run.outcome.analysis.as_ref()?.verdict,
            behaviour: run
                .outcome
                .diagnosis
                .as_ref()
                .map(|own| own.behaviour)
                .unwrap_or_default(),
            response,
        })
    }
}

pub struct Evidence<'a> {
    pub search: &'a Search,
    pub seen: &'a [Observation],
}

impl Evidence<'_> {
    pub fn trial(&self, purpose: Purpose, value: usize, corner: usize) -> Trial {
        Trial {
            purpose,
            value,
            corner,
            experiment: self.search.experiment,
            approach: None,
        }
    }

    /// The runs that made the same measurement as `trial`, for whatever purpose.
    pub fn like(&self, trial: Trial) -> impl Iterator<Item = &Observation> {
        self.seen.iter().filter(move |seen| {
            Trial {
                purpose: trial.purpose,
                ..seen.trial
            } == trial
        })
    }

    /// The runs of the search's own experiment that were powered up at `value`, at any corner.
    pub fn at(&self, value: usize) -> impl Iterator<Item = &Observation> {
        (0..self.search.corners.len())
            .flat_map(move |corner| self.like(self.trial(Purpose::Scan, value, corner)))
    }

    /// Whether a run is unstable in a way that the searched setting can neither cause nor cure.
    pub fn is_foreign(&self, seen: &Observation) -> bool {
        oscillates(seen.verdict) && !self.search.cause().explains(seen.behaviour)
    }

    pub fn stability(
        &self,
        purpose: Purpose,
        value: usize,
        approach: Option<usize>,
    ) -> Answer<Stability> {
        let trials = (0..self.search.corners.len()).map(|corner| Trial {
            approach,
            ..self.trial(purpose, value, corner)
        });
        if trials.clone().any(|trial| {
            self.like(trial)
                .any(|seen| oscillates(seen.verdict) && !self.is_foreign(seen))
        }) {
            return Ok(Stability::Unstable);
        }
        let mut stability = Stability::Stable;
        for trial in trials {
            let is_foreign = self.like(trial).any(|seen| self.is_foreign(seen));
            if !is_foreign && self.like(trial).any(|seen| seen.verdict == Verdict::Stable) {
                continue;
            }
            if !is_foreign && self.like(trial).count() < MAX_TRIES {
                return Err(trial);
            }
            stability = Stability::Unknown;
        }
        Ok(stability)
    }

    /// Every value that has been begun, in order, each finished first.
    pub fn map(&self) -> Answer<Vec<(usize, Stability)>> {
        let begun = self
            .seen
            .iter()
            .filter(|seen| seen.trial.approach.is_none())
            .map(|seen| seen.trial.value);
        begun
            .collect::<BTreeSet<_>>()
            .into_iter()
            .map(|value| Ok((value, self.stability(Purpose::Refine, value, None)?)))
            .collect()
    }

    pub fn scan(&self) -> Answer<()> {
        self.search
            .first_values()
            .into_iter()
            .try_for_each(|(purpose, value)| self.stability(purpose, value, None).map(drop))
    }

    /// Neighbours that differ in stability, as `(unstable, stable)`.
    pub fn edges(&self) -> Answer<Vec<(usize, usize)>> {
        let known: Vec<_> = self
            .map()?
            .into_iter()
            .filter(|(_, stability)| *stability != Stability::Unknown)
            .collect();
        let edges = known.windows(2).filter(|pair| pair[0].1 != pair[1].1);
        Ok(edges
            .map(|pair| {
                if pair[0].1 == Stability::Unstable {
                    (pair[0].0, pair[1].0)
                } else {
                    (pair[1].0, pair[0].0)
                }
            })
            .collect())
    }

    /// Narrows `(unstable, stable)` as far as the values allow.
    pub fn bisect(
        &self,
        purpose: Purpose,
        (mut unstable, mut stable): (usize, usize),
        approach: Option<usize>,
    ) -> Answer<(usize, usize)> {
        let mut unknown = Vec::new();
        loop {
            let between = unstable.min(stable) + 1..unstable.max(stable);
            let is_hopeless = unknown
                .iter()
                .filter(|value| between.contains(*value))
                .count()
                >= MAX_UNKNOWN_IN_A_GAP;
            let middle = between
                .filter(|value| !unknown.contains(value))
                .min_by_key(|value| (2 * value).abs_diff(unstable + stable));
            let Some(middle) = middle.filter(|_| !is_hopeless) else {
                return Ok((unstable, stable));
            };
            match self.stability(purpose, middle, approach)? {
                Stability::Stable => stable = middle,
                Stability::Unstable => unstable = middle,
                Stability::Unknown => unknown.push(middle),
            }
        }
    }

    /// The value as the bench read it back.
    pub fn actual(&self, value: usize) -> Value {
        let read_back = self
            .seen
            .iter()
            .find(|seen| seen.trial.value == value)
            .and_then(|seen| seen.read_back.clone());
        read_back.unwrap_or_else(|| self.search.values[value].clone())
    }

    pub fn edge(&self, (unstable, stable): (usize, usize)) -> Edge {
        Edge {
            unstable: self.actual(unstable),
            stable: self.actual(stable),
        }
    }

    pub fn boundary(&self, edge: (usize, usize)) -> Boundary {
        Boundary {
            setting: self.search.setting.name.clone(),
            edge: self.edge(edge),
            hysteresis: None,
        }
    }

    /// Runs the campaign's other experiments at a value that was found.
    pub fn follow_up(&self, value: usize) -> Answer<()> {
        let others = (0..self.search.experiment_count)
            .filter(|experiment| *experiment != self.search.experiment);
        let mut trials = others.flat_map(|experiment| {
            (0..self.search.corners.len()).map(move |corner| Trial {
                experiment,
                ..self.trial(Purpose::FollowUp, value, corner)
            })
        });
        trials
            .find(|trial| self.like(*trial).next().is_none())
            .map_or(Ok(()), Err)
    }
}
