//! Exported files read back equal.

use std::io::Cursor;

use loopbench_waveform::export::*;
use loopbench_waveform::file::read;
use loopbench_waveform::{Samples, Scaling, Waveform};
use proptest::prelude::*;

use crate::fixtures::seeded;

fn channel() -> impl Strategy<Value = Waveform> {
    let name = prop::sample::select(vec![
        "current",
        "V(a,b)",
        "=1+1",
        "say \"µ\"; -1",
        "CH1",
        "2",
    ]);
    let unit = prop::sample::select(vec!["V", "A", ""]);
    let start_s = prop_oneof![Just(-1e-6), -1e-3..1e-3];
    let interval_s = prop_oneof![Just(4e-10), 1e-10..1e-5];
    let codes = prop_oneof![
        prop::collection::vec(any::<i16>(), 50),
        prop::collection::vec(any::<i16>(), 2..90)
    ];
    (name, unit, start_s, interval_s, codes, 1e-6..1.0).prop_map(
        |(name, unit, start_s, interval_s, codes, gain)| Waveform {
            name: name.to_owned(),
            unit: unit.to_owned(),
            start_s,
            interval_s,
            samples: Samples::I16(codes),
            scaling: Scaling { gain, offset: 0.1 },
            rails: None,
        },
    )
}

fn array<T: npyz::Deserialize>(npz: &[u8], index: usize) -> (String, Vec<T>) {
    let mut archive = zip::ZipArchive::new(Cursor::new(npz)).unwrap();
    let file = archive.by_index(index).unwrap();
    let name = String::from_utf8(file.name_raw().to_vec()).unwrap();
    (name, npyz::NpyFile::new(file).unwrap().into_vec().unwrap())
}

fn npz_of(channels: &[Waveform]) -> Vec<u8> {
    let mut npz = Cursor::new(Vec::new());
    waveforms_npz(channels, &mut npz).unwrap();
    npz.into_inner()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn waveforms_read_back(channels in prop::collection::vec(channel(), 1..5)) {
        let mut csv = Vec::new();
        waveforms_csv(&channels, &mut csv).unwrap();
        let back = read(&csv).unwrap().channels;
        let npz = npz_of(&channels);
        prop_assert_eq!(back.len(), channels.len());
        for (index, (back, channel)) in back.iter().zip(&channels).enumerate() {
            let values = channel.values(0..channel.len());
            prop_assert_eq!((&back.name, &back.unit, back.start_s), (&channel.name, &channel.unit, channel.start_s));
            prop_assert!((back.time_s(back.len() - 1) - channel.time_s(channel.len() - 1)).abs() < 2e-18);
            prop_assert_eq!(&back.values(0..back.len()), &values);
            prop_assert_eq!(array::<f64>(&npz, 2 * index).1, values);
            let times: Vec<_> = (0..channel.len()).map(|index| channel.time_s(index)).collect();
            prop_assert_eq!(array::<f64>(&npz, 2 * index + 1).1, times);
        }
    }
}

#[test]
fn channels_on_one_axis_share_a_time_column() {
    let channel = |name, start_s| Waveform::from_values(name, start_s, 0.5, vec![1.0, -2.5]);
    let mut csv = Vec::new();
    waveforms_csv(
        &[channel("a", 0.0), channel("@b", 0.0), channel("c", 0.25)],
        &mut csv,
    )
    .unwrap();
    let expected = "time (s),a,'@b,time (s),c\n0.0,1.0,1.0,0.25,1.0\n0.5,-2.5,-2.5,0.75,-2.5\n";
    assert_eq!(String::from_utf8(csv).unwrap(), expected);
}

#[test]
fn array_names_are_distinct_and_hold_no_path() {
    let npz = npz_of(
        &["../a", "a", "a_time_s"].map(|name| Waveform::from_values(name, 0.0, 1.0, vec![1.0])),
    );
    let names = [0, 1, 2, 4].map(|index| array::<f64>(&npz, index).0);
    assert_eq!(
        names,
        ["a.npy", "a_time_s.npy", "a_2.npy", "a_time_s_2.npy"]
    );
}

#[test]
fn a_spectrum_lists_each_bin() {
    let (mut csv, mut npz) = (Vec::new(), Cursor::new(Vec::new()));
    spectrum_csv(100.0, 2.5, &[-16.2, 0.0], &mut csv).unwrap();
    spectrum_npz(100.0, 2.5, &[-16.2, 0.0], &mut npz).unwrap();
    assert_eq!(csv, b"frequency (Hz),level (dBc)\n100,-16.2\n102.5,0\n");
    assert_eq!(
        array(npz.get_ref(), 0),
        ("frequency_hz.npy".into(), vec![100.0, 102.5])
    );
    assert_eq!(
        array(npz.get_ref(), 1),
        ("level_dbc.npy".into(), vec![-16.2_f32, 0.0])
    );
}

#[test]
fn text_stays_text_in_a_spreadsheet() {
    for formula in ["=A1", "+1", "-1+1", "@SUM(A1)", " =A1", "\t1"] {
        assert_eq!(spreadsheet_text(formula), format!("'{formula}"));
    }
    assert_eq!(spreadsheet_text("a = b"), "a = b");
}
