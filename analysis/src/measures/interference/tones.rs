//! Fits a straight line and a few damped sinusoids together. Removing the line first would take
//! part of a slow tone with it. Time is counted in points.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use realfft::num_complex::Complex;

use super::remainder::{LANES, Remainder};
use crate::math::fourier::power;
use crate::math::stats::best;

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
    roots: Vec<f64>,
    /// What the line alone leaves.
    off_line: Remainder,
}

impl Problem {
    fn new(levels: &[f64], weights: &[f64]) -> Self {
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let weighted = levels.iter().zip(&roots).map(|(level, root)| level * root);
        let mut off_line = Remainder::new(weighted.collect());
        off_line.take_out(roots.clone());
        let ramp = (0..).zip(&roots).map(|(time, root)| root * f64::from(time));
        off_line.take_out(ramp.collect());
        Self { roots, off_line }
    }

    /// A tone's cosine and sine parts.
    fn parts(&self, tone: &Damped) -> [Vec<f64>; 2] {
        let step = Complex::from_polar((-tone.damping).exp(), tone.turn);
        let (mut re, mut im, mut leap) = ([0.0; LANES], [0.0; LANES], Complex::ONE);
        for lane in 0..LANES {
            (re[lane], im[lane]) = (leap.re, leap.im);
            leap *= step;
        }
        // Each lane leaps over the others, so that no point waits for the one before it.
        let blocks = self.roots.len().div_ceil(LANES);
        let (mut cosine, mut sine) = (Vec::with_capacity(blocks), Vec::with_capacity(blocks));
        for _ in 0..blocks {
            cosine.push(re);
            sine.push(im);
            (re, im) = (
                from_fn(|lane| re[lane] * leap.re - im[lane] * leap.im),
                from_fn(|lane| re[lane] * leap.im + im[lane] * leap.re),
            );
        }
        [cosine, sine].map(|blocks| {
            let weighted = blocks.as_flattened().iter().zip(&self.roots);
            weighted.map(|(level, root)| level * root).collect()
        })
    }

    /// What the line and `tones` leave.
    fn rest<'a>(&self, tones: impl IntoIterator<Item = &'a Damped>) -> Remainder {
        let mut rest = self.off_line.clone();
        tones
            .into_iter()
            .flat_map(|tone| self.parts(tone))
            .for_each(|part| rest.take_out(part));
        rest
    }

    /// Sets the tone's size to fit `rest`; gives the energy that it explains.
    fn size(&self, tone: &mut Damped, rest: &Remainder) -> f64 {
        let explained;
        ([tone.cosine, tone.sine], explained) = rest.try_pair(&self.parts(tone));
        explained
    }

    /// Moves one tone's frequency and damping, in ever smaller steps, to where it explains most.
    fn tune(&self, tones: &mut [Damped], index: usize) {
        let rest = self.rest(tones[..index].iter().chain(&tones[index + 1..]));
        let points = self.roots.len() as f64;
        let tone = &mut tones[index];
        let (mut explained, mut step) = (self.size(tone, &rest), 1.0 / points);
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
                    (self.size(&mut moved, &rest), moved)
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
    let problem = Problem::new(levels, weights);
    let mut tones: Vec<Damped> = Vec::new();
    let mut rest = problem.rest(&tones);
    let least = NEGLIGIBLE * rest.energy() + 1e-10;
    while tones.len() < MAX_TONES.min(levels.len() / 12) {
        let mut more = tones.clone();
        more.push(Damped {
            turn: tallest_turn(&rest.levels),
            ..Damped::default()
        });
        for index in (0..3).flat_map(|_| (0..=tones.len()).rev()) {
            problem.tune(&mut more, index);
        }
        let left = problem.rest(&more);
        let variance = left.energy() / (levels.len() - 4 * more.len() - 2) as f64;
        if rest.energy() - left.energy() < least.max(SIGNIFICANT * variance) {
            break;
        }
        (tones, rest) = (more, left);
    }
    Fit {
        tones,
        residual: (rest.energy() / weights.iter().sum::<f64>()).sqrt(),
    }
}
