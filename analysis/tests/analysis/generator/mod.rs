//! Seeded records of every kind that the detector must judge. The truth comes from the parameters
//! and from a Fourier sum over the noiseless pattern, never from the code under test.

pub mod converter;
mod floor;
pub mod scope;

use std::f64::consts::TAU;
use std::ops::Range;

use converter::{Converter, Cycle, Modulator, Probe, Quirks, Ring};
use floor::floor_dbc;
use loopbench_waveform::Waveform;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use scope::{SIX_BITS, digitise, normal};

/// Lines nearer than 8 dB to the −40 dBc threshold have no agreed verdict.
const UNDECIDED_DBC: Range<f64> = -48.0..-32.0;
/// The shortest ramp, as a share of the period.
const SHORTEST: f64 = 0.03;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Truth {
    Stable,
    Order(u32),
    Chaos,
}

/// What makes a record unfit to be judged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    Short,
    Clipped,
    Undersampled,
    Flat,
    /// Noise and jitter come within 6 dB of the threshold. Found, not drawn.
    Noisy,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub converter: Converter,
    pub truth: Truth,
    pub flaw: Option<Flaw>,
    /// The state's deviation in each cycle of the pattern, or of the whole record for chaos.
    deviations: Deviations,
    pub tallest_dbc: Option<f64>,
    pub second_harmonic_is_taller: bool,
    pub cycles: usize,
    start_up: usize,
    samples_per_cycle: f64,
    nominal_hz: f64,
    /// Rms, of each cycle's length and of its state.
    jitter: f64,
    /// Over the record, as shares of the ripple and of the frequency.
    drift: (f64, f64),
    mains: f64,
    noise: f64,
}

#[derive(Clone)]
struct Deviations(Vec<f64>);

impl std::fmt::Debug for Deviations {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{:.2?}", &self.0[..self.0.len().min(6)])
    }
}

fn log_uniform(rng: &mut StdRng, range: Range<f64>) -> f64 {
    rng.random_range(range.start.ln()..range.end.ln()).exp()
}

/// Zero half of the time.
fn sometimes(rng: &mut StdRng, most: f64) -> f64 {
    rng.random_range(-most..most).max(0.0)
}

fn draw_converter(rng: &mut StdRng, samples_per_cycle: f64) -> Converter {
    let modulator = match rng.random_range(0..4) {
        0 => Modulator::ConstantOnTime,
        1 => Modulator::ConstantOffTime,
        2 => Modulator::FixedFrequency,
        _ => Modulator::Discontinuous {
            idle: rng.random_range(0.15..0.6),
            ring: Ring {
                frequency: log_uniform(rng, 6.0..25.0),
                decay: log_uniform(rng, 0.05..0.5),
            },
        },
    };
    let probe = match rng.random_range(0..10) {
        0..4 => Probe::Current,
        4 => Probe::Gate,
        5..7 => Probe::SwitchNode,
        7..9 => {
            let esr = rng.random_range(0.1..1.0);
            Probe::Ripple {
                esr,
                capacitor: 1.0 - esr,
                esl: sometimes(rng, 0.3),
            }
        }
        _ => Probe::Coupled {
            time_constant: rng.random_range(0.05..0.15),
        },
    };
    // The scope's bandwidth keeps ringing under a third of its sample rate.
    let frequency = log_uniform(rng, 10.0..(samples_per_cycle / 3.0).clamp(16.0, 60.0));

    Converter {
        modulator,
        duty: rng.random_range(0.05..0.95),
        probe,
        edge_time: log_uniform(rng, 0.003..0.02),
        spike: (2.0 * sometimes(rng, 1.0 / 3.0)).min(1.0 / 3.0),
        spike_ring: Ring {
            frequency,
            decay: rng.random_range(0.5..2.5) / frequency,
        },
        quirks: Quirks {
            off_spike: 1.0 - sometimes(rng, 1.0),
            off_frequency: 1.0 + sometimes(rng, 0.4),
            bow: sometimes(rng, 0.04),
        },
    }
}

fn draw_deviations(rng: &mut StdRng, truth: Truth, cycles: usize) -> Vec<f64> {
    let random = |rng: &mut StdRng, order: u32, size: f64| {
        (0..order)
            .map(|_| size * rng.random_range(-0.5..0.5))
            .collect()
    };
    match truth {
        // Some stable loops have a pattern that is far under the threshold.
        Truth::Stable => {
            let (order, size) = (rng.random_range(2..5), sometimes(rng, 0.003));
            random(rng, order, size)
        }
        // The short cycle is only a notch, and the subharmonic towers over the fundamental.
        Truth::Order(2) if rng.random_bool(0.4) => {
            let size = rng.random_range(0.7..0.95);
            vec![size / 2.0, -size / 2.0]
        }
        // Period doubling: two nearly equal halves.
        Truth::Order(order) if order % 2 == 0 && order > 2 && rng.random_bool(0.4) => {
            let (half, split): (Vec<f64>, Vec<f64>) =
                (random(rng, order / 2, 0.6), random(rng, order, 0.2));
            half.iter()
                .cycle()
                .zip(split)
                .map(|(half, split)| half + split)
                .collect()
        }
        Truth::Order(order) => {
            let size = log_uniform(rng, 0.03..1.0);
            random(rng, order, size)
        }
        Truth::Chaos => {
            let (size, gain, is_logistic) = (
                rng.random_range(0.25..0.85),
                rng.random_range(0.0..1.0),
                rng.random_bool(0.5),
            );
            // Both maps are chaotic at these gains; the tent is that of peak control above half duty.
            let logistic_gain = if gain < 0.5 { 3.9 } else { 3.99 };
            let next = |state: &f64| {
                Some(if is_logistic {
                    logistic_gain * state * (1.0 - state)
                } else {
                    (1.6 + 0.39 * gain) * state.min(1.0 - state)
                })
            };
            let orbit = std::iter::successors(Some(rng.random_range(0.1..0.9)), next);
            orbit
                .skip(20)
                .take(cycles + 100)
                .map(|state| size * (state - 0.6))
                .collect()
        }
    }
}

