//! What an operator is asked.

use chrono::{DateTime, Utc};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PromptKind {
    /// Fit the parts in `settings`.
    Parts,
    /// Allow an interrupted campaign to go on.
    Resume,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PromptState {
    Open,
    Confirmed,
    Withdrawn,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Prompt {
    pub id: i64,
    pub campaign_id: i64,
    pub bench: String,
    pub kind: PromptKind,
    pub state: PromptState,
    pub message: String,
    /// Every manual setting as it must be, written with its unit.
    #[schema(value_type = BTreeMap<String, String>)]
    pub settings: IndexMap<String, String>,
    pub created_at: DateTime<Utc>,
    pub confirmed_at: Option<DateTime<Utc>>,
    pub confirmed_by: Option<String>,
}
