//! The moves that take a fit out of a local optimum: notches, ringing, shifted edges, a current that rests.

use std::f64::consts::TAU;

use super::circuit::{Ring, Source};
use super::fit::Fit;
use super::notches::Slicer;
use super::rule::Rule;
use crate::math::stats::best;

/// What a notch must gain, in multiples of what chance would.
const NOTCH: f64 = 14.0;
/// The share of cycles that may break the modulator's rule.
const BREACHES: f64 = 0.12;

impl Fit<'_> {
    /// Minus twice the log of the likelihood, with a price on each edge. Lower is better.
    pub fn cost(&self) -> f64 {
        self.values() * self.squares.max(1e-30).ln() + NOTCH / 2.0 * self.marks.len() as f64
    }

    /// The share of cycles that break the rule which most keep.
    pub fn breached_share(&self) -> f64 {
        let marks = self.inner_marks();
        let shares = Rule::all(marks).map(|rule| rule.breached_share(marks));
        shares.into_iter().fold(1.0, f64::min)
    }

    pub fn is_modulated(&self) -> bool {
        self.inner_marks().len() >= 6 && self.breached_share() <= BREACHES
    }

    /// `None` too where the cycles are so alike that they keep every rule, unless the current rests.
    pub fn rule(&self) -> Option<Rule> {
        let marks = self.inner_marks();
        let is_telling = self.circuit.duty.is_some()
            || Rule::all(marks)
                .iter()
                .any(|rule| rule.breached_share(marks) > 0.25);
        Rule::of(marks).filter(|rule| is_telling && rule.breached_share(marks) < 0.3)
    }

    /// The rule of turning on by a clock, if that is kept.
    pub fn clock(&self) -> Option<Rule> {
        let marks = self.inner_marks();
        let [_, _, clock, _] = Rule::all(marks);
        self.rule()
            .or(Some(clock))
            .filter(|rule| rule.is_clock() && rule.breached_share(marks) < 0.3)
    }

    /// The cost, with a price on each breach of the `rule`.
    pub fn burden(&self, rule: Option<Rule>) -> f64 {
        self.cost() + 3.0 * NOTCH * self.breaches(rule) as f64
    }

    pub fn breaches(&self, rule: Option<Rule>) -> usize {
        rule.map_or(0, |rule| rule.breaches(self.inner_marks(), 0))
    }

    /// Whether nothing is left to gain.
    pub fn is_done(&self, rule: Option<Rule>) -> bool {
        self.is_exact() && self.breaches(rule) == 0 && self.breached_share() == 0.0
    }

    /// The best fit in which the current rests, with these marks for two of its three events.
    pub fn rested(&self) -> Option<Self> {
        let mut trials = Vec::new();
        // A probe may be inverted, and the marks may be where the current falls.
        for (first, duty) in
            (0..2).flat_map(|first| [0.1, 0.3, 0.5, 0.7, 0.9].map(|duty| (first, duty)))
        {
            for is_falling in [false, true] {
                let pulse = |pair: &[f64]| {
                    if is_falling {
                        [pair[0] - (pair[1] - pair[0]) * duty / (1.0 - duty), pair[0]]
                    } else {
                        [pair[0], pair[1]]
                    }
                };
                let marks: Vec<f64> = self.marks[first..]
                    .chunks_exact(2)
                    .flat_map(pulse)
                    .collect();
                let flowing: f64 = marks
                    .chunks_exact(2)
                    .map(|pair| (pair[1] - pair[0]) / duty)
                    .sum();
                if marks.is_sorted() && flowing < 1.1 * self.excerpt.len() as f64 {
                    trials
                        .push(self.with(|fit| (fit.marks, fit.circuit.duty) = (marks, Some(duty))));
                }
            }
        }
        let mut trial = Self::best_settled(trials)?;
        trial.polish(None);
        Some(trial)
    }

    /// For a `rule` that is a clock: pulses all alike, in the phase that fits best.
    pub fn clocked(&self, rule: Rule, duty: f64) -> Option<Self> {
        const PHASES: u32 = 20;
        let ticks = |phase: u32| {
            rule.ticks(
                duty,
                f64::from(phase) / f64::from(PHASES),
                self.excerpt.len() as f64,
            )
        };
        best(
            (0..PHASES)
                .filter_map(ticks)
                .map(|marks| self.with(|fit| fit.marks = marks)),
            |fit| -fit.squares,
        )
    }

    /// The best of the few most promising `trials`, once they have settled.
    fn best_settled(mut trials: Vec<Self>) -> Option<Self> {
        trials.sort_by(|one, other| one.squares.total_cmp(&other.squares));
        trials.truncate(3);
        trials.iter_mut().for_each(|trial| trial.settle(6));
        best(trials, |trial| -trial.squares)
    }

    fn tidy(&mut self, rounds: usize, least: f64, rule: Option<Rule>) {
        self.settle(rounds);
        if self.drop_notches(least, rule) > 0 {
            self.settle(4);
        }
    }

    /// Keeps what `change` does, if it does anything and the fit is then better. Says whether it is much better.
    fn attempt(&mut self, rule: Option<Rule>, change: impl FnOnce(&mut Self) -> bool) -> bool {
        let mut trial = self.clone();
        if !change(&mut trial) {
            return false;
        }
        trial.tidy(6, NOTCH, rule);
        if trial.burden(rule) > self.burden(rule) - 1.0 {
            return false;
        }
        let is_news = trial.marks.len() != self.marks.len() || trial.squares < 0.8 * self.squares;
        *self = trial;
        is_news
    }

    /// Settles the edges, and adds and drops some until that gains no more.
    pub fn polish(&mut self, known: Option<Rule>) {
        self.tidy(8, NOTCH / 2.0, known);
        let rests = self.circuit.duty.is_some();
        let width = self.excerpt.band.period * if rests { 0.6 * self.duty() } else { 0.03 };
        for _ in 0..6 {
            let rule = known.or_else(|| self.rule());
            let mut has_gained = rule.is_some_and(|rule| {
                self.attempt(Some(rule), |fit| {
                    fit.replace_marks(rule.complete(&fit.marks, width)) > 0
                })
            });
            if let Some(rule) = rule.filter(|&rule| self.breaches(Some(rule)) > 0) {
                has_gained |= self.attempt(Some(rule), |fit| {
                    *fit = fit.with(|fit| fit.marks = rule.stretch(&fit.marks));
                    !rule.is_clock()
                });
            }
            if self.is_done(rule) {
                break;
            }
            has_gained |= !rests && self.attempt(rule, |fit| fit.add_notches(NOTCH / 4.0) > 0);
            if !has_gained && known.is_none() && !self.is_modulated() {
                has_gained = self.attempt(None, |fit| {
                    fit.decode(fit.duty(), 0.3 * fit.chance(), Slicer::ALL[0]);
                    true
                });
            }
            if !has_gained {
                break;
            }
        }
    }

    /// Gives the circuit the ringing from `source` that fits best, in place of any that it has.
    pub fn find_ring(&mut self, source: Source) {
        let slowest = TAU * source.slowest() / self.period();
        let with = |turn: f64| {
            self.with(|fit| {
                fit.circuit.rings[source as usize] = Some(Ring {
                    turn,
                    decay: turn / 9.0,
                    slowest,
                })
            })
        };
        let turns = std::iter::successors(Some(1.08 * slowest), |turn| Some(turn * 1.2));
        let found = best(
            turns.take_while(|&turn| turn < Ring::FASTEST).map(with),
            |fit| -fit.squares,
        );
        if let Some(fit) = found.filter(|fit| fit.squares < 0.85 * self.squares) {
            *self = fit;
        }
    }

    /// Ringing that starts a period early or late fits nearly as well, and small steps do not lead
    /// from one to the other. This tries all turn-ons and all turn-offs at other times.
    pub fn realign(&mut self) {
        let shifts = [-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0]
            .map(|steps| steps * (self.period() / 50.0).max(1.5));
        let pairs = shifts
            .into_iter()
            .flat_map(|on| shifts.map(|off| [on, off]));
        let shifted = |shift: [f64; 2]| {
            let marks: Vec<f64> = self
                .marks
                .iter()
                .zip(shift.iter().cycle())
                .map(|(mark, shift)| mark + shift)
                .collect();
            (shift != [0.0; 2] && marks.is_sorted()).then(|| self.with(|fit| fit.marks = marks))
        };
        if let Some(trial) = Self::best_settled(pairs.filter_map(shifted).collect())
            .filter(|trial| trial.squares < self.squares)
        {
            *self = trial;
        }
    }
}