impl Case {
    /// Draws until the converter is physically possible and its verdict is beyond dispute.
    fn draw(rng: &mut StdRng) -> Self {
        let truth = match rng.random_range(0..20) {
            0..7 => Truth::Stable,
            7..10 => Truth::Order(2),
            10..17 => Truth::Order(rng.random_range(3..=16)),
            _ => Truth::Chaos,
        };
        let flaw = [Flaw::Short, Flaw::Clipped, Flaw::Undersampled, Flaw::Flat]
            .get(rng.random_range(0..40))
            .copied();
        loop {
            let mut case = Self::propose(rng, truth, flaw);
            if case.is_possible() && case.establish_truth() {
                return case;
            }
        }
    }

    fn propose(rng: &mut StdRng, truth: Truth, flaw: Option<Flaw>) -> Self {
        let fewest = match truth {
            Truth::Stable => 12.0,
            Truth::Order(order) => (3.0 * f64::from(order) + 4.0).max(12.0),
            Truth::Chaos => 50.0,
        };
        let is_short = flaw == Some(Flaw::Short);
        let cycles = log_uniform(rng, if is_short { 2.0..8.0 } else { fewest..500.0 }) as usize;
        // Slow disturbances and jitter need a record that is long beside them.
        let is_long = f64::from(u8::from(cycles >= 50));
        let samples_per_cycle = log_uniform(
            rng,
            if flaw == Some(Flaw::Undersampled) {
                2.5..6.0
            } else {
                50.0..500.0
            },
        );
        Self {
            converter: draw_converter(rng, samples_per_cycle),
            truth,
            flaw,
            deviations: Deviations(draw_deviations(rng, truth, cycles)),
            tallest_dbc: None,
            second_harmonic_is_taller: false,
            cycles,
            start_up: if flaw.is_none() && cycles >= 100 && rng.random_bool(0.25) {
                rng.random_range(10..50)
            } else {
                0
            },
            samples_per_cycle,
            nominal_hz: log_uniform(rng, 1e3..20e6),
            jitter: sometimes(rng, 0.002 + 0.003 * is_long),
            drift: (sometimes(rng, 0.1 + 0.9 * is_long), sometimes(rng, 0.01)),
            mains: sometimes(rng, 0.3) * is_long,
            noise: rng.random_range(0.0..2.0 * SIX_BITS).min(SIX_BITS),
        }
    }

    fn pattern(&self) -> Vec<Cycle> {
        let deviations = &self.deviations.0;
        let following = deviations.iter().cycle().skip(1);
        deviations
            .iter()
            .zip(following)
            .map(|(&now, &next)| self.converter.cycle(now, next))
            .collect()
    }

    fn is_possible(&self) -> bool {
        let can_clip = matches!(self.converter.probe, Probe::Current | Probe::Ripple { .. });
        let is_long_enough =
            |cycle: &Cycle| cycle.on.min(cycle.off) >= SHORTEST && cycle.idle >= 0.0;
        self.pattern().iter().all(is_long_enough) && (can_clip || self.flaw != Some(Flaw::Clipped))
    }

    /// Whether the lines bear out the intended truth, with 8 dB to spare.
    fn establish_truth(&mut self) -> bool {
        if self.truth == Truth::Chaos {
            return true;
        }
        let order = self.deviations.0.len();
        let lines = self.converter.lines(&self.pattern());
        let dbc = |line: usize| 20.0 * (lines[line - 1] / lines[order - 1]).log10();
        let tallest = (1..order).map(dbc).fold(f64::MIN, f64::max);
        self.tallest_dbc = Some(tallest);
        self.second_harmonic_is_taller = dbc(2 * order) > 0.0;
        let would_do = |shorter: usize| {
            order.is_multiple_of(shorter)
                && (1..order)
                    .all(|line| line % (order / shorter) == 0 || dbc(line) < UNDECIDED_DBC.end)
        };
        match self.truth {
            Truth::Stable => tallest < UNDECIDED_DBC.start,
            _ => !(1..order).any(would_do),
        }
    }

