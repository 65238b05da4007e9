//! The mean of many cycles that are alike, as harmonics. It shows a notch that noise hides in any one.

use realfft::num_complex::Complex;

use crate::math::fourier::{fast_length, transform};
use crate::math::stats::{deviation, mean_period};
use crate::segment::Pulse;
use crate::signal::spectrum::subtract_trend;
use crate::signal::trace::{Trace, stride_for};

const MOST_CYCLES: usize = 96;
const MOST_POINTS: usize = 192;
pub(super) const MOST_HARMONICS: usize = 48;
/// Cycles are alike if their times differ by less than this share of the period, rms.
const ALIKE: f64 = 0.012;

/// From the fundamental up, with time counted from a pulse's start.
pub(super) struct Fold {
    pub harmonics: Vec<Complex<f64>>,
    /// The squared error of each, by chance.
    pub noise: Vec<f64>,
}

impl Fold {
    pub fn power(&self) -> f64 {
        self.harmonics.iter().map(Complex::norm_sqr).sum()
    }

    /// `None` unless the last `pulses` are timed alike.
    pub fn of(trace: &Trace, pulses: &[Pulse]) -> Option<Self> {
        let available = pulses.len().checked_sub(1)?;
        let cycles = (available * 2 / 3).clamp(12, MOST_CYCLES).min(available) / 2 * 2;
        let pulses = &pulses[available - cycles..];
        let starts: Vec<f64> = pulses.iter().map(|pulse| pulse.on).collect();
        let period = mean_period(&starts);
        let periods: Vec<f64> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let widths: Vec<f64> = pulses.iter().map(|pulse| pulse.off - pulse.on).collect();
        if cycles < 2
            || period < 24.0
            || deviation(&periods).max(deviation(&widths)) > ALIKE * period
        {
            return None;
        }
        let points = fast_length((period as usize).min(MOST_POINTS));
        let integral = trace
            .read_between(
                starts[0],
                starts[cycles],
                stride_for(period, 2 * MOST_POINTS),
            )
            .integral();
        let mut levels: Vec<f32> = starts
            .windows(2)
            .flat_map(|pair| integral.means(pair[0], pair[1], points))
            .map(|level| level as f32)
            .collect();
        let trend: Vec<f64> = starts
            .windows(2)
            .map(|pair| integral.mean(pair[0], pair[1]))
            .collect();
        let middles: Vec<f64> = (0..cycles)
            .map(|cycle| (cycle as f64 + 0.5) * points as f64)
            .collect();
        subtract_trend(&mut levels, &trend, &middles);
        let count = (points * 2 / 5).min(MOST_HARMONICS);
        // What the earlier and the later half do not share is noise.
        let [earlier, later] = [0, 1].map(|half| {
            let mut sums = vec![0.0; points];
            for cycle in levels
                .chunks_exact(points)
                .skip(half * cycles / 2)
                .take(cycles / 2)
            {
                crate::math::solve::add_scaled(&mut sums, cycle, 2.0 / (cycles * points) as f32);
            }
            transform(sums)
        });
        let harmonic = |number: usize| {
            let sum = earlier[number] + later[number];
            // Each level stands for the middle of its part of the cycle.
            Complex::new(f64::from(sum.re), f64::from(sum.im))
                * Complex::cis(-std::f64::consts::PI * number as f64 / points as f64)
        };
        let errors: Vec<f64> = (1..=count)
            .map(|number| (earlier[number] - later[number]).norm_sqr().into())
            .collect();

        Some(Self {
            harmonics: (1..=count).map(harmonic).collect(),
            noise: errors,
        })
    }
}
