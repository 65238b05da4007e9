//! Keysight InfiniiVision.

use super::acquisition::{Phase, Scope};
use super::leftovers::{self, Leftover};
use super::model::{Adc, Ladder, Model, Sweep, three_figures};
use super::record::{Format, Record, Selection, Width};
use super::setup::{Display, Horizontal, NARROW_BANDWIDTH_HZ, Sampling, Setup, TriggerCoupling};
use super::tree::{
    COUPLINGS, SLOPES, SWITCH, ScopeDialect, any_channel, displayed_offset, displayed_scale,
};
use crate::instruments::Wiring;
use crate::instruments::fault::Fault;
use crate::instruments::scpi::{
    Call, Commands, Dialect, Error, Event, Form, Interpreter, Machine, Quirks, Reply, Result,
    signed_scientific,
};

const DIVISIONS: f64 = 10.0;
const RATES: Ladder = Ladder(&[1.0, 1.25, 2.0, 2.5, 4.0, 5.0]);
const MEASUREMENT_POINTS: usize = 62_500;

/// In the order of their numbers in the preamble.
const SAMPLINGS: &[(&str, Sampling)] = &[
    ("NORMal", Sampling::Plain),
    ("PEAK", Sampling::Peaks),
    ("AVERage", Sampling::Average),
];

const DSOX3000: Model = Model {
    identity: "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY########,07.30.2019051434",
    vertical_divisions: 8.0,
    scales_v: 1e-3..=5.0,
    offset_limits_v: &[(0.2, 2.0), (5.0, 50.0)],
    adc: Adc::eight_bit(6368.0),
    sweep,
    clears_on_arming: true,
    free_sample_clock: false,
    sluggish: false,
};

const LEFTOVERS: &[Leftover] = &[
    leftovers::FIFTY_OHM,
    leftovers::NOISE_REJECT,
    leftovers::ROLL,
    leftovers::SEGMENTED,
    leftovers::LEFT_REFERENCE,
];

/// Memory and top rate. Each pair of channels shares them.
fn resources(setup: &Setup) -> (f64, f64) {
    let mut pairs = setup.channels.chunks(2);
    match pairs.any(|pair| pair.iter().all(|channel| channel.on)) {
        true => (2e6, 2.5e9),
        false => (4e6, 5e9),
    }
}

/// Only what is on the screen is sent.
fn sweep(setup: &Setup) -> Sweep {
    let time = &setup.horizontal;
    let span_s = DIVISIONS * time.scale_s;
    let (memory, top_rate_hz) = resources(setup);
    let rate_hz = RATES.at_most(memory / span_s).min(top_rate_hz);
    let points = (span_s * rate_hz).round() as usize;
    Sweep::placed(points, rate_hz.recip(), time.reference, time.delay_s)
}

struct Transfer {
    source: usize,
    format: Format,
    raw: bool,
    points: usize,
}

impl Transfer {
    const FACTORY: Self = Self {
        source: 0,
        format: Format::new(Width::Byte, true, true),
        raw: false,
        points: 1000,
    };
}

struct Keysight {
    scope: Scope,
    transfer: Transfer,
}

pub(super) fn dsox3000(wiring: Wiring) -> Box<dyn Machine> {
    let hazards = wiring.hazards.clone();
    let mock = Keysight {
        scope: Scope::new(
            &DSOX3000,
            leftovers::at_power_on(&wiring, LEFTOVERS),
            wiring,
        ),
        transfer: Transfer::FACTORY,
    };
    Interpreter::boxed(mock, hazards)
}

impl ScopeDialect for Keysight {
    fn scope(&mut self) -> &mut Scope {
        &mut self.scope
    }
}

impl Dialect for Keysight {
    const QUIRKS: Quirks = Quirks {
        reports_unterminated: true,
        ..Quirks::PLAIN
    };

