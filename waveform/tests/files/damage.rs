//! What is cut short, ambiguous or no waveform is refused with its cause and its line.

use std::fs::File;

use loopbench_waveform::file::{MAX_BYTES, MAX_POINTS, ReadError, read, read_path};

use crate::fixtures::*;
use crate::layouts::{TEKTRONIX, picoscope, rigol_sequence, tds};

#[test]
fn a_bad_row_is_named() {
    for (row, cause) in [
        ("-1.68e-6,abc,1", "\"abc\" in column 2 is not a number"),
        ("-1.68e-6,#VALUE!,1", "is not a number"),
        ("-1.68e-6,,1", "gap"),
        ("-1.68e-6,NaN,1", "gap"),
        ("-1.68e-6,1", "gap"),
        (",1,1", "gap"),
        ("inf,1,1", "is not a time"),
        ("-1.68e-6,\"1,250\",1", "decimal mark"),
        ("-1.68e-6,1,1,-1.64e-6,1,1", "6 cells"),
        ("time,ramp,gate", "interrupts"),
    ] {
        assert_refused(
            edit_line(&plain(), 10, |_| format!("{row}\n")),
            &["line 10:", cause],
        );
    }
    assert_refused(
        edit_line(&plain(), 2, |_| "-2e-6,x,1\n".into()),
        &["line 2:", "not a number"],
    );
    assert_refused(
        edit_line(&plain(), 55, |line| format!("{line},7\n")),
        &["line 55:", "beyond the last column"],
    );
    assert_refused(
        edit_line(&rigol_sequence(), 30, |_| "\n".into()),
        &["line 31:", "gap"],
    );
}

#[test]
fn a_record_shorter_than_its_header_says_is_refused() {
    assert_refused(
        edit_line(&with_header(TEKTRONIX), 70, |_| String::new()),
        &["line 69:", "59 rows", "line 6 declares 60"],
    );
    assert_refused(
        edit_line(&tds(), 60, |_| String::new()),
        &["line 59:", "cut short"],
    );
    let gated = TEKTRONIX
        .replace("Length,60", "Length,100")
        .replace("100.0%", "60.0%");
    assert_reads(with_header(&gated), &["CH1 A", "CH2 V"]);
}

#[test]
fn a_cut_anywhere_in_the_last_line_is_noticed() {
    let exponents = table("t,a,b\n", |_, t, a, b| {
        format!("{t:e},{a},{:.3e}", b * 1e-12)
    });
    for whole in [plain(), picoscope(), exponents] {
        let last = whole.lines().last().unwrap().len();
        for lost in 1..last {
            let cut = &whole[..whole.len() - 1 - lost];
            assert_refused(cut, &[&format!("line {}:", whole.lines().count())]);
        }
    }
}

#[test]
fn what_is_ambiguous_is_not_guessed() {
    assert_refused(
        table("v\n", |_, _, a, _| a.to_string()),
        &["only one column"],
    );
    assert_refused(
        table("sample,v\n", |i, _, a, _| format!("{i},{a}")),
        &["sample rate is unknown"],
    );
    assert_refused(with_header("time (min),a,b\n"), &["line 1:", "time (min)"]);
    assert_refused(
        with_header("time,a,b\nticks,V,V\n"),
        &["line 2:", "not known as one of time"],
    );
    assert_refused(
        rigol_sequence().replace("X,", "?,"),
        &["line 1:", "row numbers"],
    );
    assert_refused(plain().replace('.', ","), &["line 2:", "semicolons"]);
}

#[test]
fn what_is_no_waveform_is_said_to_be_none() {
    assert_refused("", &["empty"]);
    assert_refused("time,v\n", &["no rows of numbers"]);
    assert_refused(
        "Dear colleague,\nthe file is attached.\n",
        &["not a waveform"],
    );
    assert_refused("time,v\n0.5,1\n", &["line 2:", "only"]);
    assert_refused(
        with_header("#Digilent WaveForms Network Analyzer\nFrequency (Hz),a,b\n"),
        &["line 2:", "in Hz"],
    );
    assert_refused(b"PK\x03\x04....", &["workbook", "CSV"]);
    assert_refused([7, 0, 0, 0, 1], &["binary"]);
}

#[test]
fn size_limits_are_applied_before_reading() {
    let claim = TEKTRONIX.replace("Length,60", &format!("Length,{}", MAX_POINTS + 1));
    assert!(matches!(
        read(with_header(&claim).as_bytes()),
        Err(ReadError::TooLarge(_))
    ));
    let runs = "time\tV(a)\n".to_owned() + &"Step Information: R=1\n0\t1\n1e-3\t2\n".repeat(50_002);
    assert!(matches!(read(runs.as_bytes()), Err(ReadError::TooLarge(_))));
    // Elsewhere the file would not be sparse.
    if cfg!(unix) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("sparse.csv");
        File::create(&path).unwrap().set_len(MAX_BYTES + 1).unwrap();
        assert!(matches!(read_path(&path), Err(ReadError::TooLarge(_))));
    }
}
