//! Ideal converter waveforms, with a mean period of 1 and a ripple of 1.

use std::f64::consts::TAU;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Modulator {
    ConstantOnTime,
    ConstantOffTime,
    FixedFrequency,
    /// The current rests for this share of the cycle, while the switch node rings.
    Discontinuous {
        idle: f64,
        ring: Ring,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ring {
    pub frequency: f64,
    pub decay: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Probe {
    Current,
    Gate,
    SwitchNode,
    /// Peak-to-peak shares of the capacitor's resistance, capacitance and inductance.
    Ripple {
        esr: f64,
        capacitor: f64,
        esl: f64,
    },
    /// The gate through a coupling capacitor; at low duty its second harmonic is the taller.
    Coupled {
        time_constant: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Converter {
    pub modulator: Modulator,
    /// The on time's share of the time that current flows.
    pub duty: f64,
    pub probe: Probe,
    pub edge_time: f64,
    /// Of the ringing after each edge, as a share of the ripple.
    pub spike: f64,
    pub spike_ring: Ring,
    pub quirks: Quirks,
}

/// How a real converter departs from a linear one that is alike on both edges.
#[derive(Clone, Copy, Debug)]
pub struct Quirks {
    /// The ringing after turn-off, relative to that after turn-on.
    pub off_spike: f64,
    pub off_frequency: f64,
    /// The current's bow as the inductor saturates, as a share of the ripple.
    pub bow: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Cycle {
    pub valley: f64,
    pub peak: f64,
    pub next_valley: f64,
    pub on: f64,
    pub off: f64,
    pub idle: f64,
}

impl Cycle {
    pub fn period(&self) -> f64 {
        self.on + self.off + self.idle
    }

    pub fn stretched(self, factor: f64) -> Self {
        Self {
            on: self.on * factor,
            off: self.off * factor,
            idle: self.idle * factor,
            ..self
        }
    }
}

impl Converter {
    /// The cycle that takes the state from one deviation to the next, by volt-second balance.
    pub fn cycle(&self, now: f64, next: f64) -> Cycle {
        let (duty, change) = (self.duty, next - now);
        let (on, off) = match self.modulator {
            Modulator::ConstantOnTime => (duty, (1.0 - duty) * (1.0 - change)),
            Modulator::ConstantOffTime => (duty * (1.0 + change), 1.0 - duty),
            Modulator::FixedFrequency => (
                duty * (1.0 + change * (1.0 - duty)),
                (1.0 - duty) * (1.0 - change * duty),
            ),
            Modulator::Discontinuous { idle, .. } => {
                let (peak, flowing) = (1.0 + now, (1.0 + now) * (1.0 - idle));
                return Cycle {
                    valley: 0.0,
                    peak,
                    next_valley: 0.0,
                    on: duty * flowing,
                    off: (1.0 - duty) * flowing,
                    idle: 1.0 - flowing,
                };
            }
        };
        Cycle {
            valley: now,
            peak: now + on / duty,
            next_valley: next,
            on,
            off,
            idle: 0.0,
        }
    }

    /// The switch node as a share of the input, and the current, `time` into a cycle.
    fn state(&self, cycle: &Cycle, time: f64) -> (f64, f64) {
        let (since_off, since_idle) = (time - cycle.on, time - cycle.on - cycle.off);
        match self.modulator {
            _ if since_off < 0.0 => (
                1.0,
                cycle.valley + (cycle.peak - cycle.valley) * time / cycle.on,
            ),
            Modulator::Discontinuous { idle, ring } if since_idle >= 0.0 => {
                let (phase, envelope) = (
                    TAU * ring.frequency * since_idle,
                    (-since_idle / ring.decay).exp(),
                );
                let falling_slope = 1.0 / ((1.0 - self.duty) * (1.0 - idle));
                let current = (falling_slope / (TAU * ring.frequency)).min(1.0 / 3.0);
                (
                    (self.duty * (1.0 - envelope * phase.cos())).min(1.0),
                    -current * envelope * phase.sin(),
                )
            }
            _ => (
                0.0,
                cycle.peak + (cycle.next_valley - cycle.peak) * since_off / cycle.off,
            ),
        }
    }

    fn ringing(&self, since_edge: f64, is_off: bool) -> f64 {
        let (size, pace) = if is_off {
            (-self.quirks.off_spike, self.quirks.off_frequency)
        } else {
            (1.0, 1.0)
        };
        let (frequency, decay) = (
            self.spike_ring.frequency * pace,
            self.spike_ring.decay / pace,
        );
        if self.spike == 0.0 || !(0.0..9.0 * decay).contains(&since_edge) {
            return 0.0;
        }
        // Scaled so that the first crest has the stated height.
        size * self.spike
            * ((0.25 / frequency - since_edge) / decay).exp()
            * (TAU * frequency * since_edge).sin()
    }

    /// What the probe shows, every `interval` from the start of the first cycle.
    pub fn render(&self, cycles: &[Cycle], interval: f64) -> Vec<f64> {
        let mean_current = match self.modulator {
            Modulator::Discontinuous { idle, .. } => (1.0 - idle) / 2.0,
            _ => 0.5,
        };
        let (mut samples, mut time, mut stored, mut before) = (Vec::new(), 0.0, 0.0, cycles[0]);
        for cycle in cycles {
            let node_before = self.state(&before, before.period() - 1e-9).0;
            while time < cycle.period() {
                let (ideal_node, current) = self.state(cycle, time);
                let current = current + 4.0 * self.quirks.bow * current * (current - 1.0);
                let edge = |since: f64| (since / self.edge_time).clamp(0.0, 1.0);
                let gate = edge(time) - edge(time - cycle.on);
                let node = if time < cycle.on {
                    node_before + (1.0 - node_before) * gate
                } else {
                    ideal_node + gate
                };
                let value = match self.probe {
                    Probe::Current => current,
                    Probe::Gate => gate,
                    Probe::SwitchNode => node,
                    Probe::Ripple {
                        esr,
                        capacitor,
                        esl,
                    } => {
                        // The load resistance drains the capacitor with a time constant of two cycles.
                        stored += (current - mean_current - stored / 2.0) * interval;
                        esr * current + capacitor * 8.0 * stored + esl * node
                    }
                    Probe::Coupled { time_constant } => {
                        stored += (gate - stored) * (1.0 - (-interval / time_constant).exp());
                        gate - stored
                    }
                };
                let carried_over = self.ringing(time + before.period(), false)
                    + self.ringing(time + before.off + before.idle, true);
                samples.push(
                    value
                        + self.ringing(time, false)
                        + self.ringing(time - cycle.on, true)
                        + carried_over,
                );
                time += interval;
            }
            time -= cycle.period();
            before = *cycle;
        }
        samples
    }

    /// The amplitudes at 1/n, 2/n … 2n/n of the switching frequency for a pattern of n cycles,
    /// by direct summation over one finely sampled, noiseless repeat.
    pub fn lines(&self, pattern: &[Cycle]) -> Vec<f64> {
        let points = 400 * pattern.len();
        let length: f64 = pattern.iter().map(Cycle::period).sum();
        let warm_up = 24usize.div_ceil(pattern.len());
        let samples = self.render(&pattern.repeat(warm_up + 2), length / points as f64);
        let repeat = &samples[warm_up * points..][..points];
        let circle: Vec<(f64, f64)> = (0..points)
            .map(|index| (TAU * index as f64 / points as f64).sin_cos())
            .collect();
        let amplitude = |line: usize| {
            let (mut real, mut imaginary, mut turn) = (0.0, 0.0, 0);
            for value in repeat {
                real += value * circle[turn].1;
                imaginary += value * circle[turn].0;
                turn = if turn + line >= points {
                    turn + line - points
                } else {
                    turn + line
                };
            }
            2.0 * f64::hypot(real, imaginary) / points as f64
        };
        (1..=2 * pattern.len()).map(amplitude).collect()
    }
}
