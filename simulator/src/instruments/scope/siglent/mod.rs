//! Siglent SDS800X HD, with the tree-style commands.

mod waveform;

use self::waveform::Transfer;
use super::CHANNELS;
use super::acquisition::{Phase, Scope};
use super::model::{Adc, Ladder, Model, Sweep, three_figures};
use super::setup::{Horizontal, NARROW_BANDWIDTH_HZ, Setup, Source};
use super::tree::{ScopeDialect, depth, displayed_scale, negated_offset};
use crate::instruments::Wiring;
use crate::instruments::fault::Fault;
use crate::instruments::scpi::{
    Commands, Dialect, Error, Event, Form, Interpreter, Machine, Manner, Reply, scientific,
};

const DIVISIONS: f64 = 10.0;
const RATES: Ladder = Ladder(&[1.0, 2.0, 2.5, 5.0]);
const FACTORY_DEPTH: usize = 1_000_000;

const SDS800X: Model = Model {
    identity: "Siglent Technologies,SDS824X HD,SDS08A########,4.8.12.1.1.6.5",
    vertical_divisions: 8.0,
    scales_v: 0.5e-3..=10.0,
    offset_limits_v: &[
        (0.005, 1.6),
        (0.01, 4.0),
        (0.02, 8.0),
        (0.1, 16.0),
        (0.2, 80.0),
    ],
    adc: Adc::twelve_bit(7680.0),
    sweep,
    clears_on_arming: true,
    free_sample_clock: false,
};

fn deepest(setup: &Setup) -> usize {
    100_000_000 / setup.sharers()
}

fn set_depth(setup: &Setup) -> usize {
    (setup.horizontal.depth.unwrap_or(FACTORY_DEPTH)).min(deepest(setup))
}

/// The record always spans the screen, so at the top rate it is shorter than the depth.
fn sweep(setup: &Setup) -> Sweep {
    let span_s = DIVISIONS * setup.horizontal.scale_s;
    let top_rate_hz = 2e9 / setup.sharers() as f64;
    let rate_hz = RATES
        .at_most(set_depth(setup) as f64 / span_s)
        .min(top_rate_hz);
    let points = (span_s * rate_hz).round() as usize;
    Sweep::placed(points, rate_hz.recip(), 0.5, setup.horizontal.delay_s)
}

#[derive(Clone, Copy, PartialEq)]
enum TriggerMode {
    Auto,
    Normal,
    Single,
    Forced,
}

struct Siglent {
    scope: Scope,
    transfer: Transfer,
    headers: Option<Form>,
    mode: TriggerMode,
    fixed_depth: bool,
}

pub(super) fn sds800x(wiring: Wiring) -> Box<dyn Machine> {
    let hazards = wiring.hazards.clone();
    let mock = Siglent {
        scope: Scope::new(&SDS800X, Setup::left_over(), wiring),
        transfer: Transfer::LEFT_OVER,
        headers: Some(Form::Short),
        mode: TriggerMode::Auto,
        fixed_depth: false,
    };
    Interpreter::boxed(mock, hazards)
}

impl ScopeDialect for Siglent {
    fn scope(&mut self) -> &mut Scope {
        &mut self.scope
    }
}

impl Dialect for Siglent {
    const MANNER: Manner = Manner {
        one_socket_client: true,
        ..Manner::PLAIN
    };

