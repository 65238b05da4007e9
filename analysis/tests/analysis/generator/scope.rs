//! An 8-bit digitiser.

use loopbench_waveform::{Rails, Samples, Scaling, Waveform};
use rand::rngs::StdRng;
use rand_distr::{Distribution, StandardNormal};

pub fn normal(rng: &mut StdRng) -> f64 {
    StandardNormal.sample(rng)
}

/// The noise, in codes rms, that leaves 6 effective bits of 8.
pub const SIX_BITS: f64 = 1.12;

/// Records `values`, with their whole range taking `fill` of the screen and `noise` codes rms added.
pub fn digitise(
    values: &[f64],
    interval_s: f64,
    fill: f64,
    noise: f64,
    rng: &mut StdRng,
) -> Waveform {
    let (low, high) = values
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), &value| {
            (low.min(value), high.max(value))
        });
    let scaling = Scaling {
        gain: (high - low).max(1e-9) / fill / 255.0,
        offset: (low + high) / 2.0,
    };
    let code =
        |value: &f64| ((value - scaling.offset) / scaling.gain + noise * normal(rng)).round() as i8;
    Waveform {
        name: "CH1".into(),
        unit: "V".into(),
        start_s: 0.0,
        interval_s,
        samples: Samples::I8(values.iter().map(code).collect()),
        scaling,
        rails: Some(Rails {
            low: -128.0,
            high: 127.0,
        }),
    }
}
