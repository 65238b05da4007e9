//! Rigol DS1000Z, MSO5000 and DHO800/900.

mod preamble;

use async_trait::async_trait;
use loopbench_waveform::{Encoding, Waveform};

use super::horizontal::{Memory, plain, set_delay, set_scale, with_suffix};
use super::record::{Layout, point_count};
use super::vertical::{Vertical, bandwidth_limit};
use super::{ChannelSetup, Dialect, ONE_TWO_FIVE, Progress, Timebase, Vocabulary};
use crate::error::{ErrorKind, Outcome};
use crate::scpi::{ErrorQueue, Manners, Session, reply};

const VERTICAL: Vertical = Vertical {
    scale: "SCALe",
    divisions: 8.0,
    offset_sign: -1.0,
};
/// The most that every model sends at once.
const PAGE_BYTES: usize = 250_000;

const STATES: &[(&str, Progress)] = &[
    ("RUN", Progress::Filling),
    ("AUTO", Progress::Filling),
    ("WAIT", Progress::Ready),
    ("TD", Progress::Triggered),
    ("STOP", Progress::Stopped),
];

#[derive(Clone, Copy, PartialEq)]
enum Rigol {
    Ds1000z,
    Mso5000,
    Dho,
}

pub(crate) fn new(model: &str) -> Box<dyn Dialect> {
    Box::new(match model {
        _ if model.starts_with("DHO") => Rigol::Dho,
        _ if model.starts_with("MSO5") => Rigol::Mso5000,
        _ => Rigol::Ds1000z,
    })
}

impl Rigol {
    fn divisions(self) -> f64 {
        if self == Self::Ds1000z { 12.0 } else { 10.0 }
    }

    fn memory(self, channels: usize) -> Memory<'static> {
        let depths: &[usize] = match (self, channels) {
            (Self::Ds1000z, ..=1) => &[12_000, 120_000, 1_200_000, 12_000_000, 24_000_000],
            (Self::Ds1000z, 2) => &[6000, 60_000, 600_000, 6_000_000, 12_000_000],
            (Self::Ds1000z, _) => &[3000, 30_000, 300_000, 3_000_000, 6_000_000],
            (Self::Mso5000, _) => &[1000, 10_000, 100_000, 1_000_000, 10_000_000, 25_000_000],
            (Self::Dho, _) => &[
                1000, 10_000, 100_000, 1_000_000, 5_000_000, 10_000_000, 25_000_000,
            ],
        };
        Memory {
            depth: ":ACQuire:MDEPth",
            rate: ":ACQuire:SRATe?",
            depths,
            optional_from: 6_000_000,
            spell: if self == Self::Ds1000z {
                plain
            } else {
                with_suffix
            },
            sure_rate: if self == Self::Mso5000 { 2e9 } else { 250e6 },
        }
    }

    async fn layout(self, session: &mut Session, channel: u8) -> Outcome<Layout> {
        let (format, encoding) = if self == Self::Dho {
            ("WORD", Encoding::U16)
        } else {
            ("BYTE", Encoding::U8)
        };
        session
            .choose(":WAVeform:SOURce", &format!("CHANnel{channel}"))
            .await?;
        // Passing through the screen mode resets the window, which the preamble would otherwise describe.
        session.write(":WAVeform:MODE NORMal").await?;
        session.write(":WAVeform:MODE RAW").await?;
        session.write(&format!(":WAVeform:FORMat {format}")).await?;
        set_point(session, ":WAVeform:STARt", 1).await?;
        let mut layout = preamble::parse(&session.query(":WAVeform:PREamble?").await?, encoding)?;
        layout.check_rate(session.number(":ACQuire:SRATe?").await?)?;
        // Some firmware counts the screen's points even here. Too few to fill the screen give it away.
        let screen_s = session.number(":TIMebase:MAIN:SCALe?").await? * self.divisions();
        let depth = point_count(session.number(":ACQuire:MDEPth?").await?)?;
        if layout.points > depth || (layout.points as f64) * layout.interval_s < screen_s * 0.999 {
            layout.points = depth;
        }
        Ok(layout)
    }
}

