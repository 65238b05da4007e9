//! Rounded, uneven and broken time columns.

use loopbench_waveform::file::{AsSaved, read};
use proptest::prelude::*;

use crate::fixtures::*;

fn with_times(header: &str, times: impl Iterator<Item = String>) -> String {
    let rows = times
        .enumerate()
        .map(|(index, time)| format!("{time},{}\n", saw(index)));
    header.to_owned() + &rows.collect::<String>()
}

#[test]
fn times_that_repeat_for_want_of_digits_are_still_even() {
    let times = || (0..20_000).map(|index| -1e-5 + index as f64 * 8e-9);
    let as_excel = |t: f64| {
        if t.abs() < 1e-4 {
            format!("{t:.2E}")
        } else {
            format!("{t:.9}")
        }
    };
    let styles: [&dyn Fn(f64) -> String; 3] =
        [&|t| format!("{t:.3e}"), &|t| format!("{t:.7}"), &as_excel];
    for style in styles {
        let capture =
            read(with_times("X,CH1\nSecond,Volt\n", times().map(style)).as_bytes()).unwrap();
        assert_eq!(capture.channels[0].len(), 20_000);
        assert!((capture.channels[0].interval_s / 8e-9 - 1.0).abs() < 1e-4);
        assert!(capture.notes[0].contains("too few digits"));
    }
}

#[test]
fn uneven_steps_are_resampled_onto_the_same_line() {
    let times = (0..200).map(|index| (index as f64).powi(2) * 1e-9);
    let rows: String = times
        .map(|t| format!("{t:e}\t{:e}\n", 1.0 + t * 1e6))
        .collect();
    for header in ["time\tI(L1)\n", "t (s)\tcurrent\n"] {
        let capture = read((header.to_owned() + &rows).as_bytes()).unwrap();
        let channel = &capture.channels[0];
        assert!(channel.len() > 200);
        (0..channel.len()).for_each(|index| {
            assert_close(channel.value(index), 1.0 + channel.time_s(index) * 1e6)
        });
        let AsSaved {
            samples,
            interval_s,
            min,
            max,
        } = capture.as_saved(0).unwrap();
        assert_eq!((samples, interval_s, min), (200, None, 1.0));
        assert_close(max, 40.601);
        assert!(capture.notes[0].contains("resampled"));
    }
}

#[test]
fn a_header_that_contradicts_the_times_is_pointed_out() {
    let capture = assert_reads(
        with_header("Sample Interval,8e-8\nt (s),a,b\n"),
        &["a", "b"],
    );
    assert!(capture.notes[0].contains("80 ns") && capture.notes[0].contains("40 ns"));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn one_lost_repeated_or_swapped_row_is_refused_at_its_line(
        step in prop::sample::select(vec![1e-9, 2e-9, 4e-10, 3.2e-6, 1.0 / 3e6]),
        first in -300..300_i32,
        at in 1..398_usize,
        fault in 0..3,
        header in prop::sample::select(vec!["time (s),v\n", "Time(s),CH1V\n"]),
    ) {
        let mut indices: Vec<_> = (first..first + 400).collect();
        let cause = match fault {
            0 => { indices.remove(at); "gap" }
            1 => { indices.insert(at, indices[at - 1]); "repeated" }
            _ => { indices.swap(at - 1, at); "backwards" }
        };
        let times = indices.iter().map(|&index| format!("{:.6e}", f64::from(index) * step));
        assert_refused(with_times(header, times), &[&format!("line {}:", at + 2), cause]);
    }
}
