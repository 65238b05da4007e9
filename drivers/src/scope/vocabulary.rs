//! The commands in which the families differ only by their words.

use super::{Edge, Trigger};
use crate::error::Outcome;
use crate::scpi::{Manners, Session};

/// `{}` stands for a channel's number.
pub(crate) struct Vocabulary {
    pub manners: Manners,
    pub show: &'static str,
    /// The query for a channel's volts a division.
    pub scale: &'static str,
    /// The settings that select a plain edge trigger.
    pub edge_mode: &'static [(&'static str, &'static str)],
    /// The header, and the keyword for a channel.
    pub source: (&'static str, &'static str),
    /// The header, and the keywords for rising and falling.
    pub slope: (&'static str, [&'static str; 2]),
    pub level: &'static str,
    pub stop: &'static str,
    pub single: &'static str,
    pub force: &'static str,
}

fn numbered(template: &str, channel: u8) -> String {
    template.replace("{}", &channel.to_string())
}

impl Vocabulary {
    pub async fn show(&self, session: &mut Session, channel: u8, on: bool) -> Outcome<()> {
        session.switch(numbered(self.show, channel), on).await
    }

    pub async fn set_trigger(&self, session: &mut Session, trigger: &Trigger) -> Outcome<()> {
        let (channel, (header, slopes)) = (trigger.channel, self.slope);
        for &(header, keyword) in self.edge_mode {
            session.choose(header, keyword).await?;
        }
        session
            .choose(self.source.0, &numbered(self.source.1, channel))
            .await?;
        session
            .choose(header, slopes[usize::from(trigger.edge == Edge::Falling)])
            .await?;
        // Scopes round the level to a small part of a division.
        let step_v = session.number(&numbered(self.scale, channel)).await? / 10.0;
        session
            .set(numbered(self.level, channel), trigger.level_v, step_v)
            .await
            .map(drop)
    }
}