/// A window is declined when the scope has fallen back to its screen points, so this is worth another try.
async fn set_point(session: &mut Session, header: &str, point: usize) -> Outcome<()> {
    match session
        .set_if(header, point as f64, |read| read == point as f64)
        .await
    {
        Err(ErrorKind::Refused(_) | ErrorKind::NotTaken(_)) => Err(ErrorKind::BadReply(format!(
            "the scope does not offer point {point}, as if it had only its screen points"
        ))),
        outcome => outcome.map(drop),
    }
}

#[async_trait]
impl Dialect for Rigol {
    fn vocabulary(&self) -> Vocabulary {
        Vocabulary {
            manners: Manners {
                errors: ErrorQueue::Standard,
                ..Manners::default()
            },
            show: ":CHANnel{}:DISPlay",
            scale: ":CHANnel{}:SCALe?",
            edge_mode: &[(":TRIGger:MODE", "EDGE")],
            source: (":TRIGger:EDGE:SOURce", "CHANnel{}"),
            slope: (":TRIGger:EDGE:SLOPe", ["POSitive", "NEGative"]),
            level: ":TRIGger:EDGE:LEVel",
            stop: ":STOP",
            single: ":SINGle",
            force: ":TFORce",
        }
    }

    async fn set_channel(
        &mut self,
        session: &mut Session,
        channel: u8,
        setup: &ChannelSetup,
    ) -> Outcome<ChannelSetup> {
        if setup.fifty_ohm {
            let problem = "this scope has no 50 Ω input. Use a feed-through terminator, and leave the termination at 1 MΩ";
            return Err(ErrorKind::Unsupported(problem.into()));
        }
        let node = format!(":CHANnel{channel}");
        session
            .set(format!("{node}:PROBe"), setup.attenuation, 0.0)
            .await?;
        let limit = bandwidth_limit(setup);
        session
            .choose(
                format!("{node}:BWLimit"),
                if limit.is_some() { "20M" } else { "OFF" },
            )
            .await?;
        VERTICAL.apply(session, &node, setup, limit).await
    }

    async fn set_timebase(
        &mut self,
        session: &mut Session,
        timebase: &Timebase,
        channels: &[u8],
    ) -> Outcome<()> {
        // The depth is ignored unless the scope is running, and not for a single shot.
        session.choose(":TRIGger:SWEep", "NORMal").await?;
        session.write(":RUN").await?;
        let screen_s = set_scale(
            session,
            ":TIMebase:MAIN:SCALe",
            timebase,
            self.divisions(),
            ONE_TWO_FIVE,
        )
        .await?;
        self.memory(channels.len())
            .fit(session, timebase, screen_s)
            .await?;
        set_delay(session, ":TIMebase:MAIN:OFFSet", timebase, screen_s).await
    }

    async fn progress(&mut self, session: &mut Session) -> Outcome<Progress> {
        session
            .ask(":TRIGger:STATus?", |state| reply::lookup(state, STATES))
            .await
    }

    async fn fetch(
        &mut self,
        session: &mut Session,
        channel: u8,
        most: usize,
    ) -> Outcome<Waveform> {
        let mut layout = self.layout(session, channel).await?;
        layout.points = layout.points.min(most);
        let (width, mut bytes) = (layout.encoding.width(), Vec::new());
        while bytes.len() < layout.bytes() {
            // The scope may send fewer points than asked, so each window starts after the last received.
            let done = bytes.len() / width;
            let end = layout.points.min(done + PAGE_BYTES / width);
            set_point(session, ":WAVeform:STOP", end).await?;
            if done > 0 {
                set_point(session, ":WAVeform:STARt", done + 1).await?;
            }
            let page = session
                .block(":WAVeform:DATA?", &mut bytes, (end - done) * width, 1)
                .await?;
            layout.check_page(page, bytes.len())?;
        }
        layout.waveform(channel, bytes)
    }
}