    fn identity(&self) -> &'static str {
        self.scope.model.identity
    }

    fn define(&self, commands: &mut Commands<Self>) {
        const HEADERS: &[(&str, Option<Form>)] = &[
            ("OFF", None),
            ("SHORT", Some(Form::Short)),
            ("LONG", Some(Form::Long)),
        ];
        commands.choice("CHDR", HEADERS, |mock| &mut mock.headers);
        commands.choice("COMM_HEADER", HEADERS, |mock| &mut mock.headers);
        commands.query("SYSTem:ERRor", |_, call| {
            Ok(Event::quoted(call.status.pop()))
        });
        define_scales(commands);
        define_inputs(commands);
        define_timebase(commands);
        define_edge(commands);
        define_acquisition(commands);
        waveform::define(commands);
    }

    fn faults(&self) -> Vec<Fault> {
        super::faults_and(&[Fault::HeadersOn, Fault::HalvedLength])
    }

    fn reset(&mut self) {
        self.scope.reset();
        self.transfer = Transfer::LEFT_OVER;
        self.mode = TriggerMode::Auto;
        self.fixed_depth = false;
    }

    fn tick(&mut self) {
        self.scope.advance();
        if self.mode == TriggerMode::Forced {
            self.scope.force();
        }
        if self.scope.hazards.strikes(Fault::HeadersOn) {
            self.headers = Some(Form::Short);
        }
        if self.scope.hazards.strikes(Fault::StaleWindow) {
            self.transfer.narrow();
        }
    }

    /// Three figures, or as many as the value needs.
    fn number(&self, value: f64) -> String {
        let exact = |text: &String| {
            text.parse()
                .is_ok_and(|read: f64| (read - value).abs() <= value.abs() * 1e-9)
        };
        let mut spellings = (2..9).map(|decimals| scientific(value, decimals));
        spellings
            .find(exact)
            .unwrap_or_else(|| scientific(value, 9))
    }

    fn keyword_form(&self) -> Form {
        Form::Long
    }

    fn header_form(&self) -> Option<Form> {
        self.headers
    }
}

