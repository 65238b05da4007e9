//! Commands that the dialects share in all but spelling.

use std::ops::RangeInclusive;

use super::CHANNELS;
use super::acquisition::Scope;
use super::model::Model;
use super::setup::{Channel, Coupling, Horizontal, Setup, Source, Trigger};
use crate::instruments::scpi::{Call, Commands, Error, Form, Reply, Result};

pub(super) const COUPLINGS: &[(&str, Coupling)] = &[
    ("DC", Coupling::Dc),
    ("AC", Coupling::Ac),
    ("GND", Coupling::Ground),
];

pub(super) const SLOPES: &[(&str, bool)] = &[("POSitive", true), ("NEGative", false)];

/// A switch that answers with a digit.
pub(super) const SWITCH: &[(&str, bool)] =
    &[("1", true), ("0", false), ("ON", true), ("OFF", false)];

pub(super) const DESKEWS_S: RangeInclusive<f64> = -100e-9..=100e-9;

pub(crate) trait ScopeDialect: 'static {
    fn scope(&mut self) -> &mut Scope;
}

type Set<T> = fn(&mut T, &Model, &Call) -> Result<()>;

impl<D: ScopeDialect> Commands<D> {
    /// A setting of the channel that the header numbers.
    pub(super) fn channel(&mut self, pattern: &str, set: Set<Channel>, get: fn(&Channel) -> Reply) {
        self.set(pattern, move |mock, call| {
            let (index, mut outcome) = (call.index(CHANNELS)?, Ok(()));
            (mock.scope())
                .change_channel(index, |channel, model| outcome = set(channel, model, call));
            outcome
        });
        self.channel_query(pattern, get);
    }

    pub(super) fn channel_query(&mut self, pattern: &str, get: fn(&Channel) -> Reply) {
        self.query(pattern, move |mock, call| {
            Ok(get(&mock.scope().setup().channels[call.index(CHANNELS)?]))
        });
    }

    pub(super) fn channel_switch(&mut self, pattern: &str) {
        self.channel(
            pattern,
            |channel, _, call| call.switch().map(|on| channel.on = on),
            |channel| channel.on.into(),
        );
    }

    pub(super) fn coupling(&mut self, pattern: &str) {
        self.channel(
            pattern,
            |channel, _, call| call.choice(COUPLINGS).map(|to| channel.coupling = to),
            |channel| Reply::naming(COUPLINGS, channel.coupling),
        );
    }

    pub(super) fn horizontal(
        &mut self,
        pattern: &str,
        set: fn(&mut Horizontal, &Call) -> Result<()>,
        get: fn(&Horizontal) -> Reply,
    ) {
        self.set(pattern, move |mock, call| {
            let mut outcome = Ok(());
            (mock.scope()).change_horizontal(|horizontal| outcome = set(horizontal, call));
            outcome
        });
        self.query(pattern, move |mock, _| {
            Ok(get(&mock.scope().setup().horizontal))
        });
    }

    pub(super) fn delay(&mut self, pattern: &str) {
        self.horizontal(
            pattern,
            |time, call| {
                call.clamped(Horizontal::DELAYS_S)
                    .map(|to| time.delay_s = to)
            },
            |time| time.delay_s.into(),
        );
    }

    pub(super) fn sample_rate(&mut self, pattern: &str) {
        self.query(pattern, |mock, _| {
            Ok(mock.scope().sweep().interval_s.recip())
        });
    }

