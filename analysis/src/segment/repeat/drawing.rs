//! Draws a fit as harmonics.
//!
//! The switch node, the inductor current and the output ripple are the switch's square wave and
//! its integrals, so each harmonic of the edges is weighed by a polynomial in the frequency.

use std::f64::consts::TAU;

use realfft::num_complex::Complex;

use super::harmonic_fit::HarmonicFit;
use crate::math::stats::Basis;
use crate::segment::Pulse;

type Lines = Vec<Complex<f64>>;

/// The harmonics to fit, and how freely.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub harmonics: &'a [Complex<f64>],
    /// Allow for spikes and for the time that edges take.
    pub is_detailed: bool,
    /// Allow for the droop of a coupling capacitor, and for a sensor that sees only one of the ramps.
    pub may_droop: bool,
}

impl View<'_> {
    /// Real and imaginary parts in turn.
    pub fn values(&self) -> Vec<f64> {
        flatten(self.harmonics.iter().copied())
    }

    /// The values of the trace as it is advanced in so many equal `steps`.
    pub fn delayed(&self, steps: usize) -> Vec<Vec<f64>> {
        let at = |step: usize| {
            let turns = train(
                [-(step as f64) / steps as f64].into_iter(),
                self.harmonics.len(),
            );
            flatten(
                self.harmonics
                    .iter()
                    .zip(turns)
                    .map(|(line, turn)| line * turn),
            )
        };
        (0..steps).map(at).collect()
    }
}

fn flatten(lines: impl Iterator<Item = Complex<f64>>) -> Vec<f64> {
    let mut values = Vec::with_capacity(2 * lines.size_hint().0);
    lines.for_each(|line| values.extend([line.re, line.im]));
    values
}

/// The harmonics of impulses at `times`.
fn train(times: impl Iterator<Item = f64>, count: usize) -> Lines {
    let mut lines = vec![Complex::default(); count];
    for time in times {
        let (turn, mut phase) = (Complex::cis(-TAU * time), Complex::from(1.0));
        for line in &mut lines {
            phase *= turn;
            *line += phase;
        }
    }
    lines
}

impl HarmonicFit {
    /// An inductor that saturates adds the square of the current. Half its second derivative is
    /// impulses at the corners, and the square of the slope; this gives the first and the jumps of the second.
    fn saturation(&self, count: usize) -> [Lines; 2] {
        let (pulses, duty) = (
            self.hypothesis.pulses(&self.timing),
            self.hypothesis.duty(&self.timing),
        );
        let share = duty.unwrap_or_else(|| pulses.iter().map(|pulse| pulse.off - pulse.on).sum());
        let slopes = |pulse: &Pulse| {
            [
                Some((pulse.on, 1.0 - share)),
                Some((pulse.off, -share)),
                duty.map(|duty| (pulse.on + (pulse.off - pulse.on) / duty, 0.0)),
            ]
        };
        let mut lines = [(); 2].map(|()| vec![Complex::default(); count]);
        let (mut before, mut slope, mut current) = (
            self.timing[0],
            if duty.is_some() { 0.0 } else { -share },
            0.0,
        );
        for (time, next) in pulses.iter().flat_map(slopes).flatten() {
            current += slope * (time - before);
            let impulse = train([time].into_iter(), count);
            for (lines, weight) in lines
                .iter_mut()
                .zip([current * (next - slope), next * next - slope * slope])
            {
                lines
                    .iter_mut()
                    .zip(&impulse)
                    .for_each(|(line, own)| *line += weight * own);
            }
            (before, slope) = (time, next);
        }
        lines
    }

    /// What the trace may be a weighted sum of.
    pub fn shapes(&self, view: View) -> Basis {
        let (pulses, count) = (self.hypothesis.pulses(&self.timing), view.harmonics.len());
        let duty = self.hypothesis.duty(&self.timing);
        let on = train(pulses.iter().map(|pulse| pulse.on), count);
        let off = train(pulses.iter().map(|pulse| pulse.off), count);
        let rest = train(
            duty.iter().flat_map(|duty| {
                pulses
                    .iter()
                    .map(move |pulse| pulse.on + (pulse.off - pulse.on) / duty)
            }),
            count,
        );
        let share = duty.unwrap_or(0.0);
        let drive: Lines = (0..count)
            .map(|index| (1.0 - share) * on[index] - off[index] + share * rest[index])
            .collect();
        let gains = |gain: &dyn Fn(Complex<f64>) -> Complex<f64>| -> Lines {
            (1..=count)
                .map(|number| gain(Complex::new(0.0, number as f64)))
                .collect()
        };
        let times = |train: &Lines, gains: &Lines| -> Lines {
            train
                .iter()
                .zip(gains)
                .map(|(line, gain)| line * gain)
                .collect()
        };
        let mut basis = Basis::default();
        let mut add = |lines: &Lines| basis.add(flatten(lines.iter().copied()));
        let (integral, derivative) = (gains(&|s| s.inv()), gains(&|s| s));
        let mut shape = drive.clone();
        for _ in 0..4 {
            shape = times(&shape, &integral);
            add(&shape);
        }
        if view.is_detailed && !view.may_droop {
            let [corners, bends] = self.saturation(count);
            let mut bow: Lines = corners
                .iter()
                .zip(bends)
                .zip(&integral)
                .map(|((corner, bend), integral)| {
                    (corner + bend * integral / TAU) * integral * integral
                })
                .collect();
            add(&bow);
            bow = times(&bow, &integral);
            add(&bow);
        }
        if view.may_droop {
            add(&times(&on, &integral));
            add(&times(&drive, &gains(&|s| (s + 1.8).inv())));
        }
        if view.is_detailed {
            [&on, &off, &rest, &times(&drive, &derivative)]
                .into_iter()
                .for_each(&mut add);
        }
        for (ring, sources) in self.rings.iter().zip([
            [&on, &off],
            [if duty.is_some() { &rest } else { &off }, &on],
        ]) {
            let Some([frequency, decay]) = *ring else {
                continue;
            };
            let resonance = gains(&|s| ((s + decay) * (s + decay) + frequency * frequency).inv());
            for source in sources {
                let sine = times(source, &resonance);
                add(&sine);
                add(&times(&sine, &derivative));
            }
        }
        basis
    }
}
