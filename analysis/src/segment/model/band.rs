//! The part of a trace's spectrum in which a model is fitted: above the drift, and below the
//! noise and ringing that say nothing about cycles.

use std::f64::consts::LN_2;
use std::sync::LazyLock;

use crate::math::fourier::{NOISE_BINS, power};
use crate::math::solve::{add_scaled, dot};
use crate::math::stats::{median, noise};
use crate::signal::trace::Trace;

/// The low-pass kernel's half length, in points.
pub(super) const REACH: usize = 4;
/// One-pole high-pass filters in a row. Four remove anything up to a cubic, and being causal
/// they are exact up to the end of the record.
pub(super) const POLES: usize = 4;
/// Their time constant, in cycles.
const MEMORY: f64 = 0.2;
/// Points for each independent value of the noise.
pub(super) const OVERSAMPLING: f64 = 2.9;
const TABLE_STEPS: usize = 64;

/// The B-spline of degree 7. Its samples have the same sum and moments wherever it lies between
/// them, so that no error grows when edges are integrated.
fn kernel(offset: f64) -> f64 {
    let terms = [1.0, -8.0, 28.0, -56.0]
        .into_iter()
        .zip([4.0, 3.0, 2.0, 1.0]);
    terms
        .map(|(weight, knot): (f64, f64)| weight * (knot - offset.abs()).max(0.0).powi(7))
        .sum::<f64>()
        / 5040.0
}

type Taps = [f32; 2 * REACH];

/// The kernel's taps for an impulse a fraction of a point late, and their change as it moves on.
static TABLE: LazyLock<Vec<[Taps; 2]>> = LazyLock::new(|| {
    let taps = |step: usize| {
        let offset =
            |tap: usize| tap as f64 + 1.0 - REACH as f64 - step as f64 / TABLE_STEPS as f64;
        [
            std::array::from_fn(|tap| kernel(offset(tap)) as f32),
            std::array::from_fn(|tap| {
                (500.0 * (kernel(offset(tap) - 0.001) - kernel(offset(tap) + 0.001))) as f32
            }),
        ]
    };
    (0..TABLE_STEPS).map(taps).collect()
});

/// An impulse between points, as the band shows it.
pub(super) struct Impulse {
    /// The index of the first tap, which may lie outside the excerpt.
    pub first: isize,
    pub taps: Taps,
    /// The change of the taps as the impulse moves on by a point.
    pub motion: Taps,
}

impl Impulse {
    pub fn at(index: f64) -> Self {
        let steps = (index - index.floor()) * TABLE_STEPS as f64;
        let [taps, motion] = TABLE[(steps as usize).min(TABLE_STEPS - 1)];
        let late = (steps.fract() / TABLE_STEPS as f64) as f32;
        Self {
            first: (index.floor() as isize).saturating_sub(REACH as isize - 1),
            taps: std::array::from_fn(|tap| taps[tap] + late * motion[tap]),
            motion,
        }
    }

