//! A sound loop, at rest or between disturbances.

use super::{Finding, hertz};
use crate::evidence::Evidence;
use crate::{Behaviour, Verdict};

/// From this many steps on they may be a loop that swings from one of its limits to the other.
const REPEATED: usize = 4;
/// Cycles that differ by less than this share are simply called alike.
const NOTICEABLE: f64 = 0.01;

pub(super) fn repeated_steps(evidence: &Evidence) -> Option<Finding> {
    let steps = evidence
        .steps
        .as_ref()
        .filter(|steps| steps.spans.len() >= REPEATED && !steps.output_settles)?;
    let seen = format!(
        "the level steps {} times: either the steps are commanded, or the voltage loop swings between its limits",
        steps.spans.len()
    );
    Some(Finding {
        spans: steps.spans.clone(),
        ..Finding::unsure(
            seen,
            "Record with the load and the command held, or capture the output too.",
        )
    })
}

pub(super) fn transient(evidence: &Evidence) -> Option<Finding> {
    let steps = evidence
        .steps
        .as_ref()
        .map_or(&[][..], |steps| &steps.spans);
    let what = match (evidence.start_up, steps.len()) {
        (None, 0) => return None,
        (Some(_), 0) => "a start-up dies away".into(),
        (_, 1) => "the level steps once and settles".into(),
        (_, count) => format!("the level steps {count} times and settles"),
    };
    let seen = format!("{what}, and the settled cycles are alike");
    let next = [
        "If the load and the command were meant to be steady, find what changed, and record again.",
    ];
    Some(Finding {
        spans: evidence.start_up.iter().chain(steps).copied().collect(),
        ..Finding::new(Verdict::Stable, Behaviour::Transient, seen, &next)
    })
}

pub(super) fn steady(evidence: &Evidence) -> Finding {
    let but = match &evidence.fast {
        Some(fast) if fast.rings => format!(
            ", but for an alternation of {:.1} % rms that noise excites and the loop damps",
            100.0 * fast.spread
        ),
        Some(fast) if fast.faint.is_some() => ", but for a pattern under the threshold".into(),
        Some(fast) if fast.spread > NOTICEABLE => format!(
            ", but for noise of {:.1} % rms with no alternation",
            100.0 * fast.spread
        ),
        _ => String::new(),
    };
    let count = &evidence.count;
    let seen = format!(
        "all {} cycles at {} are alike{but}",
        count.judged,
        hertz(count.frequency_hz)
    );
    Finding {
        rule: "steady",
        ..Finding::new(Verdict::Stable, Behaviour::Steady, seen, &[])
    }
}
