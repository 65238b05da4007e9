//! Rigol DP800. An output is named in the header (`SOURce1`), or first among the arguments (`CH1`).

use std::ops::RangeInclusive;

use super::{
    CURRENTS_A, FAULTS, MANNER, OUTPUTS, Output, Source, TRIP_VOLTAGES_V, VOLTAGES_V, rounded,
};
use crate::instruments::Wiring;
use crate::instruments::fault::Fault;
use crate::instruments::meter::{Quantity, decimal};
use crate::instruments::scpi::{
    Call, Commands, Dialect, Form, Interpreter, Machine, Manner, Result,
};
use crate::rig::Overload;

struct Rigol(Source);

pub(super) fn dp800(wiring: Wiring) -> Box<dyn Machine> {
    let hazards = wiring.hazards.clone();
    Interpreter::boxed(Rigol(Source::new(wiring)), hazards)
}

impl Dialect for Rigol {
    const MANNER: Manner = MANNER;

    fn identity(&self) -> &'static str {
        "RIGOL TECHNOLOGIES,DP832A,SIM00003,00.01.19"
    }

    fn define(&self, commands: &mut Commands<Self>) {
        super::define_shared(commands, |mock| &mut mock.0);
        level(
            commands,
            "[SOURce#]:VOLTage:[LEVel]:[IMMediate]:[AMPLitude]",
            VOLTAGES_V,
            |output| &mut output.voltage_v,
        );
        level(
            commands,
            "[SOURce#]:CURRent:[LEVel]:[IMMediate]:[AMPLitude]",
            CURRENTS_A,
            |output| &mut output.current_a,
        );
        define_output(commands);
        define_guard(commands, ("OVP", "VOLTage"), Overload::Voltage);
        define_guard(commands, ("OCP", "CURRent"), Overload::Current);
    }

    fn faults(&self) -> Vec<Fault> {
        FAULTS.into()
    }

    fn reset(&mut self) {
        self.0.reset();
    }

    fn tick(&mut self) {
        self.0.suffer();
    }

    fn commit(&mut self) {
        self.0.apply();
    }

    fn number(&self, value: f64) -> String {
        decimal(value)
    }

    fn keyword_form(&self) -> Form {
        Form::Short
    }
}

impl Rigol {
    /// The output that a command is about. `values` is how many other arguments it has.
    fn addressed(&self, call: &mut Call, values: usize) -> Result<usize> {
        if call.suffix.is_some() {
            return call.index(OUTPUTS);
        }
        if call.arguments.len() <= values {
            return Ok(self.0.selected);
        }
        let index = call.indexed("CH", OUTPUTS);
        call.skip();
        index
    }
}

/// Only the commands outside `SOURce` take `CH1` as an argument.
fn channel_arguments(pattern: &str) -> usize {
    usize::from(!pattern.starts_with("[SOURce#]"))
}

fn level(
    commands: &mut Commands<Rigol>,
    pattern: &str,
    limits: RangeInclusive<f64>,
    field: fn(&mut Output) -> &mut f64,
) {
    let set = commands.set(pattern, move |mock, call| {
        let index = mock.addressed(call, 1)?;
        *field(&mut mock.0.outputs[index]) = rounded(call.within(limits.clone())?);
        Ok(())
    });
    set.takes(1 + channel_arguments(pattern));
    let query = commands.query(pattern, move |mock, call| {
        let index = mock.addressed(call, 0)?;
        Ok(*field(&mut mock.0.outputs[index]))
    });
    query.takes(channel_arguments(pattern));
}

fn switch(
    commands: &mut Commands<Rigol>,
    pattern: &str,
    set: impl Fn(&mut Source, usize, bool) + Send + 'static,
    get: impl Fn(&mut Source, usize) -> bool + Send + 'static,
) {
    let set = commands.set(pattern, move |mock, call| {
        let index = mock.addressed(call, 1)?;
        call.switch().map(|on| set(&mut mock.0, index, on))
    });
    set.takes(1 + channel_arguments(pattern));
    let query = commands.query(pattern, move |mock, call| {
        let index = mock.addressed(call, 0)?;
        Ok(if get(&mut mock.0, index) { "ON" } else { "OFF" })
    });
    query.takes(channel_arguments(pattern));
}

fn define_output(commands: &mut Commands<Rigol>) {
    switch(
        commands,
        "OUTPut:[STATe]",
        |source, index, on| {
            source.change(index, |supply| {
                supply.on = on;
                supply.tripped = supply.tripped.filter(|_| !on);
            });
        },
        |source, index| source.state(index).on,
    );
    for (pattern, quantity) in [
        ("MEASure:[VOLTage]:[DC]", Quantity::Voltage),
        ("MEASure:CURRent:[DC]", Quantity::Current),
        ("MEASure:POWEr:[DC]", Quantity::Power),
    ] {
        let query = commands.query(pattern, move |mock, call| {
            let index = mock.addressed(call, 0)?;
            Ok(mock.0.measure(index, quantity))
        });
        query.takes(1);
    }
}

/// Each protection has two sets of commands, under `OUTPut` and under `SOURce`.
fn define_guard(
    commands: &mut Commands<Rigol>,
    (acronym, quantity): (&str, &str),
    overload: Overload,
) {
    type Field<T> = fn(&mut Output) -> &mut T;
    let (limits, threshold, enabled): (_, Field<f64>, Field<bool>) = match overload {
        Overload::Voltage => (
            TRIP_VOLTAGES_V,
            |output| &mut output.trip_voltage_v,
            |output| &mut output.guards_voltage,
        ),
        _ => (
            0.001..=3.3,
            |output| &mut output.trip_current_a,
            |output| &mut output.guards_current,
        ),
    };
    let output = format!("OUTPut:{acronym}");
    let source = format!("[SOURce#]:{quantity}:PROTection");
    for pattern in [format!("{output}:VALue"), format!("{source}:[LEVel]")] {
        level(commands, &pattern, limits.clone(), threshold);
    }
    for pattern in [format!("{output}:[STATe]"), format!("{source}:STATe")] {
        switch(
            commands,
            &pattern,
            move |source, index, on| *enabled(&mut source.outputs[index]) = on,
            move |source, index| *enabled(&mut source.outputs[index]),
        );
    }
    for pattern in [
        format!("{output}:QUES"),
        format!("{output}:ALAR"),
        format!("{source}:TRIPped"),
    ] {
        let query = commands.query(&pattern, move |mock, call| {
            let index = mock.addressed(call, 0)?;
            Ok(if mock.0.has_tripped(index, overload) {
                "YES"
            } else {
                "NO"
            })
        });
        query.takes(channel_arguments(&pattern));
    }
    for pattern in [format!("{output}:CLEAR"), format!("{source}:CLEar")] {
        let clear = commands.set(&pattern, move |mock, call| {
            mock.addressed(call, 0)
                .map(|index| mock.0.clear_trip(index, overload))
        });
        clear.takes(channel_arguments(&pattern));
    }
}
