//! What a search reports, and why it made each run.

use loopbench_drivers::Value;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use utoipa::ToSchema;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Findings {
    /// In rising order of the setting. `fastest` narrows only the edges that its margin depends on.
    pub boundaries: Vec<Boundary>,
    /// Null unless `fastest` found a value that meets every condition, and confirmed it.
    pub best: Option<Best>,
    /// What a reader must know to trust the above.
    pub notes: Vec<String>,
}

/// The two measured values, as read back, between which an edge lies.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Edge {
    #[schema(value_type = Json)]
    pub unstable: Value,
    #[schema(value_type = Json)]
    pub stable: Value,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Boundary {
    pub setting: String,
    /// Where the edge lies when the converter is powered up at each value.
    #[serde(flatten)]
    pub edge: Edge,
    /// Null unless it was asked for.
    pub hysteresis: Option<Hysteresis>,
}

/// Where the edge lies when the setting changes while the converter runs. Null if it was not met within the range.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Hysteresis {
    /// Whether the two differ.
    pub found: bool,
    pub from_stable: Option<Edge>,
    pub from_unstable: Option<Edge>,
}

/// Its figures are the worst of all its runs, at all corners.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Best {
    pub setting: String,
    #[schema(value_type = Json)]
    pub value: Value,
    pub settling_cycles: u32,
    pub settling_time_s: f64,
    pub overshoot_percent: f64,
    /// The distance that is known to be free of edges, on the nearer side. Null if no edge was met.
    pub margin: Option<f64>,
    pub runs: Vec<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    /// Theory's guess.
    Theory,
    Scan,
    Refine,
    Hysteresis,
    Confirm,
    /// The campaign's other experiments, at a value that was found.
    FollowUp,
}

/// A search's run. Values, corners and experiments are counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Trial {
    pub purpose: Purpose,
    pub value: usize,
    pub corner: usize,
    pub experiment: usize,
    /// The value at which the converter was powered up, if that is another.
    pub approach: Option<usize>,
}
