//! The bench file that describes a simulated bench as if it were a real one.

use std::f64::consts::TAU;

use loopbench_simulator::{Comparator, Extras, Modulator, Options, Parameters, Simulator};
use loopbench_waveform::{Unit, format_quantity};

use crate::model::word;

pub const HEADING: &str = "# A simulated bench, written by `loopbench sim`.";
const SIGNALS: &str = include_str!("sim-signals.toml");
/// A little above what the reference board can command.
const MAX_CURRENT: &str = "16 A";

pub fn bench_file(name: &str, simulator: &Simulator, options: &Options, extras: &Extras) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let (input_v, output_v) = (
        options.converter.input_voltage.0,
        options.converter.output_voltage.0,
    );
    // The one load that is known to be late is always given its time, as on a real bench.
    let is_late = extras.realistic || options.load.eq_ignore_ascii_case("rigol");
    let turn_on_time = match is_late {
        true => "",
        false => "\nturn_on_time = \"0 s\" # leave this out for a real load",
    };
    let mut sections = vec![
        format!("{HEADING}\nname = {}\nresume = \"auto\"", quoted(name)),
        format!("[scope]\nresource = {}", quoted(&simulator.scope)),
        format!(
            "[load]\nresource = {}{turn_on_time}",
            quoted(&simulator.load)
        ),
        format!(
            "[board]\nport = {}\nprofile = {}",
            quoted(&simulator.board),
            quoted(&options.board)
        ),
    ];
    let mut limits = format!(
        "[limits]\noutput_voltage = \"{} V\"\noutput_current = \"{MAX_CURRENT}\"",
        2.0 * output_v
    );
    if let Some(supply) = &simulator.supply {
        sections.push(format!(
            "[supply]\nresource = {}\nvoltage = \"{input_v} V\"",
            quoted(supply)
        ));
        limits += &format!(
            "\ninput_voltage = \"{} V\"\ninput_current = \"3 A\"",
            1.5 * input_v
        );
    }
    sections.extend([
        SIGNALS.trim_end().to_owned(),
        converter(&options.converter),
        limits,
    ]);
    if options.manual {
        sections.push("[manual.filter_capacitance]\n\n[manual.comparator]".to_owned());
    }
    sections.join("\n\n") + "\n"
}

fn table(head: &str, quantities: &[(&str, f64, Unit)]) -> String {
    let lines = quantities
        .iter()
        .map(|(key, value, unit)| format!("\n{key} = \"{}\"", format_quantity(*value, *unit)));
    head.to_owned() + &lines.collect::<String>()
}

/// With the true bounds of the interference: all its tones, at their largest.
fn converter(converter: &Parameters) -> String {
    let (shunt_ohms, tones) = (converter.sense_resistance.0, &converter.interference);
    let volts = |amperes: f64| (amperes * shunt_ohms).abs();
    let steepness = tones.iter().map(|tone| {
        volts(tone.amplitude.0)
            * (TAU * tone.frequency.0).hypot(tone.decay.map_or(0.0, |decay| 1.0 / decay.0))
    });
    let lowest_hz = tones
        .iter()
        .map(|tone| tone.frequency.0)
        .reduce(f64::min)
        .unwrap_or(1.0 / converter.period_s());
    let timing = match converter.modulator {
        Modulator::ConstantOnTime => ("on_time", converter.on_time_s(), Unit::Second),
        Modulator::ConstantOffTime => ("off_time", converter.off_time_s(), Unit::Second),
        Modulator::Peak | Modulator::Valley => {
            ("frequency", 1.0 / converter.period_s(), Unit::Hertz)
        }
    };
    let (modulator, topology) = (word(converter.modulator), word(converter.topology));
    let description = table(
        &format!(
            "[converter]\nmodulator = \"{modulator}\"\ntopology = \"{topology}\"\nmax_current = \"{MAX_CURRENT}\""
        ),
        &[
            ("vin", converter.input_voltage.0, Unit::Volt),
            ("vout", converter.output_voltage.0, Unit::Volt),
            ("inductance", converter.inductance.0, Unit::Henry),
            timing,
            ("sense_resistance", shunt_ohms, Unit::Ohm),
            (
                "filter_resistance",
                converter.filter_resistance.0,
                Unit::Ohm,
            ),
            ("min_time", converter.blanking.0, Unit::Second),
            (
                "interference",
                tones.iter().map(|tone| volts(tone.amplitude.0)).sum(),
                Unit::Volt,
            ),
            ("interference_frequency", lowest_hz, Unit::Hertz),
            ("interference_slew", steepness.sum(), Unit::VoltPerSecond),
        ],
    );
    let part = |name: &str, part: Comparator| {
        table(
            &format!("[comparators.{name}]"),
            &[
                ("vtrig_tau", part.vtrig_tau.0, Unit::VoltSecond),
                ("delay", part.delay.0, Unit::Second),
            ],
        )
    };
    [
        description,
        part("LT1711", converter.comparators.lt1711),
        part("AD8469", converter.comparators.ad8469),
    ]
    .join("\n\n")
}
