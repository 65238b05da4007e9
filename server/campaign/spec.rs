//! The keys of a campaign file.

use chrono::{DateTime, Utc};
use indexmap::IndexMap;
use loopbench_analysis::Thresholds;
use loopbench_drivers::LoadMode;
use loopbench_waveform::quantity::{Amperes, AmperesPerSecond, Seconds, Volts};
use serde::{Deserialize, Deserializer};
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::search::SearchSpec;
use crate::model::{Expect, Experiment};

/// Quantities are text with a unit, such as "10 A/us".
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a campaign with at least a name and experiments"
)]
#[schema(as = CampaignSpec, example = json!({
    "name": "Slope sweep",
    "settings": {"current_command": "6 A"},
    "load": {"mode": "cv", "level": "2 V"},
    "sweep": [{"slope": ["0 A/us", "10 A/us"]}],
    "experiments": [{"kind": "steady_state"}]
}))]
pub struct Spec {
    pub name: String,
    /// Needed only when the daemon has several benches.
    pub bench: Option<String>,
    /// Higher goes first.
    #[serde(default)]
    pub priority: i32,
    #[serde(default, deserialize_with = "start_time")]
    pub start_at: Option<DateTime<Utc>>,
    pub repeats: Option<u32>,
    #[serde(default)]
    pub tags: Vec<String>,
    pub board_serial: Option<String>,
    pub notes: Option<String>,
    /// The wait between power-up and measurement, in place of the bench file's.
    #[schema(value_type = Option<String>)]
    pub settle: Option<Seconds>,
    #[serde(default)]
    #[schema(value_type = BTreeMap<String, Json>)]
    pub settings: IndexMap<String, Json>,
    pub load: Option<LoadSpec>,
    /// Each block is a full grid over its keys. A key takes a list, or a range with `from`, `to` and `step` or `points`.
    #[serde(default)]
    #[schema(value_type = Vec<BTreeMap<String, Json>>)]
    pub sweep: Vec<IndexMap<String, Json>>,
    /// In place of sweeps.
    pub search: Option<SearchSpec>,
    /// A search for boundaries may leave them out, and then takes one steady state a point.
    #[serde(default)]
    pub experiments: Vec<ExperimentSpec>,
    #[serde(default)]
    pub thresholds: Thresholds,
}

fn start_time<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<DateTime<Utc>>, D::Error> {
    let Some(text) = Option::<String>::deserialize(deserializer)? else {
        return Ok(None);
    };
    let time = DateTime::parse_from_rfc3339(&text).map_err(|_| {
        serde::de::Error::custom(format!("{text:?} is no RFC 3339 time. Write it with its zone, such as \"2030-01-31T22:00:00+01:00\""))
    })?;
    Ok(Some(time.to_utc()))
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "a table with mode and level")]
pub struct LoadSpec {
    /// `cc`, `cr` or `cv`.
    #[schema(value_type = String)]
    pub mode: LoadMode,
    /// Sweep it as `load_level`.
    #[schema(value_type = Option<String>)]
    pub level: Option<Json>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ExperimentKind)]
pub enum Kind {
    #[default]
    SteadyState,
    CommandStep,
    LoadStep,
}

impl From<Kind> for Experiment {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::SteadyState => Self::SteadyState,
            Kind::CommandStep => Self::CommandStep,
            Kind::LoadStep => Self::LoadStep,
        }
    }
}

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "a table with a kind")]
pub struct ExperimentSpec {
    pub kind: Kind,
    /// The least number of switching cycles in the record; for a step, after the step.
    pub cycles: Option<u32>,
    /// The size of a step.
    #[schema(value_type = Option<String>)]
    pub by: Option<Amperes>,
    /// How many steps are averaged.
    pub shots: Option<u32>,
    /// The rate of a load step; the load's fastest if left out.
    #[schema(value_type = Option<String>)]
    pub slew: Option<AmperesPerSecond>,
    /// How near to its level the output must return after a load step.
    #[schema(value_type = Option<String>)]
    pub band: Option<Volts>,
    pub expect: Option<Expect>,
}

impl ExperimentSpec {
    const STEADY_CYCLES: u32 = 200;

    /// The cycles of the record that gives the verdict.
    pub fn steady_cycles(&self) -> u32 {
        self.cycles
            .filter(|_| self.kind == Kind::SteadyState)
            .unwrap_or(Self::STEADY_CYCLES)
    }

    pub fn cycles_after_step(&self) -> u32 {
        self.cycles
            .unwrap_or(if self.kind == Kind::LoadStep { 260 } else { 48 })
    }

    pub fn shots(&self) -> u32 {
        if self.kind == Kind::SteadyState {
            0
        } else {
            self.shots.unwrap_or(16)
        }
    }

    pub fn by_a(&self) -> f64 {
        self.by.map_or(0.0, |by| by.0)
    }

    pub fn band_v(&self) -> f64 {
        self.band.map_or(0.002, |band| band.0)
    }
}
