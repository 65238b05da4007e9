//! Siglent SDL1000X and X-E. They clamp or drop what is out of range without raising an error.

use async_trait::async_trait;

use super::{Dialect, LoadMode, LoadSetup, LoadStep, PER_MICROSECOND, Vocabulary};
use super::{lower_turn_on_voltage, set_level, set_range, set_slew};
use crate::error::{ErrorKind, Outcome};
use crate::power::limit;
use crate::scpi::{ErrorQueue, Knob, LinkOptions, Session, reply};
use crate::{Protection, leftovers};

const LOW_RANGE_A: f64 = 5.0;
const HIGH_RANGE_A: f64 = 30.0;
const LOW_RANGE_V: f64 = 36.0;
const HIGH_RANGE_V: f64 = 150.0;
/// In A/µs, on the high range.
const FASTEST_SLEW: f64 = 2.5;
/// Undocumented. It tells a fixed level from a transient, a list or a test routine.
const FUNCTION_MODE: &str = ":FUNC:MODE?";

pub(crate) fn new() -> Box<dyn Dialect> {
    Box::new(Siglent {
        max_voltage_v: HIGH_RANGE_V,
    })
}

struct Siglent {
    /// The bench's limit, which chooses the voltage range.
    max_voltage_v: f64,
}

impl Siglent {
    async fn set_ranges(
        &self,
        session: &mut Session,
        node: &str,
        amperes: f64,
        volts: f64,
    ) -> Outcome<()> {
        let range_a = if amperes <= LOW_RANGE_A {
            LOW_RANGE_A
        } else {
            HIGH_RANGE_A
        };
        let range_v = if volts <= LOW_RANGE_V {
            LOW_RANGE_V
        } else {
            HIGH_RANGE_V
        };
        set_range(session, &format!("{node}:IRANG"), range_a, range_a).await?;
        set_range(session, &format!("{node}:VRANG"), range_v, range_v).await
    }
}

fn is_basic(function: &str) -> bool {
    reply::is_keyword(function, "BASIC")
}

/// The bounds of the resistance ranges are not published, so each is tried, finest first.
async fn set_resistance(session: &mut Session, ohms: f64) -> Outcome<f64> {
    for range in ["LOW", "MIDDLE", "HIGH"] {
        session.choose(":RES:RRANG", range).await?;
        match session.set(Knob::from(":RES").briefly(), ohms, 1e-3).await {
            Err(ErrorKind::Refused(_) | ErrorKind::NotTaken(_)) => {}
            outcome => return outcome,
        }
    }
    session.choose(":RES:RRANG", "UPPER").await?;
    set_level(session, ":RES", ohms).await
}

#[async_trait]
impl Dialect for Siglent {
    fn vocabulary(&self) -> Vocabulary {
        Vocabulary {
            link_options: LinkOptions {
                errors: ErrorQueue::Standard,
                // A burst of commands gets garbled.
                confirm_writes: true,
                ..LinkOptions::default()
            },
            input: ":INP",
            trigger: "*TRG",
            trips: &[],
            remote_sense: ":SYST:SENS:STAT?",
            release: &[":SYST:REMOTE:STATE 0"],
        }
    }

    async fn undo_leftovers(&self, session: &mut Session) -> Outcome<()> {
        leftovers::switch_off(session, ":SHOR:STAT").await?;
        // The rear terminals can give the level, and switch the input.
        leftovers::choose(session, ":EXT:MODE", "INT").await?;
        leftovers::switch_off(session, ":EXT:INPUT:STAT").await?;
        let function = Knob::new(":FUNC {}", FUNCTION_MODE);
        leftovers::undo(session, function, "CURR", is_basic).await
    }

    async fn fixed_range_a(&self, session: &mut Session, mode: LoadMode) -> Outcome<Option<f64>> {
        let function = leftovers::ask_if_known(session, FUNCTION_MODE).await?;
        if function.is_some_and(|function| !is_basic(&function)) {
            return Ok(None);
        }
        let query = format!(":{}:IRANG?", mode.keyword());
        session.number(&query).await.map(Some)
    }

    async fn hold(&self, session: &mut Session, setup: &LoadSetup) -> Outcome<f64> {
        session.choose(":FUNC", setup.mode.keyword()).await?;
        lower_turn_on_voltage(session, ":VOLT:LEV:ON").await?;
        let (node, volts) = match setup.mode {
            LoadMode::Cr => (":RES", self.max_voltage_v),
            LoadMode::Cc => (":CURR", self.max_voltage_v),
            LoadMode::Cv => (":VOLT", setup.level),
        };
        self.set_ranges(session, node, setup.max_current_a, volts)
            .await?;
        match setup.mode {
            LoadMode::Cr => set_resistance(session, setup.level).await,
            _ => set_level(session, node, setup.level).await,
        }
    }

    async fn step(&self, session: &mut Session, from_a: f64, step: LoadStep) -> Outcome<LoadStep> {
        session.write(":FUNC:TRAN CURR").await?;
        session.choose(":CURR:TRAN:MODE", "TOGGle").await?;
        // The high range has the fast slew rates.
        self.set_ranges(session, ":CURR:TRAN", HIGH_RANGE_A, self.max_voltage_v)
            .await?;
        set_level(session, ":CURR:TRAN:ALEV", from_a).await?;
        let to_a = set_level(session, ":CURR:TRAN:BLEV", step.to_a).await?;
        let slew = step
            .slew_a_per_s
            .map_or(FASTEST_SLEW, |slew| slew / PER_MICROSECOND);
        let slew_a_per_s = Some(set_slew(session, ":CURR:TRAN:SLEW", slew).await?);
        session.choose(":TRIG:SOUR", "BUS").await?;
        // A new transient mode acts only once dynamic mode is entered again.
        session.write(":FUNC:TRAN CURR").await?;
        Ok(LoadStep { to_a, slew_a_per_s })
    }

    async fn protect(&mut self, session: &mut Session, protection: &Protection) -> Outcome<()> {
        self.max_voltage_v = protection.voltage_v.unwrap_or(HIGH_RANGE_V);
        for (node, level) in [
            (":CURR:PROT", protection.current_a),
            (":POW:PROT", protection.power_w),
        ] {
            if let Some(level) = level {
                limit(session, format!("{node}:LEV"), level).await?;
                session.switch(format!("{node}:STAT"), true).await?;
                leftovers::shorten(session, format!("{node}:DEL"), 0.0).await?;
            }
        }
        Ok(())
    }
}