    fn identity(&self) -> &'static str {
        self.scope.model.identity
    }

    fn define(&self, commands: &mut Commands<Self>) {
        define_channels(commands);
        define_timebase(commands);
        define_trigger(commands);
        define_acquisition(commands);
        define_waveform(commands);
        commands.option("SYSTem:LOCK", SWITCH, |setup| &mut setup.panel_locked);
        commands.query("SYSTem:ERRor", |_, call| {
            Ok(call
                .status
                .pop()
                .map_or("+0,\"No error\"".into(), |event| Event::quoted(Some(event))))
        });
    }

    fn faults(&self) -> Vec<Fault> {
        super::faults_and(&[Fault::ScreenPoints, Fault::SensedProbe])
    }

    fn reset(&mut self) {
        self.scope.reset();
        self.transfer = Transfer::FACTORY;
    }

    fn tick(&mut self) {
        self.scope.advance();
        self.scope.sense_probes();
        self.transfer.raw &= !self.scope.hazards.strikes(Fault::ScreenPoints);
        if self.scope.hazards.strikes(Fault::StaleWindow) {
            self.transfer.points = Transfer::FACTORY.points;
        }
    }

    fn number(&self, value: f64) -> String {
        signed_scientific(value)
    }

    fn keyword_form(&self) -> Form {
        Form::Short
    }
}

fn integer(value: impl Into<u64>) -> Result<String> {
    Ok(format!("+{}", value.into()))
}

fn define_channels(commands: &mut Commands<Keysight>) {
    const IMPEDANCES: &[(&str, bool)] = &[("ONEMeg", false), ("FIFTy", true)];
    const UNITS: &[(&str, bool)] = &[("VOLT", false), ("AMPere", true)];
    commands.channel_switch("CHANnel#:DISPlay");
    commands.channel_option("CHANnel#:INVert", SWITCH, |channel| &mut channel.inverted);
    commands.channel_option("CHANnel#:UNITs", UNITS, |channel| &mut channel.in_amperes);
    commands.deskew("CHANnel#:PROBe:SKEW");
    commands.channel(
        "CHANnel#:SCALe",
        |channel, model, call| {
            call.number()
                .map(|to| channel.set_scale(to, three_figures, model))
        },
        displayed_scale,
    );
    commands.channel(
        "CHANnel#:RANGe",
        |channel, model, call| {
            call.number()
                .map(|to| channel.set_scale(to / 8.0, three_figures, model))
        },
        |channel| (8.0 * channel.scale_v * channel.probe).into(),
    );
    commands.channel(
        "CHANnel#:OFFSet",
        |channel, model, call| call.number().map(|to| channel.set_offset(to, model)),
        displayed_offset,
    );
    commands.channel(
        "CHANnel#:PROBe",
        |channel, _, call| match call.within(1e-3..=1e4)? {
            factor if channel.sensed.is_some() && factor != channel.probe => Err(Error::Conflict),
            factor => {
                channel.probe = factor;
                Ok(())
            }
        },
        |channel| channel.probe.into(),
    );
    commands.channel(
        "CHANnel#:COUPling",
        |channel, _, call| call.choice(&COUPLINGS[..2]).map(|to| channel.coupling = to),
        |channel| Reply::naming(COUPLINGS, channel.coupling),
    );
    commands.channel(
        "CHANnel#:IMPedance",
        |channel, _, call| call.choice(IMPEDANCES).map(|to| channel.fifty_ohm = to),
        |channel| Reply::naming(IMPEDANCES, channel.fifty_ohm),
    );
    commands.channel(
        "CHANnel#:BWLimit",
        |channel, _, call| {
            call.switch()
                .map(|on| channel.bandwidth_hz = on.then_some(NARROW_BANDWIDTH_HZ))
        },
        |channel| channel.bandwidth_hz.is_some().into(),
    );
}

fn set_scale(time: &mut Horizontal, call: &Call, divisions: f64) -> Result<()> {
    let (shortest, longest) = Horizontal::SCALES_S.into_inner();
    time.scale_s = three_figures((call.number()? / divisions).clamp(shortest, longest));
    Ok(())
}

