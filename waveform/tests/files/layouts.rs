//! Each maker's text layout gives the same record.

use loopbench_waveform::Waveform;
use loopbench_waveform::file::read;

use crate::fixtures::*;

pub const TEKTRONIX: &str = "Model,MSO4104\nFirmware Version,2.48\n\nHorizontal Units,S,\nSample Interval,4e-08,\n\
    Record Length,60,\nGating,0.0% to 100.0%,0.0% to 100.0%\nVertical Units,A,V\nLabel,,\nTIME,CH1,CH2\n";

#[test]
fn layouts_that_differ_only_in_their_header() {
    let siglent = "Record Length,Analog:60\nSample Interval,CH1:4.0E-08\nVertical Units,CH1:V,\n\
        Horizontal Units,us\nSource,CH1,CH2\nSecond,Volt,Volt\n";
    let digilent = "#Digilent WaveForms Oscilloscope Acquisition\n#Sample rate: 2.5e+07Hz\n#Samples: 60\n\n\
        Time (s),Channel 1 (V),Channel 2 (V)\n";
    for (header, format, labels) in [
        (TEKTRONIX, "tektronix-csv-header", ["CH1 A", "CH2 V"]),
        ("Time(s),CH1V,CH2V\n", "rigol-csv-time", ["CH1 V", "CH2 V"]),
        (
            "Time(s),CH1(V),CH2(V)\n",
            "rigol-csv-time",
            ["CH1 V", "CH2 V"],
        ),
        (
            "X,CH1,CH2,\nSecond,Volt,Volt,\n",
            "rigol-csv-time",
            ["CH1 V", "CH2 V"],
        ),
        (
            ",CH2,CH4\nSecond,Volt,Volt\n",
            "rigol-csv-time",
            ["CH2 V", "CH4 V"],
        ),
        (
            "X,CH 1 (V),CH 2 (V)\n",
            "rigol-csv-time",
            ["CH 1 V", "CH 2 V"],
        ),
        (
            "Time,X(CH1),X(CH2),\nSecond,Volt,Volt,\n",
            "rigol-csv-time",
            ["X(CH1) V", "X(CH2) V"],
        ),
        (
            "x-axis,1,2\nsecond,Ampere,Volt\n",
            "keysight-csv",
            ["1 A", "2 V"],
        ),
        ("second,Volt1,Volt2\n", "plain-csv", ["Volt1", "Volt2"]),
        (siglent, "siglent-csv", ["CH1 V", "CH2 V"]),
        (digilent, "digilent-csv", ["Channel 1 V", "Channel 2 V"]),
        ("# t,a,b\n", "plain-csv", ["a", "b"]),
        ("", "plain-csv", ["CH1", "CH2"]),
    ] {
        assert_eq!(assert_reads(with_header(header), &labels).format, format);
    }
}

pub fn tds() -> String {
    let block = |index: usize, source: &str, t: f64, value: f64| {
        let keys = [
            "Record Length,6.0e+01",
            "Sample Interval,4e-08",
            ",",
            source,
            "Vertical Units,Volts",
        ];
        format!(
            "{},,{t:016.12},{value:10.5},",
            keys.get(index).unwrap_or(&",")
        )
    };
    table("", |i, t, a, b| {
        format!(
            "{},{}",
            block(i, "Source,CH1", t, a),
            block(i, "Source,CH3", t, b)
        )
    })
}

#[test]
fn tektronix_tds_has_samples_beside_its_keys() {
    assert_eq!(
        assert_reads(tds(), &["CH1 V", "CH3 V"]).format,
        "tektronix-csv-tds"
    );
}

pub fn rigol_sequence() -> String {
    let header = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.88e-06,4.0e-08,\n";
    table(header, |i, _, a, b| format!("{},{a:e},{b:e},", i + 22))
}

#[test]
fn rigol_times_come_from_the_header() {
    assert_eq!(
        assert_reads(rigol_sequence(), &["CH1 V", "CH2 V"]).format,
        "rigol-csv-sequence"
    );
    let memory = table("CH1V,CH2V,t0 =-2e-06, tInc = 4e-08,\n", |_, _, a, b| {
        format!("{a},{b},,")
    });
    assert_reads(memory, &["CH1 V", "CH2 V"]);
}

#[test]
fn rigol_logic_pods_are_hexadecimal() {
    let file = "X,D7-D0,Start,Increment\nSequence,,0,1e-6\n0,10\n1,0x1F\n2,1E\n";
    assert_eq!(
        read(file.as_bytes()).unwrap().channels[0].values(0..3),
        [16.0, 31.0, 30.0]
    );
}

