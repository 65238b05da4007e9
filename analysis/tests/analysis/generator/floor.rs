//! A record's noise floor by direct summation, to tell which records can be judged at all.

use std::f64::consts::TAU;

use loopbench_waveform::Waveform;

/// The median Hann-windowed level from 0.2 to 0.8 of `frequency_hz`, relative to the line there.
pub fn floor_dbc(waveform: &Waveform, frequency_hz: f64) -> f64 {
    let values = waveform.values(0..waveform.len());
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let hann = |(value, index): (&f64, u32)| {
        (value - mean) * (1.0 - (TAU * f64::from(index) / count).cos())
    };
    let windowed: Vec<f64> = values.iter().zip(0..).map(hann).collect();
    let amplitude = |ratio: f64| {
        let (sin, cos) = (TAU * ratio * frequency_hz * waveform.interval_s).sin_cos();
        let turn =
            |(re, im): (f64, f64), value: &f64| (re * cos - im * sin + value, re * sin + im * cos);
        let (re, im) = windowed.iter().fold((0.0, 0.0), turn);
        re.hypot(im)
    };
    let mut levels: Vec<f64> = (0..25)
        .map(|step| amplitude(0.2 + 0.025 * f64::from(step)))
        .collect();
    levels.sort_by(f64::total_cmp);
    20.0 * (levels[12] / amplitude(1.0)).log10()
}
