//! One known record, and ways to write and to check it.

use loopbench_waveform::Waveform;
use loopbench_waveform::file::{Capture, read};
use proptest::test_runner::{Config, RngSeed};

pub const POINTS: usize = 60;
pub const START_S: f64 = -2e-6;
pub const STEP_S: f64 = 4e-8;

pub fn time(index: usize) -> f64 {
    START_S + index as f64 * STEP_S
}

pub fn saw(index: usize) -> f64 {
    (index % 7) as f64 * 0.25 - 0.5
}

pub fn square(index: usize) -> f64 {
    if index % 10 < 3 { 5.0 } else { 0.125 }
}

/// A header, then a row made from each index, time, saw value and square value.
pub fn table(header: &str, row: impl Fn(usize, f64, f64, f64) -> String) -> String {
    let rows = (0..POINTS).map(|i| row(i, time(i), saw(i), square(i)) + "\n");
    header.to_owned() + &rows.collect::<String>()
}

pub fn with_header(header: &str) -> String {
    table(header, |_, t, a, b| format!("{t:.6e},{a:.4},{b:.4}"))
}

pub fn plain() -> String {
    with_header("time (s),ramp (A),gate (V)\n")
}

/// The text with one line, counted from 1, changed.
pub fn edit_line(text: &str, number: usize, edit: impl Fn(&str) -> String) -> String {
    let edited = |(line, at)| {
        if at == number {
            edit(line)
        } else {
            format!("{line}\n")
        }
    };
    text.lines().zip(1..).map(edited).collect()
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-9 * expected.abs(),
        "{found:e} is not {expected:e}"
    );
}

#[track_caller]
pub fn assert_record(channel: &Waveform, value: fn(usize) -> f64) {
    assert_close(channel.start_s, START_S);
    assert_close(channel.interval_s, STEP_S);
    assert_eq!(
        channel.values(0..channel.len()),
        (0..POINTS).map(value).collect::<Vec<_>>()
    );
}

/// Checks that the channels are the saw and then the square, with these "name unit" labels.
#[track_caller]
pub fn assert_reads(file: impl AsRef<[u8]>, labels: &[&str]) -> Capture {
    let capture = read(file.as_ref()).unwrap();
    let label = |channel: &Waveform| {
        format!("{} {}", channel.name, channel.unit)
            .trim()
            .to_owned()
    };
    assert_eq!(
        capture.channels.iter().map(label).collect::<Vec<_>>(),
        labels
    );
    for (channel, value) in capture.channels.iter().zip([saw, square]) {
        assert_record(channel, value);
    }
    capture
}

#[track_caller]
pub fn assert_refused(file: impl AsRef<[u8]>, parts: &[&str]) {
    let message = read(file.as_ref())
        .map(|capture| capture.notes)
        .unwrap_err()
        .to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
