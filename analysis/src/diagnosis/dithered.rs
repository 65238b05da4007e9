//! A sound loop whose clock is spread.

use super::{Finding, hertz};
use crate::evidence::{Evidence, FastLoop, Source, Swing};
use crate::{Behaviour, Verdict};

/// From cycle to cycle, a sound loop changes by under this share of the limit on irregular cycles.
const CALM: f64 = 0.5;
/// The sweep of the clock is a pattern of its own from this many cycles up.
const SWEEP_CYCLES: usize = 12;
/// A shorter pattern counts from this share of the period or the ripple, whatever the clock does.
const LEAST_PATTERN: f64 = 0.005;
/// A spread clock moves the current by less than this share of its ripple, and the output by less than this many times its own.
const MOVES_CURRENT: f64 = 0.25;
const MOVES_OUTPUT: f64 = 10.0;
/// It does so at its own rate, within this share.
const SAME_RATE: f64 = 0.1;

pub(super) fn explains(evidence: &Evidence, fast: &FastLoop) -> bool {
    let has_pattern =
        (2..SWEEP_CYCLES).contains(&fast.order) && fast.pattern_size > LEAST_PATTERN && !fast.rings;
    evidence.spread.is_some()
        && !has_pattern
        && 100.0 * fast.roughness < CALM * evidence.thresholds.irregular_percent
        && evidence.count.confidence.is_confirmed()
}

/// The amplitude that the spreading may give a level, as a share of its ripple.
pub(super) fn most(source: Source) -> f64 {
    match source {
        Source::Current => MOVES_CURRENT,
        Source::Duty => 1.0,
        Source::Output | Source::Level => MOVES_OUTPUT,
    }
}

pub(super) fn explains_swing(evidence: &Evidence, swing: &Swing) -> bool {
    evidence.spread.as_ref().is_some_and(|spread| {
        let is_at_rate = spread
            .rate_hz
            .is_none_or(|rate_hz| (swing.frequency_hz / rate_hz - 1.0).abs() < SAME_RATE);
        is_at_rate && swing.amplitude < most(swing.source)
    })
}

pub(super) fn spread_clock(evidence: &Evidence, fast: &FastLoop) -> Option<Finding> {
    let spread = evidence
        .spread
        .as_ref()
        .filter(|_| explains(evidence, fast))?;
    let rate = spread.rate_hz.map_or_else(String::new, |rate_hz| {
        format!(", {} times a second", rate_hz.round())
    });
    let seen = format!(
        "the loop is sound, and its clock is spread from {} to {}{rate}",
        hertz(spread.lowest_hz),
        hertz(spread.highest_hz)
    );
    let next = [
        "If the controller is not meant to spread its clock, look at its timing parts and its sync input.",
    ];
    Some(Finding {
        frequency_hz: spread.rate_hz,
        ..Finding::new(Verdict::Stable, Behaviour::Dithered, seen, &next)
    })
}
