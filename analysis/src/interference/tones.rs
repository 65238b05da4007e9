//! Fits a straight line and a few damped sinusoids together. Removing the line first would take
//! part of a slow tone with it. Time is counted in points.

use std::f64::consts::{PI, TAU};

use crate::spectrum::power;
use crate::stats::{Basis, best, dot};

const MAX_TONES: usize = 4;
/// A tone must explain this many times the noise's variance, which noise alone does not.
const SIGNIFICANT: f64 = 40.0;
/// Tones with less than this share of the first one's energy are of no consequence.
const NEGLIGIBLE: f64 = 2e-3;

#[derive(Clone, Copy, Default)]
pub(super) struct Damped {
    /// Radians a point.
    pub turn: f64,
    /// Nepers a point.
    pub damping: f64,
    cosine: f64,
    sine: f64,
}

impl Damped {
    pub fn at(&self, time: f64) -> f64 {
        let (sin, cos) = (self.turn * time).sin_cos();
        (self.cosine * cos + self.sine * sin) * (-self.damping * time).exp()
    }

    /// The envelope, which is carried back to before the first point by a factor of 20 at most.
    pub fn amplitude_at(&self, time: f64) -> f64 {
        self.cosine.hypot(self.sine) * (-self.damping * time).min(3.0).exp()
    }
}

pub(super) struct Fit {
    pub tones: Vec<Damped>,
    pub residual: f64,
}

/// Weighted least squares: every vector is multiplied by the roots of the weights.
struct Problem {
    levels: Vec<f64>,
    roots: Vec<f64>,
}

impl Problem {
    /// A tone's cosine and sine parts.
    fn parts(&self, tone: &Damped) -> [Vec<f64>; 2] {
        let (sin, cos) = tone.turn.sin_cos();
        let shrink = (-tone.damping).exp();
        let rotate = |&(re, im): &(f64, f64)| {
            Some((
                shrink * (re * cos - im * sin),
                shrink * (re * sin + im * cos),
            ))
        };
        let phasors = std::iter::successors(Some((1.0, 0.0)), rotate);
        <(Vec<f64>, Vec<f64>)>::into(
            phasors
                .zip(&self.roots)
                .map(|((re, im), root)| (re * root, im * root))
                .unzip(),
        )
    }

    /// Spans the line and `tones`.
    fn basis<'a>(&self, tones: impl IntoIterator<Item = &'a Damped>) -> Basis {
        let mut basis = Basis::default();
        basis.add(self.roots.clone());
        basis.add(
            self.roots
                .iter()
                .zip(0..)
                .map(|(root, time)| root * f64::from(time))
                .collect(),
        );
        tones
            .into_iter()
            .flat_map(|tone| self.parts(tone))
            .for_each(|part| basis.add(part));
        basis
    }

    fn rest(&self, basis: &Basis) -> Vec<f64> {
        let mut rest = self.levels.clone();
        basis.remove_from(&mut rest);
        rest
    }

    /// Sets the tone's size to fit the `rest` that `others` leave; gives the energy that it explains.
    fn size(&self, tone: &mut Damped, others: &Basis, rest: &[f64]) -> f64 {
        let [mut cosine, mut sine] = self.parts(tone);
        others.remove_from(&mut cosine);
        others.remove_from(&mut sine);
        let (cc, cs, ss) = (
            dot(&cosine, &cosine),
            dot(&cosine, &sine),
            dot(&sine, &sine),
        );
        let (along_cosine, along_sine) = (dot(&cosine, rest), dot(&sine, rest));
        let determinant = (cc * ss - cs * cs).max(1e-6);
        tone.cosine = (ss * along_cosine - cs * along_sine) / determinant;
        tone.sine = (cc * along_sine - cs * along_cosine) / determinant;
        tone.cosine * along_cosine + tone.sine * along_sine
    }

    /// Moves one tone's frequency and damping, in ever smaller steps, to where it explains most.
    fn tune(&self, tones: &mut [Damped], index: usize) {
        let others = self.basis(tones[..index].iter().chain(&tones[index + 1..]));
        let rest = self.rest(&others);
        let points = self.levels.len() as f64;
        let tone = &mut tones[index];
        let (mut explained, mut step) = (self.size(tone, &others, &rest), 1.0 / points);
        for _ in 0..200 {
            let moved =
                [(step, 0.0), (-step, 0.0), (0.0, step), (0.0, -step)].map(|(turn, damping)| {
                    // Under one period in the record, a tone cannot be told from the ramp.
                    let turn = (tone.turn + turn).clamp(0.8 * TAU / points, 0.9 * PI);
                    let mut moved = Damped {
                        turn,
                        damping: (tone.damping + damping)
                            .clamp(0.0, (turn / 2.0).min(200.0 / points)),
                        ..*tone
                    };
                    (self.size(&mut moved, &others, &rest), moved)
                });
            match best(moved, |moved| moved.0).filter(|moved| moved.0 > explained * (1.0 + 1e-12)) {
                Some(better) => (explained, *tone) = better,
                None if step * points > 2e-3 => step /= 3.0,
                None => break,
            }
        }
    }
}

/// The frequency of the tallest line. The padding puts the signal's start, where a damped tone
/// is strongest, in the middle of the window.
fn tallest_turn(rest: &[f64]) -> f64 {
    let length = (4 * rest.len()).next_power_of_two();
    let mut padded = vec![0.0; length];
    padded[length / 2..]
        .iter_mut()
        .zip(rest)
        .for_each(|(padded, &level)| *padded = level as f32);
    let power = power(padded, length * 9 / 20);
    let bin = best(length / rest.len()..power.len(), |&bin| power[bin]).unwrap_or(1);
    TAU * bin as f64 / length as f64
}

/// Adds the tallest remaining tone, and tunes all of them again, for as long as that explains something.
pub(super) fn fit(levels: &[f64], weights: &[f64]) -> Fit {
    let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
    let problem = Problem {
        levels: levels
            .iter()
            .zip(&roots)
            .map(|(level, root)| level * root)
            .collect(),
        roots,
    };
    let mut tones: Vec<Damped> = Vec::new();
    let mut rest = problem.rest(&problem.basis(&tones));
    let least = NEGLIGIBLE * dot(&rest, &rest) + 1e-10;
    while tones.len() < MAX_TONES.min(levels.len() / 12) {
        let mut more = tones.clone();
        more.push(Damped {
            turn: tallest_turn(&rest),
            ..Damped::default()
        });
        for index in (0..3).flat_map(|_| (0..=tones.len()).rev()) {
            problem.tune(&mut more, index);
        }
        let left = problem.rest(&problem.basis(&more));
        let variance = dot(&left, &left) / (levels.len() - 4 * more.len() - 2) as f64;
        if dot(&rest, &rest) - dot(&left, &left) < least.max(SIGNIFICANT * variance) {
            break;
        }
        (tones, rest) = (more, left);
    }
    Fit {
        tones,
        residual: (dot(&rest, &rest) / weights.iter().sum::<f64>()).sqrt(),
    }
}
