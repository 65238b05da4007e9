//! The voltmeter and ammeter of a load or a supply.

use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::Wiring;
use super::fault::{Fault, Hazards, OVERLOAD};
use crate::rig::{Reading, Rig, Side};

/// The last digit, in volts or amperes. It flickers by one count.
const RESOLUTION: f64 = 1e-4;
const REAL_RESOLUTION: f64 = 1e-3;
/// A real meter averages for this long, and shows that mean until it has the next.
const PERIOD: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
pub(super) enum Quantity {
    Voltage,
    Current,
    Power,
    Resistance,
}

pub(super) struct Meter {
    rng: SmallRng,
    hazards: Hazards,
    rig: Rig,
    side: Side,
    resolution: f64,
    /// When its first average began.
    started: Instant,
}

impl Meter {
    pub fn new(wiring: &Wiring, side: Side) -> Self {
        let phase = wiring.realism(&format!("{side:?} meter"));
        Self {
            rng: SmallRng::seed_from_u64(wiring.seed),
            hazards: wiring.hazards.clone(),
            rig: wiring.rig.clone(),
            side,
            resolution: phase.as_ref().map_or(RESOLUTION, |_| REAL_RESOLUTION),
            started: Instant::now() - PERIOD.mul_f64(phase.map_or(0.0, |mut rng| rng.random())),
        }
    }

    /// Measures its side of the converter.
    pub fn read(&mut self, quantity: Quantity) -> f64 {
        let end = self.started + PERIOD * self.started.elapsed().div_duration_f64(PERIOD) as u32;
        let lagging = self.rig.mean_reading(self.side, &(end - PERIOD..end));
        let truth = lagging.unwrap_or_else(|| match self.side {
            Side::Supply => self.rig.supply_reading(),
            Side::Load => self.rig.load_reading(),
        });
        self.show(truth, quantity)
    }

    pub fn show(&mut self, truth: Reading, quantity: Quantity) -> f64 {
        let [volts, amperes] = [truth.voltage_v, truth.current_a].map(|value| {
            let flicker = self.rng.random_range(-1.0..1.0);
            (value / self.resolution + flicker).round().max(0.0) * self.resolution
        });
        match quantity {
            _ if self.hazards.strikes(Fault::Overload) => OVERLOAD,
            Quantity::Voltage => volts,
            Quantity::Current => amperes,
            Quantity::Power => volts * amperes,
            Quantity::Resistance if amperes == 0.0 => OVERLOAD,
            Quantity::Resistance => volts / amperes,
        }
    }
}

/// Six decimals, but the overload mark in its own spelling.
pub(super) fn decimal(value: f64) -> String {
    match value >= OVERLOAD {
        true => "9.9E37".into(),
        false => format!("{value:.6}"),
    }
}
