//! The board steps its current command, and raises its trigger output as it does.

use async_trait::async_trait;
use loopbench_drivers::{Edge, Timebase, Trigger};

use crate::bench::Signal;
use crate::experiments::common::steps::Stimulus;
use crate::rig::BenchError;
use crate::rig::roles::{Acquirer, Board};

pub struct CommandOffset<'a> {
    pub board: &'a Board,
    pub by_a: f64,
}

#[async_trait]
impl Stimulus for CommandOffset<'_> {
    async fn trigger(
        &self,
        acquirer: &mut Acquirer<'_>,
        _: &Timebase,
    ) -> Result<(Signal, Trigger), BenchError> {
        let probe = acquirer.probe(Signal::Trigger)?;
        let trigger = Trigger {
            channel: probe.channel,
            level_v: probe.trigger_level_v,
            edge: Edge::Rising,
        };
        Ok((Signal::Trigger, trigger))
    }

    fn has_voltage_loop(&self) -> bool {
        false
    }

    async fn fire(&self) -> Result<f64, BenchError> {
        self.board.step(self.by_a).await
    }

    async fn undo(&self) -> Result<(), BenchError> {
        self.board.step(0.0).await.map(drop)
    }
}
