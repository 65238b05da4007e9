//! Rigol DS1000Z, MSO1000Z, MSO5000, DHO800 and DHO900.

mod models;
mod modes;
mod waveform;

use self::models::Series;
use self::waveform::Transfer;
use super::CHANNELS;
use super::acquisition::{Phase, Scope};
use super::leftovers::{self, Leftover};
use super::model::{Ladder, Model, three_figures};
use super::setup::{Horizontal, NARROW_BANDWIDTH_HZ};
use super::tree::{SLOPES, ScopeDialect, any_channel, displayed_scale, negated_offset};
use crate::instruments::Wiring;
use crate::instruments::fault::Fault;
use crate::instruments::scpi::{
    Call, Commands, Dialect, Error, Event, Form, Interpreter, Machine, Quirks, Reply, Result,
    scientific,
};

#[derive(Clone, Copy, PartialEq)]
enum SweepMode {
    Auto,
    Normal,
    Single,
}

struct Rigol {
    series: Series,
    has_logic: bool,
    scope: Scope,
    transfer: Transfer,
    sweep_mode: SweepMode,
    fine_scale: [bool; CHANNELS],
}

pub(super) fn ds1000z(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Ds1000z, wiring)
}

pub(super) fn mso5000(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Mso5000, wiring)
}

pub(super) fn dho900(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Dho900, wiring)
}

pub(super) fn dho800(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Dho800, wiring)
}

pub(super) fn mso1000z(wiring: Wiring) -> Box<dyn Machine> {
    build_model(Series::Ds1000z, &models::MSO1000Z, wiring)
}

fn build(series: Series, wiring: Wiring) -> Box<dyn Machine> {
    build_model(series, series.model(), wiring)
}

fn build_model(series: Series, model: &'static Model, wiring: Wiring) -> Box<dyn Machine> {
    let has_logic = model.identity == models::MSO1000Z.identity;
    let mut own: Vec<Leftover> = vec![leftovers::NOISE_REJECT, leftovers::ROLL];
    if series.is_dho() {
        own.extend([leftovers::BIAS, leftovers::SEGMENTS]);
    }
    own.extend(has_logic.then_some(leftovers::LOGIC));
    let hazards = wiring.hazards.clone();
    let mock = Rigol {
        series,
        has_logic,
        scope: Scope::new(model, leftovers::at_power_on(&wiring, &own), wiring),
        transfer: Transfer::factory(series),
        sweep_mode: SweepMode::Auto,
        fine_scale: [false; CHANNELS],
    };
    Interpreter::boxed(mock, hazards)
}

impl ScopeDialect for Rigol {
    fn scope(&mut self) -> &mut Scope {
        &mut self.scope
    }
}

impl Dialect for Rigol {
    const QUIRKS: Quirks = Quirks::PLAIN;

    fn identity(&self) -> &'static str {
        self.scope.model.identity
    }

    fn define(&self, commands: &mut Commands<Self>) {
        define_scales(commands);
        define_inputs(commands, self.series);
        define_timebase(commands);
        define_trigger(commands);
        modes::define(commands, self);
        waveform::define(commands);
        commands.query("SYSTem:ERRor:[NEXT]", |_, call| {
            Ok(match call.status.pop() {
                Some(event) if event.error == Error::UndefinedHeader => {
                    "-113,\"Undefined header; command cannot be found\"".into()
                }
                event => Event::quoted(event),
            })
        });
    }

    fn faults(&self) -> Vec<Fault> {
        super::faults_and(&[
            Fault::ScreenPoints,
            Fault::WrongCount,
            Fault::LateRun,
            Fault::LostRun,
        ])
    }

    fn reset(&mut self) {
        self.scope.reset();
        self.transfer = Transfer::factory(self.series);
        self.sweep_mode = SweepMode::Auto;
        self.fine_scale = [false; CHANNELS];
    }

    fn tick(&mut self) {
        self.scope.advance();
        self.transfer.suffer(&self.scope.hazards, self.series);
    }

    fn number(&self, value: f64) -> String {
        match self.series {
            Series::Ds1000z => scientific(value, 6).to_lowercase(),
            _ => scientific(value, 6),
        }
    }

    fn keyword_form(&self) -> Form {
        Form::Short
    }
}

fn one_two_five(value: f64) -> f64 {
    Ladder::ONE_TWO_FIVE.nearest(value)
}

fn define_scales(commands: &mut Commands<Rigol>) {
    commands.set("CHANnel#:VERNier", |mock, call| {
        mock.fine_scale[call.index(CHANNELS)?] = call.switch()?;
        Ok(())
    });
    commands.query("CHANnel#:VERNier", |mock, call| {
        Ok(mock.fine_scale[call.index(CHANNELS)?])
    });
    commands.set("CHANnel#:SCALe", |mock, call| {
        let (index, scale) = (call.index(CHANNELS)?, call.number()?);
        let round = if mock.fine_scale[index] {
            three_figures
        } else {
            one_two_five
        };
        mock.scope.change_channel(index, |channel, model| {
            channel.set_scale(scale, round, model)
        });
        Ok(())
    });
    commands.channel_query("CHANnel#:SCALe", displayed_scale);
    commands.channel(
        "CHANnel#:OFFSet",
        |channel, model, call| call.number().map(|to| channel.set_offset(-to, model)),
        negated_offset,
    );
    commands.channel(
        "CHANnel#:PROBe",
        |channel, _, call| {
            let factor = call.within(0.01..=1000.0)?;
            let listed = (one_two_five(factor) / factor - 1.0).abs() < 1e-6;
            listed
                .then(|| channel.probe = factor)
                .ok_or(Error::IllegalValue)
        },
        |channel| channel.probe.into(),
    );
}

