use std::f64::consts::TAU;

use loopbench_waveform::Waveform;

use super::{Confidence, Segmentation, Segmenter, plateaus, reconcile_switch};
use crate::signal::tests::{drawn, pulse};
use crate::signal::trace::Trace;

fn segment(waveform: &Waveform) -> Segmentation {
    Segmentation::find(&Trace::new(waveform).unwrap(), None).unwrap()
}

/// All but the pulses at the ends of 60 cycles are found, at these samples of their cycles.
#[track_caller]
fn assert_pulses(found: &Segmentation, [on, off]: [f64; 2], tolerance: f64) {
    assert!(found.pulses.len() >= 57, "{}", found.pulses.len());
    for pulse in &found.pulses {
        let error = (pulse.on % 100.0 - on)
            .abs()
            .max((pulse.off % 100.0 - off).abs());
        assert!(error < tolerance, "{pulse:?}");
    }
}

#[test]
fn edges_are_placed_between_the_samples() {
    let found = segment(&drawn(60, |time| pulse(time, 0.203, 0.567)));
    assert_eq!(found.segmenter, Segmenter::Plateaus);
    assert_pulses(&found, [20.3, 56.7], 0.01);
}

#[test]
fn ringing_at_rest_is_no_pulse_whichever_way_up_the_switch_node_is() {
    let node = |time: f64| {
        let at_rest = (time.fract() + 0.6).fract();
        let ring = 0.45 * (1.0 - (-at_rest).exp() * (TAU * 5.0 * at_rest).cos());
        pulse(time, 0.105, 0.305).max(if at_rest < 0.705 { ring } else { 0.0 })
    };
    for sign in [1.0, -1.0] {
        let waveform = drawn(60, |time| sign * node(time));
        let found = Segmentation::of_switch(&Trace::new(&waveform).unwrap()).unwrap();
        assert!((found.period() - 100.0).abs() < 0.1);
        assert_eq!(found.segmenter, Segmenter::Plateaus);
    }
}

#[test]
fn plateaus_abstain_from_a_pulse_too_narrow_to_count() {
    let waveform = drawn(60, |time| {
        pulse(time, 0.105, 0.405) + pulse(time, 0.705, 0.725)
    });
    assert!(plateaus::find(&Trace::new(&waveform).unwrap(), 100.0).is_none());
}

#[test]
fn ramps_are_counted_on_a_swing() {
    // A constant on time whose off time swings, so that both slopes stay as they are.
    let (mut values, mut level) = (Vec::new(), 0.0);
    for cycle in 0..120 {
        let off = (70.0 + 35.0 * (TAU * f64::from(cycle) / 8.0).sin()).round() as usize;
        for slope in std::iter::repeat_n(7.0, 30).chain(std::iter::repeat_n(-3.0, off)) {
            level += slope;
            values.push(level);
        }
    }
    let found = segment(&Waveform::from_values("", 0.0, 1e-7, values));
    assert_eq!(found.segmenter, Segmenter::Ramps);
    assert!(found.pulses.len() >= 117);
    assert!(
        found
            .pulses
            .iter()
            .all(|pulse| (pulse.off - pulse.on - 30.0).abs() < 2.0)
    );
}

#[test]
fn a_smooth_wave_with_a_faster_line_is_in_doubt() {
    let found = segment(&drawn(400, |time| {
        (TAU * time / 21.3).sin() + 0.008 * (TAU * time).sin()
    }));
    assert!(
        matches!(found.confidence, Confidence::MayBeSwing(period) if (period - 100.0).abs() < 1.0)
    );
}

#[test]
fn a_gate_at_half_the_stated_rate_has_its_cycles_halved() {
    let waveform = drawn(60, |time| pulse(time, 0.205, 0.405));
    let trace = Trace::new(&waveform).unwrap();
    let with = |stated_hz| reconcile_switch(&trace, segment(&waveform), stated_hz).unwrap();
    assert_eq!(with(1.1e5).1, super::Statement::default());
    assert!((with(2e5).0.period() - 50.0).abs() < 0.1);
    assert!(with(1.5e5).1.is_slower && !with(0.6e5).1.is_slower);
}
