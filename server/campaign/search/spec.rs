//! The keys of a campaign's `[search]`.

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Goal {
    /// Every edge of stability.
    Boundary,
    /// The value that settles soonest.
    Fastest,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "a table with a goal and a setting")]
pub struct SearchSpec {
    pub goal: Goal,
    pub setting: String,
    pub from: Option<Json>,
    pub to: Option<Json>,
    pub resolution: Option<Json>,
    /// In place of a range: the parts that are at hand.
    pub values: Option<Vec<Json>>,
    /// How many values the coarse scan takes; 9 if left out. A window narrower than their spacing can be missed.
    pub scan: Option<usize>,
    /// Settings, such as `load_level` or `input_voltage`, at all of which a value must hold.
    #[serde(default)]
    #[schema(value_type = Vec<BTreeMap<String, Json>>)]
    pub corners: Vec<IndexMap<String, Json>>,
    /// The search ends here, finished or not; 200 if left out.
    pub max_runs: Option<usize>,
    /// `boundary` only: also cross each edge from both sides while the converter runs.
    #[serde(default)]
    pub hysteresis: bool,
    /// `fastest` only.
    pub max_overshoot_percent: Option<f64>,
    /// `fastest` only: the least distance from an edge. A tenth of the range if left out; with `values`, none.
    pub margin: Option<Json>,
    /// `fastest` only: how often the best value is measured again; 3 if left out.
    pub confirmations: Option<usize>,
}
