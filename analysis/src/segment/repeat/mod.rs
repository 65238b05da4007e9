//! Whether cycles that are all alike are single, or each a long cycle and a short one.
//!
//! Under a tall oscillation of order 2 the short cycle is a mere notch, and the trace passes for
//! a stable converter at half the frequency. So both hypotheses are fitted to the mean cycle.

mod alternatives;
mod drawing;
mod fitter;
mod fold;
mod harmonic_fit;
mod hypothesis;

use super::Pulse;
use crate::signal::trace::Trace;
use fitter::{Candidate, Fitter};
use fold::Fold;
use hypothesis::Hypothesis;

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
    /// The mean square that the hypothesis leaves beyond noise, times its penalty.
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
    let fitter = Fitter::new(fold, may_droop);
    let single = fitter.best_of(&[
        (Hypothesis::One, 1),
        (Hypothesis::One, 8),
        (Hypothesis::OneResting, 8),
    ])?;
    let (finding, candidate) = match best_double(&fitter, &single, power) {
        Some(double) => {
            let single = refit_single(&fitter, single, &double);
            decide(&fitter, single, double)
        }
        None => (Finding::Single, single),
    };
    let beyond_noise = |squares: f64| {
        if fitter.is_at_noise(&candidate) {
            0.0
        } else {
            squares
        }
    };
    Some(Repeat {
        finding,
        unexplained: beyond_noise(candidate.unexplained) / 2.0,
        misfit: beyond_noise(candidate.fit.squares) / power,
        is_strained: beyond_noise(candidate.unexplained) > FAIR_FIT * power,
    })
}

/// The best hypothesis as two cycles, unless one cycle leaves nothing to explain or two fit poorly too.
fn best_double(fitter: &Fitter, single: &Candidate, power: f64) -> Option<Candidate> {
    if fitter.is_exact(single) {
        return None;
    }
    let mut double = fitter.best_of(
        &[
            Hypothesis::TwoAlike,
            Hypothesis::TwoClocked,
            Hypothesis::TwoResting,
        ]
        .map(|hypothesis| (hypothesis, 8)),
    )?;
    if !fitter.is_at_noise(single) {
        double = fitter.refit(
            double,
            &[Hypothesis::TwoAlike, Hypothesis::TwoClocked],
            &single.fit,
        );
    }
    double = fitter
        .polished(single.fit.split())
        .into_iter()
        .fold(double, Candidate::better);
    let is_loose = double.fit.is_narrow_pair()
        && !fitter.is_at_noise(&double)
        && double.fit.squares > FAIR_FIT * power;
    (!is_loose).then_some(double)
}

/// A false alarm must not come of a search that stopped short, so one cycle gets another, with what two have learnt.
fn refit_single(fitter: &Fitter, single: Candidate, double: &Candidate) -> Candidate {
    if single.unexplained <= PERHAPS_IF_NARROW * double.unexplained {
        return single;
    }
    let merged = double.fit.merged().map(|fit| fitter.settled(fit));
    let single = fitter.refit(
        merged.fold(single, Candidate::better),
        &[Hypothesis::One, Hypothesis::OneResting],
        &double.fit,
    );
    fitter
        .best_of(&[(Hypothesis::OneResting, 24)])
        .into_iter()
        .fold(single, Candidate::better)
}

fn decide(fitter: &Fitter, single: Candidate, double: Candidate) -> (Finding, Candidate) {
    let advantage = single.unexplained / double.unexplained;
    // Two plain cycles that leave nothing over are likelier than one that needs both a rest and ringing.
    let is_simpler = fitter.is_perfect(&double)
        && double.fit.is_narrow_pair()
        && single.fit.hypothesis == Hypothesis::OneResting;
    if advantage > if is_simpler { PERHAPS } else { CLEARLY } {
        return (
            Finding::Double(double.fit.hypothesis.pulses(&double.fit.timing)),
            double,
        );
    }
    let doubtful = if double.fit.is_narrow_pair() {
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
