//! Fits every likely set of edges to a trace, at every likely scale, and keeps the one that draws it best.

use super::Model;
use super::band::{Band, Excerpt};
use super::circuit::{Circuit, Source};
use super::fit::Fit;
use super::seed::{Seed, seeds};
use super::stage::Stage;
use crate::math::stats::best;
use crate::segment::timing::has_trains;
use crate::segment::{MIN_PERIOD, Segmentation};
use crate::signal::trace::Trace;

/// Points in a cycle. The rough band leaves out most ringing, and the fine one shows short notches.
const ROUGH_POINTS: f64 = 24.0;
const FINE_POINTS: f64 = 64.0;
/// A misfit that leaves little room for more cycles.
const GOOD: f64 = 2e-3;
const CYCLES: f64 = 20.0;
/// More cycles always fit a little better. They win if they leave this many times less unexplained.
const CLEARLY: f64 = 5.0;

pub(super) struct ModelSearch<'a> {
    trace: &'a Trace<'a>,
    /// What a plain detector found.
    plain: &'a Segmentation,
    candidates: Vec<Model>,
}

impl<'a> ModelSearch<'a> {
    pub fn new(trace: &'a Trace<'a>, plain: &'a Segmentation) -> Self {
        Self {
            trace,
            plain,
            candidates: Vec::new(),
        }
    }

    /// From cycles of `longest` samples down.
    pub fn run(mut self, longest: f64) -> Option<Model> {
        // Last of all, the cycles that were found may be parts of real ones.
        let periods = [1.0, 0.5, 0.25, 0.125, 0.0625, 2.0, 4.0]
            .into_iter()
            .map(|share| share * longest);
        for period in periods.filter(|&period| period >= 2.0 * MIN_PERIOD && period.is_finite()) {
            // Ringing at rest is drawn only roughly, so after a good fit in the rough band one more scale is tried.
            let is_last = self.candidates.iter().any(|model| model.misfit < GOOD);
            self.try_scale(period);
            if is_last
                || self.is_decided()
                || self
                    .candidates
                    .iter()
                    .any(|model| model.unexplained < GOOD * model.drawn)
            {
                break;
            }
        }
        self.best_model()
    }

    fn is_decided(&self) -> bool {
        self.candidates.iter().any(|model| model.is_exact)
    }

    fn best_model(mut self) -> Option<Model> {
        self.candidates
            .sort_by(|one, other| other.period.total_cmp(&one.period));
        let mut leaders: Vec<Model> = Vec::new();
        while let Some(longest) = self.candidates.first().map(|model| model.period) {
            let count = self
                .candidates
                .partition_point(|model| model.period >= 0.9 * longest)
                .max(1);
            leaders.extend(best(self.candidates.drain(..count), |model| {
                -model.unexplained
            }));
        }
        leaders.into_iter().reduce(|chosen, other| {
            if other.drawn < 1e-3 * chosen.drawn {
                return chosen;
            }
            let advantage = chosen.unexplained / other.unexplained;
            let closer = chosen.misfit / other.misfit.max(GOOD / 2.0);
            if advantage > CLEARLY || (advantage > 0.7 && closer > 2.0 * CLEARLY) {
                return other;
            }
            Model {
                is_in_doubt: chosen.is_in_doubt || (chosen.misfit > 5.0 * GOOD && closer > 1.5),
                ..chosen
            }
        })
    }

    fn tail(&self, period: f64, points: f64, length: f64) -> Excerpt {
        let end = self.trace.len() as f64;
        Band::new(period, points).read(self.trace, end - length, end)
    }

    fn try_scale(&mut self, period: f64) {
        let length = CYCLES * period;
        let excerpt = self.tail(period, ROUGH_POINTS, length);
        if excerpt.len() < 64 {
            return;
        }
        let mut fits: Vec<Fit> = Vec::new();
        let mut close_up: Option<Excerpt> = None;
        let mut tried = 0;
        for (marks, circuit) in self.guesses(&excerpt) {
            let mut fit = Fit::new(&excerpt, circuit, marks, true);
            fit.settle(2);
            if fit.misfit() > 1.0 {
                continue;
            }
            fit.polish(None);
            if fit.misfit() > 0.2 || fit.inner_marks().len() < 6 {
                continue;
            }
            // Most traces are plain, and the first good fit settles them.
            if tried < 2 && fit.is_modulated() && (fit.is_exact() || fit.misfit() < 1e-4) {
                tried += 1;
                self.refine(&fit, &mut close_up, false);
                if self.is_decided() {
                    return;
                }
            }
            fits.push(fit);
        }
        for fit in shortlist(fits) {
            self.refine(&fit, &mut close_up, true);
        }
    }

    /// The first guesses that have about as many cycles as the scale.
    fn guesses(&self, excerpt: &Excerpt) -> Vec<Seed> {
        let expected = excerpt.len() as f64 / excerpt.band.period;
        let inside = self
            .plain
            .pulses
            .iter()
            .filter(|pulse| pulse.off > excerpt.position(0.0));
        let of_edges = (
            excerpt.indices(inside.flat_map(|pulse| [pulse.on, pulse.off])),
            Circuit::default(),
        );
        // Only on a square wave are they likely to be the edges.
        let (first, last) = if self.plain.marks.are_edges() {
            (Some(of_edges), None)
        } else {
            (None, Some(of_edges))
        };
        let guesses = first.into_iter().chain(seeds(excerpt)).chain(last);
        let may_droop = self.plain.marks.are_edges();
        let likely = guesses
            .filter(|(marks, _)| (0.45..2.3).contains(&(marks.len() as f64 / 2.0 / expected)));
        likely
            .map(|(marks, circuit)| {
                (
                    marks,
                    Circuit {
                        may_droop,
                        ..circuit
                    },
                )
            })
            .collect()
    }

