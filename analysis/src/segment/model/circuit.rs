//! What a converter makes of its switch's edges.
//!
//! The switch node, the inductor current and the output ripple are the switch's square wave and
//! its first two integrals. Through the band's high pass, all mixtures of them are mixtures of
//! the edges through one to four low passes.

use realfft::num_complex::Complex;

use super::band::{Band, Impulse, REACH, TINY};
use crate::math::solve::add_scaled;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Event {
    On,
    Off,
    /// The current has fallen to zero.
    Rest,
}

/// An impulse at each event, by its kind.
pub(super) type Trains = [Vec<f32>; 3];

/// What sets off ringing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    Edges,
    Rest,
}

impl Source {
    /// In periods a cycle. Slower ringing could stand in for cycles.
    pub fn slowest(self) -> f64 {
        match self {
            Self::Edges => 9.0,
            Self::Rest => 5.0,
        }
    }
}

/// A damped sinusoid.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ring {
    /// In radians a point.
    pub turn: f64,
    /// In nepers a point.
    pub decay: f64,
    /// The least that `turn` may be.
    pub slowest: f64,
}

impl Ring {
    pub const FASTEST: f64 = 2.6;

    fn pole(self) -> Complex<f32> {
        Complex::from_polar((-self.decay).exp() as f32, self.turn as f32)
    }

    /// The cosine and sine parts for each of two trains, which side by side take no longer than one.
    fn excite(self, trains: [&[f32]; 2]) -> [Vec<f32>; 4] {
        let (pole, mut states) = (self.pole(), [Complex::new(0.0, 0.0); 2]);
        let mut parts = [(); 4].map(|()| vec![0.0; trains[0].len()]);
        for (index, (&one, &other)) in trains[0].iter().zip(trains[1]).enumerate() {
            states = [
                states[0] * pole + (one + TINY),
                states[1] * pole + (other + TINY),
            ];
            for (part, value) in
                parts
                    .iter_mut()
                    .zip([states[0].re, states[0].im, states[1].re, states[1].im])
            {
                part[index] = value;
            }
        }
        parts
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Circuit {
    /// In discontinuous conduction, the on time's share of the time that current flows.
    pub duty: Option<f64>,
    /// Allow for a coupling capacitor.
    pub may_droop: bool,
    /// By their source.
    pub rings: [Option<Ring>; 2],
    /// Of the shapes.
    pub gains: Vec<f64>,
}

impl Circuit {
    /// When the current comes to rest after a pulse, unless the next one comes first.
    pub fn rest(&self, marks: &[f64], pulse: usize) -> Option<f64> {
        let (on, off) = (marks[2 * pulse], marks[2 * pulse + 1]);
        let next = marks.get(2 * pulse + 2).copied().unwrap_or(f64::MAX);
        Some((on + (off - on) / self.duty?).min(next))
    }

    /// `marks` alternate between turn-on and turn-off.
    pub fn trains(&self, marks: &[f64], length: usize) -> Trains {
        let mut trains = [(); 3].map(|()| vec![0.0; length]);
        for (pulse, pair) in marks.chunks_exact(2).enumerate() {
            for (train, time) in
                trains
                    .iter_mut()
                    .zip([Some(pair[0]), Some(pair[1]), self.rest(marks, pulse)])
            {
                if let Some(time) = time {
                    Impulse::at(time).add_to(train, 1.0);
                }
            }
        }
        trains
    }

    /// The signals whose weighted sum the trace should be.
    pub fn shapes(&self, band: &Band, [on, off, rest]: &Trains) -> Vec<Vec<f32>> {
        let duty = self.duty.unwrap_or(0.0) as f32;
        let mut drive = vec![0.0; on.len()];
        add_scaled(&mut drive, on, 1.0 - duty);
        add_scaled(&mut drive, off, -1.0);
        add_scaled(&mut drive, rest, duty);
        let mut shapes = band.low_passes(&drive).to_vec();
        if self.may_droop {
            let (share, mut state) = ((1.0 / (0.08 * band.period + 0.5)).min(1.0) as f32, 0.0);
            let next = |value: &f32| {
                state += share * (value + TINY - state);
                state
            };
            shapes.push(drive.iter().map(next).collect());
        }
        let before = std::iter::once(&0.0).chain(&drive);
        shapes.push(
            drive
                .iter()
                .zip(before)
                .map(|(now, before)| now - before)
                .collect(),
        );
        shapes.push(drive);
        // Spikes and ringing need not be alike on all edges.
        let on = band.high_pass(on.clone());
        if let Some(ring) = self.rings[Source::Edges as usize] {
            shapes.extend(ring.excite([&on, &band.high_pass(off.clone())]));
        }
        if self.duty.is_some() {
            let rest = band.high_pass(rest.clone());
            if let Some(ring) = self.rings[Source::Rest as usize] {
                shapes.extend(ring.excite([&rest, &on]));
            }
            shapes.push(rest);
        }
        shapes.push(on);
        shapes
    }

    pub fn mix(&self, shapes: &[Vec<f32>]) -> Vec<f32> {
        let mut sum = vec![0.0; shapes[0].len()];
        for (shape, &gain) in shapes.iter().zip(&self.gains) {
            add_scaled(&mut sum, shape, gain as f32);
        }
        sum
    }

    /// The response to a single point of a train.
    pub fn response(&self, band: &Band, event: Event) -> Vec<f32> {
        let mut trains = [(); 3].map(|()| vec![0.0; band.memory() - 2 * REACH]);
        trains[event as usize][0] = 1.0;
        self.mix(&self.shapes(band, &trains))
    }

    /// The parameters that the shapes themselves depend on, with their limits.
    pub fn settings(&mut self) -> Vec<(&mut f64, [f64; 2])> {
        let duty = self.duty.iter_mut().map(|duty| (duty, [0.03, 0.97]));
        let ring = self.rings.iter_mut().flatten().flat_map(|ring| {
            let quickest = (ring.turn / 2.5).max(0.005);
            [
                (&mut ring.turn, [ring.slowest, Ring::FASTEST]),
                (&mut ring.decay, [0.005, quickest]),
            ]
        });
        duty.chain(ring).collect()
    }
}
