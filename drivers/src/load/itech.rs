//! ITECH IT8800 and B&K Precision 8600, which are one design.

use async_trait::async_trait;

use super::{Dialect, LoadMode, LoadSetup, LoadStep, PER_MICROSECOND, Vocabulary};
use super::{lower_turn_on_voltage, set_level, set_range, set_slew};
use crate::error::Outcome;
use crate::power::limit;
use crate::scpi::{ErrorQueue, LinkOptions, Session, reply};
use crate::{Protection, leftovers};

pub(crate) fn new() -> Box<dyn Dialect> {
    Box::new(Itech)
}

struct Itech;

#[async_trait]
impl Dialect for Itech {
    fn vocabulary(&self) -> Vocabulary {
        Vocabulary {
            link_options: LinkOptions {
                // In local mode every setting is refused, even "input off".
                greeting: &["SYST:REM"],
                errors: ErrorQueue::Standard,
                ..LinkOptions::default()
            },
            input: "INP",
            trigger: "*TRG",
            trips: &[
                (1, "over-current"),
                (3, "over-power"),
                (4, "over-temperature"),
                (12, "over-voltage"),
                (13, "protection shutdown"),
            ],
            remote_sense: "REM:SENS?",
            release: &["SYST:LOC"],
        }
    }

    async fn undo_leftovers(&self, session: &mut Session) -> Outcome<()> {
        leftovers::switch_off(session, "INP:SHOR").await?;
        leftovers::switch_off(session, "INP:TIM").await?;
        let is_on = |reply: &str| reply::switch(reply) == Ok(true);
        leftovers::undo(session, "VOLT:RANG:AUTO", "ON", is_on).await?;
        // This ceiling cuts the current in every mode, and nothing shows that it does.
        match leftovers::ask_if_known(session, "POW:CONF? MAX").await? {
            Some(rating) => {
                let rating_w = reply::number(&rating)?;
                let is_lifted =
                    |reply: &str| reply::number(reply).is_ok_and(|w| w >= 0.99 * rating_w);
                leftovers::undo(session, "POW:CONF", "MAX", is_lifted).await
            }
            None => session.write("POW:CONF MAX").await,
        }
    }

    async fn fixed_range_a(&self, session: &mut Session, _: LoadMode) -> Outcome<Option<f64>> {
        match session.ask("TRAN?", reply::switch).await? {
            true => Ok(None),
            false => session.number("CURR:RANG?").await.map(Some),
        }
    }

    async fn hold(&self, session: &mut Session, setup: &LoadSetup) -> Outcome<f64> {
        session.switch("TRAN", false).await?;
        session.choose("FUNC:MODE", "FIXed").await?;
        session.choose("FUNC", setup.mode.keyword()).await?;
        lower_turn_on_voltage(session, "VOLT:ON").await?;
        // The load picks the finest range that holds the value.
        set_range(
            session,
            "CURR:RANG",
            setup.max_current_a,
            setup.max_current_a,
        )
        .await?;
        match setup.mode {
            LoadMode::Cc => {}
            LoadMode::Cr => set_range(session, "RES:RANG", setup.level, setup.level).await?,
            LoadMode::Cv => set_range(session, "VOLT:RANG", setup.level, setup.level).await?,
        }
        set_level(session, setup.mode.keyword(), setup.level).await
    }

    async fn step(&self, session: &mut Session, from_a: f64, step: LoadStep) -> Outcome<LoadStep> {
        session.choose("CURR:TRAN:MODE", "TOGGle").await?;
        set_level(session, "CURR:TRAN:ALEV", from_a).await?;
        let to_a = set_level(session, "CURR:TRAN:BLEV", step.to_a).await?;
        // In slow mode the same number would mean another rate.
        session.switch("CURR:SLEWrate:STATe", false).await?;
        let slew = match step.slew_a_per_s {
            Some(slew) => slew / PER_MICROSECOND,
            None => {
                session.write("CURR:SLEW:POS MAX").await?;
                session.number("CURR:SLEW:POS?").await?
            }
        };
        let slew_a_per_s = Some(set_slew(session, "CURR:SLEW", slew).await?);
        session.choose("TRIG:SOUR", "BUS").await?;
        session.switch("TRAN", true).await?;
        Ok(LoadStep { to_a, slew_a_per_s })
    }

    /// Armed, it sinks nothing until its first trigger.
    async fn start_step(&mut self, session: &mut Session) -> Outcome<()> {
        self.toggle(session).await?;
        // The converter must not start while the trigger is still on its way.
        session.query("*OPC?").await.map(drop)
    }

    async fn protect(&mut self, session: &mut Session, protection: &Protection) -> Outcome<()> {
        if let Some(current_a) = protection.current_a {
            limit(session, "CURR:PROT:LEV", current_a).await?;
            session.switch("CURR:PROT:STAT", true).await?;
            leftovers::shorten(session, "CURR:PROT:DEL", 0.0).await?;
        }
        if let Some(power_w) = protection.power_w {
            limit(session, "POW:PROT:LEV", power_w).await?;
            leftovers::shorten(session, "POW:PROT:DEL", 0.0).await?;
        }
        Ok(())
    }

    /// Clearing restores the input to what it was before the trip, so "off" follows in the same message.
    async fn clear_trip(&self, session: &mut Session) -> Outcome<()> {
        session.write("PROT:CLE;:INP OFF").await
    }
}
