//! The voltmeter and ammeter of a load or a supply.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::Wiring;
use super::fault::{Fault, Hazards, OVERLOAD};
use crate::rig::Reading;

/// The last digit, in volts or amperes. It flickers by one count.
const RESOLUTION: f64 = 1e-4;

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
}

impl Meter {
    pub fn new(wiring: &Wiring) -> Self {
        Self {
            rng: SmallRng::seed_from_u64(wiring.seed),
            hazards: wiring.hazards.clone(),
        }
    }

    pub fn read(&mut self, truth: Reading, quantity: Quantity) -> f64 {
        let [volts, amperes] = [truth.voltage_v, truth.current_a].map(|value| {
            let flicker = self.rng.random_range(-1.0..1.0);
            (value / RESOLUTION + flicker).round().max(0.0) * RESOLUTION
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