    /// Refines a `rough` fit in the fine band, which the first to need it sets for all.
    fn refine(&mut self, rough: &Fit, close_up: &mut Option<Excerpt>, is_thorough: bool) {
        let (step, length) = (
            rough.excerpt.band.step(),
            self.trace.len() as f64 - rough.excerpt.position(0.0),
        );
        let period = rough.period() * step;
        if period < MIN_PERIOD {
            return;
        }
        // A fit in which the current rests may be kept as it is, so its band must suit it.
        let own_band = (rough.circuit.duty.is_some()
            && (rough.period() / rough.excerpt.band.period).ln().abs() > 0.35)
            .then(|| self.tail(period, ROUGH_POINTS, length));
        let refitted = own_band.as_ref().map(|excerpt| {
            let mut fit = Fit::new(
                excerpt,
                rough.circuit.clone(),
                excerpt.indices(rough.positions()),
                true,
            );
            fit.polish(None);
            fit
        });
        let rough = refitted.as_ref().unwrap_or(rough);
        let close_up = close_up.get_or_insert_with(|| {
            let length = length.min(CYCLES * period);
            let is_narrow = (rough.duty() - 0.5).abs() > 0.3;
            self.tail(
                period,
                FINE_POINTS * if is_narrow { 2.0 } else { 1.0 },
                length,
            )
        });
        let mut fine = Fit::new(
            close_up,
            rough.circuit.clone(),
            close_up.indices(rough.positions()),
            true,
        );
        fine.drop_notches(f64::MIN_POSITIVE, None);
        let sources = [
            Some(Source::Edges),
            rough.circuit.duty.map(|_| Source::Rest),
        ];
        let find_rings = |fit: &mut Fit| {
            for source in sources.into_iter().flatten() {
                if !fit.is_exact() {
                    fit.find_ring(source);
                }
            }
        };
        find_rings(&mut fine);
        fine.polish(None);
        if is_thorough && !fine.is_exact() && fine.is_modulated() {
            find_rings(&mut fine);
            fine.settle(4);
            if !fine.is_exact() {
                fine.realign();
            }
        }
        self.keep(rough, &fine);
    }

    fn keep(&mut self, rough: &Fit, fine: &Fit) {
        let rests = fine.circuit.duty.is_some();
        // At rest the ringing is cut off by the next cycle, which the circuit does not know.
        let fits = match (
            rests,
            fine.is_modulated() && fine.misfit() < 0.5 * rough.misfit(),
        ) {
            (false, _) => vec![fine],
            (true, true) => vec![rough, fine],
            (true, false) => vec![rough],
        };
        let last = fits[fits.len() - 1];
        if !last.is_modulated()
            || last.misfit().min(fine.misfit()) > 0.1
            || has_trains(&last.pulses())
        {
            return;
        }
        self.candidates.push(Model {
            stages: fits.iter().map(|fit| Stage::of(fit)).collect(),
            pulses: last.pulses(),
            period: last.period() * last.excerpt.band.step(),
            misfit: last.misfit(),
            drawn: fine.drawn(),
            // A current that rests has more ways to draw a trace, and must do it better.
            unexplained: fine.unexplained() * if rests { 2.5 } else { 1.0 },
            is_exact: fine.is_exact(),
            is_in_doubt: false,
        });
    }
}

/// The rough `fits` that are worth refining, the best first.
fn shortlist(mut fits: Vec<Fit>) -> Vec<Fit> {
    let rank = |fit: &Fit| fit.cost() + fit.values() * fit.breached_share();
    let flowing = best(
        fits.iter().filter(|fit| fit.circuit.duty.is_none()),
        |fit| -rank(fit),
    );
    if fits.iter().all(|fit| fit.misfit() > 1e-3)
        && let Some(rested) = flowing.and_then(Fit::rested)
    {
        fits.push(rested);
    }
    fits.sort_by(|one, other| rank(one).total_cmp(&rank(other)));
    let least = fits.first().map_or(0.0, Fit::left);
    fits.retain(|fit| {
        fit.left() < 30.0 * least || fit.circuit.duty.is_none() && fit.is_modulated()
    });
    // The best of each kind: resting or not, and with each number of cycles.
    let is_like = |one: &Fit, other: &Fit| {
        one.circuit.duty.is_some() == other.circuit.duty.is_some()
            && (one.period() / other.period()).ln().abs() < 0.2
    };
    let firsts = fits
        .iter()
        .enumerate()
        .filter(|(place, own)| !fits[..*place].iter().any(|other| is_like(own, other)));
    firsts
        .map(|(_, fit)| fit)
        .filter(|fit| fit.misfit() < 0.05 || fit.breached_share() < 0.3)
        .take(4)
        .cloned()
        .collect()
}