    pub fn add_to(&self, train: &mut [f32], weight: f32) {
        let skipped = (-self.first).clamp(0, 2 * REACH as isize) as usize;
        if let Some(rest) = train.get_mut(self.first.max(0) as usize..) {
            add_scaled(rest, &self.taps[skipped..], weight);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Band {
    /// Samples that are averaged before the kernel is applied.
    stride: usize,
    /// Those averages in a point.
    group: usize,
    /// Points in a cycle.
    pub period: f64,
}

impl Band {
    /// With about `points` in a cycle of `period` samples, if it has that many.
    pub fn new(period: f64, points: f64) -> Self {
        let wanted = (period / points).round().max(1.0);
        let stride = (wanted as usize / 4).max(1);
        let group = (wanted / stride as f64).round() as usize;
        Self {
            stride,
            group,
            period: period / (stride * group) as f64,
        }
    }

    /// Samples in a point.
    pub fn step(&self) -> f64 {
        (self.stride * self.group) as f64
    }

    /// The points in which the high-pass filters' response dies away.
    pub fn memory(&self) -> usize {
        (13.0 * MEMORY * self.period) as usize + 2 * REACH
    }

    fn share(&self) -> f32 {
        (1.0 / (MEMORY * self.period + 1.0)) as f32
    }

    /// `values` through one, two … `POLES` low-pass filters.
    pub fn low_passes(&self, values: &[f32]) -> [Vec<f32>; POLES] {
        let (share, mut states) = (self.share(), [0.0f32; POLES]);
        let mut outputs = [(); POLES].map(|()| vec![0.0; values.len()]);
        for (index, &value) in values.iter().enumerate() {
            let mut value = value + TINY;
            for (state, output) in states.iter_mut().zip(&mut outputs) {
                *state = (1.0 - share) * *state + share * value;
                value = *state;
                output[index] = value;
            }
        }
        outputs
    }

    pub fn high_pass(&self, mut values: Vec<f32>) -> Vec<f32> {
        let (share, mut states) = (self.share(), [0.0f32; POLES]);
        for value in &mut values {
            for state in &mut states {
                *state = (1.0 - share) * *state + share * (*value + TINY);
                *value -= *state;
            }
        }
        values
    }

    pub fn read(self, trace: &Trace, from: f64, to: f64) -> Excerpt {
        let piece = trace.read(from as usize..to as usize, self.stride);
        let reach = REACH * self.group;
        let group = self.group as f64;
        let taps: Vec<f32> = (0..=2 * reach)
            .map(|tap| (kernel((tap as f64 - reach as f64) / group) / group) as f32)
            .collect();
        let smoothed = |window: &[f32]| dot(window, &taps) as f32;
        let levels: Vec<f32> = piece
            .levels
            .windows(taps.len())
            .step_by(self.group)
            .map(smoothed)
            .collect();
        let first = levels.first().copied().unwrap_or(0.0);
        let mut impulse = vec![0.0; self.memory()];
        Impulse::at(REACH as f64).add_to(&mut impulse, 1.0);
        let passed = self.high_pass(impulse);
        Excerpt {
            band: self,
            first: piece.position(reach as f64),
            values: self.high_pass(levels.iter().map(|level| level - first).collect()),

            noise: noise_power(&piece.levels) * dot(&passed, &passed) / group,
            levels,
        }
    }
}

/// The mean square of the noise. Ringing passes for noise between samples, and fast edges do in the spectrum.
fn noise_power(levels: &[f32]) -> f64 {
    let count = 1 << levels.len().clamp(1, 2048).ilog2();
    let power = power(levels[levels.len().saturating_sub(count)..].to_vec(), count);
    let floor = median(power[power.len() / 4..].iter().copied());
    let (in_spectrum, between_samples) = (
        floor * count as f64 / (4.0 * NOISE_BINS * LN_2),
        noise(levels).powi(2),
    );
    // Rounding to codes is noise too, though most samples may equal their neighbours.
    if between_samples < 0.01 * in_spectrum {
        0.3 * in_spectrum
    } else {
        in_spectrum.min(between_samples)
    }
}

/// Keeps a decaying filter away from subnormal numbers, which are very slow.
pub(super) const TINY: f32 = 1e-15;

/// Part of a trace, in a band.
pub(super) struct Excerpt {
    pub band: Band,
    first: f64,
    /// Through the low pass alone.
    pub levels: Vec<f32>,
    /// Through both filters.
    pub values: Vec<f32>,
    /// The mean square that the instrument's noise adds to the values, at most.
    pub noise: f64,
}

impl Excerpt {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// The values, followed by `count` more as if the trace held its last level.
    pub fn extended(&self, count: usize) -> Vec<f32> {
        let (Some(first), Some(last)) = (self.levels.first(), self.levels.last()) else {
            return Vec::new();
        };
        let levels = self.levels.iter().chain(std::iter::repeat_n(last, count));
        self.band
            .high_pass(levels.map(|level| level - first).collect())
    }

    pub fn position(&self, index: f64) -> f64 {
        self.first + index * self.band.step()
    }

    pub fn indices(&self, positions: impl IntoIterator<Item = f64>) -> Vec<f64> {
        positions
            .into_iter()
            .map(|position| self.index(position))
            .collect()
    }

    fn index(&self, position: f64) -> f64 {
        (position - self.first) / self.band.step()
    }
}
