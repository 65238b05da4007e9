//! What a load's dialect has to supply, and what follows from it for every load.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::sink::{Limits, Range, Sink};
use crate::instruments::fault::Fault;
use crate::instruments::meter::decimal;
use crate::instruments::scpi::{Call, Commands, Dialect, Form, Header, Quirks, Result};
use crate::rig::LoadMode;

pub(super) const QUIRKS: Quirks = Quirks {
    query_time: Duration::from_millis(5),
    setting_time: Duration::from_millis(30),
    starts_with_error: true,
    ..Quirks::PLAIN
};

const FAULTS: [Fault; 5] = [
    Fault::ProtectionTrip,
    Fault::Overload,
    Fault::ExtraLine,
    Fault::WrongMode,
    Fault::LeftoverVon,
];

pub(crate) trait LoadDialect: Send + Sized + 'static {
    const IDENTITY: &str;
    const QUIRKS: Quirks = QUIRKS;
    const KEYWORDS: Form = Form::Long;
    const OWN_FAULTS: &[Fault] = &[];
    const EARLIER_MESSAGES: &[&str];

    fn define(commands: &mut Commands<Self>);

    /// Resets what the sink does not hold.
    fn reset_panel(&mut self);

    fn sink(&mut self) -> &mut Sink;

    fn limits(&self) -> Limits;

    /// The range that holds the transient generator's levels.
    fn transient_range(&self) -> Range;

    /// Reads a number, and refuses one outside `limits` unless the family does otherwise.
    fn read(call: &Call, limits: RangeInclusive<f64>) -> Result<f64> {
        call.within(limits)
    }

    /// Offers the family's own faults their chance.
    fn suffer(&mut self) {}

    fn admit(&self, _setting: &Header) -> Result<()> {
        Ok(())
    }

    /// Most families go into remote mode at any command.
    fn hear(&mut self) {
        self.sink().lock_panel(true);
    }

    /// Passes on to the sink what the family keeps for itself.
    fn commit(&mut self) {}

    /// The transient generator has been switched on.
    fn arm(&mut self) {}

    fn trigger(&mut self) {
        let limits = self.limits();
        self.sink().trigger(&limits);
    }

    /// The mode, as it is told to a client.
    fn report_mode(&mut self) -> LoadMode {
        let sink = self.sink();
        match (sink.settings.mode, sink.hazards.strikes(Fault::WrongMode)) {
            (mode, false) => mode,
            (LoadMode::Cc, true) => LoadMode::Cr,
            (_, true) => LoadMode::Cc,
        }
    }
}

impl<D: LoadDialect> Dialect for D {
    const QUIRKS: Quirks = <D as LoadDialect>::QUIRKS;

    fn identity(&self) -> &'static str {
        D::IDENTITY
    }

    fn define(&self, commands: &mut Commands<Self>) {
        <D as LoadDialect>::define(commands);
    }

    fn faults(&self) -> Vec<Fault> {
        [&FAULTS, D::OWN_FAULTS].concat()
    }

    fn reset(&mut self) {
        self.sink().reset();
        self.reset_panel();
    }

    fn tick(&mut self) {
        self.suffer();
        self.sink().suffer();
        Dialect::commit(self);
    }

    fn hear(&mut self) {
        LoadDialect::hear(self);
    }

    fn earlier_messages(&self) -> &'static [&'static str] {
        D::EARLIER_MESSAGES
    }

    fn commit(&mut self) {
        LoadDialect::commit(self);
        let limits = self.limits();
        self.sink().apply(&limits);
    }

    fn number(&self, value: f64) -> String {
        decimal(value)
    }

    fn keyword_form(&self) -> Form {
        D::KEYWORDS
    }

    fn admit(&self, setting: &Header) -> Result<()> {
        LoadDialect::admit(self, setting)
    }
}