    /// A part of the set-up that is one of `choices`.
    pub(super) fn option<T: Copy + PartialEq + Sync>(
        &mut self,
        pattern: &str,
        choices: &'static [(&'static str, T)],
        field: fn(&mut Setup) -> &mut T,
    ) {
        self.set(pattern, move |mock, call| {
            let value = call.choice(choices)?;
            mock.scope().change(|setup| *field(setup) = value);
            Ok(())
        });
        self.query(pattern, move |mock, _| {
            let mut setup = *mock.scope().setup();
            Ok(Reply::naming(choices, *field(&mut setup)))
        });
    }

    /// The same, of the channel that the header numbers.
    pub(super) fn channel_option(
        &mut self,
        pattern: &str,
        choices: &'static [(&'static str, bool)],
        field: fn(&mut Channel) -> &mut bool,
    ) {
        self.set(pattern, move |mock, call| {
            let (index, value) = (call.index(CHANNELS)?, call.choice(choices)?);
            (mock.scope()).change_channel(index, |channel, _| *field(channel) = value);
            Ok(())
        });
        self.query(pattern, move |mock, call| {
            let mut channel = mock.scope().setup().channels[call.index(CHANNELS)?];
            Ok(Reply::naming(choices, *field(&mut channel)))
        });
    }

    pub(super) fn deskew(&mut self, pattern: &str) {
        self.channel(
            pattern,
            |channel, _, call| call.clamped(DESKEWS_S).map(|to| channel.deskew_s = to),
            |channel| channel.deskew_s.into(),
        );
    }

    pub(super) fn holdoff(&mut self, pattern: &str) {
        self.set(pattern, |mock, call| {
            let holdoff_s = call.clamped(Trigger::HOLDOFFS_S)?;
            (mock.scope()).change(|setup| setup.trigger.holdoff_s = holdoff_s);
            Ok(())
        });
        self.query(pattern, |mock, _| {
            Ok(mock.scope().setup().trigger.holdoff_s)
        });
    }

    /// `keyword` names a channel, and `resolve` says what choosing that channel really gives.
    pub(super) fn trigger_source(
        &mut self,
        pattern: &str,
        keyword: &'static str,
        resolve: fn(&Setup, usize) -> Source,
    ) {
        let short = Form::Short.spell(keyword);
        self.set(pattern, move |mock, call| {
            let source = match call.is("LINE") {
                true => Source::Line,
                false => resolve(mock.scope().setup(), call.indexed(keyword, CHANNELS)?),
            };
            mock.scope().change(|setup| setup.trigger.source = source);
            Ok(())
        });
        self.query(pattern, move |mock, _| {
            let index = mock.scope().setup().trigger_channel();
            Ok(index.map_or("LINE".into(), |index| format!("{short}{}", index + 1)))
        });
    }

    /// The level of the channel that the header numbers, or else of the trigger's source.
    pub(super) fn trigger_level(&mut self, pattern: &str) {
        let index = |scope: &Scope, call: &Call| match call.suffix {
            Some(_) => call.index(CHANNELS),
            None => scope.setup().trigger_channel().ok_or(Error::Conflict),
        };
        self.set(pattern, move |mock, call| {
            let scope = mock.scope();
            let (index, level) = (index(scope, call)?, call.number()?);
            scope.change_channel(index, |channel, model| {
                channel.set_trigger_level(level, model)
            });
            Ok(())
        });
        self.query(pattern, move |mock, call| {
            let scope = mock.scope();
            let channel = index(scope, call).map(|index| scope.setup().channels[index]);
            match channel {
                Err(Error::Conflict) => Ok(0.0),
                _ => channel.map(|channel| channel.trigger_level_v(scope.model) * channel.probe),
            }
        });
    }

    /// The channel whose record is sent.
    pub(super) fn data_source(
        &mut self,
        pattern: &str,
        keyword: &'static str,
        field: fn(&mut D) -> &mut usize,
    ) {
        let short = Form::Short.spell(keyword);
        self.set(pattern, move |mock, call| {
            call.indexed(keyword, CHANNELS)
                .map(|index| *field(mock) = index)
        });
        self.query(pattern, move |mock, _| {
            Ok(format!("{short}{}", *field(mock) + 1))
        });
    }
}

/// For the families that can trigger on a channel that is not displayed.
pub(super) fn any_channel(_: &Setup, index: usize) -> Source {
    Source::Channel(index)
}

pub(super) fn displayed_scale(channel: &Channel) -> Reply {
    (channel.scale_v * channel.probe).into()
}

pub(super) fn displayed_offset(channel: &Channel) -> Reply {
    (channel.offset_v * channel.probe).into()
}

/// For the families whose offset is minus the centre of the screen.
pub(super) fn negated_offset(channel: &Channel) -> Reply {
    (-channel.offset_v * channel.probe).into()
}

/// A number of points, which may be written `10k` or `1M`.
pub(super) fn depth(call: &Call) -> Result<f64> {
    let text = call.text()?.to_ascii_uppercase();
    let text = text.replace('K', "E3").replace('M', "E6");
    text.parse().map_err(|_| Error::IllegalValue)
}
