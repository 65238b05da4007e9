//! What an analysis returns.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Thresholds;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Every cycle is alike.
    Stable,
    /// A pattern repeats every `order` cycles.
    Subharmonic,
    /// Cycles differ well beyond the noise, with no period.
    Irregular,
    /// The record cannot tell; `reason` says why and what to change.
    Inconclusive,
}

impl Verdict {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Subharmonic => "subharmonic",
            Self::Irregular => "irregular",
            Self::Inconclusive => "inconclusive",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

/// A spectral line below the switching frequency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Line {
    /// Its share of the switching frequency, such as `2/5`.
    pub ratio: String,
    pub frequency_hz: f64,
    /// Relative to the line at the switching frequency.
    pub level_dbc: f64,
}

/// A verdict with its evidence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Analysis {
    pub verdict: Verdict,
    /// Cycles in the pattern of a subharmonic oscillation.
    pub order: Option<u32>,
    /// The mean rate of switching cycles.
    pub switching_frequency_hz: Option<f64>,
    /// Whole cycles in the part that was judged.
    pub cycles: usize,
    /// Why the verdict is irregular or inconclusive, or how a stated frequency was used.
    pub reason: Option<String>,
    /// The pattern's lines. A stable record lists those that are clear of the noise but under the threshold.
    pub subharmonics: Vec<Line>,
    /// For a stable verdict: the tallest line of a pattern that is clearly there, but under the threshold.
    #[serde(default)]
    pub faint: Option<Line>,
    /// The median level between the lines.
    pub noise_floor_dbc: Option<f64>,
    /// The smallest subharmonic that this record could have shown.
    pub detectable_dbc: Option<f64>,
    /// How much the cycles differ, rms, in percent of the period or the ripple.
    pub cycle_spread_percent: Option<f64>,
    /// Slow change of the mean level, peak to peak, in percent of the ripple. It is not judged.
    pub drift_percent: Option<f64>,
    /// Start of the part that was judged: later than the record's where a start-up was left out.
    pub judged_from_s: f64,
    pub judged_to_s: f64,
    pub thresholds: Thresholds,
}

/// Levels relative to the line at the switching frequency, or to the tallest line where there is none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Spectrum {
    pub start_hz: f64,
    pub step_hz: f64,
    pub level_dbc: Vec<f32>,
}

/// One switching cycle, from turn-on to turn-on. Levels are in the signal's unit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Cycle {
    pub start_s: f64,
    pub period_s: f64,
    pub on_time_s: f64,
    /// The level at turn-on.
    pub valley: f64,
    /// The level at turn-off.
    pub peak: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Report {
    pub analysis: Analysis,
    pub spectrum: Spectrum,
    /// Every whole cycle of the record, judged or not.
    pub cycles: Vec<Cycle>,
}

/// What the converter is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Behaviour {
    /// The cycles are alike, but for noise, jitter or mains ripple.
    Steady,
    /// The cycle-by-cycle loop repeats every `order` cycles.
    Subharmonic,
    /// The same loop, with no period.
    Chaos,
    /// A smooth, lasting swing of the level or the duty, as of an outer loop.
    SlowOscillation,
    /// Pulses come in groups, with pauses between them.
    Burst,
    /// Single pulses are left out.
    Skipping,
    /// A sound loop whose clock is spread.
    Dithered,
    /// A sound loop with a foreign tone on it.
    Beat,
    /// Steps or a start-up that die away.
    Transient,
    /// None of these can be shown.
    #[default]
    Unknown,
}

impl Behaviour {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Steady => "steady",
            Self::Subharmonic => "subharmonic",
            Self::Chaos => "chaos",
            Self::SlowOscillation => "slow_oscillation",
            Self::Burst => "burst",
            Self::Skipping => "skipping",
            Self::Dithered => "dithered",
            Self::Beat => "beat",
            Self::Transient => "transient",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Behaviour {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

/// A stretch of the record's time axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = TimeSpan)]
#[non_exhaustive]
pub struct Span {
    pub from_s: f64,
    pub to_s: f64,
}

/// What the converter is doing, and what to do about it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Diagnosis {
    pub behaviour: Behaviour,
    /// Of the pattern, the swing, the groups, the spreading or the foreign tone.
    pub frequency_hz: Option<f64>,
    pub summary: String,
    /// What to try, the most useful first.
    pub next: Vec<String>,
    /// How the cycles were found; null if none were.
    pub segmenter: Option<String>,
    /// The name of the rule that decided.
    pub rule: String,
    /// To mark on a plot: each period of a swing, each burst, or each step. At most the first 200.
    pub spans: Vec<Span>,
    /// The spans are on the time axis of the slow record.
    pub in_slow_record: bool,
}
