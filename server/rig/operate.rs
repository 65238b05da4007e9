//! Brings the converter to an operating point: settings, load, supply, and only then the converter.

use std::time::Duration;

use loopbench_drivers::{Board, BoardState, Device, LoadSetup, LoadStep, SupplySetup, Value};
use tokio::time::sleep;

use super::Rig;
use super::error::BenchError;
use super::poller::Poller;
use super::regulation::Regulation;
use super::watch::{
    board_state, board_tripped, is_watchdog, require_load_on, require_supply_on, tripped, was_reset,
};
use crate::bench::{Owner, names};
use crate::campaign::{ExperimentSpec, Kind, Plan};
use crate::model::{Settings, number};

const SOFT_START_DEADLINE: Duration = Duration::from_secs(10);

/// What was asked of a device, and what it read back.
struct Applied<T> {
    asked: T,
    actual: T,
}

/// Remembers what the devices were told, so that only changes are sent.
pub struct Operation<'a> {
    rig: &'a Rig,
    plan: &'a Plan,
    /// The board was cleared before a fault, so a latched trip is ours and not a leftover.
    was_cleared: bool,
    board: Option<Applied<Settings>>,
    load: Option<Applied<LoadSetup>>,
    supply: Option<Applied<SupplySetup>>,
}

impl<'a> Operation<'a> {
    pub fn new(rig: &'a Rig, plan: &'a Plan) -> Self {
        Self {
            rig,
            plan,
            was_cleared: false,
            board: None,
            load: None,
            supply: None,
        }
    }

    /// After a fault, everything is sent again.
    pub fn forget(&mut self) {
        self.was_cleared |= self.board.is_some();
        (self.board, self.load, self.supply) = (None, None, None);
    }

    /// `select` routes the signals that the experiment needs.
    pub async fn power_up(
        &mut self,
        settings: &Settings,
        select: &Settings,
        experiment: &ExperimentSpec,
    ) -> Result<(), BenchError> {
        self.prepare_board().await?;
        self.apply_board(settings, select).await?;
        self.start_load(settings, experiment).await?;
        // The load is read back just before the converter starts, which with no board is when its input comes on.
        if self.rig.bench.board.is_some() {
            self.start_supply(settings).await?;
            require_load_on(self.rig).await?;
            self.start_converter().await
        } else {
            require_load_on(self.rig).await?;
            self.start_supply(settings).await
        }
    }

    /// Changes the board's and the supply's settings while the converter runs.
    pub async fn change(&mut self, settings: &Settings) -> Result<(), BenchError> {
        self.apply_board(settings, &Settings::new()).await?;
        self.start_supply(settings).await
    }

    /// The load stays on between runs, and so does the supply if the board can stop the converter.
    pub async fn stop_converter(&self) -> Result<(), BenchError> {
        let switch = if self.rig.bench.board.is_some() {
            Device::Board
        } else {
            Device::Supply
        };
        Ok(self.rig.switch_off(switch).await?)
    }

    async fn prepare_board(&mut self) -> Result<(), BenchError> {
        let (Some(mut board), Some(link)) = (self.rig.board().await?, &self.rig.bench.board) else {
            return Ok(());
        };
        let status = board.status().await?;
        let ours = self.was_cleared || self.board.is_some();
        if let Some(trip) = status
            .trip
            .as_ref()
            .filter(|trip| ours && !is_watchdog(trip))
        {
            return Err(board_tripped(self.rig, trip));
        }
        if self.board.is_none() || status.was_reset || status.trip.is_some() {
            board.set_on(false).await?;
            board.clear().await?;
            board.set_watchdog(link.watchdog).await?;
            self.board = Some(Applied {
                asked: Settings::new(),
                actual: Settings::new(),
            });
        }
        Ok(())
    }

    async fn apply_board(
        &mut self,
        settings: &Settings,
        select: &Settings,
    ) -> Result<(), BenchError> {
        let (Some(mut board), Some(applied)) = (self.rig.board().await?, &mut self.board) else {
            return Ok(());
        };
        for (name, value) in select {
            apply(board.as_mut(), applied, name, Some(value)).await?;
        }
        for setting in self
            .plan
            .catalog
            .iter()
            .filter(|setting| setting.owner == Owner::Board)
        {
            if let Value::Number(actual) = apply(
                board.as_mut(),
                applied,
                &setting.name,
                settings.get(&setting.name),
            )
            .await?
            {
                setting.check_range(actual).map_err(|excess| {
                    BenchError::Unfit(format!(
                        "{}: {} reads back out of range: {excess}",
                        self.rig.bench.describe(Device::Board),
                        setting.name
                    ))
                })?;
            }
        }
        Ok(())
    }

