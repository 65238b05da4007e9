//! Rigol DL3000.

use async_trait::async_trait;

use super::{Dialect, LoadMode, LoadSetup, LoadStep, PER_MICROSECOND, Vocabulary};
use super::{lower_turn_on_voltage, set_level, set_range, set_slew};
use crate::Protection;
use crate::error::{ErrorKind, Outcome};
use crate::power::limit;
use crate::scpi::{ErrorQueue, LinkOptions, Session, reply};

const GENERATOR: &str = ":SOUR:TRAN:STAT";
/// From the data sheet: up to each input voltage, the fastest slew in A/µs.
const SLEW_BY_VOLTAGE: [(f64, f64); 3] = [(3.0, 0.2), (5.0, 0.5), (6.0, 1.25)];

pub(crate) fn new() -> Box<dyn Dialect> {
    Box::new(Rigol { is_at_b: true })
}

struct Rigol {
    /// Which of a step's levels should be in force. Arming goes to B.
    is_at_b: bool,
}

/// The two ranges differ by model, so the load is asked what the lower one holds.
async fn set_finest_range(session: &mut Session, header: &str, needed: f64) -> Outcome<()> {
    session.write(&format!("{header} MIN")).await?;
    if session.number(&format!("{header}?")).await? < needed {
        session.write(&format!("{header} MAX")).await?;
    }
    Ok(())
}

async fn hold(session: &mut Session, setup: &LoadSetup) -> Outcome<f64> {
    // Old errors stay queued, and reading does not always remove them.
    session.write("*CLS").await?;
    session.switch(GENERATOR, false).await?;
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

async fn is_armed(session: &mut Session) -> Outcome<bool> {
    session.ask(&format!("{GENERATOR}?"), reply::switch).await
}

#[async_trait]
impl Dialect for Rigol {
    fn vocabulary(&self) -> Vocabulary {
        Vocabulary {
            link_options: LinkOptions {
                errors: ErrorQueue::Standard,
                ..LinkOptions::default()
            },
            input: ":SOUR:INP:STAT",
            trigger: ":TRIG",
            trips: &[
                (1, "over-current"),
                (3, "over-power"),
                (12, "over-voltage"),
                (13, "protection shutdown"),
            ],
            remote_sense: ":SOUR:SENS?",
            // It has no command for this, so its Local key is pressed.
            release: &[":DEBug:KEY 1", ":SYST:KEY 8"],
        }
    }

    async fn fixed_range_a(&self, session: &mut Session, mode: LoadMode) -> Outcome<Option<f64>> {
        match (is_armed(session).await?, mode) {
            (true, _) => Ok(None),
            (false, LoadMode::Cc) => session.number(":SOUR:CURR:RANG?").await.map(Some),
            // The other modes have no current range.
            (false, _) => Ok(Some(f64::INFINITY)),
        }
    }

    async fn hold(&self, session: &mut Session, setup: &LoadSetup) -> Outcome<f64> {
        hold(session, setup).await.map_err(|error| match error {
            ErrorKind::NotTaken(_) => error.reword(|cause| {
                format!(
                    "{cause}. A DL3000 that has been in list, battery, OCP or OPP mode may take no \
                     setting until it is switched off and on at its mains switch"
                )
            }),
            other => other,
        })
    }

    async fn step(&self, session: &mut Session, from_a: f64, step: LoadStep) -> Outcome<LoadStep> {
        session.choose(":SOUR:CURR:TRAN:MODE", "TOGGle").await?;
        // Level A is the high one; B goes to zero first so that it is never above A.
        set_level(session, ":SOUR:CURR:TRAN:BLEV", 0.0).await?;
        let high = set_level(session, ":SOUR:CURR:TRAN:ALEV", from_a.max(step.to_a)).await?;
        let low = set_level(session, ":SOUR:CURR:TRAN:BLEV", from_a.min(step.to_a)).await?;
        let slew = match step.slew_a_per_s {
            Some(slew) => slew / PER_MICROSECOND,
            None => session.number(":SOUR:CURR:SLEW:POS? MAX").await?,
        };
        let slew_a_per_s = Some(set_slew(session, ":SOUR:CURR:SLEW", slew).await?);
        session.choose(":TRIG:SOUR", "BUS").await?;
        let to_a = if step.to_a > from_a { high } else { low };
        Ok(LoadStep { to_a, slew_a_per_s })
    }

    /// Arming switches the input on, and "off" may disarm, so it waits until now.
    async fn start_step(&mut self, session: &mut Session) -> Outcome<()> {
        self.is_at_b = true;
        session.switch(GENERATOR, true).await
    }

    /// On some units the generator reads off after a trigger.
    async fn toggle(&mut self, session: &mut Session) -> Outcome<()> {
        let to_b = !self.is_at_b;
        if !is_armed(session).await? {
            // Arming would bring back an input that has tripped.
            if !session.ask(":SOUR:INP:STAT?", reply::switch).await? {
                return Ok(());
            }
            self.start_step(session).await?;
        }
        if self.is_at_b != to_b {
            session.write(self.vocabulary().trigger).await?;
            self.is_at_b = to_b;
        }
        Ok(())
    }

    fn fastest_slew(&self, voltage_v: f64) -> Option<f64> {
        let bound = SLEW_BY_VOLTAGE
            .iter()
            .find(|(up_to_v, _)| voltage_v <= *up_to_v);
        bound.map(|(_, a_per_us)| a_per_us * PER_MICROSECOND)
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