fn define_timebase(commands: &mut Commands<Keysight>) {
    const REFERENCES: &[(&str, f64)] = &[("LEFT", 0.1), ("CENTer", 0.5), ("RIGHt", 0.9)];
    const MODES: &[(&str, Display)] = &[
        ("MAIN", Display::Main),
        ("ROLL", Display::Roll),
        ("XY", Display::Xy),
    ];
    commands.option("TIMebase:MODE", MODES, |setup| {
        &mut setup.acquisition.display
    });
    commands.delay("TIMebase:POSition");
    commands.horizontal(
        "TIMebase:SCALe",
        |time, call| set_scale(time, call, 1.0),
        |time| time.scale_s.into(),
    );
    commands.horizontal(
        "TIMebase:RANGe",
        |time, call| set_scale(time, call, DIVISIONS),
        |time| (DIVISIONS * time.scale_s).into(),
    );
    commands.horizontal(
        "TIMebase:REFerence",
        |time, call| call.choice(REFERENCES).map(|to| time.reference = to),
        |time| Reply::naming(REFERENCES, time.reference),
    );
}

fn define_trigger(commands: &mut Commands<Keysight>) {
    const SWEEPS: &[(&str, bool)] = &[("AUTO", true), ("NORMal", false)];
    const TYPES: &[(&str, bool)] = &[("EDGE", true), ("GLITch", false)];
    const COUPLINGS: &[(&str, TriggerCoupling)] =
        &[("DC", TriggerCoupling::Dc), ("AC", TriggerCoupling::Ac)];
    commands.option("TRIGger:MODE", TYPES, |setup| &mut setup.trigger.on_edge);
    commands.option("TRIGger:NREJect", SWITCH, |setup| {
        &mut setup.trigger.rejects_noise
    });
    commands.fixed_off("TRIGger:HFReject");
    commands.holdoff("TRIGger:HOLDoff");
    // The filter is a setting of its own here, and the mock holds only one of the two at a time.
    commands.set("TRIGger:[EDGE]:COUPling", |mock, call| {
        let coupling = call.choice(COUPLINGS)?;
        if mock.scope.setup().trigger.coupling != TriggerCoupling::HfReject {
            mock.scope.change(|setup| setup.trigger.coupling = coupling);
        }
        Ok(())
    });
    commands.query("TRIGger:[EDGE]:COUPling", |mock, _| {
        let is_ac = mock.scope.setup().trigger.coupling == TriggerCoupling::Ac;
        Ok(if is_ac { "AC" } else { "DC" })
    });
    const FILTERS: &[(&str, TriggerCoupling)] = &[
        ("OFF", TriggerCoupling::Dc),
        ("OFF", TriggerCoupling::Ac),
        ("HFReject", TriggerCoupling::HfReject),
    ];
    commands.option("TRIGger:[EDGE]:REJect", FILTERS, |setup| {
        &mut setup.trigger.coupling
    });
    commands.trigger_source("TRIGger:[EDGE]:SOURce", "CHANnel", any_channel);
    commands.trigger_level("TRIGger:[EDGE]:LEVel");
    commands.option("TRIGger:[EDGE]:SLOPe", SLOPES, |setup| {
        &mut setup.trigger.rising
    });
    commands.option("TRIGger:SWEep", SWEEPS, |setup| &mut setup.trigger.auto);
    commands.action("TRIGger:FORCe", |mock| mock.scope.force());
}

fn define_acquisition(commands: &mut Commands<Keysight>) {
    const MODES: &[(&str, bool)] = &[("RTIMe", false), ("SEGMented", true)];
    commands.option("ACQuire:TYPE", SAMPLINGS, |setup| {
        &mut setup.acquisition.sampling
    });
    commands.option("ACQuire:MODE", MODES, |setup| {
        &mut setup.acquisition.segmented
    });
    commands.sample_rate("ACQuire:SRATe");
    commands.query("ACQuire:POINts", |mock, _| {
        integer(resources(mock.scope.setup()).0 as u64)
    });
    commands.action("RUN", |mock| mock.scope.run());
    commands.action("STOP", |mock| mock.scope.stop());
    commands.action("SINGle", |mock| mock.scope.arm());
    commands.query("AER", |mock, _| {
        mock.scope.report_phase();
        integer(std::mem::take(&mut mock.scope.armed_latch))
    });
    commands.query("TER", |mock, _| {
        mock.scope.report_phase();
        integer(std::mem::take(&mut mock.scope.trigger_latch))
    });
    commands.query("OPERegister:CONDition", |mock, _| {
        let (running, remote, waiting) = (8_u8, 16, 32);
        integer(match mock.scope.report_phase() {
            Phase::Stopped => remote,
            Phase::Ready => remote | running | waiting,
            _ => remote | running,
        })
    });
}

