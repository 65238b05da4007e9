//! Whether cycles that are all alike are single, or each a long cycle and a short one.
//!
//! Under a tall oscillation of order 2 the short cycle is a mere notch, and the trace passes for
//! a stable converter at half the frequency. So both readings are fitted to the mean cycle.

mod drawing;
mod fold;
mod judge;
mod reading;
mod rivals;
mod sketch;

use super::Pulse;
use crate::trace::Trace;
use fold::Fold;
use judge::{Entry, Judge};
use reading::Reading;

/// Two cycles always fit a little better than one. They win if they leave this many times less unexplained …
const CLEARLY: f64 = 5.0;
/// … and from here on they cast doubt.
const PERHAPS: f64 = 2.5;
const PERHAPS_IF_NARROW: f64 = 1.6;
pub(super) enum Finding {
    Single,
    Doubtful,
    /// The two pulses, in shares of the repeat.
    Double(Vec<Pulse>),
}

pub(super) struct Repeat {
    pub finding: Finding,
    /// The mean square that the reading leaves, beyond noise, and its share of the whole.
    pub unexplained: f64,
    pub misfit: f64,
    /// It fits poorly, or only with the help of much ringing.
    pub is_strained: bool,
}

/// `None` unless the `pulses` are alike. `may_droop` is for a square wave, which may have passed a coupling capacitor.
pub(super) fn examine(trace: &Trace, pulses: &[Pulse], may_droop: bool) -> Option<Repeat> {
    let fold = Fold::of(trace, pulses)?;
    let power = fold.power();
    let judge = Judge::new(fold, may_droop);
    let mut single = judge.best_of(&[
        (Reading::One, 1),
        (Reading::One, 8),
        (Reading::OneResting, 8),
    ])?;
    let doubles =
        [Reading::TwoAlike, Reading::TwoClocked, Reading::TwoResting].map(|reading| (reading, 8));
    let double = if judge.is_exact(&single) {
        None
    } else {
        judge.best_of(&doubles)
    };
    let double = double.map(|double| {
        if judge.is_at_noise(&single) {
            double
        } else {
            judge.appeal(
                double,
                &[Reading::TwoAlike, Reading::TwoClocked],
                &single.sketch,
            )
        }
    });
    let double = double.map(|double| {
        judge
            .polished(single.sketch.split())
            .into_iter()
            .fold(double, Entry::better)
    });
    // A false alarm must not come of a search that stopped short.
    if let Some(double) = double
        .as_ref()
        .filter(|double| single.unexplained > PERHAPS_IF_NARROW * double.unexplained)
    {
        let merged = double.sketch.merged().map(|sketch| judge.settled(sketch));
        single = merged.fold(single, Entry::better);
        single = judge.appeal(single, &[Reading::One, Reading::OneResting], &double.sketch);
        let appeal = judge.best_of(&[(Reading::OneResting, 24)]);
        single = appeal.into_iter().fold(single, Entry::better);
    }
    let advantage = double
        .as_ref()
        .map_or(0.0, |double| single.unexplained / double.unexplained);
    let perhaps = if double
        .as_ref()
        .is_some_and(|double| double.sketch.is_narrow_pair())
    {
        PERHAPS_IF_NARROW
    } else {
        PERHAPS
    };
    // Two plain cycles that leave nothing over are likelier than one that needs both a rest and ringing.
    let is_simpler =
        |double: &Entry| judge.is_perfect(double) && single.sketch.reading == Reading::OneResting;
    let (finding, entry) = match double {
        Some(double) if advantage > CLEARLY || (advantage > PERHAPS && is_simpler(&double)) => (
            Finding::Double(double.sketch.reading.pulses(&double.sketch.timing)),
            double,
        ),
        _ if advantage > perhaps => (Finding::Doubtful, single),
        _ => (Finding::Single, single),
    };
    let unexplained = if judge.is_at_noise(&entry) {
        0.0
    } else {
        entry.sketch.squares
    };
    Some(Repeat {
        finding,
        unexplained: unexplained / 2.0,
        misfit: unexplained / power,
        is_strained: unexplained > 0.0 && entry.unexplained > 1e-3 * power,
    })
}

/// `known` with each of its cycles cut at the same `shares`, as far as the position `end`.
pub(super) fn unfold(known: &[Pulse], shares: &[Pulse], end: f64) -> Vec<Pulse> {
    let place = |cycles: f64| {
        let before = (cycles as usize).min(known.len() - 2);
        known[before].on + (cycles - before as f64) * (known[before + 1].on - known[before].on)
    };
    let first = shares[0].on.floor();
    let numbers = (-2..known.len() as isize + 1).map(|number| number as f64 - first);
    let pulses = numbers.flat_map(|number| {
        shares.iter().map(move |share| Pulse {
            on: place(number + share.on),
            off: place(number + share.off),
        })
    });
    pulses
        .filter(|pulse| pulse.on >= 0.0 && pulse.off <= end)
        .collect()
}
