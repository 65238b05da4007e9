//! What realistic mode adds to every instrument.

use super::{Desk, families};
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
