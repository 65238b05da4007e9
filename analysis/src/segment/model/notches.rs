//! Adds the pairs of edges that a fit lacks, and drops those that it does not need.

use std::cmp::Ordering;

use super::band::{Impulse, REACH};
use super::circuit::Event;
use super::equaliser::square_wave;
use super::fit::{Fit, spread};
use super::rule::Rule;
use super::seed::{edges, humps, integral};
use crate::math::solve::dot;
use crate::math::stats::best;

/// No ramp is shorter than this share of a cycle.
const SHORTEST: f64 = 0.01;

/// How pulses are taken from the equalised square wave.
#[derive(Clone, Copy)]
pub(super) struct Slicer {
    /// The dip that counts as an edge.
    depth: f32,
    /// The slowest change of duty that is kept, as a share of the switching frequency.
    lowest: f64,
}

impl Slicer {
    /// The likeliest first.
    pub const ALL: [Self; 4] = [
        Self {
            depth: 0.3,
            lowest: 0.22,
        },
        Self {
            depth: 0.55,
            lowest: 0.22,
        },
        Self {
            depth: 0.17,
            lowest: 0.22,
        },
        Self {
            depth: 0.25,
            lowest: 0.02,
        },
    ];
}

/// What a very short pulse adds to the drawing, for each point of its length.
struct Blip {
    /// From `REACH - 1` points before it.
    shape: Vec<f32>,
    /// With itself, by the lag.
    likeness: Vec<f64>,
}

impl Blip {
    fn of(fit: &Fit) -> Self {
        let [on, off] =
            [Event::On, Event::Off].map(|event| fit.circuit.response(&fit.excerpt.band, event));
        // Turn-on's step is smaller where the current starts from rest.
        let response: Vec<f32> = if fit.circuit.duty.is_some() {
            off
        } else {
            on.iter()
                .zip(off)
                .map(|(on, off)| (off - on) / 2.0)
                .collect()
        };
        let shape = spread(0, &Impulse::at(0.0).motion, &response, usize::MAX).values;
        let likeness = (0..shape.len())
            .map(|lag| dot(&shape, &shape[lag..]))
            .collect();
        Self { shape, likeness }
    }

    fn likeness(&self, lag: f64) -> f64 {
        let at = |lag: usize| self.likeness.get(lag).copied().unwrap_or(0.0);
        let (whole, part) = (lag.abs() as usize, lag.abs().fract());
        at(whole) + part * (at(whole.saturating_add(1)) - at(whole))
    }

    /// The part of its power, at `time`, that moving the edges on either side cannot give.
    fn own_power(&self, before: f64, time: f64, after: f64) -> f64 {
        let whole = self.likeness[0].max(1e-30);
        let [left, right, across] =
            [time - before, after - time, after - before].map(|lag| self.likeness(lag) / whole);
        let shared = (left * left + right * right - 2.0 * left * right * across)
            / (1.0 - across * across).max(1e-3);
        whole * (1.0 - shared).max(0.02)
    }
}

/// The mark with a number, or one far beyond the ends.
fn mark_or_far(marks: &[f64], number: Option<usize>) -> f64 {
    number.map_or(-1e9, |number| marks.get(number).copied().unwrap_or(1e9))
}

impl Fit<'_> {
    /// Puts a short ramp of the other direction into each ramp where it would gain `least` times what chance does.
    /// Gives how many were added.
    pub fn add_notches(&mut self, least: f64) -> usize {
        let blip = Blip::of(self);
        let (period, length) = (self.excerpt.band.period, self.excerpt.len());
        let mut marks = Vec::with_capacity(self.marks.len());
        for number in 0..=self.marks.len() {
            let (before, after) = (
                mark_or_far(&self.marks, number.checked_sub(1)),
                mark_or_far(&self.marks, Some(number)),
            );
            let sign = if number % 2 == 0 { 1.0 } else { -1.0 };
            let notch = |index: usize| {
                let pull = sign * dot(&self.residual[index + 1 - REACH..], &blip.shape);
                let width = pull / blip.own_power(before, index as f64, after);
                (index as f64, width, pull.abs() * width)
            };
            let inner = ((before + 1.5) as usize).max(REACH)..((after - 0.5) as usize).min(length);
            let found = best(inner.map(notch), |notch| notch.2);
            if let Some((time, width, _)) = found.filter(|notch| {
                notch.2 > least * self.chance() && notch.1 > 0.5 * SHORTEST * period
            }) {
                let half = (width / 2.0)
                    .min(0.05 * period)
                    .min((time - before).min(after - time) / 2.0);
                marks.extend([time - half, time + half]);
            }
            marks.extend(self.marks.get(number));
        }
        self.replace_marks(marks)
    }

    /// Removes the ramps that are too short to be real, or gain less than `least` times what chance does.
    /// Gives how many were dropped.
    pub fn drop_notches(&mut self, least: f64, rule: Option<Rule>) -> usize {
        let blip = Blip::of(self);
        let (period, length) = (self.excerpt.band.period, self.excerpt.len() as f64);
        let mut marks = self.marks.clone();
        let usual = self.duty() * self.period();
        let worth = |marks: &[f64], number: usize| {
            let (from, to) = (marks[number], marks[number + 1]);
            let width = to - from;
            if self.circuit.duty.is_some() {
                let breaks_rule =
                    rule.is_some_and(|rule| rule.effect_of_dropping(marks, number).is_lt());
                let is_slight =
                    number.is_multiple_of(2) && width < usual * if breaks_rule { 0.6 } else { 0.2 };
                return if is_slight || width <= 0.0 || from > length {
                    0.0
                } else {
                    f64::MAX
                };
            }
            let bias = match rule.map(|rule| rule.effect_of_dropping(marks, number)) {
                Some(Ordering::Greater) if from > 0.0 && to < length => return f64::MAX,
                Some(Ordering::Less) => 0.1,
                _ => 1.0,
            };
            if width < SHORTEST * period || to < -1.0 || from > length {
                return 0.0;
            }
            let (before, after) = (
                mark_or_far(marks, number.checked_sub(1)),
                mark_or_far(marks, Some(number + 2)),
            );
            bias * width * width * blip.own_power(before, (from + to) / 2.0, after) / self.chance()
        };
        let mut number = 0;
        while number + 1 < marks.len() {
            let own = worth(&marks, number);
            if own < least && (number + 2 == marks.len() || own <= worth(&marks, number + 1)) {
                marks.drain(number..number + 2);
                number = number.saturating_sub(1);
            } else {
                number += 1;
            }
        }
        self.replace_marks(marks)
    }

    /// Finds the edges anew, from the circuit alone. `noise` is what `chance` should come to.
    pub fn decode(&mut self, duty: f64, noise: f64, Slicer { depth, lowest }: Slicer) {
        let (excerpt, period) = (self.excerpt, self.excerpt.band.period);
        let mut wave = square_wave(
            &excerpt.extended(excerpt.band.memory()),
            &Blip::of(self).shape,
            noise,
            period,
            lowest,
        );
        wave.truncate(excerpt.len());
        self.marks = if self.circuit.duty.is_some() {
            humps(&integral(&wave, period), period, 0.6 * depth).0
        } else {
            edges(
                &wave
                    .iter()
                    .map(|level| level + duty as f32)
                    .collect::<Vec<_>>(),
                depth,
            )
        };
        self.redraw();
    }

    pub fn replace_marks(&mut self, marks: Vec<f64>) -> usize {
        let change = marks.len().abs_diff(self.marks.len()) / 2;
        if change > 0 {
            self.marks = marks;
            self.redraw();
        }
        change
    }
}
