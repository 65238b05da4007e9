//! Tektronix 3000/4000 Series and 4/5/6 Series.

mod curve;
mod horizontal;

use self::curve::Transfer;
use super::acquisition::{Phase, Scope};
use super::leftovers::{self, Leftover};
use super::model::{Adc, Model, nearest, three_figures};
use super::setup::{Channel, NARROW_BANDWIDTH_HZ, Sampling, SensedProbe, TriggerCoupling};
use super::tree::{SWITCH, ScopeDialect, any_channel, displayed_offset, displayed_scale};
use crate::instruments::Wiring;
use crate::instruments::fault::Fault;
use crate::instruments::scpi::{
    Call, Commands, Dialect, Error, Event, Form, Interpreter, Machine, Quirks, Reply, Result,
};

const FULL_BANDWIDTH_HZ: f64 = 500e6;

const MDO3000: Model = Model {
    identity: "TEKTRONIX,MDO3014,C######,CF:91.1CT FV:v1.24",
    vertical_divisions: 10.0,
    scales_v: 1e-3..=10.0,
    offset_limits_v: &[(0.0995, 1.0), (0.995, 10.0)],
    adc: Adc::eight_bit(6400.0),
    sweep: horizontal::mdo3000_sweep,
    clears_on_arming: false,
    free_sample_clock: true,
    sluggish: false,
};

const MSO5: Model = Model {
    identity: "TEKTRONIX,MSO54,B######,CF:91.1CT FV:1.12.5.5575",
    offset_limits_v: &[(0.063, 1.0), (0.999, 10.0)],
    adc: Adc::twelve_bit(6400.0),
    sweep: horizontal::mso5_sweep,
    ..MDO3000
};

#[derive(Clone, Copy, PartialEq)]
enum Series {
    Mdo3000,
    Mso5,
}

struct Tektronix {
    series: Series,
    scope: Scope,
    transfer: Transfer,
    headers: bool,
    verbose: bool,
    stop_after_sequence: bool,
}

pub(super) fn mdo3000(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Mdo3000, &MDO3000, wiring)
}

pub(super) fn mso5(wiring: Wiring) -> Box<dyn Machine> {
    build(Series::Mso5, &MSO5, wiring)
}

fn build(series: Series, model: &'static Model, wiring: Wiring) -> Box<dyn Machine> {
    let hazards = wiring.hazards.clone();
    let own: &[Leftover] = match series {
        Series::Mdo3000 => &[
            leftovers::FIFTY_OHM,
            leftovers::FAST,
            leftovers::AMPS_VIA_VOLTS,
        ],
        Series::Mso5 => &[
            leftovers::FIFTY_OHM,
            leftovers::FAST,
            leftovers::SEGMENTED,
            leftovers::SEQUENCE,
        ],
    };
    let mut setup = leftovers::at_power_on(&wiring, own);
    setup.channels[0].position_div = -2.0;
    let mock = Tektronix {
        series,
        scope: Scope::new(model, setup, wiring),
        transfer: Transfer::LEFT_OVER,
        headers: true,
        verbose: true,
        stop_after_sequence: false,
    };
    Interpreter::boxed(mock, hazards)
}

impl ScopeDialect for Tektronix {
    fn scope(&mut self) -> &mut Scope {
        &mut self.scope
    }
}

impl Dialect for Tektronix {
    const QUIRKS: Quirks = Quirks {
        partial_keywords: true,
        reports_unterminated: true,
        leaks_links: true,
        ..Quirks::PLAIN
    };

