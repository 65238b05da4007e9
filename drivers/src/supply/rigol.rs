//! Rigol DP800.

use async_trait::async_trait;

use super::{Dialect, MOST_CHANNELS, Vocabulary};
use crate::error::Outcome;
use crate::power::limit;
use crate::scpi::{Knob, Session, reply};
use crate::{Protection, leftovers};

pub(crate) fn new() -> Box<dyn Dialect> {
    Box::new(Rigol)
}

struct Rigol;

fn knob(header: &str, channel: u8) -> Knob {
    Knob::new(
        &format!("{header} CH{channel},{{}}"),
        &format!("{header}? CH{channel}"),
    )
}

#[async_trait]
impl Dialect for Rigol {
    fn vocabulary(&self, channel: u8) -> Vocabulary {
        Vocabulary {
            voltage: format!(":SOUR{channel}:VOLT").into(),
            current_limit: format!(":SOUR{channel}:CURR").into(),
            output: knob(":OUTP", channel),
            measure_voltage: format!(":MEAS:VOLT? CH{channel}"),
            measure_current: format!(":MEAS:CURR? CH{channel}"),
            trips: [
                ("over-current", format!(":OUTP:OCP:QUES? CH{channel}")),
                ("over-voltage", format!(":OUTP:OVP:QUES? CH{channel}")),
            ],
            clear_trips: vec![
                format!(":OUTP:OVP:CLEAR CH{channel}"),
                format!(":OUTP:OCP:CLEAR CH{channel}"),
            ],
        }
    }

    fn channels(&self, model: &str) -> u8 {
        match model.get(..4) {
            Some("DP81") => 1,
            Some("DP82") => 2,
            _ => MOST_CHANNELS,
        }
    }

    async fn protect(
        &self,
        session: &mut Session,
        channel: u8,
        protection: &Protection,
    ) -> Outcome<()> {
        for (header, level) in [
            (":OUTP:OVP", protection.voltage_v),
            (":OUTP:OCP", protection.current_a),
        ] {
            if let Some(level) = level {
                limit(session, knob(&format!("{header}:VAL"), channel), level).await?;
                session.switch(knob(header, channel), true).await?;
            }
        }
        Ok(())
    }

    async fn undo_leftovers(&self, session: &mut Session, channel: u8, of: u8) -> Outcome<()> {
        // A model with one output has no command to select it.
        if of > 1 {
            session.set(":INST:NSEL", channel.into(), 0.0).await?;
        }
        for program in [":TIME", ":DELAY", ":MONI"] {
            leftovers::switch_off(session, program).await?;
        }
        if of < MOST_CHANNELS {
            return Ok(());
        }
        // Either of two partners can lead, and the other may be what feeds the board.
        let tracking =
            leftovers::ask_if_known(session, knob(":OUTP:TRAC", channel).query()).await?;
        if tracking.is_some_and(|tracking| !reply::is_keyword(&tracking, "NONE")) {
            for each in 1..=of {
                leftovers::switch_off(session, knob(":OUTP:TRAC", each)).await?;
            }
        }
        Ok(())
    }
}
