//! From the probe tip to codes: probe, coupling, bandwidth limit, noise, quantising and clipping.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use super::model::{Adc, Sweep};
use super::setup::{Channel, Coupling};
use crate::rig::{Shot, Signal};

const CHUNK: usize = 4096;
const NOISE_VALUES: usize = 4096;
const MOST_OVERSAMPLING: f64 = 8.0;

/// Picking from these is several times quicker than drawing each sample's noise afresh.
static NOISE: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let draws = SmallRng::seed_from_u64(0).sample_iter(StandardNormal);
    let balanced = draws.flat_map(|value: f32| [value, -value]);
    balanced.take(NOISE_VALUES).collect()
});

/// What reaches a channel's amplifier.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub signal: Signal,
    /// Volts at the connector for a volt at the tip.
    pub gain: f64,
}

impl Probe {
    /// `None` if the input is grounded.
    pub fn on(index: usize, channel: &Channel) -> Option<Self> {
        let signal = Signal::on_channel(index as u8 + 1)?;
        // A passive probe divides against the input's resistance, so 50 ohms leave almost nothing.
        let series_ohm = (signal.attenuation() - 1.0) * 1e6;
        let input_ohm = if channel.fifty_ohm { 50.0 } else { 1e6 };
        let gain = input_ohm / (input_ohm + series_ohm);
        (channel.coupling != Coupling::Ground).then_some(Self { signal, gain })
    }
}

/// One pole, exact for an input that is straight between samples.
struct LowPass {
    weights: [f32; 3],
    /// The last input and output.
    state: Option<(f32, f32)>,
}

impl LowPass {
    fn new(bandwidth_hz: f64, step_s: f64) -> Self {
        let step = TAU * bandwidth_hz * step_s;
        let decay = (-step).exp();
        let mean_decay = (1.0 - decay) / step;
        let weights = [1.0 - mean_decay, mean_decay - decay, decay].map(|weight| weight as f32);
        let state = None;
        Self { weights, state }
    }

    fn filter(&mut self, values: &mut [f32]) {
        let [new, old, kept] = self.weights;
        let (mut input, mut output) = self.state.unwrap_or((values[0], values[0]));
        for value in values {
            output = new * *value + old * input + kept * output;
            input = std::mem::replace(value, output);
        }
        self.state = Some((input, output));
    }
}

pub(super) struct Rendering<'a> {
    pub shot: &'a Shot,
    pub sweep: Sweep,
    pub adc: &'a Adc,
    pub index: usize,
    pub channel: &'a Channel,
    /// At the connector.
    pub centre_v: f64,
    pub seed: u64,
}

impl Rendering<'_> {
    pub fn codes(&self) -> Vec<i16> {
        let probe = Probe::on(self.index, self.channel);
        let oversampling = self.oversampling();
        let step_s = self.sweep.interval_s / oversampling as f64;
        let mut low_pass = (self.channel.bandwidth_hz).map(|hz| LowPass::new(hz, step_s));
        let mut quantiser = self.quantiser(probe);
        let mut volts = vec![0.0; CHUNK * oversampling];
        let mut codes = vec![0; self.sweep.points];
        for (number, codes) in codes.chunks_mut(CHUNK).enumerate() {
            let volts = &mut volts[..codes.len() * oversampling];
            if let Some(probe) = probe {
                let start_s = self.sweep.start_s + (number * CHUNK) as f64 * self.sweep.interval_s;
                let start_s = start_s + self.channel.deskew_s;
                self.shot.sample(probe.signal, start_s, step_s, volts);
            }
            if let Some(low_pass) = &mut low_pass {
                low_pass.filter(volts);
            }
            quantiser.convert(volts, oversampling, codes);
        }
        codes
    }

    /// The filter comes before the sampler, so it has to see between the samples.
    fn oversampling(&self) -> usize {
        let time_constants = TAU * self.channel.bandwidth_hz.unwrap_or(0.0) * self.sweep.interval_s;
        (2.0 * time_constants).ceil().clamp(1.0, MOST_OVERSAMPLING) as usize
    }

    fn quantiser(&self, probe: Option<Probe>) -> Quantiser {
        let step = f64::from(self.adc.step);
        let steps_per_volt = self.adc.codes_per_division / self.channel.scale_v / step;
        let blocked_v = match (probe, self.channel.coupling) {
            (Some(probe), Coupling::Ac) => self.shot.mean(probe.signal) * probe.gain,
            _ => 0.0,
        };
        let centre = (f64::from(self.adc.centre_codes[self.index]) - f64::from(i16::MIN)) / step;
        let sign = if self.channel.inverted { -1.0 } else { 1.0 };
        let removed_v = self.centre_v + sign * blocked_v - self.channel.bias_v;
        Quantiser {
            gain: (sign * steps_per_volt * probe.map_or(0.0, |probe| probe.gain)) as f32,
            bias: (centre + 0.5 - removed_v * steps_per_volt) as f32,
            noise: self.adc.noise_rms / step as f32,
            step: self.adc.step as u16,
            rng: SmallRng::seed_from_u64(self.seed.wrapping_add(self.index as u64)),
        }
    }
}

/// Counts steps from the bottom rail, where cutting off the fraction is the same as flooring.
struct Quantiser {
    gain: f32,
    bias: f32,
    noise: f32,
    step: u16,
    rng: SmallRng,
}

impl Quantiser {
    fn convert(&mut self, volts: &[f32], stride: usize, codes: &mut [i16]) {
        let noise = NOISE.as_slice();
        let top = u16::MAX / self.step;
        let mut picks = [0_u16; CHUNK];
        self.rng.fill(&mut picks[..codes.len()]);
        for (index, code) in codes.iter_mut().enumerate() {
            let noise = noise[usize::from(picks[index]) % NOISE_VALUES] * self.noise;
            let steps = (volts[index * stride] * self.gain + self.bias + noise) as u16;
            *code = (steps.min(top) * self.step).cast_signed() ^ i16::MIN;
        }
    }
}
