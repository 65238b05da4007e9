//! Whether two ways of finding the cycles find the same ones.

use super::edges::count_pulses;
use super::model::Model;
use super::{Pulse, Segmentation};
use crate::math::stats::{best, quantile};
use crate::signal::trace::{Trace, stride_for};

fn length(pair: &[Pulse]) -> f64 {
    pair[1].on - pair[0].on
}

/// The numbers of the longest cycle and the shortest. A missed cycle makes a long one, and a false cycle a short one.
fn extremes(pulses: &[Pulse]) -> impl Iterator<Item = usize> {
    let by = |sign: f64| {
        best(0..pulses.len().saturating_sub(1), |&number| {
            sign * length(&pulses[number..])
        })
    };
    [by(1.0), by(-1.0)].into_iter().flatten()
}

/// Whether the pulses of a square wave are as many as its two levels show, at the end and around the extremes.
pub(super) fn levels_agree(trace: &Trace, plain: &Segmentation) -> bool {
    const COUNT: usize = 18;
    let agree_around = |number: usize| {
        let end = (number + COUNT / 2).max(COUNT).min(plain.pulses.len());
        let near = &plain.pulses[end.saturating_sub(COUNT)..end];
        let [first, .., last] = near else {
            return false;
        };
        let piece = trace.read_between(
            (first.on + first.off) / 2.0,
            (last.on + last.off) / 2.0,
            stride_for(plain.period(), 128),
        );
        count_pulses(&piece.levels) == Some(near.len() - 1)
    };
    extremes(&plain.pulses)
        .chain([plain.cycles()])
        .all(agree_around)
}

/// Whether the model finds the `known` cycles where it was fitted and around the extremes, with none that are easy to miss.
pub(super) fn model_agrees(trace: &Trace, model: &Model, known: &[Pulse]) -> bool {
    let is_confirmed = |pair: &[Pulse]| {
        let around = 6.0 * model.period;
        (length(pair) / model.period).ln().abs() < 0.1
            || model
                .between(trace, pair[0].on - around, pair[1].on + around)
                .is_some_and(|pulses| match_up(&pulses, known))
    };
    let shortest = |pulses: &[Pulse]| quantile(pulses.windows(2).map(length), 0.0);
    shortest(known) > 0.6 * shortest(&model.pulses)
        && !has_short_ramps(&model.pulses)
        && match_up(&model.pulses, known)
        && extremes(known).all(|number| is_confirmed(&known[number..]))
}

/// Whether some ramps are so much shorter than others that a plain detector could miss them.
fn has_short_ramps(pulses: &[Pulse]) -> bool {
    let ramps: [fn(&[Pulse]) -> f64; 2] = [
        |pair| pair[0].off - pair[0].on,
        |pair| pair[1].on - pair[0].off,
    ];
    ramps.into_iter().any(|ramp| {
        let [shortest, usual] =
            [0.0, 0.5].map(|share| quantile(pulses.windows(2).map(ramp), share));
        shortest < 0.55 * usual
    })
}

/// Whether `others` has one pulse for each of `own`, where both have any.
pub(super) fn match_up(own: &[Pulse], others: &[Pulse]) -> bool {
    let middle = |pulse: &Pulse| (pulse.on + pulse.off) / 2.0;
    let (Some(first), Some(last)) = (others.first(), others.last()) else {
        return false;
    };
    // The marks of the two kinds may lie on either side of each other, so either may be the one to count between.
    let by = |mark: fn(&Pulse) -> f64| {
        let inner = own.get(1..own.len().saturating_sub(1)).unwrap_or_default();
        let counts: Vec<usize> = inner
            .iter()
            .map(mark)
            .filter(|mark| (first.on..last.off).contains(mark))
            .map(|mark| others.partition_point(|other| middle(other) < mark))
            .collect();
        counts.len() >= 2 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1)
    };
    by(|pulse| pulse.on) || by(|pulse| pulse.off)
}
