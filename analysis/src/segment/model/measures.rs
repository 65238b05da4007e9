//! What a fit shows: its pulses, and how well it draws the excerpt.

use super::band::OVERSAMPLING;
use super::fit::Fit;
use crate::math::solve::dot;
use crate::segment::Pulse;

impl Fit<'_> {
    /// The independent values in the excerpt.
    pub fn values(&self) -> f64 {
        self.excerpt.len() as f64 / OVERSAMPLING
    }

    /// What one more parameter would gain by chance.
    pub fn chance(&self) -> f64 {
        self.squares / (self.values() - self.marks.len() as f64).max(0.3 * self.values())
    }

    /// The mean square of the residual, had no edge been free to follow it.
    pub fn left(&self) -> f64 {
        self.chance() / OVERSAMPLING
    }

    /// The same away from the ends, where a pulse that is cut off may be missing.
    pub fn inner_left(&self) -> f64 {
        let period = self.excerpt.band.period as usize;
        let inner = self
            .residual
            .get(2 * period..self.residual.len().saturating_sub(period))
            .unwrap_or(&self.residual);
        self.left() * dot(inner, inner) * self.residual.len() as f64
            / (inner.len() as f64 * self.squares).max(1e-30)
    }

    /// The mean square of what is drawn.
    pub fn drawn(&self) -> f64 {
        (dot(&self.target, &self.target) - self.squares).max(1e-30) / self.excerpt.len() as f64
    }

    /// The share of the signal's power that is neither drawn nor noise.
    pub fn misfit(&self) -> f64 {
        (self.left() - self.excerpt.noise).max(0.0) / self.drawn()
    }

    /// What chance, rounding and the model's own limits leave unexplained.
    fn resolution(&self) -> f64 {
        0.25 * self.excerpt.noise + 2e-6 * self.drawn()
    }

    /// The mean square of what is neither drawn nor noise.
    pub fn unexplained(&self) -> f64 {
        (self.left() - self.excerpt.noise).max(self.resolution())
    }

    pub fn is_exact(&self) -> bool {
        self.unexplained() <= 2.5 * self.resolution()
    }

    /// The marks of the pulses that are clear of the ends.
    pub fn inner_marks(&self) -> &[f64] {
        let period = self.excerpt.band.period;
        let first = self
            .marks
            .partition_point(|&mark| mark < 0.25 * period)
            .next_multiple_of(2);
        let end = self
            .marks
            .partition_point(|&mark| mark < self.excerpt.len() as f64 - 0.12 * period)
            / 2
            * 2;
        &self.marks[first.min(end)..end]
    }

    /// Those pulses, as positions in the trace.
    pub fn pulses(&self) -> Vec<Pulse> {
        let pulse = |pair: &[f64]| Pulse {
            on: self.excerpt.position(pair[0]),
            off: self.excerpt.position(pair[1]),
        };
        self.inner_marks().chunks_exact(2).map(pulse).collect()
    }

    pub fn positions(&self) -> impl Iterator<Item = f64> {
        self.marks.iter().map(|&mark| self.excerpt.position(mark))
    }

    /// In points, over an even number of cycles, which is fair to the commonest oscillation.
    pub fn period(&self) -> f64 {
        let marks = self.inner_marks();
        let cycles = (marks.len() / 2).saturating_sub(1) / 2 * 2;
        if cycles == 0 {
            self.excerpt.band.period
        } else {
            (marks[2 * cycles] - marks[0]).max(1.0) / cycles as f64
        }
    }

    pub fn duty(&self) -> f64 {
        let pulses = self.inner_marks().chunks_exact(2);
        let count = pulses.len().max(1) as f64;
        pulses.map(|pair| pair[1] - pair[0]).sum::<f64>() / (count * self.period())
    }
}
