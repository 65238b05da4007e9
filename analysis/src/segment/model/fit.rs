//! Moves the edges and tunes the circuit until they draw the excerpt, by the Levenberg-Marquardt method.

use std::rc::Rc;

use super::band::{Excerpt, Impulse, REACH};
use super::circuit::{Circuit, Event};
use crate::math::solve::{Column, Equations, add_scaled, dot};
use crate::math::stats::median;

/// No edge moves by more than this share of a cycle at once.
const LONGEST_MOVE: f64 = 0.15;

#[derive(Clone)]
pub(super) struct Fit<'a> {
    pub excerpt: &'a Excerpt,
    pub circuit: Circuit,
    /// Turn-on and turn-off in turn, as indices.
    pub marks: Vec<f64>,
    /// Whether the circuit is tuned too.
    learns: bool,
    shapes: Rc<[Vec<f32>]>,
    /// What the filters held at the start is unknown: these are its possible effects, made orthonormal.
    unknown: Rc<[Vec<f32>]>,
    /// The values, less those effects.
    pub target: Rc<[f32]>,
    pub residual: Vec<f32>,
    pub squares: f64,
}

fn unknown_start(excerpt: &Excerpt) -> Vec<Vec<f32>> {
    let mut impulse = vec![0.0; excerpt.band.memory().min(excerpt.len())];
    impulse[0] = 1.0;
    let mut effects: Vec<Vec<f32>> = excerpt.band.low_passes(&impulse).into();
    // So are the parts of earlier edges that the kernel carries in.
    for _ in 0..REACH {
        effects.push(impulse.clone());
        impulse.rotate_right(1);
    }
    let mut basis: Vec<Vec<f32>> = Vec::new();
    for mut effect in effects {
        remove(&basis, &mut effect);
        let scale = 1.0 / dot(&effect, &effect).sqrt().max(1e-12) as f32;
        effect.iter_mut().for_each(|value| *value *= scale);
        basis.push(effect);
    }
    basis
}

fn remove(basis: &[Vec<f32>], values: &mut [f32]) {
    for vector in basis {
        let weight = dot(vector, values) as f32;
        add_scaled(values, vector, -weight);
    }
}

/// `taps` convolved with `response`, from the index `first` on, cut to `length` points.
pub(super) fn spread(first: isize, taps: &[f32], response: &[f32], length: usize) -> Column {
    let mut values = vec![0.0; taps.len() + response.len()];
    for (tap, &weight) in taps
        .iter()
        .enumerate()
        .filter(|(tap, _)| first + *tap as isize >= 0)
    {
        add_scaled(&mut values[tap..], response, weight);
    }
    values.drain(..((-first).max(0) as usize).min(values.len()));
    let start = (first.max(0) as usize).min(length);
    values.truncate(length - start);
    Column { start, values }
}

impl<'a> Fit<'a> {
    /// With the circuit's gains as they are, or with the best ones if it `learns`.
    pub fn new(excerpt: &'a Excerpt, circuit: Circuit, marks: Vec<f64>, learns: bool) -> Self {
        let (unknown, mut target) = (unknown_start(excerpt), excerpt.values.clone());
        remove(&unknown, &mut target);
        let mut fit = Self {
            excerpt,
            circuit,
            marks,
            learns,
            shapes: Rc::default(),
            unknown: unknown.into(),
            target: target.into(),
            residual: Vec::new(),
            squares: 0.0,
        };
        fit.redraw();
        fit
    }

    fn shapes_of(&self, circuit: &Circuit) -> Vec<Vec<f32>> {
        let mut shapes = circuit.shapes(
            &self.excerpt.band,
            &circuit.trains(&self.marks, self.excerpt.len()),
        );
        shapes
            .iter_mut()
            .for_each(|shape| remove(&self.unknown, shape));
        shapes
    }

