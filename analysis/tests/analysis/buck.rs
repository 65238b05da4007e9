//! A 12 V to 4 V buck at about 500 kHz, drawn from its pulses and seen through an 8-bit scope.

use std::f64::consts::TAU;

use loopbench_analysis::{Assessment, Record, Role, Thresholds, assess};
use loopbench_waveform::Waveform;
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::generator::scope::digitise;

pub const FREQUENCY_HZ: f64 = 5e5;
/// The current's slopes in ripples a period, which give a third of duty.
const RISING: f64 = 3.0;
const FALLING: f64 = 1.5;

/// A period and an on time, in nominal periods.
pub type Pulse = (f64, f64);

/// The cycles that take the current through `valley(cycle)`, in ripples.
pub fn through(
    cycles: u32,
    mut period: impl FnMut(f64) -> f64,
    valley: impl FnMut(f64) -> f64,
) -> Vec<Pulse> {
    let valleys: Vec<f64> = (0..=cycles).map(f64::from).map(valley).collect();
    let pulse = |(pair, cycle): (&[f64], u32)| {
        let period = period(cycle.into());
        (
            period,
            (pair[1] - pair[0] + FALLING * period) / (RISING + FALLING),
        )
    };
    valleys.windows(2).zip(0..).map(pulse).collect()
}

pub struct Buck {
    pub current: Waveform,
    pub node: Waveform,
    pub gate: Waveform,
    /// With spikes that are faster than the sampling.
    pub shunt: Waveform,
    pub vout: Waveform,
}

impl Buck {
    /// In continuous conduction at 3 A, with a ripple of 1 A.
    pub fn loaded(pulses: &[Pulse]) -> Self {
        Self::new(pulses, 2.5, 97.3, |_| 0.0)
    }

    /// From no current, which a diode keeps from reversing.
    pub fn light(pulses: &[Pulse]) -> Self {
        Self::new(pulses, 0.0, 97.3, |_| 0.0)
    }

    /// `tone(time in periods)` is added to the output, in volts.
    pub fn new(
        pulses: &[Pulse],
        mut valley: f64,
        samples_per_cycle: f64,
        tone: impl Fn(f64) -> f64,
    ) -> Self {
        let (mut rows, mut time) = (Vec::new(), 0.4 / samples_per_cycle);
        for &(period, on) in pulses {
            let peak = valley + RISING * on;
            while time < period {
                let edge = |since: f64| (since / 0.015).clamp(0.0, 1.0);
                let gate = edge(time) - edge(time - on);
                let current = (valley + RISING * time).min(peak - FALLING * (time - on));
                let at_rest = (-current / FALLING).max(0.0);
                let ring = 4.0 * (1.0 - (-3.0 * at_rest).exp() * (TAU * 7.0 * at_rest).cos());
                let spike = |at: f64| (1.0 - ((time - at) / 0.004).abs()).max(0.0);
                let shunt = gate * current + 12.0 * (spike(0.01) - spike(on + 0.01));
                rows.push([current.max(0.0), 12.0 * gate + ring, 5.0 * gate, shunt]);
                time += 1.0 / samples_per_cycle;
            }
            time -= period;
            valley = (peak - FALLING * (period - on)).max(0.0);
        }
        let mean = rows.iter().map(|row| row[0]).sum::<f64>() / rows.len() as f64;
        let mut stored = 0.0;
        let vout = rows.iter().zip(0..).map(|(row, index)| {
            // 50 µF and 10 mΩ, drained with a time constant of five cycles.
            stored += (0.04 * (row[0] - mean) - stored / 5.0) / samples_per_cycle;
            stored + 0.01 * row[0] + tone(f64::from(index) / samples_per_cycle)
        });
        let vout: Vec<f64> = vout.collect();
        let mut rng = StdRng::seed_from_u64(3);
        let mut scope = |values: &[f64]| {
            digitise(
                values,
                1.0 / (samples_per_cycle * FREQUENCY_HZ),
                0.75,
                0.6,
                &mut rng,
            )
        };
        let [current, node, gate, shunt] = [0, 1, 2, 3]
            .map(|column| scope(&rows.iter().map(|row| row[column]).collect::<Vec<_>>()));
        let current = Waveform {
            unit: "A".into(),
            ..current
        };
        Self {
            current,
            node,
            gate,
            shunt,
            vout: scope(&vout),
        }
    }

    pub fn together(&self) -> Record<'_> {
        Record::new(Some(Role::InductorCurrent), &self.current)
            .with(Role::SwitchNode, &self.node)
            .with(Role::Gate, &self.gate)
            .with(Role::Vout, &self.vout)
    }

    /// All signals; the current and the switch node alone; and the current with the switch node as its gate.
    pub fn views(&self) -> [Record<'_>; 4] {
        let alone = |signal| Record::new(None, signal);
        [
            self.together(),
            alone(&self.current),
            alone(&self.node),
            alone(&self.current).with(Role::Gate, &self.node),
        ]
    }
}

pub fn judge(record: &Record) -> Assessment {
    assess(record, &Thresholds::default())
}
