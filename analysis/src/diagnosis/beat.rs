//! A sound loop with a foreign tone on it.

use super::{Finding, hertz};
use crate::evidence::{Disorder, Evidence, FastLoop, Source, Swing};
use crate::{Behaviour, Verdict};

/// A line is the loop's response to the tone if it is this near the beat, as a share of the switching frequency.
const AT_THE_BEAT: f64 = 0.015;
/// A pattern of up to this many cycles is the loop's own, even if one of its lines stands alone.
const SHORT_PATTERN: usize = 4;
/// The response is under this many times the limit on irregular cycles.
const SMALL: f64 = 2.5;
/// A slow beat moves the current by less than this share of its ripple, and the output by less than this many times its own.
const MOVES_CURRENT: f64 = 0.25;
const MOVES_OUTPUT: f64 = 2.0;

fn is_at_beat(evidence: &Evidence, ratio: f64) -> bool {
    let offset = ratio.min(1.0 - ratio);
    evidence
        .tone
        .as_ref()
        .is_some_and(|tone| (offset - tone.beat).abs() < AT_THE_BEAT)
}

/// The signal that carries the tone cannot show whether the loop is sound.
pub(super) fn tone_on_the_signal(evidence: &Evidence, fast: &FastLoop) -> Option<Finding> {
    let tone = evidence
        .tone
        .as_ref()
        .filter(|tone| tone.is_on_main && fast.is_main)?;
    Some(Finding {
        frequency_hz: Some(tone.frequency_hz),
        ..Finding::unsure(
            format!(
                "a foreign tone at {} makes this signal's cycles differ, and could hide an oscillation",
                hertz(tone.frequency_hz)
            ),
            "Capture the gate too, or switch the tone's source off.",
        )
    })
}

pub(super) fn explains(evidence: &Evidence, fast: &FastLoop) -> bool {
    let pattern = (fast.tallest >= fast.threshold && !fast.rings).then_some(fast.tallest_ratio);
    let mut lines = pattern
        .into_iter()
        .chain(fast.stray.map(|(ratio, _)| ratio));
    let has_line = lines.clone().count() > 0;
    // A tone is as predictable as chaos is.
    let is_orderly = match fast.disorder {
        None => true,
        Some(Disorder::OddCycles | Disorder::Spells) => false,
        Some(_) => has_line,
    };
    let is_short_pattern = pattern.is_some() && fast.order <= SHORT_PATTERN;
    evidence.tone.is_some()
        && !is_short_pattern
        && is_orderly
        && lines.all(|ratio| is_at_beat(evidence, ratio))
        && 100.0 * fast.spread < SMALL * evidence.thresholds.irregular_percent
}

pub(super) fn explains_swing(evidence: &Evidence, swing: &Swing) -> bool {
    let most = match swing.source {
        Source::Current | Source::Duty => MOVES_CURRENT,
        Source::Output | Source::Level => MOVES_OUTPUT,
    };
    is_at_beat(evidence, swing.frequency_hz / evidence.count.frequency_hz) && swing.amplitude < most
}

pub(super) fn beat(evidence: &Evidence, fast: &FastLoop) -> Option<Finding> {
    let tone = evidence
        .tone
        .as_ref()
        .filter(|_| explains(evidence, fast))?;
    let seen = format!(
        "the loop is sound, with a foreign tone at {} that beats with the switching at {}",
        hertz(tone.frequency_hz),
        hertz(tone.beat * evidence.count.frequency_hz)
    );
    let next = [
        "Look for another converter on the same input or output. If the beat matters, synchronise the two or filter between them.",
    ];
    Some(Finding {
        frequency_hz: Some(tone.frequency_hz),
        ..Finding::new(Verdict::Stable, Behaviour::Beat, seen, &next)
    })
}