    /// A copy with other marks or another circuit.
    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut fit = self.clone();
        change(&mut fit);
        fit.redraw();
        fit
    }

    /// To be called after any change to the marks or the circuit.
    pub fn redraw(&mut self) {
        self.shapes = self.shapes_of(&self.circuit).into();
        self.residual = self.target.to_vec();
        if self.learns {
            let columns: Vec<Column> = self.shapes.iter().cloned().map(Column::whole).collect();
            self.circuit.gains =
                Equations::new(&columns, &self.residual).solve(|_, own| own * (1.0 + 3e-6));
        }
        add_scaled(&mut self.residual, &self.circuit.mix(&self.shapes), -1.0);
        self.squares = dot(&self.residual, &self.residual);
    }

    /// The change of the drawing as each mark moves on.
    fn motions(&self) -> Vec<Column> {
        let (band, length) = (&self.excerpt.band, self.excerpt.len());
        let responses =
            [Event::On, Event::Off, Event::Rest].map(|event| self.circuit.response(band, event));
        let motion = |time: f64, event: usize| {
            let impulse = Impulse::at(time);
            spread(impulse.first, &impulse.motion, &responses[event], length)
        };
        let column = |(number, &mark): (usize, &f64)| {
            let mut column = motion(mark, number % 2);
            if let (Some(duty), Some(rest)) = (
                self.circuit.duty,
                self.circuit.rest(&self.marks, number / 2),
            ) {
                let rest = motion(rest, Event::Rest as usize);
                let (offset, rate) = (
                    rest.start.saturating_sub(column.start),
                    [1.0 - 1.0 / duty, 1.0 / duty][number % 2],
                );
                column
                    .values
                    .resize(column.values.len().max(offset + rest.values.len()), 0.0);
                add_scaled(&mut column.values[offset..], &rest.values, rate as f32);
            }
            if column.start < band.memory() / 2 {
                column
                    .values
                    .splice(..0, vec![0.0; std::mem::take(&mut column.start)]);
                remove(&self.unknown, &mut column.values);
            }
            column
        };
        self.marks.iter().enumerate().map(column).collect()
    }

    /// The change of the drawing with each of the circuit's settings.
    fn tunings(&self) -> Vec<Column> {
        const NUDGE: f64 = 1e-3;
        let drawing = self.circuit.mix(&self.shapes);
        let tuning = |number: usize| {
            let mut circuit = self.circuit.clone();
            *circuit.settings()[number].0 += NUDGE;
            let nudged = circuit.mix(&self.shapes_of(&circuit));
            Column::whole(
                nudged
                    .iter()
                    .zip(&drawing)
                    .map(|(after, before)| (after - before) / NUDGE as f32)
                    .collect(),
            )
        };
        (0..self.circuit.clone().settings().len())
            .map(tuning)
            .collect()
    }

    fn moved(&self, steps: &[f64]) -> Self {
        let mut fit = self.clone();
        let longest = LONGEST_MOVE * self.excerpt.band.period;
        for (mark, step) in fit.marks.iter_mut().zip(steps) {
            *mark += step.clamp(-longest, longest);
        }
        // Marks that have passed each other meet half way.
        for number in 1..fit.marks.len() {
            if fit.marks[number] < fit.marks[number - 1] {
                let earliest = if number > 1 {
                    fit.marks[number - 2]
                } else {
                    f64::MIN
                };
                let middle = ((fit.marks[number] + fit.marks[number - 1]) / 2.0).max(earliest);
                fit.marks[number - 1..=number].fill(middle);
            }
        }
        for ((value, [low, high]), step) in fit
            .circuit
            .settings()
            .into_iter()
            .zip(&steps[self.marks.len()..])
        {
            *value = (*value + step.clamp(-0.3 * *value, 0.3 * *value)).clamp(low, high);
        }
        fit.redraw();
        fit
    }

    /// Takes at most `rounds` steps, and none after one that gains little.
    pub fn settle(&mut self, rounds: usize) {
        let mut damping = 1e-3;
        for _ in 0..rounds {
            let mut columns = self.motions();
            let stiffness = median(
                columns
                    .iter()
                    .map(|column| dot(&column.values, &column.values)),
            );
            if self.learns {
                columns.extend(self.tunings());
                columns.extend(self.shapes.iter().cloned().map(Column::whole));
            }
            let equations = Equations::new(&columns, &self.residual);
            let better = loop {
                let damp = |number: usize, own: f64| {
                    own + damping
                        * if number < self.marks.len() {
                            stiffness
                        } else {
                            0.01 * own
                        }
                };
                let trial = self.moved(&equations.solve(damp));
                if trial.squares < self.squares || damping > 0.5 {
                    break trial;
                }
                damping *= 10.0;
            };
            damping = (damping / 5.0).max(1e-4);
            let before = self.squares;
            if better.squares < before {
                *self = better;
            }
            if self.squares > 0.97 * before {
                break;
            }
        }
    }
}
