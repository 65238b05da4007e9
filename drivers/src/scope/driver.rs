//! The [`Scope`] behind every family: it tracks what the instrument holds, and guards the order of things.

use std::collections::BTreeMap;
use std::time::Duration;

use async_trait::async_trait;
use loopbench_waveform::Waveform;

use super::record::{bad, check_coverage};
use super::shot::Shot;
use super::{ChannelSetup, Dialect, Scope, Timebase, Trigger, channel_count};
use crate::error::{ErrorKind, Outcome};
use crate::pacing::Poll;
use crate::scpi::Session;
use crate::{DriverError, Identity};

/// Just after a shot, some scopes send an empty block or a broken preamble.
const REFETCH: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Wanted {
    channels: BTreeMap<u8, ChannelSetup>,
    timebase: Option<Timebase>,
    trigger: Option<Trigger>,
}

/// What the scope is known to hold. An entry is removed before it is changed, so that a dropped
/// call leaves it unknown rather than wrong.
#[derive(Default)]
struct Known {
    epoch: u64,
    shown: BTreeMap<u8, bool>,
    /// As asked for, and as read back.
    channels: BTreeMap<u8, (ChannelSetup, ChannelSetup)>,
    timebase: Option<Timebase>,
    trigger: Option<Trigger>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Idle,
    Armed,
    Taken,
}

struct Driver {
    session: Session,
    identity: Identity,
    dialect: Box<dyn Dialect>,
    wanted: Wanted,
    known: Known,
    stage: Stage,
}

pub(crate) async fn start(
    mut session: Session,
    identity: Identity,
    dialect: Box<dyn Dialect>,
) -> Result<Box<dyn Scope>, DriverError> {
    let adopted = session.adopt(dialect.vocabulary().manners).await;
    session.close_on_error(adopted).await?;
    let (wanted, known) = Default::default();
    Ok(Box::new(Driver {
        session,
        identity,
        dialect,
        wanted,
        known,
        stage: Stage::Idle,
    }))
}

fn require(holds: bool, problem: impl Into<String>) -> Outcome<()> {
    holds
        .then_some(())
        .ok_or_else(|| ErrorKind::Unsupported(problem.into()))
}

fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

impl Driver {
    fn check_channel(&self, channel: u8) -> Outcome<()> {
        let (model, count) = (&self.identity.model, self.channel_count());
        let problem = format!("there is no channel {channel}: the {model} has 1 to {count}");
        require((1..=count).contains(&channel), problem)
    }

    fn channels_on(&self) -> Vec<u8> {
        self.wanted.channels.keys().copied().collect()
    }

    async fn forget_if_contact_broke(&mut self) -> Outcome<()> {
        let epoch = self.session.synchronise().await?;
        if epoch != self.known.epoch {
            self.known = Known {
                epoch,
                ..Known::default()
            };
        }
        Ok(())
    }

    async fn update_channels(&mut self) -> Outcome<()> {
        self.forget_if_contact_broke().await?;
        if self.wanted.channels.is_empty() {
            return Ok(());
        }
        // On before off: some scopes will not switch off their last channel.
        let mut channels: Vec<_> = (1..=self.channel_count()).collect();
        channels.sort_by_key(|channel| !self.wanted.channels.contains_key(channel));
        for channel in channels {
            let setup = self.wanted.channels.get(&channel).copied();
            self.update_shown(channel, setup.is_some()).await?;
            if let Some(setup) = setup {
                self.update_channel(channel, setup).await?;
            }
        }
        Ok(())
    }

    async fn update_shown(&mut self, channel: u8, on: bool) -> Outcome<()> {
        if self.known.shown.get(&channel) != Some(&on) {
            self.known.shown.remove(&channel);
            // Channels share the memory, and a trigger on one that goes off may move elsewhere.
            (self.known.timebase, self.known.trigger, self.stage) = (None, None, Stage::Idle);
            self.dialect
                .vocabulary()
                .show(&mut self.session, channel, on)
                .await?;
            self.known.shown.insert(channel, on);
        }
        Ok(())
    }

    async fn update_channel(&mut self, channel: u8, setup: ChannelSetup) -> Outcome<()> {
        if self
            .known
            .channels
            .get(&channel)
            .is_none_or(|(asked, _)| *asked != setup)
        {
            self.known.channels.remove(&channel);
            // A new scale can move the trigger level.
            self.known
                .trigger
                .take_if(|trigger| trigger.channel == channel);
            self.stage = Stage::Idle;
            let taken = self
                .dialect
                .set_channel(&mut self.session, channel, &setup)
                .await?;
            self.known.channels.insert(channel, (setup, taken));
        }
        Ok(())
    }

    async fn update_timebase(&mut self) -> Outcome<()> {
        if let Some(timebase) = self
            .wanted
            .timebase
            .filter(|_| self.wanted.timebase != self.known.timebase)
        {
            (self.known.timebase, self.stage) = (None, Stage::Idle);
            let channels = self.channels_on();
            self.dialect
                .set_timebase(&mut self.session, &timebase, &channels)
                .await?;
            self.known.timebase = Some(timebase);
        }
        Ok(())
    }

    async fn update_trigger(&mut self) -> Outcome<()> {
        if let Some(trigger) = self
            .wanted
            .trigger
            .filter(|_| self.wanted.trigger != self.known.trigger)
        {
            (self.known.trigger, self.stage) = (None, Stage::Idle);
            self.dialect
                .vocabulary()
                .set_trigger(&mut self.session, &trigger)
                .await?;
            self.known.trigger = Some(trigger);
        }
        Ok(())
    }

