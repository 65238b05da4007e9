//! Tektronix MSO, DPO and MDO 3000 and 4000, and the 4, 5 and 6 Series MSO.

mod preamble;

use async_trait::async_trait;
use loopbench_waveform::Waveform;

use super::horizontal::{Memory, plain, set_delay, set_scale};
use super::record::{bad, point_count};
use super::vertical::Vertical;
use super::{ChannelSetup, Dialect, Progress, Timebase, Vocabulary, model_number, round_up};
use crate::error::Outcome;
use crate::scpi::{ErrorQueue, Manners, Session, reply};

const VERTICAL: Vertical = Vertical {
    scale: "SCAle",
    divisions: 10.0,
    offset_sign: 1.0,
};

const MEMORY: Memory = Memory {
    depth: "HORizontal:RECOrdlength",
    rate: "HORizontal:SAMPLERate?",
    depths: &[1000, 10_000, 100_000, 1_000_000, 5_000_000, 10_000_000],
    optional_from: 5_000_000,
    spell: plain,
    sure_rate: 2.5e9,
};

const STATES: &[(&str, Progress)] = &[
    ("ARMed", Progress::Filling),
    ("AUTO", Progress::Filling),
    ("REAdy", Progress::Ready),
    ("TRIGger", Progress::Triggered),
    ("TRIgger", Progress::Triggered),
    ("SAVe", Progress::Stopped),
];

pub(crate) fn new(model: &str) -> Box<dyn Dialect> {
    // MSO54 against MSO4054.
    Box::new(Tektronix {
        is_series: model_number(model).len() == 2,
        length: None,
    })
}

struct Tektronix {
    /// A 4, 5 or 6 Series.
    is_series: bool,
    /// Of the present shot, once asked.
    length: Option<usize>,
}

impl Tektronix {
    async fn set_probe(&self, session: &mut Session, node: &str, attenuation: f64) -> Outcome<()> {
        let gain = format!("{node}:PRObe:GAIN");
        if self.is_series {
            // The gain that the probe reports is fixed, and the external factor makes up the rest.
            let rest = attenuation * session.number(&format!("{gain}?")).await?;
            session
                .set(format!("{node}:PROBEFunc:EXTAtten"), rest, 0.0)
                .await?;
        } else {
            session.set(gain, 1.0 / attenuation, 0.0).await?;
        }
        Ok(())
    }

    async fn record_length(&mut self, session: &mut Session) -> Outcome<usize> {
        let length = match self.length {
            Some(length) => length,
            None if self.is_series => {
                point_count(session.number("HORizontal:MODe:RECOrdlength?").await?)?
            }
            None => point_count(session.number("HORizontal:RECOrdlength?").await?)?,
        };
        Ok(*self.length.insert(length))
    }
}

/// The 4, 5 and 6 Series take a rate and a length. Returns the record's span.
async fn set_rate_and_length(session: &mut Session, timebase: &Timebase) -> Outcome<f64> {
    const RATES: &[f64] = &[1.25, 2.5, 3.125, 6.25];
    const TOP_RATE: f64 = 6.25e9;
    const LENGTHS: (f64, f64) = (1000.0, 25e6);
    // Rounding up can double the rate, and the record must still fit.
    let wanted = (1.0 / timebase.interval_s)
        .min(TOP_RATE)
        .min(LENGTHS.1 / 2.0 / timebase.span_s);
    let step = round_up(
        wanted / 1.25,
        &RATES.iter().map(|rate| rate / 1.25).collect::<Vec<_>>(),
    ) * 1.25;
    // Between 1.25 and 3.125 GS/s the ladder has no rung.
    let step = if step > 1.3e9 && step < 3e9 {
        3.125e9
    } else {
        step
    };
    session.choose("HORizontal:MODe", "MANual").await?;
    let rate = session
        .offer("HORizontal:MODe:SAMPLERate", step, 0.0)
        .await?;
    let length = (timebase.span_s * rate - 1e-6).ceil().max(LENGTHS.0);
    let holds = |read| (length..length * 1.25).contains(&read);
    Ok(session
        .set_if("HORizontal:MODe:RECOrdlength", length, holds)
        .await?
        / rate)
}

