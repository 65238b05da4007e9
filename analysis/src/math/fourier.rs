//! Real transforms and Hann-windowed power spectra.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

/// The Hann window's noise bandwidth, in bins.
pub(crate) const NOISE_BINS: f64 = 1.5;

/// Plans take longer to make than to use, so all threads share them.
fn planner() -> MutexGuard<'static, RealFftPlanner<f32>> {
    static PLANNER: LazyLock<Mutex<RealFftPlanner<f32>>> =
        LazyLock::new(|| Mutex::new(RealFftPlanner::new()));
    PLANNER.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn transform(mut values: Vec<f32>) -> Vec<Complex<f32>> {
    let plan = planner().plan_fft_forward(values.len());
    let mut lines = plan.make_output_vec();
    // It fails only on buffers of the wrong length.
    let _ = plan.process(&mut values, &mut lines);
    lines
}

/// Undoes the transform of an even number of values.
pub(crate) fn inverse_transform(mut lines: Vec<Complex<f32>>) -> Vec<f32> {
    let count = 2 * (lines.len() - 1);
    let plan = planner().plan_fft_inverse(count);
    let mut values = plan.make_output_vec();
    // It reports an imaginary part in the first or last line, having ignored it.
    let _ = plan.process(&mut lines, &mut values);
    values.iter_mut().for_each(|value| *value /= count as f32);
    values
}

/// The squared amplitude in each of the first `bins` bins, with the mean removed.
pub(crate) fn power(levels: Vec<f32>, bins: usize) -> Vec<f64> {
    let count = levels.len();
    if count < 8 {
        return Vec::new();
    }
    let mut lines = transform(levels);
    // The window is three taps on the transform, which costs only the bins that are kept.
    // This value in bin 0 makes the windowed mean zero.
    lines[0] = Complex::new(lines[1].re, 0.0);
    let scale = (2.0 / count as f64).powi(2);
    let windowed = lines
        .windows(3)
        .map(|w| f64::from((w[1] - (w[0] + w[2]) * 0.5).norm_sqr()) * scale);
    std::iter::once(0.0).chain(windowed).take(bins).collect()
}

/// The largest number up to `count` that has only small prime factors.
pub(crate) fn fast_length(count: usize) -> usize {
    let is_fast = |&length: &usize| {
        let divide_out = |mut rest: usize, prime| {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
            rest
        };
        [2, 3, 5, 7].into_iter().fold(length, divide_out) == 1
    };
    (1..=count).rev().find(is_fast).unwrap_or(0)
}
