//! What a campaign's author demands of a run.

use loopbench_analysis::{Behaviour, Verdict};
use loopbench_waveform::quantity::{Seconds, Volts};
use loopbench_waveform::{Unit, format_quantity};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Expectation, Step};

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { verdict = \"stable\" }"
)]
pub struct Expect {
    pub verdict: Option<Verdict>,
    pub max_settling_cycles: Option<u32>,
    pub max_overshoot_percent: Option<f64>,
    /// Load steps only.
    #[schema(value_type = Option<String>)]
    pub max_deviation: Option<Volts>,
    /// Load steps only.
    #[schema(value_type = Option<String>)]
    pub max_recovery_time: Option<Seconds>,
}

impl Expect {
    /// A figure that could not be measured fails its limit.
    pub fn check(
        &self,
        verdict: Verdict,
        behaviour: Behaviour,
        step: Option<&Step>,
    ) -> Expectation {
        let mut failures = Vec::new();
        if let Some(expected) = self.verdict.filter(|expected| *expected != verdict) {
            let is_telling = verdict == Verdict::Irregular && behaviour != Behaviour::Unknown;
            let named = is_telling.then(|| format!(": {}", behaviour.as_str().replace('_', " ")));
            let named = named.unwrap_or_default();
            failures.push(format!("the verdict is {verdict}, not {expected}{named}"));
        }
        let response = step.map(|step| &step.response);
        let reason = response
            .and_then(|response| response.reason.as_deref())
            .unwrap_or("no step was measured");
        let mut at_most = |what: &str,
                           limit: Option<f64>,
                           measured: Option<f64>,
                           show: fn(f64) -> String| match (
            limit, measured,
        ) {
            (Some(limit), Some(measured)) if measured > limit => {
                failures.push(format!(
                    "{what} is {}, above the limit of {}",
                    show(measured),
                    show(limit)
                ));
            }
            (Some(_), None) => failures.push(format!("{what} is unknown: {reason}")),
            _ => {}
        };
        let cycles = response
            .and_then(|response| response.settling_cycles)
            .map(f64::from);
        at_most(
            "settling",
            self.max_settling_cycles.map(f64::from),
            cycles,
            |cycles| format!("{cycles} cycles"),
        );
        let overshoot = response.and_then(|response| response.overshoot_percent);
        at_most(
            "overshoot",
            self.max_overshoot_percent,
            overshoot,
            |percent| format!("{percent:.2} %"),
        );
        let deviation = step.and_then(|step| step.deviation_v).map(f64::abs);
        at_most(
            "deviation",
            self.max_deviation.map(|limit| limit.0),
            deviation,
            |volts| format_quantity(volts, Unit::Volt),
        );
        let recovery = step.and_then(|step| step.recovery_time_s);
        at_most(
            "recovery",
            self.max_recovery_time.map(|limit| limit.0),
            recovery,
            |time| format_quantity(time, Unit::Second),
        );
        Expectation {
            passed: failures.is_empty(),
            failures,
        }
    }
}
