use loopbench_waveform::Waveform;

use super::CycleTable;
use crate::signal::tests::{drawn, pulse};
use crate::{Record, Role};

/// From 2 to 3 while the switch is on, between 0.105 and 0.405 of each cycle.
fn current() -> Waveform {
    drawn(40, |time| {
        let since = (time + 0.895).fract();
        2.0 + (since / 0.3).min((1.0 - since) / 0.7)
    })
}

#[test]
fn the_gate_times_the_cycles_and_the_current_gives_their_levels() {
    let current = current();
    // With its own start and sample interval.
    let gate = Waveform {
        start_s: 2e-5,
        interval_s: 0.5e-7,
        ..drawn(60, |time| pulse(time / 2.0, 0.105, 0.405))
    };
    let table = CycleTable::of(&Record::new(None, &current).with(Role::Gate, &gate)).unwrap();
    assert_eq!(table.segmenter(), "plateaus of gate");
    let (cycles, count) = table.listed(usize::MAX);
    assert_eq!(count, 29);
    for cycle in cycles {
        assert!(
            (cycle.valley - 2.0).abs() < 1e-3 && (cycle.peak - 3.0).abs() < 1e-3,
            "{cycle:?}"
        );
        assert!((cycle.on_time_s - 3e-6).abs() < 1e-8, "{cycle:?}");
    }
}

#[test]
fn a_switch_node_that_is_low_while_the_current_rises_is_turned_over() {
    let (current, node) = (current(), drawn(40, |time| 1.0 - pulse(time, 0.105, 0.405)));
    let record = Record::new(Some(Role::InductorCurrent), &current).with(Role::SwitchNode, &node);
    let cycles = CycleTable::of(&record).unwrap().timing().last_cycles(10).0;
    assert_eq!(cycles.len(), 10);
    assert!(
        cycles
            .iter()
            .all(|cycle| (cycle.on_time_s - 3e-6).abs() < 1e-8)
    );
}

#[test]
fn a_flat_signal_beside_a_gate_is_not_called_no_switching() {
    let (flat, gate) = (
        drawn(40, |_| 1.0),
        drawn(40, |time| pulse(time, 0.105, 0.405)),
    );
    let table = CycleTable::of(&Record::new(None, &flat).with(Role::Gate, &gate));
    assert!(table.is_err_and(|reason| reason.contains("although the gate switches")));
}