#[async_trait]
impl Dialect for Tektronix {
    fn vocabulary(&self) -> Vocabulary {
        Vocabulary {
            manners: Manners {
                // With headers on, the preamble names its fields, whose order differs by model.
                greeting: &["HEADer 1"],
                errors: ErrorQueue::Events,
                ..Manners::default()
            },
            show: "SELect:CH{}",
            scale: "CH{}:SCAle?",
            edge_mode: &[("TRIGger:A:TYPe", "EDGe"), ("TRIGger:A:MODe", "NORMal")],
            source: ("TRIGger:A:EDGE:SOUrce", "CH{}"),
            slope: ("TRIGger:A:EDGE:SLOpe", ["RISe", "FALL"]),
            level: "TRIGger:A:LEVel:CH{}",
            stop: "ACQuire:STATE 0",
            single: "ACQuire:STOPAfter SEQuence;:ACQuire:STATE 1",
            force: "TRIGger FORCe",
        }
    }

    async fn forget_shot(&mut self, _: &mut Session) -> Outcome<()> {
        self.length = None;
        Ok(())
    }

    async fn set_channel(
        &mut self,
        session: &mut Session,
        channel: u8,
        setup: &ChannelSetup,
    ) -> Outcome<ChannelSetup> {
        let node = format!("CH{channel}");
        self.set_probe(session, &node, setup.attenuation).await?;
        let ohms = if setup.fifty_ohm { 50.0 } else { 1e6 };
        session
            .set(format!("{node}:TERmination"), ohms, 0.0)
            .await?;
        session.set(format!("{node}:POSition"), 0.0, 0.0).await?;
        let bandwidth = format!("{node}:BANdwidth");
        let bandwidth_hz = match setup.bandwidth_hz {
            Some(hertz) => Some(session.offer(bandwidth, hertz, 0.0).await?),
            // This reads back as the model's own bandwidth, so there is nothing to compare it with.
            None => session
                .write(&format!("{bandwidth} FULl"))
                .await
                .map(|()| None)?,
        };
        VERTICAL.apply(session, &node, setup, bandwidth_hz).await
    }

    async fn set_timebase(
        &mut self,
        session: &mut Session,
        timebase: &Timebase,
        _: &[u8],
    ) -> Outcome<()> {
        let screen_s = if self.is_series {
            set_rate_and_length(session, timebase).await?
        } else {
            let screen_s = set_scale(
                session,
                "HORizontal:SCAle",
                timebase,
                10.0,
                &[1.0, 2.0, 4.0],
            )
            .await?;
            MEMORY.fit(session, timebase, screen_s).await?;
            screen_s
        };
        session.switch("HORizontal:DELay:MODe", true).await?;
        set_delay(session, "HORizontal:DELay:TIMe", timebase, screen_s).await
    }

    async fn progress(&mut self, session: &mut Session) -> Outcome<Progress> {
        session
            .ask("TRIGger:STATE?", |state| reply::lookup(state, STATES))
            .await
    }

    async fn has_shot(&mut self, session: &mut Session) -> Outcome<bool> {
        Ok(session.number("ACQuire:NUMACq?").await? >= 1.0)
    }

    async fn fetch(
        &mut self,
        session: &mut Session,
        channel: u8,
        most: usize,
    ) -> Outcome<Waveform> {
        let points = self.record_length(session).await?.min(most);
        // Only the newer models' converters have more than eight bits.
        let (width, resample) = if self.is_series {
            (2, ";:DATa:RESample 1")
        } else {
            (1, "")
        };
        let request = format!(
            "DATa:SOUrce CH{channel};:DATa:ENCdg SRIbinary;:DATa:WIDth {width};:DATa:STARt 1;\
             :DATa:STOP {points}{resample};:WFMOutpre?"
        );
        let layout = session
            .ask(&request, |text| preamble::parse(text, channel))
            .await?;
        if layout.points != points {
            return Err(bad(format!(
                "the scope offers {} of {points} points. Restore its default setup to clear what \
                 limits the transfer",
                layout.points
            )));
        }
        let mut bytes = Vec::new();
        session
            .block("CURVe?", &mut bytes, layout.bytes(), 1)
            .await?;
        layout.waveform(channel, bytes)
    }
}
