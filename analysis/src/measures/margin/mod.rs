//! How near the cycle-by-cycle loop is to oscillating, from how it answers its own noise.
//! The method is described in `docs/margin.md`.

mod pole;
mod series;
mod slope;
#[cfg(test)]
mod tests;

use std::f64::consts::FRAC_2_PI;

use loopbench_waveform::{Unit, format_quantity};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::series::Series;
use self::slope::Clocked;
use super::figures::Conduction;
use super::ramps::Ramps;
use super::steady::Judged;
use crate::{Behaviour, Diagnosis};

const LEAST_CYCLES: usize = 48;
/// Near the edge, Q is over the first of these, and surely over the second.
const EDGE_Q: (f64, f64) = (3.0, 2.0);

/// The cycle-by-cycle loop's distance from oscillation. What is null has its `reason`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Margin {
    /// The share of an error that is left a cycle later. The loop oscillates below -1.
    pub pole: Option<f64>,
    /// The pole's 95 % interval.
    pub pole_low: Option<f64>,
    pub pole_high: Option<f64>,
    /// The quality factor of the peak at half the switching frequency.
    pub q: Option<f64>,
    /// Whether Q is over 3, and over 2 throughout the interval.
    pub near_edge: bool,
    /// Whether the cycles differ by more than the scope's own error, so that more of them would tell more.
    pub resolved: bool,
    /// The compensation slope that acts, in amperes of inductor current a second.
    pub slope_now: Option<f64>,
    /// The slope that would make Q 1.
    pub slope_for_q1: Option<f64>,
    pub reason: Option<String>,
}

fn q_of(pole: f64) -> f64 {
    FRAC_2_PI * (1.0 - pole) / (1.0 + pole)
}

impl Margin {
    pub(super) fn unmeasured(reason: &str) -> Self {
        Self {
            reason: Some(reason.to_owned()),
            ..Self::default()
        }
    }

    /// Adds to a diagnosis what the margin says of it.
    pub(crate) fn advise(&self, diagnosis: &mut Diagnosis) {
        let shown = |slope: f64| {
            let rounded = format!("{slope:.1e}").parse().unwrap_or(slope);
            format_quantity(rounded, Unit::AmperePerSecond)
        };
        let is_more = |wanted: &f64| *wanted > self.slope_now.unwrap_or(0.0);
        let cure = self.slope_for_q1.filter(is_more).map(|wanted| {
            let now = self
                .slope_now
                .map(|now| format!(" It is about {} now.", shown(now)));
            format!(
                "A compensation slope of {} would bring Q to 1.{}",
                shown(wanted),
                now.unwrap_or_default()
            )
        });
        match self.pole.filter(|_| self.near_edge) {
            Some(pole) => {
                diagnosis.summary += &format!(
                    " But the loop is near the edge: a disturbance rings for about {:.0} cycles at half the switching frequency.",
                    -4.0 / pole.abs().ln()
                );
                let general = "Add slope compensation, or a ramp to the ripple, before line, load or temperature use the margin up.";
                diagnosis
                    .next
                    .insert(0, cure.unwrap_or_else(|| general.to_owned()));
            }
            None if matches!(
                diagnosis.behaviour,
                Behaviour::Subharmonic | Behaviour::Chaos
            ) =>
            {
                diagnosis.next.extend(cure);
            }
            None => {}
        }
    }
}

pub(super) fn settled(
    record: &Judged,
    ramps: Option<&Ramps>,
    conduction: Option<Conduction>,
) -> Margin {
    if conduction == Some(Conduction::Discontinuous) {
        return Margin::unmeasured(
            "the current rests in each cycle, so no error is carried into the next",
        );
    }
    if record.cycles.len() < LEAST_CYCLES {
        return Margin::unmeasured(&format!(
            "a margin needs {LEAST_CYCLES} cycles or more. Record a few thousand"
        ));
    }
    let series = series(record, ramps);
    let resolved = series.is_ok();
    let estimate = series.and_then(|series| pole::estimate(&series));
    let clocked = clocked(record, ramps);
    let found = estimate.as_ref().ok();
    let slopes = clocked.as_ref().ok();
    Margin {
        pole: found.map(|found| found.pole),
        pole_low: found.map(|found| found.low),
        pole_high: found.map(|found| found.high),
        q: found.map(|found| q_of(found.pole)),
        near_edge: found.is_some_and(|own| q_of(own.pole) > EDGE_Q.0 && q_of(own.high) > EDGE_Q.1),
        resolved,
        slope_now: slopes.zip(found).map(|(own, at)| own.slope_for(at.pole)),
        slope_for_q1: slopes.map(Clocked::slope_for_q1),
        reason: estimate.err().or(clocked.err()).map(str::to_owned),
    }
}

fn clocked<'a>(record: &Judged, ramps: Option<&'a Ramps>) -> Result<Clocked<'a>, &'static str> {
    let ramps = ramps.filter(|_| record.in_amperes);
    Clocked::find(
        ramps.ok_or(
            "the slopes need the inductor current, in amperes and in continuous conduction",
        )?,
    )
}

/// The current resolves far smaller errors than edges do, so the edges are the second choice.
fn series(record: &Judged, ramps: Option<&Ramps>) -> Result<Series, &'static str> {
    let from_edges = || {
        let interval_s = record
            .edge_interval_s
            .ok_or("a margin needs the inductor current, the gate or the switch node")?;
        Series::of_edges(&record.cycles, interval_s)
    };
    match (ramps, record.current) {
        (Some(ramps), Some(current)) => Series::of_current(ramps, current.interval_s)
            .or_else(|reason| from_edges().or(Err(reason))),
        _ => from_edges(),
    }
}

pub(super) fn oscillating(record: &Judged, ramps: Option<&Ramps>) -> Margin {
    let clocked = clocked(record, ramps);
    let slope_for_q1 = clocked.as_ref().ok().map(Clocked::slope_for_q1);
    let slope_now = clocked.and_then(|clocked| clocked.slope_seen());
    let no_pole = "the loop oscillates, so it has no margin";
    Margin {
        slope_now: slope_now.ok(),
        slope_for_q1,
        reason: Some(slope_now.map_or_else(|gap| format!("{no_pole}; {gap}"), |_| no_pole.into())),
        ..Margin::default()
    }
}
