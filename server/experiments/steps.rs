//! Records repeated steps of the current command or of the load: arm, fire, read, and go back.

use std::time::Duration;

use loopbench_drivers::{Device, Edge, LoadSetup, Timebase, Trigger};
use loopbench_waveform::{Unit, format_quantity};
use tokio::time::sleep;

use super::steady::timebase;
use super::stimulus::Stimulus;
use crate::bench::Signal;
use crate::campaign::ExperimentSpec;
use crate::rig::{Acquirer, BenchError, Poller, Rig, Shot, Window};

const MIN_CYCLES_BEFORE: f64 = 12.0;
/// Shots lost to clipping or to a stray trigger before the run gives up.
const MAX_SPOILT_SHOTS: usize = 10;
/// The window that a load step starts with; it grows if the output leaves it.
const LOAD_STEP_RANGE_V: f64 = 0.1;

pub struct Steps {
    pub shots: Vec<Shot>,
    pub by_a: f64,
}

struct Stepper<'a, 'b> {
    rig: &'a Rig,
    acquirer: &'a mut Acquirer<'b>,
    stimulus: Stimulus,
    /// The signal that triggers the scope.
    source: Signal,
    trigger: Trigger,
    timebase: Timebase,
}

pub async fn record(
    rig: &Rig,
    acquirer: &mut Acquirer<'_>,
    experiment: &ExperimentSpec,
    load: Option<&LoadSetup>,
    frequency_hz: f64,
    steady: &Shot,
) -> Result<Steps, BenchError> {
    let steady_windows = acquirer.windows.clone();
    let after = f64::from(experiment.cycles_after_step());
    let timebase = timebase(frequency_hz, MIN_CYCLES_BEFORE.max(after / 4.0), after);
    let (stimulus, source, trigger) = match Stimulus::of_load(load) {
        Some(stimulus @ Stimulus::Load { from_a, to_a }) => (
            stimulus,
            Signal::Vout,
            output_trigger(acquirer, &timebase, to_a > from_a).await?,
        ),
        _ => {
            let probe = acquirer.probe(Signal::Trigger)?;
            let trigger = Trigger {
                channel: probe.channel,
                level_v: probe.trigger_level_v,
                edge: Edge::Rising,
            };
            (
                Stimulus::Command {
                    by_a: experiment.by_a(),
                },
                Signal::Trigger,
                trigger,
            )
        }
    };
    make_room_for_the_step(acquirer, steady, experiment.by_a());
    let steps = Stepper {
        rig,
        acquirer,
        stimulus,
        source,
        trigger,
        timebase,
    }
    .repeat(experiment.shots() as usize)
    .await;
    *acquirer.windows = steady_windows;
    steps
}

fn make_room_for_the_step(acquirer: &mut Acquirer<'_>, steady: &Shot, by_a: f64) {
    if let (Ok(probe), Some(seen)) = (
        acquirer.probe(Signal::InductorCurrent),
        steady.seen(Signal::InductorCurrent),
    ) {
        let by_v = by_a * probe.sensitivity.unwrap_or(1.0);
        let stepped = Window::about(seen.centre() + by_v, seen.range());
        acquirer
            .windows
            .insert(probe.signal, seen.union(stepped).framing(probe.attenuation));
    }
}

/// A trigger just outside the output's ripple, on the side to which the step will push it.
async fn output_trigger(
    acquirer: &mut Acquirer<'_>,
    timebase: &Timebase,
    dips: bool,
) -> Result<Trigger, BenchError> {
    let probe = acquirer.probe(Signal::Vout)?;
    let mut poller = Poller::for_a_meter();
    let mut ripple: Option<Window> = None;
    // After power-up the scope's coupling capacitor takes some tens of milliseconds to charge.
    let ripple = loop {
        let seen = acquirer
            .ranged_shot(timebase, true)
            .await?
            .seen(Signal::Vout)
            .unwrap_or(Window::about(0.0, 0.0));
        let has_settled = seen.centre().abs() <= seen.range()
            || ripple.is_some_and(|before| before.contains(Window::about(seen.centre(), 0.0)));
        if has_settled || !poller.wait().await {
            break seen;
        }
        ripple = Some(seen);
    };
    let window = Window::about(ripple.centre(), LOAD_STEP_RANGE_V.max(4.0 * ripple.range()));
    acquirer.windows.insert(Signal::Vout, window);
    let margin = 0.03 * window.range();
    let (level_v, edge) = if dips {
        (ripple.low - margin, Edge::Falling)
    } else {
        (ripple.high + margin, Edge::Rising)
    };
    Ok(Trigger {
        channel: probe.channel,
        level_v,
        edge,
    })
}

