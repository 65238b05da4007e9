//! Searches for the best fit of a hypothesis, and says what it leaves unexplained.

use super::PERHAPS;
use super::drawing::View;
use super::fold::{Fold, MOST_HARMONICS};
use super::harmonic_fit::{HarmonicFit, Ring};
use super::hypothesis::Hypothesis;
use crate::math::stats::best;

/// The harmonics of ever closer views, and the share of the starts that each takes on.
const STAGES: [(usize, f64); 3] = [(10, 1.0), (22, 0.6), (MOST_HARMONICS, 0.35)];

pub(super) struct Fitter {
    fold: Fold,
    may_droop: bool,
    /// What chance and the model's own limits leave unexplained.
    resolution: f64,
}

pub(super) struct Candidate {
    pub fit: HarmonicFit,
    /// The sum of squares beyond noise, times the fit's penalty.
    pub unexplained: f64,
}

impl Candidate {
    pub fn better(self, other: Self) -> Self {
        if other.unexplained < self.unexplained {
            other
        } else {
            self
        }
    }
}

impl Fitter {
    pub fn new(fold: Fold, may_droop: bool) -> Self {
        let resolution = 0.3 * fold.noise.iter().sum::<f64>() + 2e-6 * fold.power();
        Self {
            fold,
            may_droop,
            resolution,
        }
    }

    /// `fit`, settled in the closest view.
    pub fn settled(&self, fit: HarmonicFit) -> Candidate {
        self.candidate(fit.settled(self.view(MOST_HARMONICS), 10))
    }

    fn view(&self, count: usize) -> View<'_> {
        View {
            harmonics: &self.fold.harmonics[..count.min(self.fold.harmonics.len())],
            is_detailed: true,
            may_droop: self.may_droop,
        }
    }

    fn noise(&self, count: usize) -> f64 {
        self.fold.noise.iter().take(count).sum()
    }

    /// Keeps a ringing term only if it clearly lowers the residual.
    fn candidate(&self, fit: HarmonicFit) -> Candidate {
        let charge = |fit: &HarmonicFit| {
            let excess = (fit.squares - 0.8 * self.noise(MOST_HARMONICS)).max(self.resolution);
            excess * fit.penalty()
        };
        let simpler = fit
            .simpler()
            .map(|simpler| simpler.settled(self.view(MOST_HARMONICS), 3));
        let unexplained = simpler
            .map(|simpler| charge(&simpler))
            .fold(charge(&fit), f64::min);
        Candidate { fit, unexplained }
    }

    pub fn is_exact(&self, candidate: &Candidate) -> bool {
        candidate.unexplained < PERHAPS * self.resolution
    }

    /// Whether it is exact with no ring at all.
    pub fn is_perfect(&self, candidate: &Candidate) -> bool {
        candidate.unexplained < 1.3 * self.resolution
    }

    /// The best fit of a hypothesis, from at most `breadth` starts.
    fn fit(&self, hypothesis: Hypothesis, breadth: usize) -> Option<Candidate> {
        let outline = View {
            is_detailed: false,
            ..self.view(8)
        };
        let delayed = outline.delayed(48);
        let mut fits: Vec<HarmonicFit> = hypothesis
            .grid()
            .into_iter()
            .map(|timing| HarmonicFit::new(hypothesis, timing, [None; 2]).placed(outline, &delayed))
            .collect();
        keep_best(&mut fits, breadth, 0.035);
        fits = fits
            .into_iter()
            .map(|fit| fit.settled(outline, 2))
            .collect();
        for (count, kept) in STAGES {
            let view = self.view(count);
            keep_best(
                &mut fits,
                (breadth as f64 * kept).ceil() as usize,
                0.15 / count as f64,
            );
            let delayed = view.delayed(3 * count);
            let settle = |fit: HarmonicFit| {
                if count == STAGES[0].0 {
                    fit.settled(view, 5)
                } else {
                    fit.with_rings(view, self.noise(count), &delayed)
                        .settled(view, 8)
                }
            };
            fits = fits.into_iter().map(settle).collect();
        }
        keep_best(&mut fits, 1, 0.0);
        Some(self.candidate(fits.pop()?))
    }

    /// Strong ringing misleads the outline. This looks again with the `ring` in place from the start.
    fn fit_with(&self, hypothesis: Hypothesis, ring: Ring) -> Option<Candidate> {
        let view = self.view((1.6 * ring[0]) as usize);
        let delayed = view.delayed(3 * view.harmonics.len());
        let mut fits: Vec<HarmonicFit> = hypothesis
            .grid()
            .into_iter()
            .map(|timing| {
                HarmonicFit::new(hypothesis, timing, [Some(ring), None]).placed(view, &delayed)
            })
            .collect();
        keep_best(&mut fits, 4, 0.01);
        let settled = fits
            .into_iter()
            .map(|fit| fit.settled(self.view(MOST_HARMONICS), 8));
        Some(self.candidate(best(settled, |fit| -fit.squares)?))
    }

    /// The best that comes of these `fits` in the closest view.
    pub fn polished(&self, fits: Vec<HarmonicFit>) -> Option<Candidate> {
        let view = self.view(MOST_HARMONICS);
        let mut fits: Vec<HarmonicFit> = fits.into_iter().map(|fit| fit.settled(view, 3)).collect();
        keep_best(&mut fits, 3, 0.004);
        let delayed = view.delayed(3 * MOST_HARMONICS);
        let finish = |fit: HarmonicFit| {
            fit.settled(view, 6)
                .with_rings(view, self.noise(MOST_HARMONICS), &delayed)
                .settled(view, 8)
        };
        Some(self.candidate(best(fits.into_iter().map(finish), |fit| -fit.squares)?))
    }

    /// Whether no other hypothesis could fit better with as many rings.
    pub fn is_at_noise(&self, candidate: &Candidate) -> bool {
        candidate.fit.squares < 0.8 * self.noise(MOST_HARMONICS) + PERHAPS * self.resolution
    }

    /// `candidate`, or a better one of the `hypotheses` with the ring of `ringing`.
    pub fn refit(
        &self,
        candidate: Candidate,
        hypotheses: &[Hypothesis],
        ringing: &HarmonicFit,
    ) -> Candidate {
        let Some(ring) = ringing.rings[0].filter(|_| !self.is_at_noise(&candidate)) else {
            return candidate;
        };
        let others = hypotheses
            .iter()
            .filter(|hypothesis| ring[0] >= hypothesis.slowest_ring(0))
            .filter_map(|&hypothesis| self.fit_with(hypothesis, ring));
        others.fold(candidate, Candidate::better)
    }

    /// The best of some hypotheses, tried in turn until one is exact.
    pub fn best_of(&self, hypotheses: &[(Hypothesis, usize)]) -> Option<Candidate> {
        let mut found: Option<Candidate> = None;
        for &(hypothesis, breadth) in hypotheses {
            found = best(
                found.into_iter().chain(self.fit(hypothesis, breadth)),
                |candidate| -candidate.unexplained,
            );
            if found
                .as_ref()
                .is_some_and(|candidate| self.is_at_noise(candidate))
            {
                break;
            }
        }
        found
    }
}

/// Leaves the best `count` that differ by more than `within`.
fn keep_best(fits: &mut Vec<HarmonicFit>, count: usize, within: f64) {
    let mut all = std::mem::take(fits);
    all.sort_by(|one, other| one.squares.total_cmp(&other.squares));
    for fit in all {
        if fits.len() < count && !fits.iter().any(|kept| kept.is_like(&fit, within)) {
            fits.push(fit);
        }
    }
}