    /// The record, its gate if `with_gate`, and the true mean rate of its settled cycles.
    fn record(&self, with_gate: bool, rng: &mut StdRng) -> (Waveform, Option<Waveform>, f64) {
        /// Rendered but not recorded, so that filters have settled.
        const LEAD: usize = 12;
        let total = LEAD + self.start_up + self.cycles + 1;
        let remaining = |cycle: f64| {
            if self.start_up == 0 {
                0.0
            } else {
                (-6.0 * (cycle - LEAD as f64).max(0.0) / self.start_up as f64).exp()
            }
        };
        let deviation = |cycle: usize| {
            let start_up = remaining(cycle as f64);
            let ringing = if cycle.is_multiple_of(2) { 0.1 } else { -0.1 };
            self.deviations.0[cycle % self.deviations.0.len()] * (1.0 - start_up)
                + ringing * start_up
                + self.jitter * normal(rng)
        };
        let deviations: Vec<f64> = (0..=total).map(deviation).collect();
        let cycle = |(number, pair): (usize, &[f64])| {
            let stretch = 1.0
                + self.jitter * normal(rng)
                + self.drift.1 * (number as f64 / total as f64 - 0.5);
            self.converter.cycle(pair[0], pair[1]).stretched(stretch)
        };
        let cycles: Vec<Cycle> = deviations.windows(2).enumerate().map(cycle).collect();
        let duration = |cycles: &[Cycle]| cycles.iter().map(Cycle::period).sum::<f64>();

        let mut values = self.converter.render(&cycles, 1.0 / self.samples_per_cycle);
        let mains_hz = [50.0, 60.0, 100.0, 120.0][rng.random_range(0..4)];
        let (mains_phase, drift_phase) = (rng.random_range(0.0..TAU), rng.random_range(0.0..TAU));
        let soft_start = if matches!(self.converter.probe, Probe::Current | Probe::Ripple { .. }) {
            2.0
        } else {
            0.0
        };
        let disturbance = |index: usize| {
            let time = index as f64 / self.samples_per_cycle;
            let hum = self.mains * (TAU * mains_hz * time / self.nominal_hz + mains_phase).sin();
            hum + self.drift.0 / 2.0 * (4.0 * time / total as f64 + drift_phase).sin()
                - soft_start * remaining(time)
        };
        // All of it is slow, so straight pieces of 16 samples draw it well enough.
        for (piece, values) in values.chunks_mut(16).enumerate() {
            let (from, to) = (disturbance(16 * piece), disturbance(16 * piece + 16));
            values
                .iter_mut()
                .zip(0..)
                .for_each(|(value, index)| *value += from + (to - from) * f64::from(index) / 16.0);
        }
        let first = ((duration(&cycles[..LEAD]) + rng.random_range(0.0..0.5))
            * self.samples_per_cycle) as usize;
        let end = values.len() - (rng.random_range(0.0..0.5) * self.samples_per_cycle) as usize;
        let interval_s = 1.0 / (self.samples_per_cycle * self.nominal_hz);
        let (fill, noise) = match self.flaw {
            Some(Flaw::Clipped) => (rng.random_range(1.8..3.0), self.noise),
            Some(Flaw::Flat) => (1e-4, self.noise),
            _ => (rng.random_range(0.5..0.95), self.noise),
        };
        let mut waveform = digitise(&values[first..end], interval_s, fill, noise, rng);
        waveform.rails = waveform.rails.filter(|_| rng.random_bool(0.5));
        let gate = with_gate.then(|| {
            let converter = Converter {
                probe: Probe::Gate,
                ..self.converter
            };
            let values = converter.render(&cycles, 1.0 / self.samples_per_cycle);
            digitise(&values[first..end], interval_s, 0.7, noise, rng)
        });
        let settled = &cycles[LEAD + self.start_up..];
        let period = if self.truth == Truth::Chaos {
            // Chaos has no whole number of patterns, so the rate is taken from the first half to the second.
            let half = (settled.len() / 2).max(1);
            let spans = settled.windows(half).map(duration);
            spans.sum::<f64>() / (half * (settled.len() + 1 - half)) as f64
        } else {
            let order = self.deviations.0.len();
            let whole = (settled.len() / order * order).max(1);
            duration(&settled[..whole]) / whole as f64
        };
        (waveform, gate, self.nominal_hz / period)
    }
}

/// A case, its record and its true switching frequency.
pub fn generate(seed: u64) -> (Case, Waveform, f64) {
    let (case, waveform, _, frequency_hz) = generate_with(seed, false);
    (case, waveform, frequency_hz)
}

/// The same, with the converter's gate on a second channel if `with_gate`.
pub fn generate_with(seed: u64, with_gate: bool) -> (Case, Waveform, Option<Waveform>, f64) {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut case = Case::draw(&mut rng);
    let (waveform, gate, frequency_hz) = case.record(with_gate, &mut rng);
    if case.flaw.is_none()
        && case.truth == Truth::Stable
        && floor_dbc(&waveform, frequency_hz) > -46.0
    {
        case.flaw = Some(Flaw::Noisy);
    }
    (case, waveform, gate, frequency_hz)
}