impl Stepper<'_, '_> {
    async fn repeat(&mut self, count: usize) -> Result<Steps, BenchError> {
        let mut steps = Steps {
            shots: Vec::new(),
            by_a: 0.0,
        };
        let mut spoilt = Vec::new();
        while steps.shots.len() < count {
            if let Some(cause) = spoilt.get(MAX_SPOILT_SHOTS) {
                return Err(self.acquirer.unfit(&format!(
                    "{MAX_SPOILT_SHOTS} shots of the step were lost: {cause}"
                )));
            }
            self.go_back().await?;
            self.acquirer.set_up(&self.timebase).await?;
            self.acquirer.scope.set_trigger(&self.trigger).await?;
            self.acquirer.scope.arm().await?;
            if self.acquirer.scope.wait(Duration::ZERO).await? {
                self.back_off_the_trigger()?;
                spoilt.push(format!(
                    "channel {} triggered before the step. Is its probe noisy or badly grounded?",
                    self.trigger.channel
                ));
                continue;
            }
            steps.by_a = self.stimulus.fire(self.rig).await?;
            let shot = self.catch().await?;
            if self.acquirer.widen(&shot, 0.3) {
                spoilt.push(
                    "a channel clips at every range. Check its probe's attenuation".to_owned(),
                );
            } else if !self.starts_at_the_step(&shot) {
                spoilt.push(format!(
                    "channel {} triggered on something else than the step. Check its probe",
                    self.trigger.channel
                ));
            } else {
                steps.shots.push(shot);
            }
        }
        self.go_back().await?;
        Ok(steps)
    }

    /// Undoes the step, and gives the loop as long to settle as the record shows of it.
    async fn go_back(&mut self) -> Result<(), BenchError> {
        self.stimulus.undo(self.rig).await?;
        sleep(Duration::from_secs_f64(self.timebase.span_s)).await;
        Ok(())
    }

    async fn catch(&mut self) -> Result<Shot, BenchError> {
        let patience = self.acquirer.record_timeout();
        if !self.acquirer.scope.wait(patience).await? {
            return Err(self.no_trigger(patience).await?);
        }
        let mut shot = self.acquirer.fetch().await?;
        // Time 0 is the event itself, not its arrival through the triggering probe.
        shot.delay(self.acquirer.probe(self.source)?.deskew_s);
        Ok(shot)
    }

    /// The board's trigger output is low before a command step and high after it.
    fn starts_at_the_step(&self, shot: &Shot) -> bool {
        shot.waveform(Signal::Trigger)
            .filter(|trigger| !trigger.is_empty())
            .is_none_or(|trigger| {
                trigger.value(0) < self.trigger.level_v
                    && trigger
                        .extremes(0..trigger.len())
                        .is_some_and(|(_, high)| high > self.trigger.level_v)
            })
    }

    fn back_off_the_trigger(&mut self) -> Result<(), BenchError> {
        if self.source == Signal::Vout {
            let by_v = 0.02
                * self
                    .acquirer
                    .window(self.acquirer.probe(Signal::Vout)?)
                    .range();
            self.trigger.level_v += if self.trigger.edge == Edge::Rising {
                by_v
            } else {
                -by_v
            };
        }
        Ok(())
    }

    /// Looks at the channel, to say why it did not trigger.
    async fn no_trigger(&mut self, waited: Duration) -> Result<BenchError, BenchError> {
        let seen = self
            .acquirer
            .force()
            .await?
            .seen(self.source)
            .unwrap_or(Window::about(0.0, 0.0));
        let Trigger {
            channel, level_v, ..
        } = self.trigger;
        let [low, high, level] =
            [seen.low, seen.high, level_v].map(|volts| format_quantity(volts, Unit::Volt));
        let scope = self.rig.bench.describe(Device::Scope);
        let found = format!(
            "{scope}: no trigger within {waited:.0?}. Channel {channel} stayed between {low} and {high} and the level is {level}"
        );
        Ok(match self.source {
            Signal::Trigger if seen.low > level_v => {
                BenchError::Disturbed(format!("{found}, so the scope missed the edge"))
            }
            Signal::Trigger => BenchError::Unfit(format!(
                "{found}. Is the board's trigger output connected to channel {channel}?"
            )),
            _ => BenchError::Disturbed(format!(
                "{found}. Is the output connected to channel {channel}? If so, take a larger or faster step"
            )),
        })
    }
}
