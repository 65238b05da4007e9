//! Undoes a known circuit, which leaves the switch's square wave as sharp as the noise allows.

use std::f64::consts::PI;

use realfft::num_complex::Complex;

use super::band::REACH;
use crate::math::fourier::{inverse_transform, transform};

/// A Wiener filter's estimate of the square wave, less its mean. `blip` is the response to one
/// point of it, `noise` the spectral density of what else is in `values`. Below `lowest`
/// times the switching frequency it leaves everything to drift.
pub(super) fn square_wave(
    values: &[f32],
    blip: &[f32],
    noise: f64,
    period: f64,
    lowest: f64,
) -> Vec<f32> {
    let length = (values.len() + blip.len()).next_power_of_two();
    let lines = |values: &[f32], lead: usize| {
        let mut padded = values.to_vec();
        padded.resize(length, 0.0);
        padded.rotate_left(lead);
        transform(padded)
    };
    let estimate = |(bin, (line, gain)): (usize, (Complex<f32>, Complex<f32>))| {
        // The spectral density of a square wave with random edges.
        let ratio = period * bin as f64 / length as f64;
        let density = 0.125 * period / (1.0 + (0.5 * PI * ratio).powi(2));

        let line = line * (ratio.powi(2) / (ratio.powi(2) + lowest.powi(2))) as f32;
        line * gain.conj() / (gain.norm_sqr() + (noise / density) as f32 + 1e-30)
    };
    let mut wave = inverse_transform(
        lines(values, 0)
            .into_iter()
            .zip(lines(blip, REACH - 1))
            .enumerate()
            .map(estimate)
            .collect(),
    );
    wave.truncate(values.len());
    wave
}
