//! The keys of a campaign file.

use chrono::{DateTime, Utc};
use indexmap::IndexMap;
use loopbench_analysis::Thresholds;
use loopbench_drivers::LoadMode;
use loopbench_waveform::quantity::Seconds;
use serde::{Deserialize, Deserializer};
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::search::SearchSpec;
use crate::experiments::WrittenExperiment;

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
    pub experiments: Vec<WrittenExperiment>,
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