fn define_waveform(commands: &mut Commands<Keysight>) {
    const ORDERS: &[(&str, bool)] = &[("MSBFirst", true), ("LSBFirst", false)];
    const MODES: &[(&str, bool)] = &[("NORMal", false), ("MAXimum", true), ("RAW", true)];
    commands.data_source("WAVeform:SOURce", "CHANnel", |mock| {
        &mut mock.transfer.source
    });
    commands.switch("WAVeform:UNSigned", |mock| {
        &mut mock.transfer.format.unsigned
    });
    commands.choice("WAVeform:BYTeorder", ORDERS, |mock| {
        &mut mock.transfer.format.big_endian
    });
    commands.choice("WAVeform:POINts:MODE", MODES, |mock| &mut mock.transfer.raw);
    commands.set("WAVeform:FORMat", |mock, call| {
        let width = call.choice(Width::NAMES)?;
        mock.scope.set_width(&mut mock.transfer.format.width, width);
        Ok(())
    });
    commands.query("WAVeform:FORMat", |mock, _| {
        Ok(Reply::naming(Width::NAMES, mock.transfer.format.width))
    });
    commands.set("WAVeform:POINts", |mock, call| {
        call.clamped(100.0..=8e6)
            .map(|points| mock.transfer.points = points as usize)
    });
    commands.query("WAVeform:POINts", |mock, _| {
        mock.scope.refresh();
        let record = mock.scope.record_of(mock.transfer.source);
        integer(record.map_or(0, |record| mock.selection(record).count) as u64)
    });
    commands.query("WAVeform:PREamble", |mock, _| mock.preamble());
    commands.query("WAVeform:DATA", |mock, _| mock.data());
}

impl Keysight {
    /// Asking for fewer points than there are thins them out.
    fn selection(&self, record: &Record) -> Selection {
        let most = match self.transfer.raw && self.scope.phase == Phase::Stopped {
            true => self.transfer.points,
            false => self.transfer.points.min(MEASUREMENT_POINTS),
        };
        let stride = record.sweep.points.div_ceil(most);
        Selection::new(0, stride, record.sweep.points / stride)
    }

    fn preamble(&mut self) -> Result<String> {
        self.scope.refresh();
        let Transfer { source, format, .. } = self.transfer;
        let record = self.scope.record_of(source)?;
        if self.scope.hazards.strikes(Fault::OddPreamble) {
            return Ok("+0".into());
        }
        let sweep = self.selection(record).of(record.sweep);
        let gain = self
            .scope
            .report_gain(record.volts_per_code(source, format.width));
        let sampling = SAMPLINGS
            .iter()
            .position(|it| it.1 == record.setup.acquisition.sampling);
        Ok(format!(
            "+{},+{},+{},+1,{},{},+0,{},{},+{}",
            format.width.bytes() - 1,
            sampling.unwrap_or_default(),
            sweep.points,
            self.number(sweep.interval_s),
            self.number(sweep.start_s),
            self.number(gain),
            self.number(record.centre_v(source)),
            format.middle(),
        ))
    }

    fn data(&mut self) -> Result<Reply> {
        self.scope.begin_transfer();
        let Transfer { source, format, .. } = self.transfer;
        let selection = self.selection(self.scope.record_of(source)?);
        // The lowest code marks a hole, so a sample clipped low is the one above it.
        let floor = i16::MIN + format.width.step() as i16;
        let samples = self
            .scope
            .samples(source, selection, Format { floor, ..format });
        Ok(Reply::block(8, samples))
    }
}
