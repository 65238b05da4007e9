//! Rigol DP800.

use async_trait::async_trait;

use super::{Dialect, Vocabulary};
use crate::Protection;
use crate::error::Outcome;
use crate::power::limit;
use crate::scpi::{Knob, Session};

pub(crate) fn new() -> Box<dyn Dialect> {
    Box::new(Rigol)
}

struct Rigol;

#[async_trait]
impl Dialect for Rigol {
    fn vocabulary(&self, channel: u8) -> Vocabulary {
        Vocabulary {
            voltage: format!(":SOUR{channel}:VOLT").into(),
            current_limit: format!(":SOUR{channel}:CURR").into(),
            output: Knob::new(
                &format!(":OUTP CH{channel},{{}}"),
                &format!(":OUTP? CH{channel}"),
            ),
            measure_voltage: format!(":MEAS:VOLT? CH{channel}"),
            measure_current: format!(":MEAS:CURR? CH{channel}"),
            clear_trips: vec![
                format!(":OUTP:OVP:CLEAR CH{channel}"),
                format!(":OUTP:OCP:CLEAR CH{channel}"),
            ],
        }
    }

    async fn protect(&self, session: &mut Session, protection: &Protection) -> Outcome<()> {
        if let Some(voltage_v) = protection.voltage_v {
            limit(session, ":OUTP:OVP:VAL", voltage_v).await?;
            session.switch(":OUTP:OVP", true).await?;
        }
        if let Some(current_a) = protection.current_a {
            limit(session, ":OUTP:OCP:VAL", current_a).await?;
            session.switch(":OUTP:OCP:STAT", true).await?;
        }
        Ok(())
    }
}
