//! One hypothesis of a repeat, and the steps that fit it to the trace's harmonics.

use super::drawing::View;
use super::hypothesis::Hypothesis;
use crate::math::solve::{Column, Equations};
use crate::math::stats::{best, dot};

/// The frequency of ringing and its rate of decay, both in harmonics.
pub(super) type Ring = [f64; 2];

#[derive(Clone, Debug)]
pub(super) struct HarmonicFit {
    pub hypothesis: Hypothesis,
    pub timing: Vec<f64>,
    /// After the edges; and at rest, or else of the other edge.
    pub rings: [Option<Ring>; 2],
    /// The sum of the squares that it leaves, in the view that it was last measured in.
    pub squares: f64,
}

impl HarmonicFit {
    fn residual(&self, view: View) -> Vec<f64> {
        let mut values = view.values();
        self.shapes(view).remove_from(&mut values);
        values
    }

    pub fn measured(mut self, view: View) -> Self {
        let residual = self.residual(view);
        self.squares = dot(&residual, &residual);
        self
    }

    pub fn new(hypothesis: Hypothesis, timing: Vec<f64>, rings: [Option<Ring>; 2]) -> Self {
        Self {
            hypothesis,
            timing,
            rings,
            squares: f64::INFINITY,
        }
    }

    /// At the delay that fits best. Delaying the edges is the same as advancing the trace, which
    /// is `delayed` by each of many times, so the shapes are drawn only once.
    pub fn placed(mut self, view: View, delayed: &[Vec<f64>]) -> Self {
        self.timing[0] = 0.0;
        let shapes = self.shapes(view);
        let step = best(0..delayed.len(), |&step| shapes.power_of(&delayed[step])).unwrap_or(0);
        self.timing[0] = step as f64 / delayed.len() as f64;
        self.squares = dot(&delayed[step], &delayed[step]) - shapes.power_of(&delayed[step]);
        self
    }

    /// Each parameter, with its limits and the size of a fair step in it.
    fn parameters(&mut self) -> Vec<(&mut f64, [f64; 2], f64)> {
        let slowest = [
            self.hypothesis.slowest_ring(0),
            self.hypothesis.slowest_ring(1),
        ];
        let timing = self
            .timing
            .iter_mut()
            .zip(self.hypothesis.limits())
            .map(|(value, &limits)| (value, limits, 0.03));
        let rings = self
            .rings
            .iter_mut()
            .zip(slowest)
            .zip([0.04, 0.01])
            .filter_map(|((ring, slowest), least_decay)| {
                let [frequency, decay] = ring.as_mut()?;
                let own = *frequency;
                Some([
                    (frequency, [slowest, 200.0], 0.1 * own),
                    (decay, [least_decay * own, 0.4 * own], 0.05 * own),
                ])
            });
        timing.chain(rings.flatten()).collect()
    }

    /// With each parameter moved by so many of its steps.
    fn moved(&self, steps: &[f64]) -> Self {
        let mut fit = self.clone();
        for ((value, [low, high], size), step) in fit.parameters().into_iter().zip(steps) {
            *value = (*value + size * step.clamp(-2.0, 2.0)).clamp(low, high);
        }
        fit
    }

    /// Levenberg-Marquardt steps, until one gains little.
    pub fn settled(mut self, view: View, rounds: usize) -> Self {
        const NUDGE: f64 = 1e-3;
        let mut residual = self.residual(view);
        let mut damping = 1e-3;
        self.squares = dot(&residual, &residual);
        for _ in 0..rounds {
            let slope = |number: usize| {
                let mut nudged = self.clone();
                let (value, _, size) = nudged.parameters().swap_remove(number);
                *value += NUDGE * size;
                Column::whole(
                    residual
                        .iter()
                        .zip(nudged.residual(view))
                        .map(|(now, next)| ((now - next) / NUDGE) as f32)
                        .collect(),
                )
            };
            let mut columns: Vec<Column> =
                (0..self.clone().parameters().len()).map(slope).collect();
            let target: Vec<f32> = residual.iter().map(|&value| value as f32).collect();
            // A parameter that presses against its limit must not mislead the others.
            for (column, (value, [low, high], _)) in
                columns.iter_mut().zip(self.clone().parameters())
            {
                let pull = crate::math::solve::dot(&column.values, &target);
                if (*value <= low && pull < 0.0) || (*value >= high && pull > 0.0) {
                    column.values.fill(0.0);
                }
            }
            let equations = Equations::new(&columns, &target);
            let before = self.squares;
            for _ in 0..4 {
                let trial =
                    self.moved(&equations.solve(|_, own| own + damping * (own + 10.0 * before)));
                let left = trial.residual(view);
                let squares = dot(&left, &left);
                if squares < before && trial.hypothesis.is_possible(&trial.timing) {
                    (self, residual) = (Self { squares, ..trial }, left);
                    damping /= 8.0;
                    break;
                }
                damping *= 12.0;
            }
            if self.squares > 0.98 * before {
                break;
            }
        }
        self
    }

    /// With the ringing that fits best in place of any that it has, where that halves what is left beyond `noise`.
    pub fn with_rings(mut self, view: View, noise: f64, delayed: &[Vec<f64>]) -> Self {
        // The second ring is that at rest, or else that of the other edge.
        let sources = if self.hypothesis.duty(&self.timing).is_some() || self.rings[0].is_some() {
            2
        } else {
            1
        };
        self = self.measured(view);
        for source in 0..sources {
            if self.squares < 1.5 * noise {
                break;
            }
            let with = |frequency: f64| {
                let mut fit = self.clone();
                fit.rings[source] = Some([frequency, frequency / 9.0]);
                // Without ringing a smooth trace says little about when its edges are.
                if source == 0 {
                    fit.placed(view, delayed)
                } else {
                    fit.measured(view)
                }
            };
            let frequencies = std::iter::successors(
                Some(1.08 * self.hypothesis.slowest_ring(source)),
                |frequency| Some(1.25 * frequency),
            );
            let trials = frequencies
                .take_while(|&frequency| frequency < 1.3 * view.harmonics.len() as f64)
                .map(with);
            if let Some(trial) = best(trials, |trial| -trial.squares)
                .filter(|trial| trial.squares < 0.8 * self.squares)
            {
                self = trial;
            }
        }
        self
    }
}