/// Replies keep the manual's mixed case.
fn named<T: PartialEq>(choices: &[(&'static str, T)], value: T) -> Reply {
    match Reply::naming(choices, value) {
        Reply::Keyword(keyword) => keyword.into(),
        other => other,
    }
}

/// Scale and offset are silently dropped while a channel is off.
fn define_scales(commands: &mut Commands<Siglent>) {
    commands.channel(
        "CHANnel#:SCALe",
        |channel, model, call| {
            let scale = call.number()?;
            channel
                .on
                .then(|| channel.set_scale(scale, three_figures, model));
            Ok(())
        },
        displayed_scale,
    );
    commands.channel(
        "CHANnel#:OFFSet",
        |channel, model, call| {
            let offset = call.number()?;
            channel.on.then(|| channel.set_offset(-offset, model));
            Ok(())
        },
        negated_offset,
    );
    let probe = commands.set("CHANnel#:PROBe", |mock, call| {
        let index = call.index(CHANNELS)?;
        let has_value = call.choice(&[("VALue", true), ("DEFault", false)])?;
        call.skip();
        let factor = if has_value {
            call.within(1e-6..=1e6)?
        } else {
            1.0
        };
        mock.scope
            .change_channel(index, |channel, _| channel.probe = factor);
        Ok(())
    });
    probe.takes(2);
    commands.channel_query("CHANnel#:PROBe", |channel| channel.probe.into());
}

fn define_inputs(commands: &mut Commands<Siglent>) {
    const SWITCH: &[(&str, bool)] = &[("ON", true), ("OFF", false)];
    const LIMITS: &[(&str, Option<f64>)] = &[("FULL", None), ("20M", Some(NARROW_BANDWIDTH_HZ))];
    commands.channel(
        "CHANnel#:SWITch",
        |channel, _, call| call.choice(SWITCH).map(|on| channel.on = on),
        |channel| named(SWITCH, channel.on),
    );
    commands.coupling("CHANnel#:COUPling");
    commands.fixed("CHANnel#:IMPedance", "ONEMeg");
    commands.fixed("CHANnel#:INVert", "OFF");
    commands.fixed("CHANnel#:UNIT", "V");
    commands.channel(
        "CHANnel#:BWLimit",
        |channel, _, call| call.choice(LIMITS).map(|to| channel.bandwidth_hz = to),
        |channel| named(LIMITS, channel.bandwidth_hz),
    );
}

fn define_timebase(commands: &mut Commands<Siglent>) {
    const MANAGEMENTS: &[(&str, bool)] = &[("AUTO", false), ("FMDepth", true)];
    commands.delay("TIMebase:DELay");
    commands.horizontal(
        "TIMebase:SCALe",
        |time, call| {
            call.clamped(Horizontal::SCALES_S)
                .map(|to| time.scale_s = Ladder::ONE_TWO_FIVE.nearest(to))
        },
        |time| time.scale_s.into(),
    );
    commands.fixed("ACQuire:TYPE", "NORMal");
    commands.sample_rate("ACQuire:SRATe");
    commands.query("ACQuire:POINts", |mock, _| {
        Ok(mock.scope.sweep().points as f64)
    });
    commands.choice("ACQuire:MMANagement", MANAGEMENTS, |mock| {
        &mut mock.fixed_depth
    });
    commands.set("ACQuire:MDEPth", |mock, call| {
        let points = depth(call)?;
        if ![1e4, 1e5, 1e6, 1e7, deepest(mock.scope.setup()) as f64].contains(&points) {
            return Err(Error::IllegalValue);
        }
        if mock.fixed_depth && mock.scope.phase != Phase::Stopped {
            mock.scope
                .change_horizontal(|time| time.depth = Some(points as usize));
        }
        Ok(())
    });
    commands.query("ACQuire:MDEPth", |mock, _| {
        Ok(match set_depth(mock.scope.setup()) {
            points @ ..1_000_000 => format!("{}k", points / 1000),
            points => format!("{}M", points / 1_000_000),
        })
    });
}

fn define_edge(commands: &mut Commands<Siglent>) {
    const SLOPES: &[(&str, bool)] = &[("RISing", true), ("FALLing", false)];
    commands.fixed("TRIGger:TYPE", "EDGE");
    commands.fixed("TRIGger:EDGE:COUPling", "DC");
    commands.trigger_level("TRIGger:EDGE:LEVel");
    commands.trigger_switch("TRIGger:EDGE:SLOPe", SLOPES, |trigger| &mut trigger.rising);
    commands.trigger_source("TRIGger:EDGE:SOURce", "C", |setup, index| {
        match setup.channels[index].on {
            true => Source::Channel(index),
            false => Source::Line,
        }
    });
}

fn define_acquisition(commands: &mut Commands<Siglent>) {
    const MODES: &[(&str, TriggerMode)] = &[
        ("AUTO", TriggerMode::Auto),
        ("NORMal", TriggerMode::Normal),
        ("SINGle", TriggerMode::Single),
        ("FTRIG", TriggerMode::Forced),
    ];
    commands.set("TRIGger:MODE", |mock, call| {
        let mode = call.choice(MODES)?;
        mock.mode = mode;
        mock.scope
            .change(|setup| setup.trigger.auto = mode == TriggerMode::Auto);
        mock.start();
        Ok(())
    });
    commands.query("TRIGger:MODE", |mock, _| Ok(named(MODES, mock.mode)));
    commands.action("TRIGger:RUN", Siglent::start);
    commands.action("TRIGger:STOP", |mock| mock.scope.stop());
    commands.query("TRIGger:STATus", |mock, _| {
        Ok(match mock.scope.report_phase() {
            Phase::Stopped => "Stop",
            Phase::Arming => "Arm",
            Phase::Running if mock.mode == TriggerMode::Auto => "Auto",
            Phase::Ready | Phase::Running => "Ready",
            Phase::Triggered => "Trig'd",
        })
    });
    commands.query("ACQuire:NUMACq", |mock, _| {
        mock.scope.report_phase();
        Ok(mock.scope.shots)
    });
}

impl Siglent {
    fn start(&mut self) {
        match self.mode {
            TriggerMode::Auto | TriggerMode::Normal => self.scope.run(),
            _ if !self.scope.is_pending() => self.scope.arm(),
            TriggerMode::Forced => self.scope.force(),
            TriggerMode::Single => {}
        }
    }
}
