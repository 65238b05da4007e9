use std::f64::consts::TAU;

use loopbench_waveform::{Rails, Waveform};

use super::clipping::check_rails;
use super::spectrum::Bins;
use super::trace::Trace;

/// `shape(time in cycles)` at 100 samples a cycle and 100 kHz.
pub(crate) fn drawn(cycles: u32, shape: impl Fn(f64) -> f64) -> Waveform {
    let values = (0..100 * cycles).map(|index| shape(f64::from(index) / 100.0));
    Waveform::from_values("", 0.0, 1e-7, values.collect())
}

/// High from `on` to `off` of each cycle, with edges that take one sample and are half way at those times.
pub(crate) fn pulse(time: f64, on: f64, off: f64) -> f64 {
    let edge = |at: f64| (0.5 + 100.0 * (time.fract() - at)).clamp(0.0, 1.0);
    edge(on) - edge(off)
}

#[test]
fn spikes_are_left_out_and_edges_are_kept() {
    let is_spike = |time: f64| (0.795..0.815).contains(&time.fract());
    let waveform = drawn(20, |time| {
        pulse(time, 0.2, 0.5) + if is_spike(time) { 9.0 } else { 0.0 }
    });
    let trace = Trace::new(&waveform).unwrap();
    assert!(trace.is_spiky());
    let trace = trace.despiked();
    for (&level, index) in trace.read(0..2000, 1).levels.iter().zip(0..) {
        let expected = pulse(f64::from(index) / 100.0, 0.2, 0.5);
        assert!(
            (trace.value(level.into()) - expected).abs() < 1e-4,
            "at {index}"
        );
    }
}

#[test]
fn a_line_has_its_power_relative_to_the_carrier() {
    let waveform = drawn(66, |time| {
        (TAU * time).sin() + 0.1 * (TAU * time / 4.0).sin()
    });
    let starts: Vec<f64> = (1..=65).map(|cycle| f64::from(100 * cycle)).collect();
    let bins = Bins::measure(&Trace::new(&waveform).unwrap(), &starts, &[], 100.0);
    assert!((bins.line(16, 0.0) / bins.carrier() - 0.01).abs() < 1e-4);
}

#[test]
fn a_flat_or_clipped_trace_is_refused() {
    assert!(Trace::new(&drawn(9, |_| 1.0)).is_err_and(|reason| reason.contains("flat")));
    let waveform = Waveform {
        rails: Some(Rails {
            low: -9.0,
            high: 0.75,
        }),
        ..drawn(9, |time| time.fract().min(0.75))
    };
    let trace = Trace::new(&waveform).unwrap();
    assert!(check_rails(&trace, Some(0..900)).is_err_and(|reason| reason.contains("25.0 %")));
}