#[test]
fn keysight_rows_without_values_are_skipped() {
    let empty: String = (1..=500)
        .rev()
        .map(|early| format!("{:+.8E},,\n", START_S - f64::from(early) * STEP_S))
        .collect();
    let header = format!("x-axis,1,2\nsecond,Volt,Volt\n{empty}");
    let file = table(&header, |_, t, a, b| format!("{t:+.8E},{a:+E},{b:+E}")) + "+400.0E-09,,\n";
    assert_reads(file, &["1 V", "2 V"]);
}

#[test]
fn a_setting_above_the_data_is_not_taken_for_a_name() {
    let siglent = "Record Length,Analog:60\nHorizontal Scale, 0.000010000\nSecond,Volt\n";
    assert_reads(
        table(siglent, |_, t, a, _| format!("{t:.11},{a:.5},")),
        &["CH1 V"],
    );
    let bare = read(b"Sample Interval,2e-9\n1.5\n2.5\n0.5\n").unwrap();
    assert_eq!(
        bare.channels,
        [Waveform::from_values("CH1", 0.0, 2e-9, vec![1.5, 2.5, 0.5])]
    );
}

pub fn picoscope() -> String {
    let header = "Frequenz;Kanal A;Kanal B\n(us);(mV);(V)\n\n";
    table(header, |_, t, a, b| {
        format!("{:.8};{:.8};{b:.8}", t * 1e6, a * 1e3).replace('.', ",")
    })
}

#[test]
fn picoscope_is_scaled_by_its_units_row() {
    assert_eq!(
        assert_reads(picoscope(), &["Kanal A V", "Kanal B V"]).format,
        "picoscope"
    );
}

#[test]
fn over_range_marks_become_rails() {
    for (high, low) in [("∞", "-∞"), ("inf", "-inf"), ("9.9E+37", "-9.9E+37")] {
        let file = format!("t (ms),both,top\n0,1,1\n1,{high},{high}\n2,2,3\n3,{low},0\n4,3,2\n");
        let capture = read(file.as_bytes()).unwrap();
        let [both, top] = &capture.channels[..] else {
            panic!("{capture:?}")
        };
        assert_eq!(both.values(0..5), [1.0, 3.0, 2.0, 1.0, 3.0]);
        assert_eq!((both.clipped(), top.clipped()), (4, 2));
    }
}

#[test]
fn lecroy_segments_are_channels() {
    let file = |segments: usize| {
        let header = format!(
            "LECROYWR64Xi,1234,Waveform\nSegments,{segments},SegmentSize,60\n\
            Segment,TrigTime,TimeSinceSegment1\n#1,01-Jan-2020 10:00:00,0\nTime,Ampl\n"
        );
        table(&header, |_, t, a, _| format!("{t:e},{a}"))
    };
    assert_eq!(assert_reads(file(1), &["Ampl"]).format, "lecroy-csv");
    let listed = "#2,01-Jan-2020 10:00:01,1\n".repeat(1000) + "Time,Ampl";
    let sequence =
        file(2).replace("Time,Ampl", &listed) + &table("", |_, t, _, b| format!("{t:e},{b}"));
    assert_reads(sequence, &["Ampl segment 1", "Ampl segment 2"]);
}

#[test]
fn ltspice_runs_are_channels() {
    let first = table(
        "time\tV(a,b)\nStep Information: Iload=0  (Run: 1/2)\n",
        |_, t, a, _| format!("{t:e}\t{a:e}"),
    );
    let second = table("Step Information: Iload=2  (Run: 2/2)\n", |_, t, _, b| {
        format!("{t:e}\t{b:e}")
    });
    let capture = assert_reads(first + &second, &["V(a,b) Iload=0", "V(a,b) Iload=2"]);
    assert_eq!(capture.format, "ltspice-text");
}

#[test]
fn ngspice_may_repeat_its_times_and_name_its_vectors() {
    let pairs = |header| table(header, |_, t, a, b| format!(" {t:e}  {a:e}  {t:e} {b:e} "));
    assert_eq!(assert_reads(pairs(""), &["CH1", "CH2"]).format, "ngspice");
    assert_reads(pairs(" time  i(l1)  time  v(g)\n"), &["i(l1)", "v(g)"]);
    assert_reads(
        table("", |_, t, a, b| format!("{t:e} {a} {b}")),
        &["CH1", "CH2"],
    );
}

#[test]
fn a_channel_is_found_by_name_before_position() {
    let capture = read(with_header("t,2,Gate (V)\n").as_bytes()).unwrap();
    for (wanted, index) in [("2", 0), ("1", 0), ("gate", 1), ("Gate (V)", 1)] {
        assert_eq!(capture.find(wanted).unwrap(), index, "{wanted}");
    }
    let message = capture.find("0").unwrap_err().to_string();
    assert!(message.ends_with("1 \"2\", 2 \"Gate\""), "{message}");
    let twins = read(with_header("t,v,v\n").as_bytes()).unwrap();
    assert!(twins.find("v").unwrap_err().to_string().contains("several"));
}