fn define_inputs(commands: &mut Commands<Rigol>, series: Series) {
    const LIMITS: &[(&str, Option<f64>)] = &[("OFF", None), ("20M", Some(NARROW_BANDWIDTH_HZ))];
    commands.channel_switch("CHANnel#:DISPlay");
    commands.coupling("CHANnel#:COUPling");
    if series == Series::Mso5000 {
        commands.fixed("CHANnel#:IMPedance", "OMEG");
    }
    commands.channel(
        "CHANnel#:BWLimit",
        |channel, _, call| call.choice(LIMITS).map(|to| channel.bandwidth_hz = to),
        |channel| Reply::naming(LIMITS, channel.bandwidth_hz),
    );
}

fn define_timebase(commands: &mut Commands<Rigol>) {
    commands.delay("TIMebase:[MAIN]:OFFSet");
    commands.horizontal(
        "TIMebase:[MAIN]:SCALe",
        |time, call| {
            call.clamped(Horizontal::SCALES_S)
                .map(|to| time.scale_s = one_two_five(to))
        },
        |time| time.scale_s.into(),
    );
    // A DHO's reply changes only once it has triggered.
    commands.query("ACQuire:SRATe", |mock, _| {
        let triggers = mock.scope.phase == Phase::Running && mock.sweep_mode == SweepMode::Auto;
        if triggers || !mock.series.is_dho() {
            mock.scope.sampled_hz = mock.scope.sweep().interval_s.recip();
        }
        Ok(mock.scope.sampled_hz)
    });
    commands.set("ACQuire:MDEPth", |mock, call| mock.set_depth(call));
    commands.query("ACQuire:MDEPth", |mock, _| {
        Ok(match (mock.series.depth(mock.scope.setup()), mock.series) {
            (None, _) => "AUTO".into(),
            (Some(depth), Series::Ds1000z) => depth.to_string(),
            (Some(depth), _) => scientific(depth as f64, 4),
        })
    });
}

fn define_trigger(commands: &mut Commands<Rigol>) {
    const SWEEPS: &[(&str, SweepMode)] = &[
        ("AUTO", SweepMode::Auto),
        ("NORMal", SweepMode::Normal),
        ("SINGle", SweepMode::Single),
    ];
    commands.trigger_source("TRIGger:EDGe:SOURce", "CHANnel", any_channel);
    commands.trigger_level("TRIGger:EDGe:LEVel");
    commands.option("TRIGger:EDGe:SLOPe", SLOPES, |setup| {
        &mut setup.trigger.rising
    });
    commands.set("TRIGger:SWEep", |mock, call| {
        call.choice(SWEEPS).map(|mode| mock.set_sweep_mode(mode))
    });
    commands.query("TRIGger:SWEep", |mock, _| {
        Ok(Reply::naming(SWEEPS, mock.sweep_mode))
    });
    commands.action("RUN", |mock| mock.scope.ask_to_run());
    commands.action("STOP", |mock| mock.scope.stop());
    commands.action("SINGle", |mock| mock.set_sweep_mode(SweepMode::Single));
    commands.action("TFORce", |mock| mock.scope.force());
    commands.query("TRIGger:STATus", |mock, _| {
        Ok(match mock.scope.report_phase() {
            Phase::Stopped => "STOP",
            Phase::Arming => "RUN",
            Phase::Running if mock.sweep_mode == SweepMode::Auto => "AUTO",
            Phase::Ready | Phase::Running => "WAIT",
            Phase::Triggered => "TD",
        })
    });
}

impl Rigol {
    fn set_sweep_mode(&mut self, mode: SweepMode) {
        self.sweep_mode = mode;
        self.scope
            .change(|setup| setup.trigger.auto = mode == SweepMode::Auto);
        if mode == SweepMode::Single {
            self.scope.arm();
        } else if self.scope.is_pending() {
            self.scope.run();
        }
    }

    fn set_depth(&mut self, call: &Call) -> Result<()> {
        let position = match call.is("AUTO") {
            true => None,
            false => {
                let points = match self.series {
                    Series::Ds1000z => call.number()?,
                    _ => super::tree::depth(call)?,
                };
                let depths = self.series.depths(self.scope.setup());
                let position = depths.iter().position(|&depth| depth as f64 == points);
                Some(position.ok_or(Error::IllegalValue)?)
            }
        };
        let single = self.series == Series::Mso5000 && self.sweep_mode == SweepMode::Single;
        if self.scope.phase != Phase::Stopped && !single {
            self.scope.change_horizontal(|time| time.depth = position);
        }
        Ok(())
    }
}