    async fn start_load(
        &mut self,
        settings: &Settings,
        experiment: &ExperimentSpec,
    ) -> Result<(), BenchError> {
        if self.rig.bench.load.is_none() {
            return Ok(());
        }
        let (Some(mode), Some(level)) =
            (self.plan.load_mode(), number(settings, names::LOAD_LEVEL))
        else {
            return Err(BenchError::Unfit(
                "the campaign gives no load, and the converter must not start unloaded".to_owned(),
            ));
        };
        let limits = &self.rig.bench.limits;
        let step = (experiment.kind == Kind::LoadStep).then(|| LoadStep {
            to_a: level + experiment.by_a(),
            slew_a_per_s: experiment.slew.map(|slew| slew.0),
        });
        let asked = LoadSetup {
            mode,
            level,
            max_current_a: limits.output_current_a.unwrap_or(level),
            step,
        };
        match &self.load {
            Some(applied) if applied.asked == asked => return Ok(()),
            // Setting it up afresh would wipe out a trip since the last run.
            Some(_) => require_load_on(self.rig).await?,
            None => {}
        }
        let Some(mut load) = self.rig.load().await? else {
            return Ok(());
        };
        if self.load.is_none() {
            load.protect(&limits.load_protection()).await?;
        }
        let actual = load.configure(&asked).await?;
        if let Err(error) = load.set_on(true).await {
            // One that trips at once fails its read-back; the trip is the better message.
            return Err(match load.trip().await {
                Ok(Some(trip)) => tripped(self.rig, Device::Load, &format!("tripped: {trip}")),
                _ => error.into(),
            });
        }
        self.load = Some(Applied { asked, actual });
        Ok(())
    }

    async fn start_supply(&mut self, settings: &Settings) -> Result<(), BenchError> {
        let was_left_on = self.supply.is_some() && self.rig.bench.board.is_some();
        if was_left_on {
            require_supply_on(self.rig).await?;
        }
        let Some(mut supply) = self.rig.supply().await? else {
            return Ok(());
        };
        let limits = &self.rig.bench.limits;
        let (Some(voltage_v), Some(current_limit_a)) = (
            number(settings, names::INPUT_VOLTAGE),
            limits.input_current_a,
        ) else {
            return Err(BenchError::Unfit(
                "the campaign gives no input_voltage".to_owned(),
            ));
        };
        let asked = SupplySetup {
            voltage_v,
            current_limit_a,
        };
        if self.supply.is_none() {
            supply.protect(&limits.supply_protection()).await?;
        }
        if self
            .supply
            .as_ref()
            .is_none_or(|applied| applied.asked != asked)
        {
            self.supply = Some(Applied {
                actual: supply.configure(&asked).await?,
                asked,
            });
        }
        if !was_left_on {
            supply.set_on(true).await?;
        }
        Ok(())
    }

    async fn start_converter(&self) -> Result<(), BenchError> {
        let Some(mut board) = self.rig.board().await? else {
            return Ok(());
        };
        // A board that rebooted while the load was set up has lost its limits.
        if board.status().await?.was_reset {
            return Err(was_reset(self.rig));
        }
        let started = board.set_on(true).await;
        let mut poller = Poller::new(SOFT_START_DEADLINE);
        // A converter that trips at once fails its read-back; the trip is the better message.
        while board_state(self.rig, board.as_mut()).await? == BoardState::Starting {
            if !poller.wait().await {
                let board = self.rig.bench.describe(Device::Board);
                return Err(BenchError::Unfit(format!(
                    "{board}: still in soft start after {SOFT_START_DEADLINE:?}. Is its input powered?"
                )));
            }
        }
        Ok(started?)
    }

    pub async fn settle(&self) -> Result<(), BenchError> {
        let regulated = async {
            match self.regulation() {
                Some(regulation) => regulation.wait().await,
                None => Ok(()),
            }
        };
        let pause = async {
            sleep(self.plan.settle).await;
            Ok(())
        };
        tokio::try_join!(regulated, pause).map(drop)
    }

    /// `None` on a bench without a load.
    pub fn regulation(&self) -> Option<Regulation<'_>> {
        Some(Regulation {
            rig: self.rig,
            plan: self.plan,
            setup: self.load_setup()?,
        })
    }

    pub fn load_setup(&self) -> Option<&LoadSetup> {
        self.load.as_ref().map(|applied| &applied.actual)
    }

    /// Every setting as it really is.
    pub fn read_back(&self, requested: &Settings) -> Settings {
        let actual = |name: &str, owner| match owner {
            Owner::Board => self.board.as_ref()?.actual.get(name).cloned(),
            Owner::Load => Some(Value::Number(self.load_setup()?.level)),
            Owner::Supply => Some(Value::Number(self.supply.as_ref()?.actual.voltage_v)),
            Owner::Operator => requested.get(name).cloned(),
        };
        self.plan
            .catalog
            .iter()
            .filter_map(|setting| {
                Some((setting.name.clone(), actual(&setting.name, setting.owner)?))
            })
            .collect()
    }
}

/// Sets a setting if it changed. One with no value is left alone, and read once.
async fn apply(
    board: &mut dyn Board,
    applied: &mut Applied<Settings>,
    name: &str,
    value: Option<&Value>,
) -> Result<Value, BenchError> {
    let actual = match (value, applied.actual.get(name)) {
        (Some(value), _) if applied.asked.get(name) != Some(value) => {
            let actual = board.set(name, value).await?;
            applied.asked.insert(name.to_owned(), value.clone());
            actual
        }
        (_, Some(known)) => known.clone(),
        (_, None) => board.get(name).await?,
    };
    applied.actual.insert(name.to_owned(), actual.clone());
    Ok(actual)
}
