//! What realistic mode adds to every instrument.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::{Desk, PATIENCE, families};
use crate::faults::Device;
use crate::instruments::scpi::Program;

#[test]
fn a_query_takes_20_to_35_ms() {
    for device in [Device::Scope, Device::Load, Device::Supply] {
        for (family, _) in families(device) {
            let mut desk = Desk::realistic(device, family, 3);
            for _ in 0..20 {
                let mut program = Program::parse(b"*IDN?");
                desk.machine.run(&mut program);
                assert!((20..=35).contains(&program.work.as_millis()), "{family}");
            }
        }
    }
}

#[test]
fn the_last_user_left_settings_that_follow_from_the_seed() {
    for (device, family, query) in [
        (Device::Load, "siglent", ":SHOR?;:EXT:MODE?;:CURR:PROT:DEL?"),
        (Device::Load, "rigol", ":VOLT:ILIM?;:CURR:VON?;:SENS?"),
        (Device::Load, "itech", "POW:CONF?;:INP:TIM?;:INP:SHOR?"),
        (
            Device::Supply,
            "rigol",
            ":OUTP:TRAC? CH1;:INST:NSEL 1;:TIME?",
        ),
        (Device::Supply, "keysight", "OUTP:TRAC?;DEL:FALL? (@1)"),
    ] {
        let left = |seed| {
            let mut desk = Desk::realistic(device, family, seed);
            // Each starts with one old error, and no leftover may have been refused.
            desk.ask("SYST:ERR?");
            assert!(desk.ask("SYST:ERR?").contains("No error"), "{family}");
            desk.ask(query)
        };
        let all: BTreeSet<_> = (0..12).map(left).collect();
        assert!(all.len() > 2 && left(5) == left(5), "{family}: {all:?}");
    }
}

#[test]
fn a_meter_shows_the_mean_of_a_fifth_of_a_second() {
    let mut desk = Desk::realistic(Device::Supply, "keysight", 1);
    desk.tell("*RST;VOLT 12;OUTP ON");
    let began = Instant::now();
    let mut seen = Vec::new();
    while seen.last().is_none_or(|volts| *volts < 11.99) {
        assert!(began.elapsed() < PATIENCE, "{seen:?}");
        seen.push(desk.number("MEAS:VOLT?"));
        std::thread::sleep(Duration::from_millis(5));
    }
    // 118 ms to act, 110 ms to rise, and then a whole average.
    assert!(began.elapsed() > Duration::from_millis(400));
    let is_in_millivolts = |volts: &f64| (volts * 1e3 - (volts * 1e3).round()).abs() < 1e-6;
    assert!(seen.iter().all(is_in_millivolts), "{seen:?}");
}