    fn identity(&self) -> &'static str {
        self.scope.model.identity
    }

    fn define(&self, commands: &mut Commands<Self>) {
        commands.switch("HEADer", |mock| &mut mock.headers);
        commands.switch("VERBose", |mock| &mut mock.verbose);
        define_channels(commands);
        define_probes(commands, self.series);
        horizontal::define(commands, self.series);
        define_trigger(commands);
        define_acquisition(commands);
        define_modes(commands, self.series);
        curve::define(commands, self.series);
        define_events(commands);
    }

    fn faults(&self) -> Vec<Fault> {
        let mut faults =
            super::faults_and(&[Fault::HeadersOn, Fault::VerboseOff, Fault::SensedProbe]);
        faults.extend((self.series == Series::Mso5).then_some(Fault::RangingProbe));
        faults
    }

    fn reset(&mut self) {
        self.scope.reset();
        self.transfer = Transfer::LEFT_OVER;
        self.stop_after_sequence = false;
    }

    fn tick(&mut self) {
        self.scope.advance();
        self.scope.sense_probes();
        let hazards = &self.scope.hazards;
        self.headers |= hazards.strikes(Fault::HeadersOn);
        self.verbose &= !hazards.strikes(Fault::VerboseOff);
        if hazards.strikes(Fault::StaleWindow) {
            self.transfer.narrow();
        }
    }

    /// Engineering notation with at least four decimals: `400.0000E-12`.
    fn number(&self, value: f64) -> String {
        if value == 0.0 {
            return "0.0E+0".into();
        }
        let exponent = ((value.abs().log10() + 1e-9) / 3.0).floor() as i32 * 3;
        let digits = format!("{:.8}", value / 10f64.powi(exponent));
        let (kept, spare) = digits.split_at(digits.len().saturating_sub(4));
        let spare = spare.trim_end_matches('0');
        match exponent {
            0 => format!("{kept}{spare}"),
            _ => format!("{kept}{spare}E{exponent:+}"),
        }
    }

    fn keyword_form(&self) -> Form {
        if self.verbose {
            Form::Long
        } else {
            Form::Short
        }
    }

    fn header_form(&self) -> Option<Form> {
        self.headers.then(|| self.keyword_form())
    }

    fn is_busy(&mut self) -> bool {
        self.scope.report_phase();
        self.scope.is_pending()
    }
}

fn define_channels(commands: &mut Commands<Tektronix>) {
    commands.channel_switch("SELect:CH#");
    commands.coupling("CH#:COUPling");
    commands.channel_option("CH#:INVert", SWITCH, |channel| &mut channel.inverted);
    commands.deskew("CH#:DESKew");
    commands.channel(
        "CH#:SCAle",
        |channel, model, call| {
            call.number()
                .map(|to| channel.set_scale(to, three_figures, model))
        },
        displayed_scale,
    );
    commands.channel(
        "CH#:OFFSet",
        |channel, model, call| call.number().map(|to| channel.set_offset(to, model)),
        displayed_offset,
    );
    commands.channel(
        "CH#:POSition",
        |channel, _, call| call.clamped(-5.0..=5.0).map(|to| channel.position_div = to),
        |channel| channel.position_div.into(),
    );
    commands.channel(
        "CH#:BANdwidth",
        |channel, _, call| bandwidth(call).map(|to| channel.bandwidth_hz = to),
        |channel| channel.bandwidth_hz.unwrap_or(FULL_BANDWIDTH_HZ).into(),
    );
}

fn bandwidth(call: &Call) -> Result<Option<f64>> {
    let limits = [NARROW_BANDWIDTH_HZ, 250e6, FULL_BANDWIDTH_HZ];
    let named = call.choice(&[
        ("TWEnty", limits[0]),
        ("TWOfifty", limits[1]),
        ("FULl", limits[2]),
    ]);
    let asked = named.or_else(|_| call.clamped(limits[0]..=limits[2]))?;
    Ok(Some(nearest(limits, asked)).filter(|&hz| hz < FULL_BANDWIDTH_HZ))
}

/// The external factor comes on top of this.
fn sensed_factor(channel: &Channel) -> f64 {
    channel.sensed.map_or(1.0, |_| SensedProbe::FACTOR)
}

