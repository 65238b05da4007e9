//! Everything on the bench, and how a change to one thing reaches the rest.

use std::time::Duration;

use super::watch::Armed;
use super::{Board, Load, Reading, Supply, Trip};
use crate::Options;
use crate::converter::{Averages, Converter, Inputs, Parameters, Segment, Tape};

const MOST_UNSAFE_EVENTS: usize = 1000;
/// What is left of a supply's voltage once it limits the current.
const COLLAPSED_FRACTION: f64 = 0.1;

/// What the instruments and the board have been told.
#[derive(Clone, Copy, Debug)]
pub(super) struct Devices {
    pub board: Board,
    pub load: Load,
    pub supply: Supply,
    pub has_supply: bool,
}

impl Devices {
    fn inputs(&self, parameters: &Parameters) -> Inputs {
        Inputs {
            enabled: self.board.is_on(),
            input_v: match (self.has_supply, self.supply.on) {
                (false, _) => parameters.input_voltage.0,
                (true, true) => self.supply.voltage_v,
                (true, false) => 0.0,
            },
            conditioning: self.board.conditioning(&parameters.comparators),
            controls: self.board.controls(),
            sink: self.load.sink(),
        }
    }

    /// What a careful operator would not have done to get here.
    fn hazards_since(&self, before: &Self) -> impl Iterator<Item = &'static str> + use<> {
        let started = self.board.is_on() && !before.board.is_on();
        let running = self.board.is_on() && before.board.is_on();
        let powered = before.board.is_on() || before.load.on || before.supply.on;
        let parts = |it: &Self| {
            (
                it.board.settings.filter_capacitance,
                it.board.settings.comparator,
            )
        };
        let load_off = before.load.on && !self.load.on && self.load.tripped.is_none();
        let supply_switched = self.supply.on != before.supply.on && self.supply.tripped.is_none();
        #[rustfmt::skip]
        let hazards = [
            (started && !self.load.on, "converter started with no load"),
            (started && self.has_supply && !self.supply.on, "converter started with the supply off"),
            (running && load_off, "load switched off under power"),
            (running && self.load.mode != before.load.mode, "load mode changed under power"),
            (running && supply_switched, "supply switched with the converter on"),
            (powered && self.board.soldered && parts(self) != parts(before), "part changed under power"),
        ];
        hazards
            .into_iter()
            .filter_map(|(happened, what)| happened.then_some(what))
    }
}

pub(super) struct Bench {
    pub devices: Devices,
    pub converter: Converter,
    /// The last cycles of the present steady state, and their means.
    pub steady: Vec<Segment>,
    pub averages: Averages,
    pub armed: Option<Armed>,
    pub watches: u64,
    pub unsafe_events: Vec<String>,
    /// The inputs and current limit under which the supply gave way, while they last.
    starved_by: Option<(Inputs, f64)>,
}

impl Bench {
    pub fn new(options: &Options) -> Self {
        let parameters = &options.converter;
        let devices = Devices {
            board: Board::new(
                options.manual,
                Duration::from_secs_f64(parameters.soft_start.0),
            ),
            load: Load::default(),
            supply: Supply::default(),
            has_supply: options.supply.is_some(),
        };
        let mut converter = Converter::new(parameters, devices.inputs(parameters), options.seed);
        let steady = converter.steady_state(&Tape::default());
        Self {
            devices,
            converter,
            averages: Averages::over(&steady),
            steady,
            armed: None,
            watches: 0,
            unsafe_events: Vec::new(),
            starved_by: None,
        }
    }

    /// Makes a change and runs all that follows from it.
    pub fn change<T>(&mut self, change: impl FnOnce(&mut Devices) -> T) -> T {
        self.search_steady_state();
        let before = self.devices;
        let result = change(&mut self.devices);
        for hazard in self.devices.hazards_since(&before) {
            self.record_unsafe(hazard.to_owned());
        }
        if self.devices.board.settings.monitor != before.board.settings.monitor {
            self.search_again();
        }
        // Each protection only ever switches something off, so this ends.
        loop {
            self.run_transient();
            if !self.protect() {
                return result;
            }
        }
    }

    /// Catches up with what happens unasked: the watchdog, and a trip during a recording.
    pub fn catch_up(&mut self) {
        if self.converter.has_tripped() {
            self.change(|devices| devices.board.latch(Trip::Ovp));
        } else if self.devices.board.watchdog_has_expired() {
            self.change(|devices| devices.board.latch(Trip::Watchdog));
        }
    }

    pub fn record_unsafe(&mut self, what: String) {
        tracing::warn!("unsafe: {what}");
        if self.unsafe_events.len() < MOST_UNSAFE_EVENTS {
            self.unsafe_events.push(what);
        }
    }

    pub fn load_reading(&self) -> Reading {
        Reading {
            voltage_v: self.averages.output_v,
            current_a: if self.devices.load.on {
                self.averages.load_a
            } else {
                0.0
            },
        }
    }

    pub fn supply_reading(&self) -> Reading {
        if let Some((inputs, limit_a)) = self.starved_by {
            return Reading {
                voltage_v: COLLAPSED_FRACTION * inputs.input_v,
                current_a: limit_a,
            };
        }
        let voltage_v = self.converter.inputs().input_v;
        let power_w = self.converter.input_power_w(&self.averages);
        Reading {
            voltage_v,
            current_a: if voltage_v > 0.0 {
                power_w / voltage_v
            } else {
                0.0
            },
        }
    }

    fn demand(&self) -> (Inputs, f64) {
        let inputs = self.devices.inputs(self.converter.parameters());
        (inputs, self.devices.supply.current_limit_a)
    }

    fn run_transient(&mut self) {
        let demand = self.demand();
        self.starved_by.take_if(|cause| *cause != demand);
        let mut inputs = demand.0;
        if self.starved_by.is_some() {
            inputs.input_v = 0.0;
        }
        if inputs == *self.converter.inputs() {
            return;
        }
        let tape = self.observe(|bench, tape| {
            bench.converter.apply(inputs);
            bench.converter.settle(tape);
        });
        self.steady = self.converter.steady_state(&tape);
        self.averages = Averages::over(&self.steady);
    }

    /// Lets the first protection that has cause act, and says whether one did.
    fn protect(&mut self) -> bool {
        let (drawn, delivered) = (self.supply_reading(), self.load_reading());
        let demand = self.demand();
        let Devices {
            board,
            load,
            supply,
            has_supply,
        } = &mut self.devices;
        let supplying = *has_supply && supply.on;
        if self.converter.has_tripped() && board.is_on() {
            board.latch(Trip::Ovp);
        } else if let Some(overload) = supply.protection.overload(drawn).filter(|_| supplying) {
            (supply.on, supply.tripped) = (false, Some(overload));
        } else if supplying && self.starved_by.is_none() && drawn.current_a > supply.current_limit_a
        {
            self.starved_by = Some(demand);
        } else if let Some(overload) = load.protection.overload(delivered).filter(|_| load.on) {
            (load.on, load.tripped) = (false, Some(overload));
        } else {
            return false;
        }
        true
    }
}
