//! Keysight E36300.

use async_trait::async_trait;

use super::{Dialect, Vocabulary};
use crate::error::Outcome;
use crate::power::limit;
use crate::scpi::{Knob, Session};
use crate::{Protection, leftovers};

/// The default, which lets the converter's input capacitor charge.
const TRIP_DELAY_S: f64 = 0.05;

pub(crate) fn new() -> Box<dyn Dialect> {
    Box::new(Keysight)
}

struct Keysight;

fn knob(header: &str, channel: u8) -> Knob {
    Knob::new(
        &format!("{header} {{}}, (@{channel})"),
        &format!("{header}? (@{channel})"),
    )
}

#[async_trait]
impl Dialect for Keysight {
    fn vocabulary(&self, channel: u8) -> Vocabulary {
        let query = |header: &str| format!("{header}? (@{channel})");
        Vocabulary {
            voltage: knob("VOLT", channel),
            current_limit: knob("CURR", channel),
            output: knob("OUTP", channel),
            measure_voltage: query("MEAS:VOLT"),
            measure_current: query("MEAS:CURR"),
            trips: [
                ("over-current", query("CURR:PROT:TRIP")),
                ("over-voltage", query("VOLT:PROT:TRIP")),
            ],
            clear_trips: vec![format!("OUTP:PROT:CLE (@{channel})")],
        }
    }

    async fn protect(
        &self,
        session: &mut Session,
        channel: u8,
        protection: &Protection,
    ) -> Outcome<()> {
        if let Some(voltage_v) = protection.voltage_v {
            limit(session, knob("VOLT:PROT", channel), voltage_v).await?;
        }
        // This has no level of its own: it trips at the current limit.
        if protection.current_a.is_some() {
            session
                .switch(knob("CURR:PROT:STAT", channel), true)
                .await?;
            leftovers::shorten(session, knob("CURR:PROT:DEL", channel), TRIP_DELAY_S).await?;
        }
        Ok(())
    }

    async fn undo_leftovers(&self, session: &mut Session, channel: u8, _: u8) -> Outcome<()> {
        // The second of these would keep the converter powered after "off".
        for delay in ["OUTP:DEL:RISE", "OUTP:DEL:FALL"] {
            leftovers::shorten(session, knob(delay, channel), 0.0).await?;
        }
        leftovers::choose(session, "OUTP:COUP:CHAN", "NONE").await?;
        // Outputs 2 and 3 can track.
        if channel > 1 {
            leftovers::switch_off(session, "OUTP:TRAC").await?;
        }
        Ok(())
    }
}