fn define_probes(commands: &mut Commands<Tektronix>, series: Series) {
    const FACTORS: std::ops::RangeInclusive<f64> = 1e-3..=1e3;
    let termination = |channel: &Channel| match channel.fifty_ohm {
        true => Reply::Number(50.0),
        false => Reply::Number(1e6),
    };
    if series == Series::Mdo3000 {
        commands.channel(
            "CH#:PRObe:GAIN",
            |channel, _, call| {
                let gain = call.clamped(FACTORS)?;
                channel
                    .sensed
                    .is_none()
                    .then(|| channel.probe = gain.recip());
                Ok(())
            },
            |channel| channel.probe.recip().into(),
        );
        commands.channel(
            "CH#:TERmination",
            |channel, _, call| {
                let named = call.choice(&[("FIFty", 50.0), ("MEG", 1e6)]);
                named
                    .or_else(|_| call.number())
                    .map(|ohms| channel.fifty_ohm = ohms < 1e3)
            },
            termination,
        );
        commands.channel_option("CH#:AMPSVIAVOLTs:ENAble", SWITCH, |channel| {
            &mut channel.amps_via_volts
        });
        const UNITS: &[(&str, bool)] = &[("\"V\"", false), ("\"A\"", true)];
        commands.channel_option("CH#:YUNits", UNITS, |channel| &mut channel.in_amperes);
        return;
    }
    commands.channel(
        "CH#:TERmination",
        |channel, _, call| call.number().map(|ohms| channel.fifty_ohm = ohms < 1e3),
        termination,
    );
    commands.channel_query("CH#:PRObe:GAIN", |channel| match channel.sensed {
        Some(SensedProbe::Ranging) if channel.scale_v > 0.15 => (0.2 / SensedProbe::FACTOR).into(),
        _ => sensed_factor(channel).recip().into(),
    });
    commands.channel(
        "CH#:PROBEFunc:EXTAtten",
        |channel, _, call| {
            call.clamped(FACTORS)
                .map(|factor| channel.probe = factor * sensed_factor(channel))
        },
        |channel| (channel.probe / sensed_factor(channel)).into(),
    );
    commands.channel_switch("DISplay:WAVEView1:CH#:STATE");
    commands.channel_switch("DISplay:WAVEV1:CH#:STATE");
    commands.channel(
        "DISplay:GLObal:CH#:STATE",
        |channel, _, call| call.switch().map(|on| channel.on &= on),
        |channel| channel.on.into(),
    );
}

fn define_trigger(commands: &mut Commands<Tektronix>) {
    const SLOPES: &[(&str, bool)] = &[("RISe", true), ("FALL", false)];
    const MODES: &[(&str, bool)] = &[("AUTO", true), ("NORMal", false)];
    const TYPES: &[(&str, bool)] = &[("EDGe", true), ("LOGIc", false)];
    const COUPLINGS: &[(&str, TriggerCoupling)] = &[
        ("DC", TriggerCoupling::Dc),
        ("LFRej", TriggerCoupling::Ac),
        ("HFRej", TriggerCoupling::HfReject),
    ];
    commands.option("TRIGger:A:TYPe", TYPES, |setup| &mut setup.trigger.on_edge);
    commands.option("TRIGger:A:EDGE:COUPling", COUPLINGS, |setup| {
        &mut setup.trigger.coupling
    });
    commands.holdoff("TRIGger:A:HOLDoff:TIMe");
    commands.trigger_source("TRIGger:A:EDGE:SOUrce", "CH", any_channel);
    commands.option("TRIGger:A:EDGE:SLOpe", SLOPES, |setup| {
        &mut setup.trigger.rising
    });
    commands.option("TRIGger:A:MODe", MODES, |setup| &mut setup.trigger.auto);
    commands.trigger_level("TRIGger:A:LEVel:CH#");
    commands.set("TRIGger", |mock, call| {
        call.choice(&[("FORCe", ())]).map(|()| mock.scope.force())
    });
    commands.query("TRIGger:STATE", |mock, _| {
        Ok(Reply::Keyword(match mock.scope.report_phase() {
            Phase::Stopped => "SAVe",
            Phase::Arming => "ARMed",
            Phase::Running if mock.scope.setup().trigger.auto => "AUTO",
            Phase::Ready | Phase::Running => "REAdy",
            Phase::Triggered => "TRIGger",
        }))
    });
}

