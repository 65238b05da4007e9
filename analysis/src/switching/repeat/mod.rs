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
/// The share of the power that a fair fit leaves unexplained.
const FAIR_FIT: f64 = 1e-3;

pub(super) enum Finding {
    Single,
    Doubtful,
    /// The two pulses, in shares of the repeat.
    Double(Vec<Pulse>),
}

pub(super) struct Repeat {
    pub finding: Finding,
    /// The mean square that the reading leaves beyond noise, times its price.
    pub unexplained: f64,
    /// The share of the power that it leaves.
    pub misfit: f64,
    /// It fits poorly, or only with the help of much ringing.
    pub is_strained: bool,
}

/// `None` unless the `pulses` are alike. `may_droop` is for a square wave, which may have passed a coupling capacitor.
pub(super) fn examine(trace: &Trace, pulses: &[Pulse], may_droop: bool) -> Option<Repeat> {
    let fold = Fold::of(trace, pulses)?;
    let power = fold.power();
    let judge = Judge::new(fold, may_droop);
    let single = judge.best_of(&[
        (Reading::One, 1),
        (Reading::One, 8),
        (Reading::OneResting, 8),
    ])?;
    let (finding, entry) = match challenger(&judge, &single, power) {
        Some(double) => {
            let single = defend(&judge, single, &double);
            decide(&judge, single, double)
        }
        None => (Finding::Single, single),
    };
    let beyond_noise = |squares: f64| {
        if judge.is_at_noise(&entry) {
            0.0
        } else {
            squares
        }
    };
    Some(Repeat {
        finding,
        unexplained: beyond_noise(entry.unexplained) / 2.0,
        misfit: beyond_noise(entry.sketch.squares) / power,
        is_strained: beyond_noise(entry.unexplained) > FAIR_FIT * power,
    })
}

/// The best reading as two cycles, unless one cycle leaves nothing to explain or two fit poorly too.
fn challenger(judge: &Judge, single: &Entry, power: f64) -> Option<Entry> {
    if judge.is_exact(single) {
        return None;
    }
    let mut double = judge.best_of(
        &[Reading::TwoAlike, Reading::TwoClocked, Reading::TwoResting].map(|reading| (reading, 8)),
    )?;
    if !judge.is_at_noise(single) {
        double = judge.appeal(
            double,
            &[Reading::TwoAlike, Reading::TwoClocked],
            &single.sketch,
        );
    }
    double = judge
        .polished(single.sketch.split())
        .into_iter()
        .fold(double, Entry::better);
    let is_loose = double.sketch.is_narrow_pair()
        && !judge.is_at_noise(&double)
        && double.sketch.squares > FAIR_FIT * power;
    (!is_loose).then_some(double)
}

/// A false alarm must not come of a search that stopped short, so one cycle gets another, with what two have learnt.
fn defend(judge: &Judge, single: Entry, double: &Entry) -> Entry {
    if single.unexplained <= PERHAPS_IF_NARROW * double.unexplained {
        return single;
    }
    let merged = double.sketch.merged().map(|sketch| judge.settled(sketch));
    let single = judge.appeal(
        merged.fold(single, Entry::better),
        &[Reading::One, Reading::OneResting],
        &double.sketch,
    );
    judge
        .best_of(&[(Reading::OneResting, 24)])
        .into_iter()
        .fold(single, Entry::better)
}

fn decide(judge: &Judge, single: Entry, double: Entry) -> (Finding, Entry) {
    let advantage = single.unexplained / double.unexplained;
    // Two plain cycles that leave nothing over are likelier than one that needs both a rest and ringing.
    let is_simpler = judge.is_perfect(&double)
        && double.sketch.is_narrow_pair()
        && single.sketch.reading == Reading::OneResting;
    if advantage > if is_simpler { PERHAPS } else { CLEARLY } {
        return (
            Finding::Double(double.sketch.reading.pulses(&double.sketch.timing)),
            double,
        );
    }
    let doubtful = if double.sketch.is_narrow_pair() {
        PERHAPS_IF_NARROW
    } else {
        PERHAPS
    };
    (
        if advantage > doubtful {
            Finding::Doubtful
        } else {
            Finding::Single
        },
        single,
    )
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
