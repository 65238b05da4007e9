//! Rigol DL3000.

use async_trait::async_trait;

use super::{Dialect, LoadMode, LoadSetup, LoadStep, PER_MICROSECOND, Vocabulary};
use super::{lower_turn_on_voltage, set_level, set_range, set_slew};
use crate::Protection;
use crate::error::Outcome;
use crate::power::limit;
use crate::scpi::{ErrorQueue, Manners, Session};

pub(crate) fn new() -> Box<dyn Dialect> {
    Box::new(Rigol)
}

struct Rigol;

/// The two ranges differ by model, so the load is asked what the lower one holds.
async fn set_finest_range(session: &mut Session, header: &str, needed: f64) -> Outcome<()> {
    session.write(&format!("{header} MIN")).await?;
    if session.number(&format!("{header}?")).await? < needed {
        session.write(&format!("{header} MAX")).await?;
    }
    Ok(())
}

#[async_trait]
impl Dialect for Rigol {
    fn vocabulary(&self) -> Vocabulary {
        Vocabulary {
            manners: Manners {
                errors: ErrorQueue::Standard,
                ..Manners::default()
            },
            input: ":SOUR:INP:STAT",
            trigger: ":TRIG",
            trips: &[
                (1, "over-current"),
                (3, "over-power"),
                (12, "over-voltage"),
                (13, "protection shutdown"),
            ],
            release: None,
        }
    }

    async fn hold(&self, session: &mut Session, setup: &LoadSetup) -> Outcome<f64> {
        // Old errors stay queued, and reading does not always remove them.
        session.write("*CLS").await?;
        session.switch(":SOUR:TRAN:STAT", false).await?;
        // Not read back: some firmware's answer disagrees with its own front panel.
        session.write(":SOUR:FUNC:MODE FIX").await?;
        let (node, read) = match setup.mode {
            LoadMode::Cc => ("CURR", "CC"),
            LoadMode::Cr => ("RES", "CR"),
            LoadMode::Cv => ("VOLT", "CV"),
        };
        session.choose_as(":SOUR:FUNC", node, read).await?;
        lower_turn_on_voltage(session, ":SOUR:CURR:VON").await?;
        let range = format!(":SOUR:{node}:RANG");
        match setup.mode {
            // The high range has the fast slew rates.
            LoadMode::Cc if setup.step.is_some() => session.write(&format!("{range} MAX")).await?,
            LoadMode::Cc => set_finest_range(session, &range, setup.max_current_a).await?,
            LoadMode::Cr | LoadMode::Cv => {
                let high = if setup.mode == LoadMode::Cr {
                    15_000.0
                } else {
                    150.0
                };
                let wanted = if setup.level <= 15.0 { 15.0 } else { high };
                set_range(session, &range, wanted, wanted).await?;
            }
        }
        set_level(session, &format!(":SOUR:{node}"), setup.level).await
    }

    async fn step(&self, session: &mut Session, from_a: f64, step: LoadStep) -> Outcome<LoadStep> {
        session.choose(":SOUR:CURR:TRAN:MODE", "TOGGle").await?;
        // Level A is the high one; B goes to zero first so that it is never above A.
        set_level(session, ":SOUR:CURR:TRAN:BLEV", 0.0).await?;
        let high = set_level(session, ":SOUR:CURR:TRAN:ALEV", from_a.max(step.to_a)).await?;
        let low = set_level(session, ":SOUR:CURR:TRAN:BLEV", from_a.min(step.to_a)).await?;
        let slew = match step.slew_a_per_s {
            Some(slew) => slew / PER_MICROSECOND,
            None => session.number(":SOUR:CURR:SLEW? MAX").await?,
        };
        let slew_a_per_s = Some(set_slew(session, ":SOUR:CURR:SLEW", slew).await?);
        // Setting the source disarms the generator, so it comes first.
        session.choose(":TRIG:SOUR", "BUS").await?;
        session.switch(":SOUR:TRAN:STAT", true).await?;
        let to_a = if step.to_a > from_a { high } else { low };
        Ok(LoadStep { to_a, slew_a_per_s })
    }

    async fn protect(&mut self, session: &mut Session, protection: &Protection) -> Outcome<()> {
        for mode in ["CURR", "RES", "VOLT"] {
            for (node, level) in [
                ("ILIM", protection.current_a),
                ("VLIM", protection.voltage_v),
            ] {
                if let Some(level) = level {
                    limit(session, format!(":SOUR:{mode}:{node}"), level).await?;
                }
            }
        }
        Ok(())
    }

    /// Some units follow a measurement with a second line.
    async fn meter(&self, session: &mut Session, query: &str) -> Outcome<f64> {
        session.number_before(query, ":SOUR:FUNC?").await
    }
}
