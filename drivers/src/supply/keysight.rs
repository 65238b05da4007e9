//! Keysight E36300.

use async_trait::async_trait;

use super::{Dialect, Vocabulary};
use crate::Protection;
use crate::error::Outcome;
use crate::power::limit;
use crate::scpi::{Knob, Session, reply};

pub(crate) fn new() -> Box<dyn Dialect> {
    Box::new(Keysight)
}

struct Keysight;

#[async_trait]
impl Dialect for Keysight {
    fn vocabulary(&self, channel: u8) -> Vocabulary {
        let query = |header: &str| format!("{header}? (@{channel})");
        let knob =
            |header: &str| Knob::new(&format!("{header} {{}}, (@{channel})"), &query(header));
        Vocabulary {
            voltage: knob("VOLT"),
            current_limit: knob("CURR"),
            output: knob("OUTP"),
            measure_voltage: query("MEAS:VOLT"),
            measure_current: query("MEAS:CURR"),
            clear_trips: vec![format!("OUTP:PROT:CLE (@{channel})")],
        }
    }

    async fn protect(&self, session: &mut Session, protection: &Protection) -> Outcome<()> {
        if let Some(voltage_v) = protection.voltage_v {
            limit(session, ":VOLT:PROT", voltage_v).await?;
        }
        // This has no level of its own: it trips at the current limit.
        if protection.current_a.is_some() {
            session.switch(":CURR:PROT:STAT", true).await?;
        }
        Ok(())
    }

    async fn trip_cause(&self, session: &mut Session) -> Outcome<Option<&'static str>> {
        let tripped = session.ask(":CURR:PROT:TRIP?", reply::switch).await?;
        Ok(tripped.then_some("over-current"))
    }
}
