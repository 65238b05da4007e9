//! Siglent SDS800X HD, SDS2000X HD and SDS2000X Plus, with the tree-style commands.

mod models;
mod modes;
mod waveform;

use std::time::{Duration, Instant};

use self::models::Series;
use self::waveform::Transfer;
use super::CHANNELS;
use super::acquisition::{Phase, Scope};
use super::leftovers;
use super::model::{Ladder, three_figures};
use super::setup::{Horizontal, NARROW_BANDWIDTH_HZ, Source, Trigger};
use super::tree::{ScopeDialect, depth, displayed_scale, negated_offset};
use crate::instruments::Wiring;
use crate::instruments::fault::Fault;
use crate::instruments::scpi::{
    Commands, Dialect, Error, Event, Form, Header, Interpreter, Machine, Quirks, Reply, Result,
    scientific,
};

const DIVISIONS: f64 = 10.0;
/// An SDS2000X Plus freezes if its timebase or trigger is set twice within this.
const TOO_FAST: Duration = Duration::from_millis(20);

/// How long the 2000X HD loses settings after it is forced.
const FORCING_TIME: Duration = Duration::from_millis(200);

const SWITCH: &[(&str, bool)] = &[("ON", true), ("OFF", false)];

#[derive(Clone, Copy, PartialEq)]
enum TriggerMode {
    Auto,
    Normal,
    Single,
    Forced,
}

struct Siglent {
    series: Series,
    scope: Scope,
    transfer: Transfer,
    headers: Option<Form>,
    mode: TriggerMode,
    fixed_depth: bool,
    keeps_position: bool,
    /// Until then the mode reads `FTRIG` and settings are lost. It then goes back to single.
    forcing_until: Option<Instant>,
    /// As last set, and when.
    timing_settings: (Horizontal, Trigger),
    retimed_at: Option<Instant>,
}

pub(super) fn sds800x(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Sds800x, wiring)
}

pub(super) fn sds2000x_hd(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Sds2000xHd, wiring)
}

pub(super) fn sds2000x_plus(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Sds2000xPlus, wiring)
}

fn build(series: Series, wiring: Wiring) -> Box<dyn Machine> {
    let hazards = wiring.hazards.clone();
    let own = [
        leftovers::NOISE_REJECT,
        leftovers::ROLL,
        leftovers::SEGMENTED,
        leftovers::LEFT_REFERENCE,
    ];
    let setup = leftovers::at_power_on(&wiring, &own);
    let mock = Siglent {
        series,
        scope: Scope::new(series.model(), setup, wiring),
        keeps_position: false,
        forcing_until: None,
        timing_settings: (setup.horizontal, setup.trigger),
        retimed_at: None,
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
    const QUIRKS: Quirks = Quirks {
        one_socket_client: true,
        ..Quirks::PLAIN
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
        modes::define(commands);
        waveform::define(commands);
    }

    fn faults(&self) -> Vec<Fault> {
        super::faults_and(&[
            Fault::HeadersOn,
            Fault::HalvedLength,
            Fault::LateRun,
            Fault::LostRun,
        ])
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
        if self
            .forcing_until
            .take_if(|end| *end <= Instant::now())
            .is_some()
        {
            self.mode = TriggerMode::Single;
        }
        if self.scope.hazards.strikes(Fault::HeadersOn) {
            self.headers = Some(Form::Short);
        }
        if self.scope.hazards.strikes(Fault::StaleWindow) {
            self.transfer.narrow();
        }
    }

    fn commit(&mut self) {
        let setup = self.scope.setup();
        let (now, settings) = (Instant::now(), (setup.horizontal, setup.trigger));
        if std::mem::replace(&mut self.timing_settings, settings) != settings {
            let is_rushed = self
                .retimed_at
                .replace(now)
                .is_some_and(|then| now - then < TOO_FAST);
            if is_rushed && self.series == Series::Sds2000xPlus {
                self.scope.hazards.provoke(Fault::Silent);
            }
        }
    }

    fn admit(&self, setting: &Header) -> Result<()> {
        match self.forcing_until {
            Some(end) if Instant::now() < end && !setting.is_common() => Err(Error::Conflict),
            _ => Ok(()),
        }
    }

    fn number(&self, value: f64) -> String {
        scientific(value, 2)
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
    const LIMITS: &[(&str, Option<f64>)] = &[("FULL", None), ("20M", Some(NARROW_BANDWIDTH_HZ))];
    commands.channel(
        "CHANnel#:SWITch",
        |channel, _, call| call.choice(SWITCH).map(|on| channel.on = on),
        |channel| named(SWITCH, channel.on),
    );
    commands.coupling("CHANnel#:COUPling");
    commands.fixed("CHANnel#:IMPedance", "ONEMeg");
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
    commands.sample_rate("ACQuire:SRATe");
    commands.query("ACQuire:POINts", |mock, _| {
        Ok(mock.scope.sweep().points as f64)
    });
    // The 2000X Plus goes on saying AUTO, and takes a depth all the same.
    commands.set("ACQuire:MMANagement", |mock, call| {
        mock.fixed_depth = call.choice(MANAGEMENTS)? && mock.series != Series::Sds2000xPlus;
        Ok(())
    });
    commands.query("ACQuire:MMANagement", |mock, _| {
        Ok(named(MANAGEMENTS, mock.fixed_depth))
    });
    commands.set("ACQuire:MDEPth", |mock, call| {
        let (points, depths) = (depth(call)?, mock.series.depths(mock.scope.setup()));
        let position = depths.iter().position(|&depth| depth as f64 == points);
        let position = position.ok_or(Error::IllegalValue)?;
        let takes_depth = mock.fixed_depth || mock.series == Series::Sds2000xPlus;
        if takes_depth && mock.scope.phase != Phase::Stopped {
            mock.scope
                .change_horizontal(|time| time.depth = Some(position));
        }
        Ok(())
    });
    commands.query("ACQuire:MDEPth", |mock, _| {
        Ok(match mock.series.depth(mock.scope.setup()) {
            points @ ..1_000_000 => format!("{}k", points / 1000),
            points => format!("{}M", points / 1_000_000),
        })
    });
}

fn define_edge(commands: &mut Commands<Siglent>) {
    const SLOPES: &[(&str, bool)] = &[("RISing", true), ("FALLing", false)];
    commands.trigger_level("TRIGger:EDGE:LEVel");
    commands.option("TRIGger:EDGE:SLOPe", SLOPES, |setup| {
        &mut setup.trigger.rising
    });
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
        if mode == TriggerMode::Forced && mock.series == Series::Sds2000xHd {
            mock.forcing_until = Some(Instant::now() + FORCING_TIME);
        }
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
            Phase::Stopped if mock.mode == TriggerMode::Forced => "FStop",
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
            TriggerMode::Auto | TriggerMode::Normal if self.scope.phase == Phase::Stopped => {
                self.scope.ask_to_run()
            }
            TriggerMode::Auto | TriggerMode::Normal => self.scope.run(),
            _ if !self.scope.is_pending() => self.scope.arm(),
            TriggerMode::Forced => self.scope.force(),
            TriggerMode::Single => {}
        }
    }
}
