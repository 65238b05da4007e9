//! Rigol DL3000. It refuses what is out of range, and says so only in the error queue.

use std::ops::RangeInclusive;

use super::dialect::LoadDialect;
use super::sink::{Limits, Range, Sink, Slew};
use super::tree::{MODES, SOURCES, switch_freely};
use crate::instruments::Wiring;
use crate::instruments::scpi::{Commands, Event, Form, Interpreter, Machine, Reply};
use crate::rig::{LoadMode, Protection};

const RANGES: [Range; 2] = [
    Range {
        full_scale_a: 4.0,
        fastest_a_per_us: 0.3,
    },
    Range {
        full_scale_a: 40.0,
        fastest_a_per_us: 3.0,
    },
];
const RESISTANCE_RANGES: [RangeInclusive<f64>; 2] = [0.08..=15.0, 2.0..=15_000.0];
const VOLTAGE_RANGES: [RangeInclusive<f64>; 2] = [0.0..=15.0, 0.0..=150.0];
const HIGHEST_LIMITS: Cutoffs = Cutoffs {
    current_a: 70.0,
    voltage_v: 155.0,
};
const RATED_POWER_W: f64 = 200.0;

#[derive(Clone, Copy)]
struct Cutoffs {
    current_a: f64,
    voltage_v: f64,
}

struct Panel {
    range: Range,
    /// Whether in the upper range.
    high_resistance: bool,
    high_voltage: bool,
    static_slew: f64,
    transient_slew: Slew,
    /// For each mode, in the order of `MODES`.
    cutoffs: [Cutoffs; 3],
}

impl Panel {
    const FACTORY: Self = Self {
        range: RANGES[0],
        high_resistance: true,
        high_voltage: true,
        static_slew: Slew::SLOW.rising,
        transient_slew: Slew::SLOW,
        cutoffs: [HIGHEST_LIMITS; 3],
    };
}

struct Rigol {
    sink: Sink,
    panel: Panel,
}

pub(super) fn dl3000(wiring: Wiring) -> Box<dyn Machine> {
    let hazards = wiring.hazards.clone();
    let mock = Rigol {
        sink: Sink::new(wiring),
        panel: Panel::FACTORY,
    };
    Interpreter::boxed(mock, hazards)
}

impl LoadDialect for Rigol {
    const IDENTITY: &str = "RIGOL TECHNOLOGIES,DL3021A,DL3A#########,00.01.05.00.01";
    const KEYWORDS: Form = Form::Short;

    fn define(commands: &mut Commands<Self>) {
        define_modes(commands);
        define_current(commands);
        define_resistance_and_voltage(commands);
        define_transient(commands);
        commands.input(switch_freely);
        commands.measurements();
        commands.query("STATus:QUEStionable:CONDition", |mock, _| {
            let sinking = usize::from(mock.sink.is_on()) << 14;
            Ok(mock.sink.trip_bits() | sinking)
        });
        commands.query("SYSTem:ERRor", |_, call| {
            Ok(Event::quoted(call.status.pop()))
        });
    }

    fn reset_panel(&mut self) {
        self.panel = Panel::FACTORY;
    }

    fn sink(&mut self) -> &mut Sink {
        &mut self.sink
    }

    fn limits(&self) -> Limits {
        let settings = &self.sink.settings;
        let mode = MODES.iter().position(|&(_, mode)| mode == settings.mode);
        let cutoffs = self.panel.cutoffs[mode.unwrap_or_default()];
        Limits {
            range: if settings.mode == LoadMode::Cc {
                self.panel.range
            } else {
                RANGES[1]
            },
            slew: match settings.is_stepping() {
                true => self.panel.transient_slew,
                false => Slew::both(self.panel.static_slew),
            },
            protection: Protection {
                current_a: Some(cutoffs.current_a),
                voltage_v: Some(cutoffs.voltage_v),
                power_w: Some(RATED_POWER_W),
            },
        }
    }

    fn transient_range(&self) -> Range {
        self.panel.range
    }
}

/// The query answers in words that the setting does not take.
fn define_modes(commands: &mut Commands<Rigol>) {
    const REPLIES: &[(&str, LoadMode)] = &[
        ("CC", LoadMode::Cc),
        ("CR", LoadMode::Cr),
        ("CV", LoadMode::Cv),
    ];
    commands.function(REPLIES);
    for (index, (name, _)) in MODES.iter().enumerate() {
        commands.level(
            &format!("[SOURce]:{name}:ILIMt"),
            |_| 0.0..=HIGHEST_LIMITS.current_a,
            move |mock| &mut mock.panel.cutoffs[index].current_a,
        );
        commands.level(
            &format!("[SOURce]:{name}:VLIMt"),
            |_| 0.0..=HIGHEST_LIMITS.voltage_v,
            move |mock| &mut mock.panel.cutoffs[index].voltage_v,
        );
    }
}

fn define_current(commands: &mut Commands<Rigol>) {
    commands.ranged_current(
        RANGES,
        |mock| mock.panel.range,
        |Rigol { panel, .. }, range| {
            panel.range = range;
            panel.transient_slew.clip(range);
            panel.static_slew = panel.static_slew.min(range.fastest_a_per_us);
        },
    );
    commands.level(
        "[SOURce]:CURRent:SLEW:[BOTH]",
        |mock| mock.panel.range.slews(),
        |mock| &mut mock.panel.static_slew,
    );
    commands.level(
        "[SOURce]:CURRent:VON",
        |_| 0.0..=150.0,
        |mock| &mut mock.sink.settings.von_v,
    );
}

fn define_resistance_and_voltage(commands: &mut Commands<Rigol>) {
    commands.ranged_level(
        "RESistance",
        &RESISTANCE_RANGES,
        |mock| &mut mock.panel.high_resistance,
        |settings| &mut settings.resistance_ohm,
    );
    commands.ranged_level(
        "VOLTage",
        &VOLTAGE_RANGES,
        |mock| &mut mock.panel.high_voltage,
        |settings| &mut settings.voltage_v,
    );
}

fn define_transient(commands: &mut Commands<Rigol>) {
    let widths_ms = (0.02, 60_000.0);
    commands.transient("[SOURce]:CURRent:TRANsient", widths_ms);
    commands.slews(
        "[SOURce]:CURRent:SLEW",
        |mock| mock.panel.range,
        |mock| &mut mock.panel.transient_slew,
    );
    commands.transient_switches();
    // Writing the source disarms the generator.
    commands.set("TRIGger:SOURce", |mock, call| {
        mock.sink.settings.source = call.choice(SOURCES)?;
        mock.sink.settings.transient.on = false;
        Ok(())
    });
    commands.query("TRIGger:SOURce", |mock, _| {
        Ok(Reply::naming(SOURCES, mock.sink.settings.source))
    });
    commands.action("TRIGger:[IMMediate]", Rigol::trigger);
}
