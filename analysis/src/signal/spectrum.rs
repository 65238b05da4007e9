//! Hann-windowed power spectra over a whole number of cycles.
//!
//! The signal is averaged down to a fixed number of points a cycle before the FFT. The switching
//! frequency and its harmonics then fall exactly on bins, so they neither leak nor scallop.

use std::f64::consts::PI;

use crate::Spectrum;
use crate::math::fourier::{NOISE_BINS, fast_length, power};
use crate::math::stats::{decibels, largest, mean_period};
use crate::math::threads::halves;
use crate::signal::trace::{Trace, stride_for};

/// The most cycles in one transform. Deeper records are averaged, which also lets the frequency wander.
pub(crate) const STRETCH: usize = 1024;

/// A spectrum in which bin `cycles` is the switching frequency.
pub(crate) struct Bins {
    pub power: Vec<f64>,
    pub cycles: usize,
}

impl Bins {
    /// The spectrum from the first start to the last, less `trend`, which has a level for each cycle or is empty.
    pub fn measure(trace: &Trace, starts: &[f64], trend: &[f64], period: f64) -> Self {
        let cycles = starts.len() - 1;
        let points = match period {
            64.0.. => 32,
            32.0.. => 16,
            _ => 8,
        };
        let (from, to) = (starts[0], starts[cycles]);
        let integral = trace
            .read_between(from, to, stride_for(period, 96))
            .integral();
        let mut levels: Vec<f32> = integral
            .means(from, to, cycles * points)
            .map(|level| level as f32)
            .collect();
        let place = |pair: &[f64]| {
            ((pair[0] + pair[1]) / 2.0 - from) / (to - from) * (cycles * points) as f64
        };
        subtract_trend(
            &mut levels,
            trend,
            &starts.windows(2).map(place).collect::<Vec<_>>(),
        );
        let mut power = power(levels, cycles * points / 4 + cycles / 2 + 1);
        // Averaging droops towards the top of the band.
        for (bin, power) in power.iter_mut().enumerate().skip(1) {
            let square = (PI * bin as f64 / (cycles * points) as f64).powi(2);
            *power *= 1.0 + square / 3.0 + square * square / 15.0;
        }
        Self { power, cycles }
    }

    /// How many bins to either side a line may spread over when the frequency wanders.
    pub fn reach(&self, bin: usize) -> usize {
        (bin / 100).max(1)
    }

    /// The squared amplitude of the line at `bin`, wherever between the bins it falls, less the noise under it.
    pub fn line(&self, bin: usize, floor: f64) -> f64 {
        let reach = self.reach(bin);
        let near = self
            .power
            .iter()
            .take(bin + reach + 1)
            .skip(bin.saturating_sub(reach));
        (near.map(|power| power - floor).sum::<f64>() / NOISE_BINS).max(floor)
    }

    /// What 0 dBc stands for: the line at the switching frequency, unless that has all but vanished
    /// beside its second harmonic, as in a bridge.
    pub fn carrier(&self) -> f64 {
        self.line(self.cycles, 0.0)
            .max(self.line(2 * self.cycles, 0.0) / 100.0)
            .max(1e-30)
    }
}

/// `trend` has a level at each of `places`, which count from the start of the first level.
pub(crate) fn subtract_trend(levels: &mut [f32], trend: &[f64], places: &[f64]) {
    let Some(last_pair) = trend.len().checked_sub(2) else {
        return;
    };
    let mut before = 0;
    for (level, index) in levels.iter_mut().zip(0u32..) {
        let place = f64::from(index) + 0.5;
        while before < last_pair && places[before + 1] < place {
            before += 1;
        }
        let share = (place - places[before]) / (places[before + 1] - places[before]).max(1e-9);
        *level -= (trend[before] + (trend[before + 1] - trend[before]) * share) as f32;
    }
}

/// The spectrum to keep: the mean over all of `starts`, in stretches of whole patterns of `order` cycles.
pub(crate) fn of_cycles(trace: &Trace, starts: &[f64], order: usize) -> Spectrum {
    let available = starts.len() - 1;
    let repeats = available.min(STRETCH) / order;
    let cycles = order
        * if available > STRETCH {
            fast_length(repeats)
        } else {
            repeats
        };
    let stretches: Vec<&[f64]> = (0..available / cycles)
        .map(|index| &starts[index * cycles..=(index + 1) * cycles])
        .collect();
    let period = mean_period(&starts[..=stretches.len() * cycles]);
    let add = |mut sum: Vec<f64>, power: Vec<f64>| {
        sum.resize(power.len().max(sum.len()), 0.0);
        sum.iter_mut()
            .zip(power)
            .for_each(|(sum, power)| *sum += power);
        sum
    };
    let of = |stretches: &[&[f64]]| {
        stretches
            .iter()
            .map(|stretch| Bins::measure(trace, stretch, &[], period).power)
            .fold(Vec::new(), add)
    };
    let [earlier, later] = halves(trace.len(), &stretches, of);
    let sum = Bins {
        power: add(earlier, later),
        cycles,
    };
    relative(
        &sum.power,
        sum.carrier(),
        trace.frequency_hz(period * cycles as f64),
    )
}

/// The spectrum to keep where there are no cycles to go by.
pub(crate) fn of_record(trace: &Trace) -> Spectrum {
    const POINTS: usize = 16384;
    let stride = trace.len().div_ceil(POINTS);
    let count = fast_length(trace.len() / stride);
    let power = power(trace.read_tail(count, stride).levels, POINTS);
    let tallest = largest(power.iter().copied()).max(1e-30);
    relative(&power, tallest, trace.frequency_hz((count * stride) as f64))
}

fn relative(power: &[f64], reference: f64, step_hz: f64) -> Spectrum {
    let level_dbc = power
        .iter()
        .skip(1)
        .map(|power| decibels(power / reference) as f32)
        .collect();
    Spectrum {
        start_hz: step_hz,
        step_hz,
        level_dbc,
    }
}
