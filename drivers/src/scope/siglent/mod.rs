//! Siglent SDS2000X Plus and SDS800X HD.

mod descriptor;

use std::time::Duration;

use async_trait::async_trait;
use loopbench_waveform::{Encoding, Waveform};

use super::horizontal::{Memory, set_delay, set_scale, with_suffix};
use super::record::Layout;
use super::vertical::{Vertical, bandwidth_limit, impedance};
use super::{ChannelSetup, Dialect, ONE_TWO_FIVE, Progress, Timebase, Vocabulary};
use crate::error::{ErrorKind, Outcome};
use crate::scpi::{Knob, Manners, Session, reply};

const VERTICAL: Vertical = Vertical {
    scale: "SCALe",
    divisions: 8.0,
    offset_sign: -1.0,
};
const LONGEST_DESCRIPTOR: usize = 64 * 1024;

const STATES: &[(&str, Progress)] = &[
    ("ARM", Progress::Filling),
    ("AUTO", Progress::Filling),
    ("ROLL", Progress::Filling),
    ("READY", Progress::Ready),
    ("TRIG'D", Progress::Triggered),
    ("STOP", Progress::Stopped),
];

pub(crate) fn new(model: &str) -> Box<dyn Dialect> {
    Box::new(Siglent {
        is_hd: model.contains("HD"),
    })
}

struct Siglent {
    /// Twelve bits rather than eight.
    is_hd: bool,
}

impl Siglent {
    fn memory(&self, channels: &[u8]) -> Memory<'static> {
        // On the 2000X Plus, a channel gets its neighbour's memory unless some pair is both on.
        let shares = |pair: &[u8; 2]| pair.iter().all(|channel| channels.contains(channel));
        let is_doubled = !self.is_hd && ![[1, 2], [3, 4]].iter().any(shares);
        Memory {
            depth: ":ACQuire:MDEPth",
            rate: ":ACQuire:SRATe?",
            depths: match is_doubled {
                true => &[20_000, 200_000, 2_000_000, 20_000_000],
                false => &[10_000, 100_000, 1_000_000, 10_000_000],
            },
            optional_from: usize::MAX,
            spell: with_suffix,
            sure_rate: 500e6,
        }
    }

    /// These persist, whoever set them. The descriptor shows whether they took.
    async fn set_transfer(&self, session: &mut Session) -> Outcome<()> {
        if self.is_hd {
            session.write(":WAVeform:WIDTh WORD").await?;
            session.write(":WAVeform:BYTeorder LSB").await?;
        } else {
            // Bytes also avoid the firmware that states a block of words' length in samples.
            session.write(":WAVeform:WIDTh BYTE").await?;
        }
        session.write(":WAVeform:INTerval 1").await?;
        session.write(":WAVeform:POINt 0").await
    }

    async fn describe(&self, session: &mut Session, channel: u8) -> Outcome<Layout> {
        let scale_s = session.number(":TIMebase:SCALe?").await?;
        let mut bytes = Vec::new();
        session
            .block(":WAVeform:PREamble?", &mut bytes, LONGEST_DESCRIPTOR, 1)
            .await?;
        let encoding = if self.is_hd {
            Encoding::I16
        } else {
            Encoding::I8
        };
        descriptor::parse(&bytes, channel, encoding, scale_s)
    }
}

async fn set_start(session: &mut Session, point: usize) -> Outcome<()> {
    session
        .set_if(":WAVeform:STARt", point as f64, |read| read == point as f64)
        .await
        .map(drop)
}

#[async_trait]
impl Dialect for Siglent {
    fn vocabulary(&self) -> Vocabulary {
        Vocabulary {
            // Older firmware has no error queue, and never answers a query for it.
            manners: Manners {
                greeting: &["CHDR OFF"],
                write_gap: Duration::from_millis(5),
                ..Manners::default()
            },
            show: ":CHANnel{}:SWITch",
            scale: ":CHANnel{}:SCALe?",
            edge_mode: &[(":TRIGger:TYPE", "EDGE")],
            source: (":TRIGger:EDGE:SOURce", "C{}"),
            slope: (":TRIGger:EDGE:SLOPe", ["RISing", "FALLing"]),
            level: ":TRIGger:EDGE:LEVel",
            stop: ":TRIGger:STOP",
            single: ":TRIGger:MODE SINGle",
            force: ":TRIGger:MODE FTRIG",
        }
    }

    async fn set_channel(
        &mut self,
        session: &mut Session,
        channel: u8,
        setup: &ChannelSetup,
    ) -> Outcome<ChannelSetup> {
        let node = format!(":CHANnel{channel}");
        let probe = Knob::new(
            &format!("{node}:PROBe VALue,{{}}"),
            &format!("{node}:PROBe?"),
        );
        session.set(probe, setup.attenuation, 0.0).await?;
        session
            .choose(format!("{node}:IMPedance"), impedance(setup))
            .await?;
        let limit = bandwidth_limit(setup);
        session
            .choose(
                format!("{node}:BWLimit"),
                if limit.is_some() { "20M" } else { "FULL" },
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
        let screen_s = set_scale(session, ":TIMebase:SCALe", timebase, 10.0, ONE_TWO_FIVE).await?;
        // The depth is dropped while stopped, and reports differ on which running mode takes it.
        let mut fitted = Ok(0);
        for mode in ["NORMal", "AUTO"] {
            session.choose(":TRIGger:MODE", mode).await?;
            session.write(":TRIGger:RUN").await?;
            session.choose(":ACQuire:MMANagement", "FMDepth").await?;
            fitted = self.memory(channels).fit(session, timebase, screen_s).await;
            if !matches!(fitted, Err(ErrorKind::Refused(_) | ErrorKind::NotTaken(_))) {
                break;
            }
        }
        fitted?;
        set_delay(session, ":TIMebase:DELay", timebase, screen_s).await
    }

    /// Most reports have the mode alone arm the scope, but one also sends this.
    async fn urge(&mut self, session: &mut Session) -> Outcome<()> {
        session.write(":TRIGger:RUN").await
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
        session
            .choose(":WAVeform:SOURce", &format!("C{channel}"))
            .await?;
        set_start(session, 0).await?;
        let mut layout = match self.describe(session, channel).await {
            Err(ErrorKind::BadReply(_)) => {
                self.set_transfer(session).await?;
                self.describe(session, channel).await?
            }
            layout => layout?,
        };
        let (width, mut bytes) = (layout.encoding.width(), Vec::new());
        while bytes.len() / width < layout.points.min(most) {
            // Some firmware sends fewer points than it says it can, so count what has come.
            if !bytes.is_empty() {
                set_start(session, bytes.len() / width).await?;
            }
            let left = layout.bytes() - bytes.len();
            let page = session
                .block(":WAVeform:DATA?", &mut bytes, left, 2)
                .await?;
            layout.check_page(page, bytes.len())?;
        }
        layout.points = layout.points.min(most);
        bytes.truncate(layout.bytes());
        layout.waveform(channel, bytes)
    }
}