    async fn want_channels(
        &mut self,
        channels: &[(u8, ChannelSetup)],
    ) -> Outcome<Vec<ChannelSetup>> {
        for (channel, setup) in channels {
            self.check_channel(*channel)?;
            let is_sound = is_positive(setup.range_v) && is_positive(setup.attenuation);
            require(
                is_sound,
                format!("channel {channel} needs a positive range and attenuation"),
            )?;
        }
        self.wanted.channels = channels.iter().copied().collect();
        self.update_channels().await?;
        let taken = channels
            .iter()
            .filter_map(|(channel, _)| self.known.channels.get(channel));
        Ok(taken.map(|&(_, taken)| taken).collect())
    }

    async fn want_timebase(&mut self, timebase: &Timebase) -> Outcome<()> {
        let is_sound = is_positive(timebase.span_s) && is_positive(timebase.interval_s);
        require(is_sound, "the timebase needs a positive span and interval")?;
        self.wanted.timebase = Some(*timebase);
        self.update_channels().await?;
        self.update_timebase().await
    }

    async fn want_trigger(&mut self, trigger: &Trigger) -> Outcome<()> {
        self.check_channel(trigger.channel)?;
        self.wanted.trigger = Some(*trigger);
        self.update_channels().await?;
        self.update_trigger().await
    }

    fn shot(&mut self) -> Shot<'_> {
        // A record can be a few times as long as the span asked for.
        let span_s = self.wanted.timebase.map_or(0.0, |timebase| timebase.span_s);
        let filling = Duration::try_from_secs_f64(3.0 * span_s).unwrap_or_default();
        Shot {
            patience: self.session.connection().timeout.saturating_add(filling),
            session: &mut self.session,
            dialect: self.dialect.as_mut(),
        }
    }

    async fn arm_anew(&mut self) -> Outcome<()> {
        self.stage = Stage::Idle;
        self.update_channels().await?;
        self.update_timebase().await?;
        self.update_trigger().await?;
        let channels = self.channels_on();
        self.shot().arm(&channels).await?;
        self.stage = Stage::Armed;
        Ok(())
    }

    async fn force_if_waiting(&mut self) -> Outcome<()> {
        require(
            self.stage != Stage::Idle,
            "it is not armed, so it cannot be forced",
        )?;
        // On some scopes, forcing after the trigger would replace the shot.
        if self.dialect.progress(&mut self.session).await? == super::Progress::Ready {
            self.session.write(self.dialect.vocabulary().force).await?;
            self.dialect.note_forced();
        }
        Ok(())
    }

    async fn await_shot(&mut self, timeout: Duration) -> Outcome<bool> {
        require(
            self.stage != Stage::Idle,
            "it is not armed, so there is no shot to wait for",
        )?;
        if self.stage == Stage::Armed && self.shot().wait(timeout).await? {
            self.stage = Stage::Taken;
        }
        Ok(self.stage == Stage::Taken)
    }

    async fn read_record(&mut self, channel: u8) -> Outcome<Waveform> {
        require(
            self.stage == Stage::Taken,
            "no finished shot is there to be read",
        )?;
        require(
            self.wanted.channels.contains_key(&channel),
            format!("channel {channel} is off"),
        )?;
        let poll = Poll::lasting(REFETCH);
        loop {
            let fetched = self
                .dialect
                .fetch(&mut self.session, channel, usize::MAX)
                .await;
            if matches!(fetched, Ok(_) | Err(ErrorKind::BadReply(_)))
                && !self.shot().is_stopped().await?
            {
                self.stage = Stage::Idle;
                return Err(bad(
                    "it started running again while it was read, so its channels may come from \
                     different shots. Leave its front panel alone",
                ));
            }
            match fetched {
                Err(ErrorKind::BadReply(_)) if poll.again().await => {}
                fetched => return self.vet(fetched),
            }
        }
    }

    fn vet(&mut self, fetched: Outcome<Waveform>) -> Outcome<Waveform> {
        let vetted = fetched.and_then(|waveform| match &self.wanted.timebase {
            Some(timebase) => check_coverage(&waveform, timebase).map(|()| waveform),
            None => Ok(waveform),
        });
        // Someone may have turned a knob, so the next shot sets everything again.
        if vetted.is_err() {
            self.known = Known::default();
        }
        vetted
    }
}

#[async_trait]
impl Scope for Driver {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    fn channel_count(&self) -> u8 {
        channel_count(&self.identity.model)
    }

    async fn set_channels(
        &mut self,
        channels: &[(u8, ChannelSetup)],
    ) -> Result<Vec<ChannelSetup>, DriverError> {
        let outcome = self.want_channels(channels).await;
        self.session.blame(outcome)
    }

    async fn set_timebase(&mut self, timebase: &Timebase) -> Result<(), DriverError> {
        let outcome = self.want_timebase(timebase).await;
        self.session.blame(outcome)
    }

    async fn set_trigger(&mut self, trigger: &Trigger) -> Result<(), DriverError> {
        let outcome = self.want_trigger(trigger).await;
        self.session.blame(outcome)
    }

    async fn arm(&mut self) -> Result<(), DriverError> {
        let outcome = self.arm_anew().await;
        self.session.blame(outcome)
    }

    async fn force(&mut self) -> Result<(), DriverError> {
        let outcome = self.force_if_waiting().await;
        self.session.blame(outcome)
    }

    async fn wait(&mut self, timeout: Duration) -> Result<bool, DriverError> {
        let outcome = self.await_shot(timeout).await;
        self.session.blame(outcome)
    }

    async fn fetch(&mut self, channel: u8) -> Result<Waveform, DriverError> {
        let outcome = self.read_record(channel).await;
        self.session.blame(outcome)
    }

    async fn close(&mut self) {
        self.session.close().await;
    }
}