fn define_acquisition(commands: &mut Commands<Tektronix>) {
    const STOP_AFTER: &[(&str, bool)] = &[("SEQuence", true), ("RUNSTop", false)];
    commands.set("ACQuire:STOPAfter", |mock, call| {
        mock.stop_after_sequence = call.choice(STOP_AFTER)?;
        if mock.scope.phase != Phase::Stopped {
            mock.start();
        }
        Ok(())
    });
    commands.query("ACQuire:STOPAfter", |mock, _| {
        Ok(Reply::naming(STOP_AFTER, mock.stop_after_sequence))
    });
    commands.set("ACQuire:STATE", |mock, call| {
        let named = call.choice(&[("RUN", true), ("STOP", false)]);
        match named.or_else(|_| call.switch())? {
            true => mock.start(),
            false => mock.scope.stop(),
        }
        Ok(())
    });
    commands.query("ACQuire:STATE", |mock, _| {
        Ok(mock.scope.report_phase() != Phase::Stopped)
    });
    commands.query("ACQuire:NUMACq", |mock, _| {
        mock.scope.report_phase();
        Ok(mock.scope.shots)
    });
    commands.query("BUSY", |mock, _| Ok(mock.is_busy()));
}

fn define_modes(commands: &mut Commands<Tektronix>, series: Series) {
    const SAMPLINGS: &[(&str, Sampling)] = &[
        ("SAMple", Sampling::Plain),
        ("PEAKdetect", Sampling::Peaks),
        ("AVErage", Sampling::Average),
    ];
    const LOCKS: &[(&str, bool)] = &[("ALL", true), ("NONe", false)];
    commands.option("ACQuire:MODe", SAMPLINGS, |setup| {
        &mut setup.acquisition.sampling
    });
    commands.option("ACQuire:FASTAcq:STATE", SWITCH, |setup| {
        &mut setup.acquisition.fast
    });
    commands.option("LOCk", LOCKS, |setup| &mut setup.panel_locked);
    if series == Series::Mso5 {
        commands.option("HORizontal:FASTframe:STATE", SWITCH, |setup| {
            &mut setup.acquisition.segmented
        });
        commands.fixed("DATa:MODe", "VECtor");
        commands.set("ACQuire:SEQuence:NUMSEQuence", |mock, call| {
            let count = call.count(1..=10_000)?;
            mock.scope
                .change(|setup| setup.acquisition.sequence = count);
            Ok(())
        });
        commands.query("ACQuire:SEQuence:NUMSEQuence", |mock, _| {
            Ok(mock.scope.setup().acquisition.sequence)
        });
    }
}

impl Tektronix {
    fn start(&mut self) {
        match self.stop_after_sequence {
            true => self.scope.arm(),
            false => self.scope.run(),
        }
    }
}

fn define_events(commands: &mut Commands<Tektronix>) {
    commands.query("EVMsg", |_, call| Ok(events(call, 1)));
    commands.query("ALLEv", |_, call| Ok(events(call, usize::MAX)));
}

fn events(call: &mut Call, most: usize) -> String {
    let spell = |Event { error, command }| match error {
        Error::NoData => format!("2244,\"Source waveform is not active; {command}\""),
        _ => format!(
            "{},\"{}; {command}\"",
            -error.describe().0,
            error.describe().1
        ),
    };
    let released = std::iter::from_fn(|| call.status.pop_released());
    let list: Vec<_> = released.take(most).map(spell).collect();
    match (list.is_empty(), call.status.is_empty()) {
        (false, _) => list.join(","),
        (true, true) => "0,\"No events to report - queue empty\"".into(),
        (true, false) => "1,\"No events to report - new events pending *ESR?\"".into(),
    }
}
