//! The commands in which the families differ only by their words.

use super::state::Setting;
use super::vertical::Vertical;
use super::{Edge, Trigger};
use crate::error::Outcome;
use crate::scpi::{LinkOptions, Session};

/// `{}` stands for a channel's number.
pub(crate) struct Vocabulary {
    pub link_options: LinkOptions,
    pub show: &'static str,
    pub(super) vertical: Vertical,
    /// The header for the unit of a channel that has just been read.
    pub unit: &'static str,
    /// The header for the number of channels, of a model whose name does not settle it.
    pub channel_count: Option<&'static str>,
    /// Its memory is right only if every channel below one that is on is on too.
    pub records_from_first: bool,
    /// Everything outside the channels that a record depends on, or that the driver changes.
    pub(super) settings: Vec<Setting>,
    pub(super) channel_settings: Vec<Setting>,
    /// The header, and the keyword for a channel.
    pub source: (&'static str, &'static str),
    /// The header, and the keywords for rising and falling.
    pub slope: (&'static str, [&'static str; 2]),
    pub level: &'static str,
    pub run: &'static str,
    pub stop: &'static str,
    pub single: &'static str,
    pub force: &'static str,
    /// Frees the front panel.
    pub unlock: &'static str,
}

pub(super) fn numbered(template: &str, channel: u8) -> String {
    template.replace("{}", &channel.to_string())
}

impl Vocabulary {
    pub async fn show(&self, session: &mut Session, channel: u8, on: bool) -> Outcome<()> {
        session.switch(numbered(self.show, channel), on).await
    }

    pub async fn set_edge(&self, session: &mut Session, trigger: &Trigger) -> Outcome<()> {
        let (header, slopes) = self.slope;
        session
            .choose(self.source.0, &numbered(self.source.1, trigger.channel))
            .await?;
        session
            .choose(header, slopes[usize::from(trigger.edge == Edge::Falling)])
            .await
    }

    /// `scale_v` is the source's volts a division, if that is known.
    pub async fn set_level(
        &self,
        session: &mut Session,
        channel: u8,
        level_v: f64,
        scale_v: Option<f64>,
    ) -> Outcome<()> {
        let scale_v = match scale_v {
            Some(scale_v) => scale_v,
            None => {
                session
                    .number(&(numbered(self.vertical.scale, channel) + "?"))
                    .await?
            }
        };
        // Scopes round the level to a small part of a division.
        session
            .set(numbered(self.level, channel), level_v, scale_v / 10.0)
            .await
            .map(drop)
    }
}
