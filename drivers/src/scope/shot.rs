//! Arming and waiting, with proof that the shot is a new one.
//!
//! "Stopped" describes a scope both before arming takes effect and after a quick trigger. A shot
//! counts as new only if the scope was seen running, a latch says so, or its record has changed.

use std::time::Duration;

use loopbench_waveform::Samples;
use tokio::time::Instant;

use super::{Dialect, Progress};
use crate::error::{ErrorKind, Outcome};
use crate::pacing::{Poll, seconds};
use crate::scpi::Session;

/// How long "stopped" is watched before looking for other proof. Doubles at each try.
const FIRST_WATCH: Duration = Duration::from_millis(100);
/// Enough points for noise to tell two records apart.
const GLIMPSE: usize = 2000;

pub(super) struct Shot<'a> {
    pub session: &'a mut Session,
    pub dialect: &'a mut dyn Dialect,
    /// The most that a scope may take to fill its memory.
    pub patience: Duration,
}

impl Shot<'_> {
    pub async fn is_stopped(&mut self) -> Outcome<bool> {
        let progress = self.dialect.progress(self.session).await?;
        Ok(matches!(progress, Progress::Stopped | Progress::Finished))
    }

    pub async fn arm(&mut self, channels: &[u8]) -> Outcome<()> {
        let (began, mut watch, mut earlier) = (Instant::now(), FIRST_WATCH, None);
        loop {
            self.stop().await?;
            self.dialect.forget_shot(self.session).await?;
            self.session.write(self.dialect.vocabulary().single).await?;
            if earlier.is_some() {
                self.dialect.urge(self.session).await?;
            }
            if self.seen_to_start(watch).await? {
                return Ok(());
            }
            let record = self.glimpse(channels).await?;
            let has_changed =
                record.is_some() && earlier.as_ref().is_some_and(|old| *old != record);
            if has_changed && self.is_stopped().await? {
                return Ok(());
            }
            if began.elapsed() > self.patience {
                let stuck = "it stays stopped when armed, with no sign of a new shot. Check that no \
                    dialog is open on its screen";
                return Err(self.session.explain(ErrorKind::Timeout(stuck.into())).await);
            }
            (watch, earlier) = (watch * 2, Some(record));
        }
    }

    /// Once a scope has said "stopped", any other state belongs to the new shot.
    async fn stop(&mut self) -> Outcome<()> {
        self.session.write(self.dialect.vocabulary().stop).await?;
        let poll = Poll::lasting(self.patience);
        while !self.is_stopped().await? {
            if !poll.again().await {
                return Err(self.overdue("it did not stop").await);
            }
        }
        Ok(())
    }

    async fn seen_to_start(&mut self, watch: Duration) -> Outcome<bool> {
        let (stopped, filling) = (Poll::lasting(watch), Poll::lasting(self.patience));
        let mut has_run = false;
        loop {
            match self.dialect.progress(self.session).await? {
                Progress::Filling if filling.again().await => has_run = true,
                Progress::Filling => {
                    return Err(self.overdue("it was not ready for a trigger").await);
                }
                Progress::Stopped if !has_run && stopped.again().await => {}
                Progress::Stopped => return Ok(has_run),
                Progress::Ready | Progress::Triggered | Progress::Finished => return Ok(true),
            }
        }
    }

    /// The start of each channel's record, if there is one.
    async fn glimpse(&mut self, channels: &[u8]) -> Outcome<Option<Vec<Samples>>> {
        let mut starts = Vec::new();
        for &channel in channels {
            match self.dialect.fetch(self.session, channel, GLIMPSE).await {
                Ok(waveform) => starts.push(waveform.samples),
                Err(ErrorKind::BadReply(_)) => return Ok(None),
                Err(error) => return Err(error),
            }
        }
        Ok(Some(starts))
    }

    pub async fn wait(&mut self, timeout: Duration) -> Outcome<bool> {
        let waiting = Poll::lasting(timeout);
        let finishing = Poll::lasting(timeout.saturating_add(self.patience));
        loop {
            match self.dialect.progress(self.session).await? {
                Progress::Finished => return Ok(true),
                Progress::Stopped if self.dialect.has_shot(self.session).await? => return Ok(true),
                Progress::Stopped => {
                    let problem = "it was stopped before any trigger. Leave its front panel alone";
                    return Err(ErrorKind::BadReply(problem.into()));
                }
                // The record is not ready to be read until the scope has stopped.
                Progress::Triggered if finishing.again().await => {}
                Progress::Triggered => {
                    return Err(self.overdue("it triggered, but did not finish").await);
                }
                Progress::Filling | Progress::Ready if waiting.again().await => {}
                Progress::Filling | Progress::Ready => return Ok(false),
            }
        }
    }

    async fn overdue(&mut self, what: &str) -> ErrorKind {
        let error = ErrorKind::Timeout(format!("{what} within {}", seconds(self.patience)));
        self.session.explain(error).await
    }
}
