//! The four probed signals, as voltages at the probe tips.

use serde::Deserialize;

use super::Monitor;
use crate::converter::{Averages, Parameters, Segment, Tone};

const GATE_HIGH_V: f64 = 5.0;
const TRIGGER_HIGH_V: f64 = 3.3;
const CURRENT_PROBE_V_PER_A: f64 = 0.1;
/// Points at which a curved signal is compared with the trigger level: a segment, or a ring.
const LOOKS_A_CURVE: f64 = 12.0;
const BISECTIONS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    Sense,
    Gate,
    Current,
    Monitor,
}

impl Signal {
    pub fn on_channel(channel: u8) -> Option<Self> {
        match channel {
            1 => Some(Self::Sense),
            2 => Some(Self::Gate),
            3 => Some(Self::Current),
            4 => Some(Self::Monitor),
            _ => None,
        }
    }

    /// Of the probe that is really fitted.
    pub fn attenuation(self) -> f64 {
        if self == Self::Gate { 10.0 } else { 1.0 }
    }
}

/// A slip in connecting a probe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mistake {
    Unplugged,
    /// The wrong way round; for the gate, on the other switch's.
    Inverted,
}

/// By signal.
pub(super) type Mistakes = [Option<Mistake>; 4];

/// A level crossing to look for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub signal: Signal,
    pub level_v: f64,
    pub rising: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Probes {
    sense_ohms: f64,
    tones: Vec<Tone>,
    monitor: Monitor,
    mistakes: Mistakes,
}

impl Probes {
    pub fn new(parameters: &Parameters, monitor: Monitor, mistakes: Mistakes) -> Self {
        Self {
            sense_ohms: parameters.sense_resistance.0,
            tones: parameters.interference.clone(),
            monitor,
            mistakes,
        }
    }

    /// What a probe makes of the volts that it should see.
    fn as_connected(&self, signal: Signal, volts: f64) -> f64 {
        match self.mistakes[signal as usize] {
            None => volts,
            Some(Mistake::Unplugged) => 0.0,
            Some(Mistake::Inverted) if signal == Signal::Gate => GATE_HIGH_V - volts,
            Some(Mistake::Inverted) => -volts,
        }
    }

    pub fn mean(&self, signal: Signal, averages: &Averages) -> f64 {
        let volts = match (signal, self.monitor) {
            (Signal::Sense, _) => self.sense_ohms * averages.sensed_a,
            (Signal::Gate, _) => GATE_HIGH_V * averages.duty,
            (Signal::Current, _) => CURRENT_PROBE_V_PER_A * averages.current_a,
            (Signal::Monitor, Monitor::Trigger) => TRIGGER_HIGH_V * averages.trigger_duty,
            (Signal::Monitor, Monitor::Vout) => averages.output_v,
        };
        self.as_connected(signal, volts)
    }

    /// Samples one segment, from `offset_s` into it.
    pub fn fill(
        &self,
        signal: Signal,
        segment: &Segment,
        offset_s: f64,
        step_s: f64,
        out: &mut [f32],
    ) {
        match (signal, self.monitor, segment.sensed_for_s) {
            (Signal::Sense, _, None) => out.fill(0.0),
            (Signal::Sense, _, Some(age_s)) => {
                trace(out, offset_s, step_s, |at_s| {
                    self.sense_ohms * segment.current_at(at_s)
                });
                for tone in &self.tones {
                    self.add_tone(tone, age_s + offset_s, step_s, out);
                }
            }
            (Signal::Gate, ..) => out.fill((GATE_HIGH_V * f64::from(segment.switch_on)) as f32),
            (Signal::Current, ..) => {
                trace(out, offset_s, step_s, |at_s| {
                    CURRENT_PROBE_V_PER_A * segment.current_at(at_s)
                });
            }
            (Signal::Monitor, Monitor::Trigger, _) => {
                out.fill((TRIGGER_HIGH_V * f64::from(segment.trigger_high)) as f32);
            }
            (Signal::Monitor, Monitor::Vout, _) => {
                trace(out, offset_s, step_s, |at_s| segment.output_at(at_s))
            }
        }
        if self.mistakes[signal as usize].is_some() {
            for sample in out {
                *sample = self.as_connected(signal, (*sample).into()) as f32;
            }
        }
    }

    /// The time of the first edge after the start of the first segment.
    pub fn find(&self, edge: Edge, segments: &[Segment]) -> Option<f64> {
        let is_past = |volts: f32| (f64::from(volts) > edge.level_v) == edge.rising;
        let mut was_past = true;
        let mut looks = Vec::new();
        for segment in segments {
            let count = self.looks(edge.signal, segment);
            let step_s = segment.duration_s / count as f64;
            looks.resize(count + 1, 0.0);
            self.fill(edge.signal, segment, 0.0, step_s, &mut looks);
            for (index, &volts) in looks.iter().enumerate() {
                if is_past(volts) && !was_past {
                    let late_s = index as f64 * step_s;
                    let bracket = ((late_s - step_s).max(0.0), late_s);
                    return Some(
                        segment.start_s + self.bisect(edge.signal, segment, bracket, is_past),
                    );
                }
                was_past = is_past(volts);
            }
        }
        None
    }

    fn looks(&self, signal: Signal, segment: &Segment) -> usize {
        let curves = match (signal, self.monitor) {
            (Signal::Sense, _) if segment.sensed_for_s.is_some() => {
                let rings = |tone: &Tone| tone.frequency.0 * segment.duration_s;
                self.tones.iter().map(rings).fold(1.0, f64::max)
            }
            (Signal::Monitor, Monitor::Vout) => 1.0,
            _ => return 1,
        };
        (curves * LOOKS_A_CURVE) as usize
    }

    fn bisect(
        &self,
        signal: Signal,
        segment: &Segment,
        (mut early_s, mut late_s): (f64, f64),
        is_past: impl Fn(f32) -> bool,
    ) -> f64 {
        for _ in 0..BISECTIONS {
            let (middle_s, mut volts) = (early_s.midpoint(late_s), [0.0]);
            self.fill(signal, segment, middle_s, 0.0, &mut volts);
            if is_past(volts[0]) {
                late_s = middle_s;
            } else {
                early_s = middle_s;
            }
        }
        late_s
    }

    /// One complex multiplication a sample takes the place of a sine and an exponential.
    fn add_tone(&self, tone: &Tone, age_s: f64, step_s: f64, out: &mut [f32]) {
        let first = tone.phasor() * (tone.exponent() * age_s).exp() * self.sense_ohms;
        let turn = (tone.exponent() * step_s).exp();
        let (mut re, mut im) = (first.re, first.im);
        for sample in out {
            *sample += im as f32;
            (re, im) = (re * turn.re - im * turn.im, re * turn.im + im * turn.re);
        }
    }
}

#[inline]
fn trace(out: &mut [f32], mut at_s: f64, step_s: f64, volts: impl Fn(f64) -> f64) {
    for sample in out {
        *sample = volts(at_s) as f32;
        at_s += step_s;
    }
}
