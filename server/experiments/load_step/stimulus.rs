//! The electronic load steps its current, and the scope catches the output's dip or rise.

use async_trait::async_trait;
use loopbench_drivers::{Edge, Timebase, Trigger};
use loopbench_waveform::{Unit, format_quantity};

use crate::bench::Signal;
use crate::experiments::common::steps::Stimulus;
use crate::rig::roles::{Acquirer, Load, Role, Window};
use crate::rig::{BenchError, Poller};

/// The window that a load step starts with; it grows if the output leaves it.
const LOAD_STEP_RANGE_V: f64 = 0.1;

pub struct LoadToggle<'a> {
    load: &'a Load,
    from_a: f64,
    to_a: f64,
}

impl<'a> LoadToggle<'a> {
    pub fn new(load: &'a Load) -> Result<Self, BenchError> {
        let levels = load
            .setup()
            .and_then(|setup| Some((setup.level, setup.step?.to_a)));
        let (from_a, to_a) = levels.ok_or_else(|| {
            BenchError::Unfit(format!("{}: it is not set up to step", load.port()))
        })?;
        Ok(Self { load, from_a, to_a })
    }

    /// No load reports which of its two levels is in force, so its meter must tell.
    async fn toggle(&self, to_a: f64, from_a: f64) -> Result<(), BenchError> {
        self.load.toggle().await?;
        let mut poller = Poller::for_a_meter();
        while !self.is_nearer(to_a, from_a).await? {
            if !poller.wait().await {
                let (load, level) = (self.load.port(), format_quantity(to_a, Unit::Ampere));
                return Err(BenchError::Disturbed(format!(
                    "{load}: it did not step to {level} when triggered. Can the converter deliver that?"
                )));
            }
        }
        Ok(())
    }

    async fn is_nearer(&self, to_a: f64, than_a: f64) -> Result<bool, BenchError> {
        let current_a = self.load.measure().await?.current_a;
        Ok((current_a - to_a).abs() < (current_a - than_a).abs())
    }
}

#[async_trait]
impl Stimulus for LoadToggle<'_> {
    async fn trigger(
        &self,
        acquirer: &mut Acquirer<'_>,
        timebase: &Timebase,
    ) -> Result<(Signal, Trigger), BenchError> {
        let trigger = output_trigger(acquirer, timebase, self.to_a > self.from_a).await?;
        Ok((Signal::Vout, trigger))
    }

    fn has_voltage_loop(&self) -> bool {
        true
    }

    async fn fire(&self) -> Result<f64, BenchError> {
        self.toggle(self.to_a, self.from_a).await?;
        Ok(self.to_a - self.from_a)
    }

    async fn undo(&self) -> Result<(), BenchError> {
        if self.is_nearer(self.from_a, self.to_a).await? {
            return Ok(());
        }
        self.toggle(self.from_a, self.to_a).await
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
